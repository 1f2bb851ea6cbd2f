//! [`Words`] in the vectors of x86-64.
//!
//! SAFETY: a register is any array of words of its size, and these intrinsics need only their
//! instructions. The types are named only by `with_words!`, once those have been found.

#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::mem::transmute;

use super::words::{LIMB, LIMB_BITS, Mask, Operators, Words, operators};

/// What differs only in the number of words: `own` methods, and those of [`Words`].
macro_rules! vector {
    (own $register:ty, $count:literal) => {
        #[inline(always)]
        const fn new(words: [i64; $count]) -> Self {
            Self(unsafe { transmute::<[i64; $count], $register>(words) })
        }

        #[inline(always)]
        fn from_fn(word: impl Fn(usize) -> i64) -> Self {
            let mut words = [0; $count];
            for lane in 0..$count {
                words[lane] = word(lane);
            }
            Self::new(words)
        }

        #[inline(always)]
        fn words(self) -> [i64; $count] {
            unsafe { transmute::<$register, [i64; $count]>(self.0) }
        }
    };
    ($count:literal, $($feature:tt)*) => {
        const COUNT: usize = $count;

        #[inline(always)]
        fn vectorized<R>(work: impl FnOnce() -> R) -> R {
            $(#[target_feature(enable = $feature)])*
            fn enabled<R>(work: impl FnOnce() -> R) -> R {
                work()
            }
            unsafe { enabled(work) }
        }

        #[inline(always)]
        fn splat(word: i64) -> Self {
            Self::new([word; $count])
        }

        #[inline(always)]
        fn map(self, function: impl Fn(i64) -> i64 + Copy) -> Self {
            Self::from_fn(|lane| function(self.words()[lane]))
        }
    };
}

/// Eight words, with AVX-512 and its products of 52 bits.
#[derive(Clone, Copy)]
pub(super) struct Ifma(__m512i);

impl Ifma {
    vector!(own __m512i, 8);

    /// The `chosen` words, counting on into `next`.
    #[inline(always)]
    fn shuffled(self, next: Self, chosen: Self) -> Self {
        Self(unsafe { _mm512_permutex2var_epi64(self.0, chosen.0, next.0) })
    }

    pub fn is_available() -> bool {
        is_x86_feature_detected!("avx512ifma")
            && is_x86_feature_detected!("avx512cd")
            && is_x86_feature_detected!("avx512dq")
    }
}

operators!(Ifma, |x, y|
    Add add unsafe { _mm512_add_epi64(x, y) };
    Sub sub unsafe { _mm512_sub_epi64(x, y) };
    BitAnd bitand unsafe { _mm512_and_si512(x, y) };
    BitOr bitor unsafe { _mm512_or_si512(x, y) };
    BitXor bitxor unsafe { _mm512_xor_si512(x, y) };
    Shl shl unsafe { _mm512_sllv_epi64(x, y) };
    Shr shr unsafe { _mm512_srlv_epi64(x, y) };
);

impl Mask for __mmask8 {
    const NONE: Self = 0;

    #[inline(always)]
    fn any(self) -> bool {
        self != 0
    }
}

impl Words for Ifma {
    vector!(8, "avx512ifma" "avx512cd" "avx512dq");
    type Mask = __mmask8;

    #[inline(always)]
    fn less(self, other: Self) -> __mmask8 {
        unsafe { _mm512_cmplt_epi64_mask(self.0, other.0) }
    }

    #[inline(always)]
    fn equals(self, other: Self) -> __mmask8 {
        unsafe { _mm512_cmpeq_epi64_mask(self.0, other.0) }
    }

    #[inline(always)]
    fn select(mask: __mmask8, yes: Self, no: Self) -> Self {
        Self(unsafe { _mm512_mask_blend_epi64(mask, no.0, yes.0) })
    }

    #[inline(always)]
    fn leading_zeros(self) -> Self {
        Self(unsafe { _mm512_lzcnt_epi64(self.0) }) - (64 - LIMB_BITS)
    }

    #[inline(always)]
    fn add_low(self, x: Self, y: Self) -> Self {
        Self(unsafe { _mm512_madd52lo_epu64(self.0, x.0, y.0) })
    }

    #[inline(always)]
    fn add_high(self, x: Self, y: Self) -> Self {
        Self(unsafe { _mm512_madd52hi_epu64(self.0, x.0, y.0) })
    }

    #[inline(always)]
    fn look_up(self, table: &[i64; 16]) -> Self {
        let halves = table.as_chunks().0;
        Self::new(halves[0]).shuffled(Self::new(halves[1]), self)
    }

    /// By whole loads and shuffles, which are several times as fast as a gather.
    #[inline(always)]
    fn read(records: &[i64], size: usize, k: usize) -> Self {
        let (places, mut words) = (Self::from_fn(|lane| (lane * size + k) as i64), Self::zero());
        let parts = records.as_chunks().0;
        for pair in 0..size.div_ceil(2) {
            let (first, second) = (parts[2 * pair], parts[(2 * pair + 1).min(size - 1)]);
            let is_here = (places >> 4).equals(Self::splat(pair as i64));
            words =
                Self::select(is_here, Self::new(first).shuffled(Self::new(second), places), words);
        }
        words
    }

    #[inline(always)]
    fn write(records: &mut [i64], size: usize, word: impl Fn(usize) -> Self) {
        for part in 0..size {
            let lanes = Self::from_fn(|lane| ((8 * part + lane) / size) as i64);
            let sources = Self::from_fn(|lane| ((8 * part + lane) % size) as i64);
            let mut words = Self::zero();
            for k in 0..size {
                let is_here = sources.equals(Self::splat(k as i64));
                words = Self::select(is_here, word(k).shuffled(word(k), lanes), words);
            }
            records.as_chunks_mut().0[part] = words.words();
        }
    }
}

/// Four words, with AVX2. It multiplies halves of limbs.
#[derive(Clone, Copy)]
pub(super) struct Avx2(__m256i);

impl Avx2 {
    vector!(own __m256i, 4);

    pub fn is_available() -> bool {
        is_x86_feature_detected!("avx2")
    }

    /// The high and low limbs of a product.
    #[inline(always)]
    fn product(self, other: Self) -> [Self; 2] {
        const HALF: i64 = LIMB_BITS / 2;
        const LOW: i64 = (1 << HALF) - 1;
        let [x_high, x_low, y_high, y_low] = [self >> HALF, self & LOW, other >> HALF, other & LOW];
        let middle = x_high.times(y_low) + x_low.times(y_high);
        let low = x_low.times(y_low) + ((middle & LOW) << HALF);
        [x_high.times(y_high) + (middle >> HALF) + (low >> LIMB_BITS), low & LIMB]
    }

    /// The product of words below 2^32.
    #[inline(always)]
    fn times(self, other: Self) -> Self {
        Self(unsafe { _mm256_mul_epu32(self.0, other.0) })
    }
}

operators!(Avx2, |x, y|
    Add add unsafe { _mm256_add_epi64(x, y) };
    Sub sub unsafe { _mm256_sub_epi64(x, y) };
    BitAnd bitand unsafe { _mm256_and_si256(x, y) };
    BitOr bitor unsafe { _mm256_or_si256(x, y) };
    BitXor bitxor unsafe { _mm256_xor_si256(x, y) };
    Shl shl unsafe { _mm256_sllv_epi64(x, y) };
    Shr shr unsafe { _mm256_srlv_epi64(x, y) };
);

impl std::ops::Not for Avx2 {
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        self ^ -1
    }
}

