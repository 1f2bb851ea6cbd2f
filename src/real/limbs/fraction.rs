//! Fixed-point numbers in [0, 1). A unit is their last bit, 2^-52N.

use super::rounding::Masks;
use super::words::{LIMB, LIMB_BITS, Words};

/// Limbs, most significant first. Only the first may hold a carry.
#[derive(Clone, Copy)]
pub(super) struct Fraction<W, const N: usize>(pub [W; N]);

/// The first limb of one half.
pub(super) const HALF: i64 = 1 << (LIMB_BITS - 1);

/// Moves by these numbers of limbs add up to any move within eight.
const MOVES: [usize; 3] = [4, 2, 1];

impl<W: Words, const N: usize> Fraction<W, N> {
    pub const BITS: i64 = LIMB_BITS * N as i64;

    /// A power of two that bounds what [`Fraction::times`] loses.
    pub const PRODUCT_ERROR: i64 = (2 * N).next_power_of_two() as i64;

    /// The fraction whose other limbs are zero.
    #[inline(always)]
    pub fn of_limb(first: W) -> Self {
        let mut limbs = [W::zero(); N];
        limbs[0] = first;
        Self(limbs)
    }

    /// The first `N` of these limbs, in every lane.
    #[inline(always)]
    pub fn splat(limbs: &[i64]) -> Self {
        let mut all = [W::zero(); N];
        for k in 0..N {
            all[k] = W::splat(limbs[k]);
        }
        Self(all)
    }

    #[inline(always)]
    pub fn select(mask: W::Mask, yes: Self, mut no: Self) -> Self {
        for k in 0..N {
            no.0[k] = W::select(mask, yes.0[k], no.0[k]);
        }
        no
    }

    #[inline(always)]
    pub fn zero_if(self, mask: W::Mask) -> Self {
        Self::select(mask, Self([W::zero(); N]), self)
    }

    /// The bits that are set in any limb of both this and `masks`.
    #[inline(always)]
    pub fn bits_in(self, masks: &[i64; N]) -> W {
        let mut bits = W::zero();
        for k in 0..N {
            bits = bits | self.0[k] & masks[k];
        }
        bits
    }

    /// 1 if this is less than `other`, and else 0.
    #[inline(always)]
    pub fn borrow(self, other: Self) -> W {
        let mut borrow = W::zero();
        for k in (0..N).rev() {
            borrow = (self.0[k] - other.0[k] - borrow) >> 63;
        }
        borrow
    }

    /// Passes each limb's carry to the one before.
    #[inline(always)]
    pub fn carried(mut self) -> Self {
        for k in (1..N).rev() {
            self.0[k - 1] = self.0[k - 1] + (self.0[k] >> LIMB_BITS);
            self.0[k] = self.0[k] & LIMB;
        }
        self
    }

    /// The whole part, which is the first limb's carry, and the rest.
    #[inline(always)]
    pub fn split(mut self) -> (W, Self) {
        let whole = self.0[0] >> LIMB_BITS;
        self.0[0] = self.0[0] & LIMB;
        (whole, self)
    }

    /// Limb by limb, to be [`carried`](Self::carried) later.
    #[inline(always)]
    pub fn plus(mut self, other: Self) -> Self {
        for k in 0..N {
            self.0[k] = self.0[k] + other.0[k];
        }
        self
    }

    /// Likewise, so many units more.
    #[inline(always)]
    pub fn plus_units(mut self, units: W) -> Self {
        self.0[N - 1] = self.0[N - 1] + units;
        self
    }

    /// 1 less this, and less one unit.
    #[inline(always)]
    pub fn complement(mut self) -> Self {
        for k in 0..N {
            self.0[k] = self.0[k] ^ LIMB;
        }
        self
    }

    /// Adds `x y`, less under 2N units: the 2N - 1 largest partial products that are left out are each
    /// below one unit, and all the others far less together.
    #[inline(always)]
    pub fn plus_product(self, x: Self, y: Self) -> Self {
        self.plus_product_on(N, x, y)
    }

    /// Adds a product on only the first `limbs`, in whose units the loss then is.
    #[inline(always)]
    pub fn plus_product_on(mut self, limbs: usize, x: Self, y: Self) -> Self {
        for i in 0..N {
            for j in 0..N - i {
                if i + j < limbs {
                    self.0[i + j] = self.0[i + j].add_high(x.0[i], y.0[j]);
                }
                if i + j + 1 < limbs {
                    self.0[i + j + 1] = self.0[i + j + 1].add_low(x.0[i], y.0[j]);
                }
            }
        }
        self.carried()
    }

    /// The product, less under 2N units.
    #[inline(always)]
    pub fn times(self, other: Self) -> Self {
        Self([W::zero(); N]).plus_product(self, other)
    }

    /// The product, rounded down, with its last bit set if that lost anything.
    #[inline(always)]
    pub fn sticky_product(self, other: Self) -> Self {
        let mut halves = [[W::zero(); N]; 2];
        let limbs = halves.as_flattened_mut();
        for i in 0..N {
            for j in 0..N {
                limbs[i + j] = limbs[i + j].add_high(self.0[i], other.0[j]);
                limbs[i + j + 1] = limbs[i + j + 1].add_low(self.0[i], other.0[j]);
            }
        }
        let (carry, low) = Self(halves[1]).carried().split();
        Self(halves[0]).plus_units(carry).carried().odd_if_any(low.bits_in(&[LIMB; N]))
    }

