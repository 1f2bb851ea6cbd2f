//! The inner loop of a pass: a product and a sum, each rounded, and spared all that can wait.

use super::floats::Floats;
use super::fraction::Fraction;
use super::rounding::Rounding;
use super::words::{Mask, Words};

/// Rounded numbers in a looser form: a significand may be 1, and zero may have any exponent that
/// vanishes.
#[derive(Clone, Copy)]
pub(super) struct PartialSums<W: Words, const N: usize>(Floats<W, N>);

impl<W: Words, const N: usize> PartialSums<W, N> {
    #[inline(always)]
    pub fn zero() -> Self {
        Self(Floats::zero())
    }

    #[inline(always)]
    pub fn finish(self, rounding: &Rounding<N>) -> Floats<W, N> {
        self.0.rounded(rounding)
    }

    #[inline(always)]
    pub fn add(&mut self, more: &Self, rounding: &Rounding<N>) {
        match self.is_unusual_beside(more.0, rounding).any() {
            true => self.add_rarely(
                #[inline(always)]
                || more.finish(rounding),
                rounding,
            ),
            false => self.add_usually(more.0, rounding),
        }
    }

    /// A product is seldom near a tie, so its leading half nearly always decides its rounding.
    #[inline(always)]
    pub fn add_product(&mut self, x: Floats<W, N>, y: &Floats<W, N>, rounding: &Rounding<N>) {
        let (exponent, negative) = (x.exponent + y.exponent, x.negative ^ y.negative);
        let rough = Floats { significand: x.significand.times(y.significand), exponent, negative };
        let (product, error) = (rough.doubled_if_small(), 2 * Fraction::<W, N>::PRODUCT_ERROR);
        let (significand, is_uncertain) =
            product.significand.rounded_within(W::splat(error), rounding.masks);
        let vanishes = exponent.is_below(rounding.vanishing_exponent);
        let may_be_subnormal = exponent.is_below(rounding.min_exponent + 1) & !vanishes;
        if (is_uncertain | may_be_subnormal | self.is_unusual_beside(rough, rounding)).any() {
            return self.add_rarely(
                #[inline(always)]
                move || x.times(*y, rounding),
                rounding,
            );
        }
        self.add_usually(
            Floats { significand: significand.zero_if(vanishes), ..product },
            rounding,
        );
    }

    /// Whether the signs differ, or the sum could overflow: adding and rounding may each carry.
    #[inline(always)]
    fn is_unusual_beside(&self, term: Floats<W, N>, rounding: &Rounding<N>) -> W::Mask {
        let is_large = term.exponent.larger(self.0.exponent).is_above(rounding.max_exponent - 2);
        is_large | term.negative ^ self.0.negative
    }

    #[inline(always)]
    fn add_usually(&mut self, term: Floats<W, N>, rounding: &Rounding<N>) {
        let sum = self.0.sum(term);
        (self.0.significand, self.0.exponent) =
            (sum.significand.rounded(rounding.masks), sum.exponent);
    }

    #[inline(always)]
    fn add_rarely(&mut self, term: impl FnOnce() -> Floats<W, N>, rounding: &Rounding<N>) {
        W::rarely(
            #[inline(always)]
            move || self.0 = self.finish(rounding).plus_any(term(), rounding),
        );
    }
}
