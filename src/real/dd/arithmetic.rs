//! The double-double, and its + - * / and sqrt.
//!
//! The sum and product are AccurateDWPlusDW and DWTimesDW3 of Joldes, Muller and Popescu (2017).
//! The operators add what those leave out: signed zeros, infinities, NaN and the ends of the range.

use std::ops::{AddAssign, DivAssign, MulAssign, Neg, SubAssign};

use rug::Float;

use crate::real::hardware::{power_of_two, scaled};
use crate::real::macros::operators_from_assign;

/// Beyond these, intermediate results could leave the range, so operands are scaled by 2^`RESCALE`.
const HUGE: f64 = power_of_two(900);
const TINY: f64 = power_of_two(-900);
const RESCALE: i64 = 200;

/// A double-double: about 31 digits in the range of `f64`, and far faster than MPFR.
///
/// Operations are good to a few units of 2^-106, but are not correctly rounded. Below 2^-969 the
/// low part underflows, and precision fades as it does among subnormals.
///
/// ```
/// use unsink::{Real, real::Dd};
///
/// let one = Dd::from(1.0);
/// assert_eq!((one + Dd::from(1e-30) - one).to_f64(), 1e-30);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Dd {
    /// The nearest `f64`.
    pub(super) high: f64,
    /// The rest, and zero if `high` is not finite.
    pub(super) low: f64,
}

impl Dd {
    /// The nearest `f64`, and the rest.
    #[inline(always)]
    pub fn parts(self) -> (f64, f64) {
        (self.high, self.low)
    }

    #[inline(always)]
    pub(super) fn from_parts((high, low): (f64, f64)) -> Self {
        Self { high, low }
    }

    pub(super) fn nearest(x: &Float) -> Self {
        let high = x.to_f64();
        if !high.is_normal() {
            return high.into();
        }
        // Rounding can lift the rest to half a unit of an odd `high`, so the sum is split again.
        let sum = Self::exact_sum(high, (x.clone() - high).to_f64());
        if sum.high.is_finite() { sum } else { sum.high.into() }
    }
}

impl From<f64> for Dd {
    #[inline(always)]
    fn from(high: f64) -> Self {
        Self { high, low: 0.0 }
    }
}

impl Neg for Dd {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self { high: -self.high, low: -self.low }
    }
}

impl Dd {
    #[inline(always)]
    pub(super) fn exact_sum(x: f64, y: f64) -> Self {
        let high = x + y;
        let from_y = high - x;
        Self { high, low: (x - (high - from_y)) + (y - from_y) }
    }

    /// [`Dd::exact_sum`] where the order of the magnitudes is known.
    #[inline(always)]
    fn ordered_sum(large: f64, small: f64) -> Self {
        let high = large + small;
        Self { high, low: small - (high - large) }
    }

    #[inline(always)]
    pub(super) fn exact_product(x: f64, y: f64) -> Self {
        let high = x * y;
        Self { high, low: x.mul_add(y, -high) }
    }

    #[inline(always)]
    pub(super) fn plus(self, other: Self) -> Self {
        let highs = Self::exact_sum(self.high, other.high);
        let lows = Self::exact_sum(self.low, other.low);
        let sum = Self::ordered_sum(highs.high, highs.low + lows.high);
        Self::ordered_sum(sum.high, sum.low + lows.low)
    }

    /// [`Dd::plus`] for an `other` that is at most half as large.
    #[inline(always)]
    pub(super) fn plus_smaller(self, other: Self) -> Self {
        let highs = Self::ordered_sum(self.high, other.high);
        Self::ordered_sum(highs.high, highs.low + (self.low + other.low))
    }

    #[inline(always)]
    pub(super) fn times(self, other: Self) -> Self {
        let highs = Self::exact_product(self.high, other.high);
        let cross =
            self.low.mul_add(other.high, self.high.mul_add(other.low, self.low * other.low));
        Self::ordered_sum(highs.high, highs.low + cross)
    }

    /// Long division, to three `f64` digits.
    #[inline(always)]
    pub(super) fn over(self, other: Self) -> Self {
        let first = self.high / other.high;
        let rest = self.plus(-Self::exact_product(other.high, first));
        let rest = rest.plus(-Self::exact_product(other.low, first));
        let second = rest.high / other.high;
        let third = rest.plus(-other.times(second.into())).high / other.high;
        Self::ordered_sum(first, second).plus_smaller(third.into())
    }

    /// This number times a power of two, through overflow and underflow.
    #[inline(always)]
    pub(super) fn scaled(self, exponent: i64) -> Self {
        let high = scaled(self.high, exponent);
        let sum = Self::ordered_sum(high, scaled(self.low, exponent));
        let ordinary = sum.is_ordinary();
        Self {
            high: if ordinary { sum.high } else { high },
            low: if ordinary { sum.low } else { 0.0 },
        }
    }

    #[inline(always)]
    fn is_ordinary(self) -> bool {
        (self.high != 0.0) & (self.high.abs() < f64::INFINITY)
    }

    /// The result of an operation whose unchecked form gave zero, an infinity or NaN. `plain` is
    /// the result on the high parts, and `quarter` that on operands scaled to give a quarter.
    fn at_the_edge(plain: f64, quarter: Self) -> Self {
        if plain != 0.0 && quarter.is_ordinary() { quarter.scaled(2) } else { plain.into() }
    }

    #[cold]
    fn sum_at_the_edge(self, other: Self) -> Self {
        Self::at_the_edge(self.high + other.high, self.scaled(-2).plus(other.scaled(-2)))
    }

    #[cold]
    fn product_at_the_edge(self, other: Self) -> Self {
        Self::at_the_edge(self.high * other.high, self.scaled(-1).times(other.scaled(-1)))
    }

    pub(super) fn root(self) -> Self {
        if !self.is_ordinary() || self.high < 0.0 {
            return self.high.sqrt().into();
        }
        let shift = if self.high < TINY { RESCALE } else { 0 };
        let x = self.scaled(shift);
        let root = x.high.sqrt();
        let rest = root.mul_add(-root, x.high) + x.low;
        Self::ordered_sum(root, rest / (2.0 * root)).scaled(-shift / 2)
    }
}

impl AddAssign<&Self> for Dd {
    #[inline(always)]
    fn add_assign(&mut self, other: &Self) {
        let sum = self.plus(*other);
        *self = if sum.is_ordinary() { sum } else { self.sum_at_the_edge(*other) };
    }
}

impl SubAssign<&Self> for Dd {
    #[inline(always)]
    fn sub_assign(&mut self, other: &Self) {
        self.add_assign(&-*other);
    }
}

impl MulAssign<&Self> for Dd {
    #[inline(always)]
    fn mul_assign(&mut self, other: &Self) {
        let product = self.times(*other);
        *self = if product.is_ordinary() { product } else { self.product_at_the_edge(*other) };
    }
}

impl DivAssign<&Self> for Dd {
    fn div_assign(&mut self, other: &Self) {
        let plain = self.high / other.high;
        let shift = match self.high.abs() {
            size if size > HUGE || plain.abs() > HUGE => -RESCALE,
            size if size < TINY => RESCALE,
            _ => 0,
        };
        let quotient = self.scaled(shift).over(*other);
        *self = if quotient.is_ordinary() { quotient.scaled(-shift) } else { plain.into() };
    }
}

operators_from_assign!(#[inline(always)] [] Dd);
