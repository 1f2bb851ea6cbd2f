//! The constants for rounding to one format.

use super::words::{LIMB, LIMB_BITS};
use crate::real::binary::Binary;
use crate::real::emulated::Packed;

/// The largest exponent of `mpN`, which is MPFR's. The least is its negative.
const MP_EXPONENT: i64 = (1 << 30) - 1;

/// Exponents are those of a significand from 1/2 to below 1, as in MPFR.
#[derive(Clone, Copy)]
pub(super) struct Rounding<const N: usize> {
    pub masks: &'static Masks<N>,
    pub max_exponent: i64,
    /// The exponent of the least normal number.
    pub min_exponent: i64,
    /// Below this exponent a number is under a quarter of the least, and so surely rounds to zero.
    pub vanishing_exponent: i64,
    /// The bits that a number loses as soon as it is not normal. `mpN` keeps only its leading one.
    pub lost_at_once: i64,
    pub flush: bool,
}

/// Limb by limb, for one width of significand.
#[derive(Clone, Copy)]
pub(super) struct Masks<const N: usize> {
    /// The bits that are kept, and the first limb's carry.
    pub kept: [i64; N],
    pub dropped: [i64; N],
    /// The last of them, also where it is still the carry of the next limb.
    pub last: [i64; N],
    /// One unit less than half of that last bit.
    pub below_half: [i64; N],
}

impl<const N: usize> Masks<N> {
    const BY_WIDTH: &'static [Self] = &{
        /// The bits of limb `k` that come after the first `bits` of a number.
        const fn after(bits: i64, k: usize) -> i64 {
            match bits - LIMB_BITS * k as i64 {
                ..0 => LIMB,
                count @ 0..LIMB_BITS => LIMB >> count,
                _ => 0,
            }
        }
        let mut all = [Self { kept: [0; N], dropped: [0; N], last: [0; N], below_half: [0; N] };
            Packed::MOST_BITS as usize + 1];
        let mut place = 0;
        while place < all.len() * N {
            let (masks, bits, k) = (&mut all[place / N], (place / N) as i64, place % N);
            masks.kept[k] = if k == 0 { -1 } else { LIMB } ^ after(bits, k);
            masks.dropped[k] = after(bits, k);
            masks.last[k] = after(bits - 1, k) ^ after(bits, k);
            masks.last[k] |= ((bits == LIMB_BITS * k as i64) as i64) << LIMB_BITS;
            masks.below_half[k] = after(bits + 1, k);
            place += 1;
        }
        all
    };
}

impl<const N: usize> Rounding<N> {
    #[inline(always)]
    pub fn new(Binary { layout, flush, .. }: Binary) -> Self {
        let bits = i64::from(layout.bits);
        let (max_exponent, min_exponent, lost_at_once) = match layout.is_mp() {
            true => (MP_EXPONENT, -MP_EXPONENT, bits - 1),
            false => ((layout.max_exponent() + 1).into(), (layout.min_exponent() + 1).into(), 0),
        };
        Self {
            masks: &Masks::BY_WIDTH[layout.bits as usize],
            max_exponent,
            min_exponent,
            vanishing_exponent: min_exponent - (bits - lost_at_once) - 1,
            lost_at_once,
            flush: flush && !layout.is_mp(),
        }
    }
}
