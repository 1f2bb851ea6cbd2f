//! Floating-point numbers side by side: their sums, products and rounding.
//!
//! An operation first finds its result rounded to odd on all the limbs, which then rounds to any
//! format with three bits fewer as the exact result would. Only rare cases branch.

use super::fraction::{Fraction, HALF};
use super::rounding::Rounding;
use super::words::{LIMB, LIMB_BITS, Mask, Words};

/// The exponents of zero and of what is not finite. Finite ones are within 2^30, so a sum of two
/// exponents underflows if one is zero's, and overflows if one is not finite, even beside zero's.
pub(super) const ZERO: i64 = -(3 << 30);
pub(super) const NOT_FINITE: i64 = (5 << 30) - 1;

/// Plus or minus `significand` x 2^`exponent`.
#[derive(Clone, Copy)]
pub(super) struct Floats<W: Words, const N: usize> {
    /// At least one half, even in a subnormal, or else zero: in zero and in NaN.
    pub significand: Fraction<W, N>,
    pub exponent: W,
    pub negative: W::Mask,
}

impl<W: Words, const N: usize> Floats<W, N> {
    #[inline(always)]
    pub fn zero() -> Self {
        let (significand, negative) = (Fraction::of_limb(W::zero()), W::Mask::NONE);
        Self { significand, exponent: W::splat(ZERO), negative }
    }

    #[inline(always)]
    pub fn is_finite(self) -> W::Mask {
        self.exponent.is_below(NOT_FINITE)
    }

    #[inline(always)]
    pub fn is_zero_or_nan(self) -> W::Mask {
        self.significand.0[0].is_zero()
    }

    #[inline(always)]
    pub fn is_nan(self) -> W::Mask {
        !self.is_finite() & self.is_zero_or_nan()
    }

    /// Whether the magnitude is less than the other's.
    #[inline(always)]
    pub fn is_smaller(self, other: Self) -> W::Mask {
        (self.exponent - self.significand.borrow(other.significand)).less(other.exponent)
    }

    #[inline(always)]
    pub fn select(mask: W::Mask, yes: Self, no: Self) -> Self {
        Self {
            significand: Fraction::select(mask, yes.significand, no.significand),
            exponent: W::select(mask, yes.exponent, no.exponent),
            negative: mask & yes.negative | !mask & no.negative,
        }
    }

    #[inline(always)]
    fn zero_if(self, mask: W::Mask) -> Self {
        let exponent = W::select(mask, W::splat(ZERO), self.exponent);
        Self { significand: self.significand.zero_if(mask), exponent, ..self }
    }

    /// For a significand of any size. Also gives how far that moved.
    #[inline(always)]
    pub fn normalized(self) -> (Self, W) {
        let (significand, zeros) = self.significand.normalized();
        (Self { significand, exponent: self.exponent - zeros, ..self }, zeros)
    }

    /// For a significand of at least a quarter. It is left to be carried.
    #[inline(always)]
    pub fn doubled_if_small(self) -> Self {
        let (count, mut significand) = ((self.significand.0[0] - HALF) >> 63, self.significand);
        for k in 0..N {
            significand.0[k] = significand.0[k] << count;
        }
        Self { significand, exponent: self.exponent - count, ..self }
    }

    /// For a significand of up to 2.
    #[inline(always)]
    fn halved_if_large(self) -> Self {
        let count = (W::splat(LIMB) - self.significand.0[0]) >> 63;
        Self {
            significand: self.significand.halved(count),
            exponent: self.exponent + count,
            ..self
        }
    }

    /// The sum of finite numbers of one sign, which is exact if it is subnormal.
    #[inline(always)]
    pub fn sum(self, other: Self) -> Self {
        let (large, aligned) = self.aligned(other, self.exponent.less(other.exponent));
        let significand = large.significand.plus(aligned).carried();
        Self { significand, negative: self.negative, ..large }.halved_if_large()
    }

    #[inline(always)]
    pub fn times(self, other: Self, rounding: &Rounding<N>) -> Self {
        let product = Self {
            significand: self.significand.sticky_product(other.significand),
            exponent: self.exponent + other.exponent,
            negative: self.negative ^ other.negative,
        };
        product.doubled_if_small().rounded(rounding)
    }

