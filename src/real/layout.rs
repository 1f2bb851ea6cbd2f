//! What defines a binary format: its widths, and the habits of the hardware that it imitates.

use std::cmp::Ordering;
use std::fmt;

use rug::float::{Round, Special};
use rug::{Assign, Float};

use super::FormatInfo;
use super::kernel::order::Order;
use crate::system::{Error, Result};

/// Refuses a width outside `least..=most` for this part of a number.
pub(super) fn check_width(bits: u32, part: &str, least: u32, most: u32) -> Result<()> {
    let limits = || format!("the {part} must have from {least} to {most} bits");
    match bits {
        _ if bits < least => Err(Error::invalid(limits())),
        _ if bits > most => Err(Error::too_large(limits())),
        _ => Ok(()),
    }
}

/// The widths of a binary format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Layout {
    /// Zero for `mpN`, which has MPFR's range and no subnormals.
    pub exponent_bits: u32,
    /// Bits of the significand, the leading one included.
    pub bits: u32,
    /// Whether it goes by a name such as `f32` rather than `e8m23`.
    pub named: bool,
}

impl Layout {
    pub const F16: Self = Self::standard(5, 11);
    pub const BF16: Self = Self::standard(8, 8);
    pub const F32: Self = Self::standard(8, 24);
    pub const F64: Self = Self::standard(11, 53);
    pub const NAMES: [(&str, Self); 6] = [
        ("f16", Self::F16),
        ("bf16", Self::BF16),
        ("f32", Self::F32),
        ("f64", Self::F64),
        ("f80", Self::standard(15, 64)),
        ("f128", Self::standard(15, 113)),
    ];

    const fn standard(exponent_bits: u32, bits: u32) -> Self {
        Self { exponent_bits, bits, named: true }
    }

    pub fn mp(bits: u32) -> Self {
        Self { exponent_bits: 0, bits, named: false }
    }

    pub fn is_mp(self) -> bool {
        self.exponent_bits == 0
    }

    /// Finite numbers lie below 2^(this + 1). Not for `mpN`.
    #[inline(always)]
    pub fn max_exponent(self) -> i32 {
        (1 << (self.exponent_bits - 1)) - 1
    }

    /// The smallest normal number is 2 to this power. Not for `mpN`.
    #[inline(always)]
    pub fn min_exponent(self) -> i32 {
        1 - self.max_exponent()
    }
}

impl fmt::Display for Layout {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match Self::NAMES.iter().find(|(_, layout)| layout == self) {
            Some((name, _)) => out.write_str(name),
            None if self.is_mp() => write!(out, "mp{}", self.bits),
            None => write!(out, "e{}m{}", self.exponent_bits, self.bits - 1),
        }
    }
}

/// A layout with its suffixes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Binary {
    pub layout: Layout,
    /// `:acc=F`
    pub accumulator: Option<Layout>,
    /// `:ftz`
    pub flush: bool,
    /// `:seq`
    pub running: bool,
}

impl From<Layout> for Binary {
    fn from(layout: Layout) -> Self {
        Self { layout, accumulator: None, flush: false, running: false }
    }
}

impl Binary {
    pub fn info(self) -> FormatInfo {
        let (name, bits) = (self.to_string(), self.layout.bits);
        if self.layout.is_mp() {
            let (low, high) = (rug::float::exp_min(), rug::float::exp_max());
            return FormatInfo::binary(name, bits, i64::from(low) - 1, high.into());
        }
        let (low, high) = (self.layout.min_exponent(), self.layout.max_exponent() + 1);
        let info = FormatInfo::binary(name, bits, low.into(), high.into());
        if self.flush { info } else { info.with_subnormals() }
    }

    /// Whether a test holds for the layout and for that of its sums.
    pub fn all(self, test: fn(Layout) -> bool) -> bool {
        test(self.layout) && self.accumulator.is_none_or(test)
    }

    /// The format to which the terms of a sum, and its partial sums, are rounded.
    pub fn of_sums(self) -> Self {
        Self { layout: self.accumulator.unwrap_or(self.layout), accumulator: None, ..self }
    }

    /// The order of a sum that is usually taken in the given one.
    pub fn order(self, usual: Order) -> Order {
        if self.running { Order::Running } else { usual }
    }

    /// Rounds `x` to this format, once.
    pub fn round(self, x: &Float) -> Float {
        let (mut x, direction) = Float::with_val_round(self.layout.bits, x, Round::Nearest);
        self.confine(&mut x, direction);
        x
    }

    /// Applies to `x` an MPFR operation, which tells in which direction it rounded.
    #[inline]
    pub fn update(self, x: &mut Float, operation: impl FnOnce(&mut Float, Round) -> Ordering) {
        let direction = operation(x, Round::Nearest);
        self.confine(x, direction);
    }

    /// Brings into range an `x` whose significand was just rounded in the given direction.
    /// Knowing the direction keeps a subnormal from being rounded twice.
    #[inline]
    fn confine(self, x: &mut Float, direction: Ordering) {
        let layout = self.layout;
        // MPFR's exponents are one more than IEEE's.
        let Some(exponent) = x.get_exp().filter(|_| !layout.is_mp()).map(|e| e - 1) else {
            return;
        };
        let normal = layout.min_exponent();
        if (normal..=layout.max_exponent()).contains(&exponent) {
            return;
        }
        let negative = x.is_sign_negative();
        if exponent > normal {
            return x.assign(if negative { Special::NegInfinity } else { Special::Infinity });
        }
        x.subnormalize_round(normal + 1, direction, Round::Nearest);
        if self.flush && x.get_exp().is_some_and(|exponent| exponent <= normal) {
            x.assign(if negative { Special::NegZero } else { Special::Zero });
        }
    }
}

impl fmt::Display for Binary {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.layout.fmt(out)?;
        if let Some(accumulator) = self.accumulator {
            write!(out, ":acc={accumulator}")?;
        }
        out.write_str(if self.flush { ":ftz" } else { "" })?;
        out.write_str(if self.running { ":seq" } else { "" })
    }
}
