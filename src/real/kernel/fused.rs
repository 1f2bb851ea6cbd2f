//! Vectorized sums, inner products and passes.
//!
//! They add in the orders of the plain kernels and round as those do, so they give the same bits.

use std::borrow::Cow;

use super::lanes::{Chunk, Lanes, Lanewise, one_chunk_at_a_time, prefetch_beyond};
use super::pass::{Pass, RowScaling};
use super::reduction::{Reduction, checkpoint_after};
use crate::real::Real;
use crate::system::checkpoint;
use crate::system::simd::{LANES, vectorized};

/// Bytes of a kernel beyond which it is taken to come from main memory. That delivers several rows
/// at once faster than one, whereas the caches do best with one.
const CACHED: usize = 12 << 20;
/// The rows that are then read at once. Their partial sums still fit in the vector registers.
const STREAMS: usize = 4;

/// The sum of `x[k] * y[k]`, or of `x[k]` without a `y`. `None` as for [`Lanewise::finish`].
pub(in crate::real) fn dot<A: Lanewise>(
    arithmetic: A,
    x: &[A::Cell],
    y: Option<&[A::Cell]>,
) -> Option<A::Cell> {
    let zero = arithmetic.finish(arithmetic.zero())?;
    let (x, ones) = (y.map_or(x, |y| &x[..y.len()]), [zero.int(1); LANES]);
    let (x_whole, x_tail) = x.as_chunks();
    let (y_whole, y_tail) = y.map_or((&[][..], &ones[..]), |y| y.as_chunks());
    let (x_last, y_last) = (Chunk::padded(x_tail, zero), Chunk::padded(y_tail, zero));
    let [sum] = vectorized!(Lanes::totals(
        arithmetic,
        x.len().div_ceil(LANES),
        &mut Vec::new(),
        #[inline(always)]
        |[lanes], chunk| {
            let (x, y) = (x_whole.get(chunk), y_whole.get(chunk));
            lanes.add_products(arithmetic, x.unwrap_or(&x_last.0), y.unwrap_or(&y_last.0));
        }
    ));
    arithmetic.finish(sum)
}

/// [`running_pass`] for `:seq`, and else [`pass`].
pub(in crate::real) fn pass_in_order<A: Lanewise>(
    is_running: bool,
    arithmetic: A,
    cells: &[A::Cell],
    work: Pass<'_, A::Cell>,
) {
    if is_running { running_pass(arithmetic, cells, work) } else { pass(arithmetic, cells, work) }
}

/// [`Real::kernel_pass`], reading each cell from memory once.
pub(in crate::real) fn pass<A: Lanewise>(
    arithmetic: A,
    cells: &[A::Cell],
    pass: Pass<'_, A::Cell>,
) {
    let (v, scaling) = (pass.v, &pass.scaling);
    let chunks = Chunk::all(v, v[0].int(0));
    let reduction = Reduction {
        width: pass.columns_wanted().div_ceil(LANES),
        blank: Lanes::zero(arithmetic),
        row_cost: v.len() * A::COST,
        run: &|first, row_sums: &mut [A::Cell], sums| {
            let rows = Rows::new(cells, v.len(), first, row_sums.len());
            let v = (v, &chunks[..]);
            if const { A::COST == 1 }
                && size_of_val(cells) > CACHED
                && row_sums.len().is_multiple_of(STREAMS)
            {
                vectorized!(rows.fused::<A, STREAMS>(arithmetic, v, scaling, row_sums, sums));
            } else {
                vectorized!(rows.fused::<A, 1>(arithmetic, v, scaling, row_sums, sums));
            }
        },
        merge: &|sums, more| {
            vectorized!(for (sums, more) in sums.iter_mut().zip(more) {
                one_chunk_at_a_time();
                sums.merge(arithmetic, &{ *more });
            });
        },
    };
    let sums = reduction.over(0, pass.row_sums);
    finish_columns(arithmetic, cells, pass, &sums);
}

/// [`Real::kernel_pass`] with running sums. Each lane then takes a row, or a column, of its own.
fn running_pass<A: Lanewise>(arithmetic: A, cells: &[A::Cell], pass: Pass<'_, A::Cell>) {
    let v = pass.v;
    let mut sums = vec![Lanes::zero(arithmetic); pass.columns_wanted().div_ceil(LANES)];
    vectorized!(for (block, row_sums) in pass.row_sums.chunks_mut(LANES).enumerate() {
        let rows = Rows::new(cells, v.len(), block * LANES, row_sums.len());
        let (mut lanes, mut column) = (Lanes::zero(arithmetic), [v[0]; LANES]);
        for (j, &factor) in v.iter().enumerate() {
            for (i, cell) in column[..row_sums.len()].iter_mut().enumerate() {
                *cell = rows.cells[i * v.len() + j];
            }
            lanes.add_products(arithmetic, &column, &[factor; LANES]);
        }
        for (i, row_sum) in row_sums.iter_mut().enumerate() {
            *row_sum = rows.finish(i, arithmetic.finish(lanes.get(i)), v);
            rows.add(arithmetic, i, pass.scaling.of_row(rows.first + i, row_sum), &mut sums);
        }
        checkpoint_after(LANES * v.len() * A::COST);
    });
    finish_columns(arithmetic, cells, pass, &sums);
}

