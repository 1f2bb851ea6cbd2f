//! Partial sums side by side, for any arithmetic that can be written without branches.

use std::hint::black_box;

use super::order::{RUN, pairwise};
use crate::real::Real;
use crate::system::simd::LANES;

/// A partial sum. Its two parts are kept in separate vector registers.
pub(in crate::real) type Sum<A> = (<A as Lanewise>::High, <A as Lanewise>::Low);

/// Products and sums without branches. Every method must be `#[inline(always)]`.
pub(in crate::real) trait Lanewise: Copy + Sync {
    type Cell: Real + Copy;
    type High: Copy + Send + Sync;
    type Low: Copy + Send + Sync;

    /// The work in one cell, where that of `f64` is 1.
    const COST: usize;

    fn zero(self) -> Sum<Self>;

    fn product(self, x: Self::Cell, y: Self::Cell) -> Sum<Self>;

    fn add(self, x: Sum<Self>, y: Sum<Self>) -> Sum<Self>;

    /// `None` if the sum met a case that only the type's own operators get right.
    fn finish(self, sum: Sum<Self>) -> Option<Self::Cell>;
}

/// Call this in a loop over chunks that carries nothing from one to the next. The compiler might
/// otherwise vectorize across the chunks, with gathers, rather than within each.
#[inline(always)]
pub(super) fn one_chunk_at_a_time() {
    black_box(());
}

/// [`LANES`] numbers that start a cache line, since a load across two lines costs double.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Chunk<T>(pub [T; LANES]);

impl<T: Copy> Chunk<T> {
    /// The first items of `x`, with `filler` in place of any that are missing.
    #[inline(always)]
    pub fn padded(x: &[T], filler: T) -> Self {
        if let Some(all) = x.first_chunk() {
            return Self(*all);
        }
        let mut all = [filler; LANES];
        all[..x.len()].copy_from_slice(x);
        Self(all)
    }

    pub fn all(x: &[T], filler: T) -> Vec<Self> {
        x.chunks(LANES).map(|x| Self::padded(x, filler)).collect()
    }
}

#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Lanes<A: Lanewise>([A::High; LANES], [A::Low; LANES]);

impl<A: Lanewise> Lanes<A> {
    #[inline(always)]
    pub fn zero(arithmetic: A) -> Self {
        Self([arithmetic.zero().0; LANES], [arithmetic.zero().1; LANES])
    }

    #[inline(always)]
    pub fn get(&self, k: usize) -> Sum<A> {
        (self.0[k], self.1[k])
    }

    /// Adds `term(k)` to lane k, for k below `count`.
    #[inline(always)]
    pub fn add(&mut self, arithmetic: A, count: usize, term: impl Fn(usize) -> Sum<A>) {
        for k in 0..count {
            (self.0[k], self.1[k]) = arithmetic.add(self.get(k), term(k));
        }
    }

    #[inline(always)]
    pub fn add_products(&mut self, arithmetic: A, x: &[A::Cell; LANES], y: &[A::Cell; LANES]) {
        self.add(
            arithmetic,
            LANES,
            #[inline(always)]
            |k| arithmetic.product(x[k], y[k]),
        );
    }

    #[inline(always)]
    pub fn merge(&mut self, arithmetic: A, other: &Self) {
        self.add(
            arithmetic,
            LANES,
            #[inline(always)]
            |k| other.get(k),
        );
    }

    #[inline(always)]
    fn fold(&mut self, arithmetic: A, half: usize) {
        let lanes = *self;
        self.add(
            arithmetic,
            half,
            #[inline(always)]
            |k| lanes.get(k + half),
        );
    }

    /// `N` sums in [`Order::Interleaved`](super::order::Order), given the means to add each chunk.
    #[inline(always)]
    pub fn totals<const N: usize>(
        arithmetic: A,
        chunks: usize,
        stack: &mut Vec<[Self; N]>,
        mut add_chunk: impl FnMut(&mut [Self; N], usize),
    ) -> [Sum<A>; N] {
        const { assert!(LANES == 16) };
        let all = pairwise(
            chunks.div_ceil(RUN),
            stack,
            #[inline(always)]
            |run| {
                let mut all = [Self::zero(arithmetic); N];
                for chunk in run * RUN..chunks.min((run + 1) * RUN) {
                    add_chunk(&mut all, chunk);
                }
                all
            },
            #[inline(always)]
            |all, more| {
                for n in 0..N {
                    all[n].merge(arithmetic, &more[n]);
                }
            },
        );
        // Seeing the halving below, the compiler would choose short vectors for the loop above.
        let (mut all, mut totals) = (black_box(all), [arithmetic.zero(); N]);
        for (lanes, total) in all.iter_mut().zip(&mut totals) {
            one_chunk_at_a_time();
            lanes.fold(arithmetic, 8);
            lanes.fold(arithmetic, 4);
            lanes.fold(arithmetic, 2);
            *total = arithmetic.add(lanes.get(0), lanes.get(1));
        }
        totals
    }
}

/// Asks for the memory a little past `chunk`. Processors do so themselves, but not across pages.
#[inline(always)]
pub(in crate::real) fn prefetch_beyond<T>(chunk: &[T; LANES]) {
    #[cfg(target_arch = "x86_64")]
    for line in 0..size_of_val(chunk) / 64 {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // In bytes: half a page, so that the next page is on its way before it is needed.
        const DISTANCE: usize = 2048;
        let address = chunk.as_ptr().cast::<i8>().wrapping_add(DISTANCE + 64 * line);
        // SAFETY: every x86-64 processor has SSE, and a prefetch never faults, at any address.
        #[allow(unsafe_code)]
        unsafe {
            _mm_prefetch::<_MM_HINT_T0>(address)
        };
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = chunk;
}
