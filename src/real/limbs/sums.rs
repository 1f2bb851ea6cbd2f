//! Sums, inner products and passes, in the orders of the plain kernels.

use super::entrywise;
use super::floats::Floats;
use super::number::InLimbs;
use super::partial_sums::PartialSums;
use super::rounding::Rounding;
use super::words::Words;
use crate::real::emulated::Packed;
use crate::real::kernel::lanes::prefetch_beyond;
use crate::real::kernel::order::{Order, RUN, pairwise};
use crate::real::kernel::reduction::{Reduction, checkpoint_after};
use crate::real::{Operand, Operation, Pass};
use crate::system::checkpoint;
use crate::system::simd::LANES;

/// The work in one cell for each limb, where that of `f64` is 1.
const COST: usize = 6;

/// The arithmetic of a format's sums.
struct Sums<W: Words, const N: usize> {
    format: Packed,
    /// The format of its accumulator.
    of_sums: Packed,
    rounding: Rounding<N>,
    zero: PartialSums<W, N>,
}

impl<W: Words, const N: usize> Sums<W, N> {
    fn new(format: Packed) -> Self {
        let of_sums = format.unpack().of_sums();
        let (rounding, zero) = (Rounding::new(of_sums), PartialSums::zero());
        Self { format, of_sums: Packed::new(of_sums), rounding, zero }
    }

    /// These numbers, and zeros to fill the last vector.
    fn loaded(&self, numbers: &[InLimbs<N>]) -> Vec<Floats<W, N>> {
        let mut vectors = Vec::with_capacity(numbers.len().div_ceil(W::COUNT));
        W::vectorized(
            #[inline(always)]
            || {
                for group in numbers.chunks(W::COUNT) {
                    vectors.push(Floats::load(group));
                }
            },
        );
        vectors
    }

    fn splat(&self, number: &InLimbs<N>) -> Floats<W, N> {
        W::vectorized(
            #[inline(always)]
            || Floats::splat(number),
        )
    }

    /// Adds each `x[k] * y[k]` to the partial sum `k`. The sums and `y` start again when they run out.
    fn add_products(&self, sums: &mut [PartialSums<W, N>], x: &[InLimbs<N>], y: &[Floats<W, N>]) {
        W::vectorized(
            #[inline(always)]
            || {
                let (rounding, mut of_sums, mut of_y) = (&{ self.rounding }, 0, 0);
                for group in x.chunks(W::COUNT) {
                    group.first_chunk().into_iter().for_each(prefetch_beyond);
                    sums[of_sums].add_product(Floats::load(group), &y[of_y], rounding);
                    of_sums = if of_sums + 1 < sums.len() { of_sums + 1 } else { 0 };
                    of_y = if of_y + 1 < y.len() { of_y + 1 } else { 0 };
                }
            },
        );
    }

    /// Partial sums as numbers of the accumulator.
    fn store(&self, sums: &[PartialSums<W, N>], out: &mut [InLimbs<N>]) {
        W::vectorized(
            #[inline(always)]
            || {
                for (sums, out) in sums.iter().zip(out.chunks_mut(W::COUNT)) {
                    sums.finish(&self.rounding).store(self.of_sums, out);
                }
            },
        );
    }

    fn merge(&self, sums: &mut [PartialSums<W, N>], more: &[PartialSums<W, N>]) {
        W::vectorized(
            #[inline(always)]
            || {
                for (sums, more) in sums.iter_mut().zip(more) {
                    sums.add(more, &self.rounding);
                }
            },
        );
    }

    /// Rounds numbers of the accumulator to the format.
    fn finish(&self, sums: &mut [InLimbs<N>]) {
        if self.of_sums != self.format {
            sums.iter_mut().for_each(|sum| *sum = InLimbs::rounded(sum.unpacked(), self.format));
        }
    }

    /// For each row of `cells`, its inner product with `y` in [`Order::Interleaved`].
    /// `y` may be one vector for all.
    fn dots(&self, cells: &[InLimbs<N>], y: &[Floats<W, N>], out: &mut [InLimbs<N>]) {
        let (count, length, vectors) = (out.len(), cells.len() / out.len(), LANES / W::COUNT);
        let run = |run: usize| {
            let (start, mut sums) = (run * RUN * LANES, vec![self.zero; count * vectors]);
            for (row, sums) in cells.chunks(length).zip(sums.chunks_mut(vectors)) {
                let terms = &row[start..length.min(start + RUN * LANES)];
                self.add_products(sums, terms, &y[start / W::COUNT % y.len()..]);
            }
            sums
        };
        let runs = length.div_ceil(RUN * LANES);
        let sums = pairwise(runs, &mut Vec::new(), run, |sums, more| self.merge(sums, more));
        let mut by_row = vec![InLimbs::ZERO; count * LANES];
        self.store(&sums, &mut by_row);
        // Lane by lane, so that the last additions take all the rows at once.
        let mut lanes = Vec::with_capacity(by_row.len());
        (0..LANES).for_each(|lane| lanes.extend(by_row[lane..].iter().step_by(LANES)));
        while lanes.len() > count {
            let half = lanes.len() / 2;
            let (lower, upper) = lanes.split_at_mut(half);
            entrywise::apply::<W, N>(lower, Operation::Add(Operand::Each(upper)));
            lanes.truncate(half);
        }
        out.copy_from_slice(&lanes);
        self.finish(out);
    }

