//! What defines a binary format: its widths, and the habits of the hardware that it imitates.

use std::cmp::Ordering;
use std::fmt;

use rug::float::{Round, Special};
use rug::ops::AssignRound;
use rug::{Assign, Float};

use super::FormatInfo;
use super::kernel::order::Order;
use super::modes::{Direction, Modes, draw};
use crate::exact::{ln_f64, make_odd};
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
    /// Without one, the top exponent holds numbers too, but for its last, which is NaN.
    pub has_infinity: bool,
}

impl Layout {
    pub const F16: Self = Self::standard(5, 11);
    pub const BF16: Self = Self::standard(8, 8);
    pub const F32: Self = Self::standard(8, 24);
    pub const F64: Self = Self::standard(11, 53);
    pub const NAMES: [(&str, Self); 7] = [
        ("e4m3fn", Self { has_infinity: false, ..Self::standard(4, 4) }),
        ("f16", Self::F16),
        ("bf16", Self::BF16),
        ("f32", Self::F32),
        ("f64", Self::F64),
        ("f80", Self::standard(15, 64)),
        ("f128", Self::standard(15, 113)),
    ];

    const fn standard(exponent_bits: u32, bits: u32) -> Self {
        Self { exponent_bits, bits, named: true, has_infinity: true }
    }

    pub fn mp(bits: u32) -> Self {
        Self::unnamed(0, bits)
    }

    pub fn unnamed(exponent_bits: u32, bits: u32) -> Self {
        Self { exponent_bits, bits, named: false, has_infinity: true }
    }

    pub fn is_mp(self) -> bool {
        self.exponent_bits == 0
    }

    /// Finite numbers lie below 2^(this + 1). Not for `mpN`.
    #[inline(always)]
    pub fn max_exponent(self) -> i32 {
        (1 << (self.exponent_bits - 1)) - i32::from(self.has_infinity)
    }

    /// The smallest normal number is 2 to this power. Not for `mpN`.
    #[inline(always)]
    pub fn min_exponent(self) -> i32 {
        2 - (1 << (self.exponent_bits - 1))
    }

    /// How many spacings the largest number lies below 2^([`Layout::max_exponent`] + 1).
    #[inline(always)]
    pub fn steps_below_top(self) -> u32 {
        if self.has_infinity { 1 } else { 2 }
    }

    /// The largest finite number. Not for `mpN`.
    fn largest(self) -> Float {
        let top = Float::with_val(self.bits, 1) << self.bits;
        (top - self.steps_below_top()) << (self.max_exponent() + 1 - self.bits as i32)
    }

    /// Infinity, or the NaN that stands for it.
    #[inline(always)]
    pub fn infinity(self) -> f64 {
        if self.has_infinity { f64::INFINITY } else { f64::NAN }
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
    pub modes: Modes,
}

impl From<Layout> for Binary {
    fn from(layout: Layout) -> Self {
        Self { layout, accumulator: None, flush: false, running: false, modes: Modes::default() }
    }
}

impl Binary {
    pub fn info(self) -> FormatInfo {
        FormatInfo { is_usual: self.is_usual(), ..self.range() }
    }

    fn range(self) -> FormatInfo {
        let (name, bits) = (self.to_string(), self.layout.bits);
        if self.layout.is_mp() {
            let (low, high) = (rug::float::exp_min(), rug::float::exp_max());
            return FormatInfo::binary(name, bits, i64::from(low) - 1, high.into());
        }
        let (low, high) = (self.layout.min_exponent(), self.layout.max_exponent() + 1);
        let info = FormatInfo::binary(name, bits, low.into(), high.into());
        let ln_largest =
            if self.layout.has_infinity { info.ln_largest } else { ln_f64(&self.layout.largest()) };
        let info = FormatInfo { ln_largest, ..info };
        if self.flush { info } else { info.with_subnormals() }
    }

    /// Whether it rounds and overflows as IEEE's formats do by default.
    #[inline]
    pub fn is_usual(self) -> bool {
        self.modes.are_default() && self.all(|layout| layout.has_infinity)
    }

    /// The same, with `more` mixed into the stream of its draws.
    pub fn mixed_with(self, more: u64) -> Self {
        Self { modes: self.modes.mixed_with(more), ..self }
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
        self.converted(x).0
    }

    /// The same, with the format of the result, whose stream has moved on.
    pub fn converted(mut self, x: &Float) -> (Float, Self) {
        let mut rounded = Float::new(self.layout.bits);
        self.update(&mut rounded, |rounded, round| rounded.assign_round(x, round));
        self.confine_infinity(&mut rounded);
        (rounded, self)
    }

    /// Applies to `x` an MPFR operation, which tells in which direction it rounded. A result that is
    /// exactly infinite stays so.
    #[inline]
    pub fn update(&mut self, x: &mut Float, operation: impl FnOnce(&mut Float, Round) -> Ordering) {
        if self.is_usual() {
            let direction = operation(x, Round::Nearest);
            return self.confine(x, direction);
        }
        // Enough for the draw, and for telling a tie.
        x.set_prec(self.layout.bits + u64::BITS);
        let direction = operation(x, Round::Zero);
        if x.is_normal() {
            make_odd(x, direction);
            let (fraction, exponent) = x.to_f64_exp();
            *self = self.mixed_with(fraction.to_bits() ^ u64::from(exponent as u32));
            self.round_by_modes(x);
        }
        x.set_prec(self.layout.bits);
    }

    /// Replaces an infinity from outside, or from a division by zero, by what the format makes of it.
    pub fn confine_infinity(self, x: &mut Float) {
        if x.is_infinite() && !self.is_usual() {
            x.assign(self.past_the_largest(self.modes.saturate).copysign(x));
        }
    }

    fn past_the_largest(self, stays_finite: bool) -> Float {
        match stays_finite && !self.layout.is_mp() {
            true => self.layout.largest(),
            false => Float::with_val(self.layout.bits, self.layout.infinity()),
        }
    }

    /// Rounds by the definition, with the draw of the stream as it stands.
    pub fn round_by_modes(self, x: &mut Float) {
        let (Self { layout, flush, modes, .. }, Some(exponent)) = (self, x.get_exp()) else {
            return;
        };
        let normal = if layout.is_mp() { i32::MIN } else { layout.min_exponent() + 1 };
        let spacing = exponent.max(normal) - layout.bits as i32;
        let steps = x.clone().abs() >> spacing;
        let whole = match modes.direction {
            Direction::Nearest => steps.round_even(),
            Direction::TowardZero => steps.floor(),
            Direction::Stochastic => {
                steps.clone().floor() + u32::from(steps.fract() >= 1.0 - draw(modes.stream))
            }
        };
        let mut magnitude = whole << spacing;
        if !layout.is_mp() && exponent >= layout.max_exponent() && magnitude > layout.largest() {
            magnitude =
                self.past_the_largest(modes.saturate || modes.direction == Direction::TowardZero);
        } else if flush && magnitude.get_exp().is_some_and(|exponent| exponent < normal) {
            magnitude.assign(0);
        }
        x.assign(magnitude.copysign(x));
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
        out.write_str(if self.running { ":seq" } else { "" })?;
        self.modes.fmt(out)
    }
}
