//! The log-domain pass for `f32` and `f64`, with one exponential per cell.
//!
//! Row i has the terms e_ij = exp(c_ij + v_j - m_i), where m_i is its largest exponent. The same
//! terms give the columns: exp(c_ij + u_i) = e_ij exp(u_i + m_i) / exp(v_j). A column whose sum of
//! such terms is too small to trust is summed again on its own.

use std::hint::black_box;
use std::slice::Chunks;

use super::lanes::{Chunk, Lanes, one_chunk_at_a_time, prefetch_beyond};
use super::native::{Hardware, Native};
use super::order::{RUN, pairwise};
use super::pass::{Pass, RowScaling};
use super::reduction::{Reduction, checkpoint_after, is_worth_sharing};
use crate::real::number::largest;
use crate::system::parallel;
use crate::system::simd::{LANES, vectorized};

/// The work in one cell, where that of a plain `f64` pass is 1.
const COST: usize = 6;

/// [`Real::log_kernel_pass`](crate::real::Real::log_kernel_pass).
pub(in crate::real) fn pass<T: Hardware>(cells: &[T], pass: Pass<'_, T>) {
    let (v, scaling, wanted) = (pass.v, &pass.scaling, pass.columns_wanted());
    let (padded_v, chunks) = (Chunk::all(v, T::NEG_INFINITY), wanted.div_ceil(LANES));
    // A vector of partial sums is scaled by the exponential of the number in its last chunk.
    let reduction = Reduction {
        width: chunks + 1,
        blank: Chunk([T::ZERO; LANES]),
        row_cost: v.len() * COST,
        run: &|first, row_sums, sums| {
            let rows = cells[first * v.len()..].chunks(v.len());
            vectorized!(run_of_rows(rows, &padded_v, (scaling, first), row_sums, sums));
        },
        merge: &|sums, more| {
            vectorized!(add_scaled(sums, more, more[chunks].0[0]));
        },
    };
    let sums = reduction.over(0, pass.row_sums);
    // Each row may have dropped a term just below the smallest that is kept.
    let trusted =
        T::SMALLEST_TERM / T::EPSILON * T::from_f64(pass.row_sums.len().max(1) as f64, ());
    let (column_sums, scale) = (&mut pass.column_sums[..wanted], sums[chunks].0[0]);
    for (j, out) in column_sums.iter_mut().enumerate() {
        let sum = sums[j / LANES].0[j % LANES];
        *out = if sum >= trusted { sum.ln() + scale - v[j] } else { T::NAN };
    }
    let untrusted = column_sums.chunks(LANES).filter(|chunk| has_untrusted(chunk)).count();
    if untrusted == 0 {
        return;
    }
    let u = scaling.all(pass.row_sums, RowScaling::log_of_row);
    let sum_again = |index: usize, chunk: &mut [T]| {
        if has_untrusted(chunk) {
            vectorized!(sum_columns(&cells[index * LANES..], v.len(), &u, chunk));
            checkpoint_after(LANES * u.len() * COST);
        }
    };
    let grain = if is_worth_sharing(untrusted * LANES * u.len() * COST) { 1 } else { usize::MAX };
    parallel::chunks(column_sums, LANES, grain, &sum_again);
}

fn has_untrusted<T: Hardware>(column_sums: &[T]) -> bool {
    !column_sums.iter().all(T::is_finite)
}

#[inline(always)]
fn larger<T: Hardware>(top: T, x: T) -> T {
    if x > top { x } else { top }
}