    /// The products with the rows in [`Order::Running`]. Each lane takes a row, and `y` has a vector for each number.
    fn running_dots(&self, cells: &[InLimbs<N>], y: &[Floats<W, N>], out: &mut [InLimbs<N>]) {
        for (rows, out) in cells.chunks(W::COUNT * y.len()).zip(out.chunks_mut(W::COUNT)) {
            let cell = |k: usize| rows.get(k % W::COUNT * y.len() + k / W::COUNT);
            let columns = (0..W::COUNT * y.len()).map(|k| *cell(k).unwrap_or(&InLimbs::ZERO));
            let mut sums = [self.zero];
            self.add_products(&mut sums, &columns.collect::<Vec<_>>(), y);
            self.store(&sums, out);
            self.finish(out);
        }
    }
}

/// The sum of the products of `factors(k)`, without vectors.
pub(super) fn one_by_one<const N: usize>(
    usual: Order,
    len: usize,
    format: Packed,
    factors: &dyn Fn(usize) -> [InLimbs<N>; 2],
) -> InLimbs<N> {
    checkpoint(len);
    let of_sums = Packed::new(format.unpack().of_sums());
    let term = |k: usize| {
        let [x, y] = factors(k);
        x.relabelled(of_sums) * y
    };
    let total = format.unpack().order(usual).sum(len, || InLimbs::ZERO, term);
    InLimbs::rounded(total.unpacked(), format)
}

/// The sum of `x[k] * y[k]`, or of `x[k]` without a `y`.
pub(super) fn dot<W: Words, const N: usize>(
    x: &[InLimbs<N>],
    y: Option<&[InLimbs<N>]>,
    format: Packed,
) -> InLimbs<N> {
    let (x, one) = (y.map_or(x, |y| &x[..y.len()]), InLimbs::of_f64(1.0, format));
    if format.unpack().running || x.len() < LANES {
        return one_by_one(Order::Interleaved, x.len(), format, &|k| {
            [x[k], y.map_or(one, |y| y[k])]
        });
    }
    checkpoint(x.len());
    let (sums, mut total) = (Sums::<W, N>::new(format), [one]);
    sums.dots(x, &y.map_or_else(|| vec![sums.splat(&one)], |y| sums.loaded(y)), &mut total);
    total[0]
}

/// [`Real::kernel_pass`](crate::real::Real::kernel_pass).
pub(super) fn pass<W: Words, const N: usize>(cells: &[InLimbs<N>], pass: Pass<'_, InLimbs<N>>) {
    let (v, format, scaling) = (pass.v, pass.v[0].packed_format(), &pass.scaling);
    let (sums, is_running) = (Sums::<W, N>::new(format), format.unpack().running);
    let factors =
        if is_running { v.iter().map(|v| sums.splat(v)).collect() } else { sums.loaded(v) };
    let (width, row_cost) = (pass.columns_wanted().div_ceil(W::COUNT), v.len() * N * COST);
    // Sums the rows from `first` on, and then the columns over those rows, in running sums.
    let run = |first: usize, row_sums: &mut [InLimbs<N>], columns: &mut [PartialSums<W, N>]| {
        columns.fill(sums.zero);
        for (first, row_sums) in (first..).step_by(RUN).zip(row_sums.chunks_mut(RUN)) {
            let rows = &cells[first * v.len()..][..row_sums.len() * v.len()];
            match is_running {
                true => sums.running_dots(rows, &factors, row_sums),
                false => sums.dots(rows, &factors, row_sums),
            }
            for (i, row) in rows.chunks(v.len()).enumerate().filter(|_| width > 0) {
                let u = scaling.of_row(first + i, &row_sums[i]);
                sums.add_products(columns, row, &[sums.splat(&u)]);
            }
            checkpoint_after(RUN * row_cost);
        }
    };
    let columns = if is_running {
        let mut columns = vec![sums.zero; width];
        run(0, pass.row_sums, &mut columns);
        columns
    } else {
        let merge = &|columns: &mut [_], more: &[_]| sums.merge(columns, more);
        Reduction { width, blank: sums.zero, row_cost, run: &run, merge }.over(0, pass.row_sums)
    };
    let wanted = pass.columns_wanted();
    sums.store(&columns, &mut pass.column_sums[..wanted]);
    sums.finish(&mut pass.column_sums[..wanted]);
}
