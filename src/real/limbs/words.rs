//! Words of 64 bits side by side, and the portable form, which has one.

use std::ops::{Add, BitAnd, BitOr, BitXor, Not, Shl, Shr, Sub};

/// The bits of a limb: the most that AVX-512 multiplies. The rest of its word takes carries.
pub(super) const LIMB_BITS: i64 = 52;
pub(super) const LIMB: i64 = (1 << LIMB_BITS) - 1;

/// One condition for each word.
pub(super) trait Mask:
    Copy
    + Send
    + Sync
    + BitAnd<Output = Self>
    + BitOr<Output = Self>
    + BitXor<Output = Self>
    + Not<Output = Self>
{
    const NONE: Self;

    fn any(self) -> bool;
}

/// The operators of [`Words`], with words or with one number for all of them.
///
/// Sums wrap. A shift brings in zeros, and gives zero unless its count is from 0 to 63.
pub(super) trait Operators<Other>:
    Add<Other, Output = Self>
    + Sub<Other, Output = Self>
    + BitAnd<Other, Output = Self>
    + BitOr<Other, Output = Self>
    + BitXor<Other, Output = Self>
    + Shl<Other, Output = Self>
    + Shr<Other, Output = Self>
    + Sized
{
}

/// Signed words. All that uses them must be `#[inline(always)]`, up to [`Words::vectorized`].
pub(super) trait Words: Copy + Send + Sync + Operators<Self> + Operators<i64> {
    const COUNT: usize;

    type Mask: Mask;

    /// Calls `work`, which must be `#[inline(always)]`, compiled for these instructions.
    fn vectorized<R>(work: impl FnOnce() -> R) -> R;

    fn splat(word: i64) -> Self;

    /// A function of each word, taken one word at a time.
    fn map(self, function: impl Fn(i64) -> i64 + Copy) -> Self;

    fn less(self, other: Self) -> Self::Mask;

    fn equals(self, other: Self) -> Self::Mask;

    fn select(mask: Self::Mask, yes: Self, no: Self) -> Self;

    /// The zeros that lead a limb.
    fn leading_zeros(self) -> Self;

    /// Adds the low limb of the product of two limbs.
    fn add_low(self, x: Self, y: Self) -> Self;

    /// Adds the high limb of the product of two limbs.
    fn add_high(self, x: Self, y: Self) -> Self;

    /// Word `k` of each of [`Words::COUNT`] records of `size` words.
    fn read(records: &[i64], size: usize, k: usize) -> Self;

    /// The inverse of [`Words::read`], for every `k`.
    fn write(records: &mut [i64], size: usize, word: impl Fn(usize) -> Self);

    /// The entry of `table` for each word, which is below 16.
    #[inline(always)]
    fn look_up(self, table: &[i64; 16]) -> Self {
        self.map(|word| table[word as usize % 16])
    }

    /// [`Words::vectorized`] for a rare case, which is kept out of the code around it.
    #[cold]
    #[inline(never)]
    fn rarely<R>(work: impl FnOnce() -> R) -> R {
        Self::vectorized(work)
    }

    #[inline(always)]
    fn zero() -> Self {
        Self::splat(0)
    }

    #[inline(always)]
    fn is_zero(self) -> Self::Mask {
        self.equals(Self::zero())
    }

    #[inline(always)]
    fn is_below(self, bound: i64) -> Self::Mask {
        self.less(Self::splat(bound))
    }

    #[inline(always)]
    fn is_above(self, bound: i64) -> Self::Mask {
        Self::splat(bound).less(self)
    }

    #[inline(always)]
    fn at_most(self, bound: i64) -> Self {
        Self::select(self.is_above(bound), Self::splat(bound), self)
    }

    #[inline(always)]
    fn at_least(self, bound: i64) -> Self {
        self.larger(Self::splat(bound))
    }

    #[inline(always)]
    fn larger(self, other: Self) -> Self {
        Self::select(self.less(other), other, self)
    }

    /// 1 where `mask` holds, and else 0.
    #[inline(always)]
    fn one_if(mask: Self::Mask) -> Self {
        Self::select(mask, Self::splat(1), Self::zero())
    }
}

/// Implements [`Operators`] from an expression for each.
macro_rules! operators {
    ($type:ident, |$x:ident, $y:ident| $($operator:ident $method:ident $body:expr;)*) => {
        $(
            impl std::ops::$operator for $type {
                type Output = Self;

                #[inline(always)]
                fn $method(self, other: Self) -> Self {
                    let ($x, $y) = (self.0, other.0);
                    Self($body)
                }
            }

            impl std::ops::$operator<i64> for $type {
                type Output = Self;

                #[inline(always)]
                fn $method(self, other: i64) -> Self {
                    std::ops::$operator::$method(self, Self::splat(other))
                }
            }
        )*
        impl Operators<Self> for $type {}
        impl Operators<i64> for $type {}
    };
}
#[cfg(target_arch = "x86_64")]
pub(super) use operators;

/// One word.
#[derive(Clone, Copy)]
pub(super) struct Word(pub i64);

operators!(Word, |x, y|
    Add add x.wrapping_add(y);
    Sub sub x.wrapping_sub(y);
    BitAnd bitand x & y;
    BitOr bitor x | y;
    BitXor bitxor x ^ y;
    Shl shl if (y as u64) < 64 { x << y } else { 0 };
    Shr shr if (y as u64) < 64 { (x as u64 >> y) as i64 } else { 0 };
);

impl Mask for bool {
    const NONE: Self = false;

    #[inline(always)]
    fn any(self) -> bool {
        self
    }
}

impl Words for Word {
    const COUNT: usize = 1;
    type Mask = bool;

    #[inline(never)]
    fn vectorized<R>(work: impl FnOnce() -> R) -> R {
        work()
    }

    #[inline(always)]
    fn splat(word: i64) -> Self {
        Self(word)
    }

    #[inline(always)]
    fn map(self, function: impl Fn(i64) -> i64 + Copy) -> Self {
        Self(function(self.0))
    }

    #[inline(always)]
    fn read(records: &[i64], _: usize, k: usize) -> Self {
        Self(records[k])
    }

    #[inline(always)]
    fn write(records: &mut [i64], size: usize, word: impl Fn(usize) -> Self) {
        for k in 0..size {
            records[k] = word(k).0;
        }
    }

    #[inline(always)]
    fn less(self, other: Self) -> bool {
        self.0 < other.0
    }

    #[inline(always)]
    fn equals(self, other: Self) -> bool {
        self.0 == other.0
    }

    #[inline(always)]
    fn select(mask: bool, yes: Self, no: Self) -> Self {
        std::hint::select_unpredictable(mask, yes, no)
    }

    #[inline(always)]
    fn leading_zeros(self) -> Self {
        Self(i64::from(self.0.leading_zeros())) - (64 - LIMB_BITS)
    }

    #[inline(always)]
    fn add_low(self, x: Self, y: Self) -> Self {
        self + (product(x, y) as i64 & LIMB)
    }

    #[inline(always)]
    fn add_high(self, x: Self, y: Self) -> Self {
        self + (product(x, y) >> LIMB_BITS) as i64
    }
}

#[inline(always)]
fn product(x: Word, y: Word) -> u128 {
    u128::from(x.0 as u64) * u128::from(y.0 as u64)
}