    #[inline(always)]
    pub fn plus(self, other: Self, rounding: &Rounding<N>) -> Self {
        match (self.negative ^ other.negative | !self.is_finite() | !other.is_finite()).any() {
            true => self.plus_any(other, rounding),
            false => self.sum(other).rounded(rounding),
        }
    }

    /// The larger number, and the other's significand in its unit.
    #[inline(always)]
    fn aligned(self, other: Self, is_smaller: W::Mask) -> (Self, Fraction<W, N>) {
        let large = Self::select(is_smaller, other, self);
        let small = Self::select(is_smaller, self, other);
        (large, small.significand.shifted_far_right(large.exponent - small.exponent))
    }

    /// [`Floats::plus`], for numbers of any sign and kind.
    #[inline(always)]
    pub fn plus_any(self, other: Self, rounding: &Rounding<N>) -> Self {
        let (large, aligned) = self.aligned(other, self.is_smaller(other));
        let opposed = self.negative ^ other.negative;
        // Subtracting is adding the complement and a unit, and dropping the carry.
        let term = Fraction::select(opposed, aligned.complement(), aligned);
        let mut sum = large.significand.plus(term).plus_units(W::one_if(opposed)).carried();
        sum.0[0] = W::select(opposed, sum.0[0] & LIMB, sum.0[0]);
        let significand = sum.zero_if(self.is_nan() | other.is_nan());
        let (sum, _) = Self { significand, ..large }.halved_if_large().normalized();
        let negative = self.negative & other.negative;
        let cancels = sum.is_zero_or_nan() & large.is_finite();
        Self::select(cancels, Self { negative, ..Self::zero() }, sum).rounded(rounding)
    }

    /// To nearest, with ties to even.
    #[inline(always)]
    pub fn rounded(self, rounding: &Rounding<N>) -> Self {
        self.rounded_within(W::zero(), rounding).0
    }

    /// Rounds an approximation to nearest. Also tells where an `error` of so many units, a power of two
    /// below a limb, could change the result.
    #[inline(always)]
    pub fn rounded_within(self, error: W, rounding: &Rounding<N>) -> (Self, W::Mask) {
        let vanishes = self.exponent.is_below(rounding.vanishing_exponent);
        let is_subnormal = self.exponent.is_below(rounding.min_exponent) & !vanishes;
        if (is_subnormal | self.exponent.is_above(rounding.max_exponent - 1)).any() {
            return self.rounded_at_the_ends(error, rounding);
        }
        let (rounded, is_uncertain) = self.with_rounded_significand(error, rounding);
        (rounded.zero_if(vanishes), is_uncertain)
    }

    /// [`Floats::rounded_within`], for any exponent. One that overflows with no significand is NaN.
    #[inline(always)]
    fn rounded_at_the_ends(self, error: W, rounding: &Rounding<N>) -> (Self, W::Mask) {
        W::rarely(
            #[inline(always)]
            move || {
                let depth = W::splat(rounding.min_exponent) - self.exponent;
                let count = W::select(depth.is_above(0), depth + rounding.lost_at_once, W::zero());
                let significand = self.significand.carried().shifted_far_right(count);
                let spaced = Self { significand, exponent: self.exponent + count, ..self };
                let (rounded, is_uncertain) = spaced.with_rounded_significand(error, rounding);
                let (rounded, _) = rounded.normalized();
                let least = if rounding.flush { rounding.min_exponent } else { ZERO };
                let vanishes = rounded.is_zero_or_nan() | rounded.exponent.is_below(least);
                let beyond = Self {
                    significand: Fraction::of_limb(W::splat(HALF)).zero_if(self.is_zero_or_nan()),
                    exponent: W::splat(NOT_FINITE),
                    ..self
                };
                let overflows = rounded.exponent.is_above(rounding.max_exponent);
                (Self::select(overflows, beyond, rounded.zero_if(vanishes)), is_uncertain)
            },
        )
    }

    /// [`Floats::rounded_within`], as if the exponent had no bounds.
    #[inline(always)]
    fn with_rounded_significand(self, error: W, rounding: &Rounding<N>) -> (Self, W::Mask) {
        let mut significand = self.significand.rounded(rounding.masks);
        let carry = significand.0[0] >> LIMB_BITS;
        significand.0[0] = significand.0[0] >> carry;
        let rounded = Self { significand, exponent: self.exponent + carry, ..self };
        (rounded, self.significand.rounded_within(error, rounding.masks).1)
    }
}