#[inline(always)]
fn run_of_rows<T: Hardware>(
    rows: Chunks<'_, T>,
    v: &[Chunk<T>],
    (scaling, first): (&RowScaling<'_, T>, usize),
    row_sums: &mut [T],
    sums: &mut [Chunk<T>],
) {
    let (mut terms, mut stack, native) = (v.to_vec(), Vec::new(), Native::new());
    sums.fill(Chunk([T::ZERO; LANES]));
    sums[sums.len() - 1].0[0] = T::NEG_INFINITY;
    for (i, (row, row_sum)) in rows.zip(row_sums).enumerate() {
        let top = exponents(row, v, &mut terms);
        if top.is_finite() {
            let [(sum, ())] = Lanes::totals(
                native,
                terms.len(),
                &mut stack,
                #[inline(always)]
                |[lanes], chunk| {
                    let mut powers = terms[chunk].0;
                    for power in &mut powers {
                        *power = (*power - top).flushed_exp();
                    }
                    terms[chunk].0 = powers;
                    lanes.add(
                        native,
                        LANES,
                        #[inline(always)]
                        |k| (powers[k], ()),
                    );
                },
            );
            *row_sum = sum.ln() + top;
        } else {
            *row_sum = *largest(terms.iter().flat_map(|chunk| &chunk.0)).unwrap_or(&top);
        }
        // A scale of NaN sends every column to `sum_columns`.
        let scale = scaling.log_of_row(first + i, row_sum) + top;
        add_scaled(sums, &terms, if row_sum.is_nan() { T::NAN } else { scale });
    }
}

/// Sets `terms` to `row + v`, and returns the largest of them that is not NaN.
#[inline(always)]
fn exponents<T: Hardware>(row: &[T], v: &[Chunk<T>], terms: &mut [Chunk<T>]) -> T {
    let (whole, tail) = row.as_chunks();
    let (last, mut top) = (Chunk::padded(tail, T::ZERO), [T::NEG_INFINITY; LANES]);
    for (chunk, (terms, v)) in terms.iter_mut().zip(v).enumerate() {
        let cells = whole.get(chunk).unwrap_or(&last.0);
        prefetch_beyond(cells);
        let mut sums = *cells;
        for k in 0..LANES {
            sums[k] += &v.0[k];
            top[k] = larger(top[k], sums[k]);
        }
        terms.0 = sums;
    }
    // As in `Lanes::totals`, this keeps the vectors above at their full length.
    let mut top = black_box(top);
    for half in [8, 4, 2, 1] {
        for k in 0..half {
            top[k] = larger(top[k], top[k + half]);
        }
    }
    top[0]
}

/// Adds `terms` times e^`scale` to the partial sums.
#[inline(always)]
fn add_scaled<T: Hardware>(sums: &mut [Chunk<T>], terms: &[Chunk<T>], scale: T) {
    let Some((Chunk([own_scale, ..]), sums)) = sums.split_last_mut() else { return };
    if scale == T::NEG_INFINITY || sums.is_empty() {
        return;
    }
    if !scale.is_finite() || own_scale.is_nan() {
        *own_scale = T::NAN;
        return;
    }
    // Products that would be subnormal are dropped, since they are slow and not trusted anyway.
    let factor = (-(scale - *own_scale).abs()).flushed_exp();
    let (least, rises) = (T::SMALLEST_TERM / factor, scale > *own_scale);
    *own_scale = larger(*own_scale, scale);
    for (sums, terms) in sums.iter_mut().zip(terms) {
        one_chunk_at_a_time();
        let (mut large, small) = if rises { (terms.0, sums.0) } else { (sums.0, terms.0) };
        for k in 0..LANES {
            large[k] += &((if small[k] < least { T::ZERO } else { small[k] }) * factor);
        }
        sums.0 = large;
    }
}

/// The log-sum-exp of up to [`LANES`] neighbouring columns, from the start of `cells`.
#[inline(always)]
fn sum_columns<T: Hardware>(cells: &[T], columns: usize, u: &[T], out: &mut [T]) {
    let mut top = [T::NEG_INFINITY; LANES];
    for (i, &u) in u.iter().enumerate() {
        let row = Chunk::padded(&cells[i * columns..], T::ZERO).0;
        for k in 0..LANES {
            let x = row[k] + u;
            top[k] = if x.is_nan() { x } else { larger(top[k], x) };
        }
    }
    let sums = pairwise(
        u.len().div_ceil(RUN),
        &mut Vec::new(),
        #[inline(always)]
        |run| {
            let mut sums = [T::ZERO; LANES];
            for (i, &u) in u.iter().enumerate().skip(run * RUN).take(RUN) {
                let row = Chunk::padded(&cells[i * columns..], T::ZERO).0;
                for k in 0..LANES {
                    sums[k] = sums[k] + (row[k] + u - top[k]).flushed_exp();
                }
            }
            sums
        },
        #[inline(always)]
        |left, right| left.iter_mut().zip(right).for_each(|(left, right)| *left += right),
    );
    for ((out, sum), top) in out.iter_mut().zip(black_box(sums)).zip(top) {
        *out = if top.is_finite() { sum.ln() + top } else { top };
    }
}
