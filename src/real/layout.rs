//! The widths of a binary format.

use std::fmt;

use rug::Float;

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
    pub fn largest(self) -> Float {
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