fn finish_columns<A: Lanewise>(
    arithmetic: A,
    cells: &[A::Cell],
    pass: Pass<'_, A::Cell>,
    sums: &[Lanes<A>],
) {
    let (columns, mut u) = (pass.columns_wanted(), None);
    for (j, out) in pass.column_sums[..columns].iter_mut().enumerate() {
        *out = arithmetic.finish(sums[j / LANES].get(j % LANES)).unwrap_or_else(|| {
            let u = u.get_or_insert_with(|| pass.scaling.all(pass.row_sums, RowScaling::of_row));
            checkpoint(u.len());
            A::Cell::dot_strided(&cells[j..], columns, u, pass.v[0].format())
        });
    }
}

/// Neighbouring rows, read in whole chunks. A row's last chunk runs on into the next row.
struct Rows<'a, T: Clone> {
    cells: Cow<'a, [T]>,
    columns: usize,
    /// The index of the first of them in the kernel.
    first: usize,
}

impl<'a, T: Real + Copy> Rows<'a, T> {
    fn new(cells: &'a [T], columns: usize, first: usize, count: usize) -> Self {
        let mut cells = Cow::Borrowed(&cells[first * columns..]);
        if cells.len() < (count - 1) * columns + columns.next_multiple_of(LANES) {
            cells = [&cells[..], &[cells[0]; LANES]].concat().into();
        }
        Self { cells, columns, first }
    }

    #[inline(always)]
    fn chunks(&self, i: usize, count: usize) -> &[[T; LANES]] {
        &self.cells[i * self.columns..].as_chunks().0[..count]
    }

    /// The cells beyond a row meet zeros in v, which cancel them only if they are finite.
    #[inline(always)]
    fn finish(&self, i: usize, sum: Option<T>, v: &[T]) -> T {
        match sum {
            Some(sum) if sum.is_finite() => sum,
            _ => T::dot(&self.cells[i * self.columns..][..self.columns], v, v[0].format()),
        }
    }

    #[inline(always)]
    fn add<A: Lanewise<Cell = T>>(&self, arithmetic: A, i: usize, u: T, sums: &mut [Lanes<A>]) {
        for (&row, sums) in self.chunks(i, sums.len()).iter().zip(sums) {
            one_chunk_at_a_time();
            sums.add_products(arithmetic, &row, &[u; LANES]);
        }
    }

    /// While `N` rows arrive from memory for their sums, the `N` before join the column sums.
    #[inline(always)]
    fn fused<A: Lanewise<Cell = T>, const N: usize>(
        &self,
        arithmetic: A,
        (v, chunks): (&[T], &[Chunk<T>]),
        scaling: &RowScaling<'_, T>,
        row_sums: &mut [T],
        sums: &mut [Lanes<A>],
    ) {
        let (mut stack, mut u, count) = (Vec::new(), [v[0]; N], row_sums.len());
        let mut rows = [self.chunks(0, chunks.len()); N];
        sums.fill(Lanes::zero(arithmetic));
        for start in (0..count).step_by(N) {
            let (before, sums) = (rows, if start == 0 { &mut [] } else { &mut *sums });
            for (n, row) in rows.iter_mut().enumerate() {
                *row = self.chunks(start + n, chunks.len());
            }
            let totals = Lanes::totals::<N>(
                arithmetic,
                chunks.len(),
                &mut stack,
                #[inline(always)]
                |all, k| {
                    for n in 0..N {
                        prefetch_beyond(&rows[n][k]);
                        all[n].add_products(arithmetic, &rows[n][k], &chunks[k].0);
                    }
                    if let Some(sums) = sums.get_mut(k) {
                        let mut lanes = *sums;
                        for n in 0..N {
                            lanes.add_products(arithmetic, &before[n][k], &[u[n]; LANES]);
                        }
                        *sums = lanes;
                    }
                },
            );
            for (n, total) in totals.into_iter().enumerate() {
                let i = start + n;
                row_sums[i] = self.finish(i, arithmetic.finish(total), v);
                u[n] = scaling.of_row(self.first + i, &row_sums[i]);
            }
        }
        for (n, u) in u.into_iter().enumerate() {
            self.add(arithmetic, count - N + n, u, sums);
        }
    }
}
