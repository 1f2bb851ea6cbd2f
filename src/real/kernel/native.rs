//! The processor's own arithmetic, as the vectorized kernels see it.

use std::marker::PhantomData;

use super::lanes::Lanewise;
use crate::real::Real;

/// What the log-domain pass needs of `f32` and `f64`.
pub(in crate::real) trait Hardware: Real<Format = ()> + Copy {
    const ZERO: Self;
    const NAN: Self;
    const NEG_INFINITY: Self;
    const EPSILON: Self;
    /// No less than any exponential that [`Hardware::flushed_exp`] flushes.
    const SMALLEST_TERM: Self;

    fn is_nan(self) -> bool;

    /// e to a power of at most zero, without branches. Zero where it would be nearly subnormal.
    fn flushed_exp(self) -> Self;
}

/// The processor's own arithmetic in `T`.
#[derive(Clone, Copy)]
pub(in crate::real) struct Native<T>(PhantomData<T>);

impl<T> Native<T> {
    pub fn new() -> Self {
        Self(PhantomData)
    }
}

impl<T: Hardware> Lanewise for Native<T> {
    type Cell = T;
    type High = T;
    type Low = ();
    const COST: usize = 1;

    #[inline(always)]
    fn zero(self) -> (T, ()) {
        (T::ZERO, ())
    }

    #[inline(always)]
    fn product(self, x: T, y: T) -> (T, ()) {
        (x * y, ())
    }

    #[inline(always)]
    fn add(self, x: (T, ()), y: (T, ())) -> (T, ()) {
        (x.0 + y.0, ())
    }

    #[inline(always)]
    fn finish(self, sum: (T, ())) -> Option<T> {
        Some(sum.0)
    }
}
