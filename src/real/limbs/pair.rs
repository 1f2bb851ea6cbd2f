//! Two vectors as one. Their operations then alternate, and each hides the other's latency.

use std::ops::{Add, BitAnd, BitOr, BitXor, Not, Shl, Shr, Sub};

use super::words::{Mask, Operators, Words};

#[derive(Clone, Copy)]
pub(super) struct Pair<T>(T, T);

macro_rules! operators {
    ($($operator:ident $method:ident),*) => {$(
        impl<T: $operator<Output = T>> $operator for Pair<T> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0.$method(other.0), self.1.$method(other.1))
            }
        }

        impl<W: Words> $operator<i64> for Pair<W> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: i64) -> Self {
                self.$method(Self::splat(other))
            }
        }
    )*};
}
operators!(Add add, Sub sub, BitAnd bitand, BitOr bitor, BitXor bitxor, Shl shl, Shr shr);

impl<W: Words> Operators<Self> for Pair<W> {}

impl<W: Words> Operators<i64> for Pair<W> {}

impl<M: Mask> Not for Pair<M> {
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        Self(!self.0, !self.1)
    }
}

impl<M: Mask> Mask for Pair<M> {
    const NONE: Self = Self(M::NONE, M::NONE);

    #[inline(always)]
    fn any(self) -> bool {
        (self.0 | self.1).any()
    }
}

/// Methods that take each half of all their arguments.
macro_rules! by_halves {
    ($($method:ident($($argument:ident),*) -> $result:ty;)*) => {$(
        #[inline(always)]
        fn $method(self $(, $argument: Self)*) -> $result {
            Pair(self.0.$method($($argument.0),*), self.1.$method($($argument.1),*))
        }
    )*};
}

impl<W: Words> Words for Pair<W> {
    const COUNT: usize = 2 * W::COUNT;
    type Mask = Pair<W::Mask>;

    by_halves! {
        less(other) -> Self::Mask;
        equals(other) -> Self::Mask;
        leading_zeros() -> Self;
        add_low(x, y) -> Self;
        add_high(x, y) -> Self;
    }

    #[inline(always)]
    fn vectorized<R>(work: impl FnOnce() -> R) -> R {
        W::vectorized(work)
    }

    #[inline(always)]
    fn splat(word: i64) -> Self {
        Self(W::splat(word), W::splat(word))
    }

    #[inline(always)]
    fn map(self, function: impl Fn(i64) -> i64 + Copy) -> Self {
        Self(self.0.map(function), self.1.map(function))
    }

    #[inline(always)]
    fn select(mask: Self::Mask, yes: Self, no: Self) -> Self {
        Self(W::select(mask.0, yes.0, no.0), W::select(mask.1, yes.1, no.1))
    }

    #[inline(always)]
    fn look_up(self, table: &[i64; 16]) -> Self {
        Self(self.0.look_up(table), self.1.look_up(table))
    }

    #[inline(always)]
    fn read(records: &[i64], size: usize, k: usize) -> Self {
        Self(W::read(records, size, k), W::read(&records[W::COUNT * size..], size, k))
    }

    #[inline(always)]
    fn write(records: &mut [i64], size: usize, word: impl Fn(usize) -> Self) {
        let (first, second) = records.split_at_mut(W::COUNT * size);
        W::write(
            first,
            size,
            #[inline(always)]
            |k| word(k).0,
        );
        W::write(
            second,
            size,
            #[inline(always)]
            |k| word(k).1,
        );
    }
}