    #[inline(always)]
    fn odd_if_any(mut self, lost: W) -> Self {
        self.0[N - 1] = self.0[N - 1] | sticky_bit(lost);
        self
    }

    /// To nearest, with ties to even. That may give 1.
    #[inline(always)]
    pub fn rounded(self, masks: &Masks<N>) -> Self {
        let if_odd = sticky_bit(self.bits_in(&masks.last));
        self.plus(Self::splat(&masks.below_half)).plus_units(if_odd).carried().masked(&masks.kept)
    }

    /// To nearest, unless a tie lies within `error` units, which the mask tells. The error is a power
    /// of two below half a limb.
    #[inline(always)]
    pub fn rounded_within(self, error: W, masks: &Masks<N>) -> (Self, W::Mask) {
        let raised = self.plus(Self::splat(&masks.below_half).plus_units(error + 1)).carried();
        // Near a tie, the bits that are dropped from that are less than twice the error.
        let mut dropped = raised.masked(&masks.dropped);
        dropped.0[N - 1] = dropped.0[N - 1] & (W::zero() - (error << 1));
        (raised.masked(&masks.kept), dropped.bits_in(&[-1; N]).is_zero())
    }

    #[inline(always)]
    fn masked(mut self, masks: &[i64; N]) -> Self {
        for k in 0..N {
            self.0[k] = self.0[k] & masks[k];
        }
        self
    }

    /// Halved where `count` is 1 and not 0, with the last bit set if that lost anything.
    #[inline(always)]
    pub fn halved(mut self, count: W) -> Self {
        let lost = self.0[N - 1] & 1;
        for k in (0..N).rev() {
            self.0[k] = self.0[k] >> count;
            if k > 0 {
                self.0[k] = self.0[k] | (self.0[k - 1] & count) << (LIMB_BITS - 1);
            }
        }
        self.0[N - 1] = self.0[N - 1] | lost;
        self
    }

    /// Shifted left by at most a limb. Bits that leave the first are lost.
    #[inline(always)]
    pub fn shifted_left(mut self, count: W) -> Self {
        for k in 0..N {
            self.0[k] = self.0[k] << count & LIMB;
            if k + 1 < N {
                self.0[k] = self.0[k] | self.0[k + 1] >> (W::splat(LIMB_BITS) - count);
            }
        }
        self
    }

    /// Shifted right by at most a limb, with the last bit set if that lost anything, or `lost` is not 0.
    #[inline(always)]
    pub fn shifted_right(mut self, count: W, lost: W) -> Self {
        let rest = W::splat(LIMB_BITS) - count;
        let lost = lost | self.0[N - 1] << rest & LIMB;
        for k in (0..N).rev() {
            self.0[k] = self.0[k] >> count;
            if k > 0 {
                self.0[k] = self.0[k] | self.0[k - 1] << rest & LIMB;
            }
        }
        self.odd_if_any(lost)
    }

    /// Shifted right by any count that is not negative, with the last bit set if that lost anything.
    #[inline(always)]
    pub fn shifted_far_right(mut self, count: W) -> Self {
        let (mut count, mut lost) = (count.at_most(Self::BITS - 1), W::zero());
        for step in 0..MOVES.len() {
            let limbs = MOVES[step];
            if limbs < N {
                let moves = count.is_above(LIMB_BITS * limbs as i64 - 1);
                for k in (0..N).rev() {
                    if k + limbs >= N {
                        lost = W::select(moves, lost | self.0[k], lost);
                    }
                    let moved = if k >= limbs { self.0[k - limbs] } else { W::zero() };
                    self.0[k] = W::select(moves, moved, self.0[k]);
                }
                count = W::select(moves, count - LIMB_BITS * limbs as i64, count);
            }
        }
        self.shifted_right(count, lost)
    }

    /// Shifted left until it is at least one half, unless it is zero; and by how far.
    #[inline(always)]
    pub fn normalized(mut self) -> (Self, W) {
        let mut count = W::zero();
        for step in 0..MOVES.len() {
            let limbs = MOVES[step];
            if limbs < N {
                let mut leading = W::zero();
                for k in 0..limbs {
                    leading = leading | self.0[k];
                }
                let moves = leading.is_zero();
                for k in 0..N {
                    let moved = if k + limbs < N { self.0[k + limbs] } else { W::zero() };
                    self.0[k] = W::select(moves, moved, self.0[k]);
                }
                count = W::select(moves, count + LIMB_BITS * limbs as i64, count);
            }
        }
        let zeros = self.0[0].leading_zeros();
        (self.shifted_left(zeros), count + zeros)
    }
}

/// 1 unless the word is zero. A comparison would take twice as long to give its result.
#[inline(always)]
fn sticky_bit<W: Words>(word: W) -> W {
    (W::zero() - word) >> 63
}
