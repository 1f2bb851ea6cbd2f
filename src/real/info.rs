//! The precision and range of a format.

use std::f64::consts::LN_2;

use rug::Float;

use crate::exact::Exact;

/// What a format can hold.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FormatInfo {
    /// The name that `--precision` takes.
    pub name: String,
    /// Bits of the significand, the leading one included. For `log-F`, those of F.
    pub bits: u32,
    /// The logarithm of the smallest positive number.
    pub ln_smallest: f64,
    /// The logarithm of the smallest number that has full precision.
    pub ln_smallest_normal: f64,
    /// The logarithm of the largest finite number.
    pub ln_largest: f64,
    /// Whether numbers are held as logarithms.
    pub logarithmic: bool,
    /// The F of `:kernel=F`.
    pub(crate) kernel: Option<Box<Self>>,
    /// Whether it rounds to nearest, overflows to infinity and keeps its kernel in itself.
    pub(crate) is_usual: bool,
}

impl FormatInfo {
    /// A binary format whose positive numbers run from 2^`min_exponent` to below 2^`max_exponent`.
    pub fn binary(
        name: impl Into<String>,
        bits: u32,
        min_exponent: i64,
        max_exponent: i64,
    ) -> Self {
        Self {
            name: name.into(),
            bits,
            ln_smallest: min_exponent as f64 * LN_2,
            ln_smallest_normal: min_exponent as f64 * LN_2,
            ln_largest: max_exponent as f64 * LN_2,
            logarithmic: false,
            kernel: None,
            is_usual: true,
        }
    }

    /// This format, extended downwards by gradual underflow.
    #[must_use]
    pub fn with_subnormals(self) -> Self {
        Self { ln_smallest: self.ln_smallest_normal - f64::from(self.bits - 1) * LN_2, ..self }
    }

    /// `log-F`, for this format F.
    pub(super) fn of_logarithms(self) -> Self {
        let largest = self.ln_largest.exp() * (1.0 - (-f64::from(self.bits)).exp2());
        let largest = largest.min(f64::MAX);
        Self {
            name: format!("log-{}", self.name),
            ln_smallest: -largest,
            ln_smallest_normal: -largest,
            ln_largest: largest,
            logarithmic: true,
            ..self
        }
    }

    /// The range that the cells of a kernel have.
    pub(crate) fn of_kernel(&self) -> Self {
        let Some(cells) = self.kernel.as_deref().cloned() else { return self.clone() };
        let cells = if self.logarithmic { cells.of_logarithms() } else { cells };
        Self {
            ln_smallest: self.ln_smallest.max(cells.ln_smallest),
            ln_smallest_normal: self.ln_smallest_normal.max(cells.ln_smallest_normal),
            ln_largest: self.ln_largest.min(cells.ln_largest),
            ..self.clone()
        }
    }

    /// Whether numbers lose precision gradually before they underflow.
    pub fn has_subnormals(&self) -> bool {
        self.ln_smallest < self.ln_smallest_normal
    }

    /// The largest relative error of one rounding to nearest, 2^-`bits`.
    pub fn unit_roundoff(&self) -> Float {
        Float::with_val(53, 1) >> self.bits
    }

    /// The square root of the unit roundoff, rounded down to a power of ten.
    pub fn default_tolerance(&self) -> Exact {
        let power = (f64::from(self.bits) * std::f64::consts::LOG10_2 / 2.0).ceil() as u32;
        rug::Rational::from((1, rug::Integer::from(rug::Integer::u_pow_u(10, power)))).into()
    }
}
