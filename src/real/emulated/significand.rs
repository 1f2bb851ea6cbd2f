//! Products, sums and rounding of 64-bit significands, without branches, so that they vectorize.

use super::Packed;

pub(super) const TOP: u64 = 1 << 63;

/// A significand and an exponent. In a partial sum, subnormals and zero have the least normal
/// exponent and a clear top bit.
pub(super) type Sum = (u64, i64);

/// The arithmetic of a format's sums. `FULL` is a faster form for those that [`Self::is_full`].
#[derive(Clone, Copy)]
pub(super) struct NonNegative<const FULL: bool> {
    pub format: Packed,
    bits: u64,
    pub min_exponent: i64,
    pub max_exponent: i64,
    flush: bool,
}

#[inline(always)]
fn shift_left(x: u64, count: u64) -> u64 {
    if count < 64 { x << count } else { 0 }
}

/// The bits of `x` that stay, and those shifted out. From 65 on, the latter cannot affect rounding.
#[inline(always)]
pub(super) fn shift_right(x: u64, count: u64) -> (u64, u64) {
    (if count < 64 { x >> count } else { 0 }, shift_left(x, 64u64.wrapping_sub(count)))
}

/// The high and low halves of a product, from the 32-bit products that vector units have.
#[inline(always)]
fn full_product(x: u64, y: u64) -> (u64, u64) {
    const LOW: u64 = u32::MAX as u64;
    let (x_high, x_low, y_high, y_low) = (x >> 32, x & LOW, y >> 32, y & LOW);
    let (least, left, right) = (x_low * y_low, x_high * y_low, x_low * y_high);
    let middle = (least >> 32) + (left & LOW) + (right & LOW);
    (x_high * y_high + (left >> 32) + (right >> 32) + (middle >> 32), middle << 32 | least & LOW)
}

/// Rounds the two words to their first `bits` bits, with ties to even.
#[inline(always)]
pub(super) fn round_significand(high: u64, low: u64, exponent: i64, bits: u64) -> Sum {
    let unit = 1 << (64 - bits);
    let dropped = if bits == 64 { low } else { high << bits | low.min(1) };
    let up = dropped | (high >> (64 - bits) & 1) > TOP;
    let kept = high & u64::wrapping_neg(unit);
    let rounded = if up { kept.wrapping_add(unit) } else { kept };
    let carried = rounded < kept;
    (if carried { TOP } else { rounded }, exponent + i64::from(carried))
}

impl<const FULL: bool> NonNegative<FULL> {
    pub fn new(format: Packed) -> Self {
        let sums = format.unpack().of_sums();
        Self {
            format,
            bits: sums.layout.bits.into(),
            min_exponent: sums.layout.min_exponent().into(),
            max_exponent: sums.layout.max_exponent().into(),
            flush: sums.flush,
        }
    }

    /// Whether sums have all 64 bits, and subnormals, as in `f80`.
    pub fn is_full(self) -> bool {
        self.bits == 64 && !self.flush
    }

    #[inline(always)]
    fn round(self, high: u64, low: u64, exponent: i64) -> Sum {
        round_significand(high, low, exponent, if FULL { 64 } else { self.bits })
    }

    /// The product of two significands whose top bits are set, and whose exponents add up to this.
    #[inline(always)]
    pub fn times(self, x: u64, y: u64, exponent: i64) -> Sum {
        let (high, low) = full_product(x, y);
        let exponent = exponent + (high >> 63) as i64;
        let (high, low) = if high < TOP { (high << 1 | low >> 63, low << 1) } else { (high, low) };
        let raised = exponent.max(self.min_exponent);
        let (high, out) = shift_right(high, (raised - exponent) as u64);
        let low = if raised == exponent { low } else { out | low.min(1) };
        let (significand, exponent) = self.round(high, low, raised);
        let flush_below = if !FULL && self.flush { TOP } else { 0 };
        (if significand < flush_below { 0 } else { significand }, exponent)
    }

    #[inline(always)]
    pub fn plus(self, x: Sum, y: Sum) -> Sum {
        let (large, small) = if x.1 < y.1 { (y.0, x.0) } else { (x.0, y.0) };
        let (aligned, low) = shift_right(small, (x.1 - y.1).unsigned_abs());
        let high = large.wrapping_add(aligned);
        let carried = high < aligned;
        let low = if carried { high << 63 | low.min(1) } else { low };
        let high = if carried { TOP | high >> 1 } else { high };
        self.round(high, low, x.1.max(y.1) + i64::from(carried))
    }
}