/// A condition is a word of ones or of zeros.
impl Mask for Avx2 {
    const NONE: Self = Self::new([0; 4]);

    #[inline(always)]
    fn any(self) -> bool {
        unsafe { _mm256_movemask_pd(_mm256_castsi256_pd(self.0)) != 0 }
    }
}

impl Words for Avx2 {
    vector!(4, "avx2");
    type Mask = Self;

    #[inline(always)]
    fn read(records: &[i64], size: usize, k: usize) -> Self {
        Self::from_fn(|lane| records[lane * size + k])
    }

    #[inline(always)]
    fn write(records: &mut [i64], size: usize, word: impl Fn(usize) -> Self) {
        for k in 0..size {
            for lane in 0..4 {
                records[lane * size + k] = word(k).words()[lane];
            }
        }
    }

    #[inline(always)]
    fn less(self, other: Self) -> Self {
        Self(unsafe { _mm256_cmpgt_epi64(other.0, self.0) })
    }

    #[inline(always)]
    fn equals(self, other: Self) -> Self {
        Self(unsafe { _mm256_cmpeq_epi64(self.0, other.0) })
    }

    #[inline(always)]
    fn select(mask: Self, yes: Self, no: Self) -> Self {
        Self(unsafe { _mm256_blendv_epi8(no.0, yes.0, mask.0) })
    }

    /// From the exponent of the limb as an `f64`, which is exact beside 2^52.
    #[inline(always)]
    fn leading_zeros(self) -> Self {
        let offset = Self::splat(((1i64 << LIMB_BITS) as f64).to_bits() as i64);
        let float = unsafe {
            let sum = _mm256_castsi256_pd((self | offset).0);
            Self(_mm256_castpd_si256(_mm256_sub_pd(sum, _mm256_castsi256_pd(offset.0))))
        };
        (((offset - float + LIMB) >> LIMB_BITS) - 1).at_most(LIMB_BITS)
    }

    #[inline(always)]
    fn add_low(self, x: Self, y: Self) -> Self {
        self + x.product(y)[1]
    }

    #[inline(always)]
    fn add_high(self, x: Self, y: Self) -> Self {
        self + x.product(y)[0]
    }
}
