//! The mean and the extremes of a cost, without forming its matrix.

use rayon::prelude::*;
use rug::{Float, Rational};

use super::coarse::{CoarseColumns, ROUNDOFF};
use super::fine::FineCost;
use super::geometry::{Geometry, Grids, Layout};
use super::metric::{CostScale, Metric};
use super::{Cost, Source};
use crate::exact::{Table, weights};
use crate::system::simd::{self, vectorized};

/// Covers the roundings in a sum of up to 2^64 terms of one sign.
const SUM_GUARD_BITS: u32 = 66;

/// The mean or maximum as well as f64 needs it, and its relative error.
pub(crate) fn estimate(cost: &Cost, scale: CostScale) -> (Float, f64) {
    let precise = match scale {
        CostScale::Mean => match closed_mean(cost, 64) {
            Some(mean) => mean,
            None => match coarse_mean(cost) {
                (mean, error) if error < 256.0 * ROUNDOFF => return (mean, error),
                _ => mean(cost, 64),
            },
        },
        _ => extreme(cost, true, 64),
    };
    (precise, ROUNDOFF / 64.0)
}

/// The mean of the finite cells, with a relative error below 2^-`bits`.
pub(crate) fn mean(cost: &Cost, bits: u32) -> Float {
    if let Some(mean) = closed_mean(cost, bits) {
        return mean;
    }
    let allowed = |i| (0..cost.columns()).filter(move |&j| !cost.is_forbidden(i, j));
    let count: usize = (0..cost.rows()).map(|i| allowed(i).count()).sum();
    // Cells of both signs can cancel to any depth, so these are summed exactly.
    if let Some(table) = cost.given_table() {
        let row = |i| weights::sum(allowed(i).map(|j| table.get(i, j)));
        let sum: Rational = (0..cost.rows()).into_par_iter().map(row).sum();
        return Float::with_val(bits + 2, sum) / count;
    }
    if let Source::Tabulated(cells) = &*cost.source {
        let seeds = cells.table.cells().filter(|cell| cell.sign().is_gt());
        let product: Rational = seeds.filter_map(|cell| cell.to_rational()).product();
        let near_one = product > 0.5;
        let logarithm = match near_one {
            true => Float::with_val(bits + 4, product - 1u32).ln_1p(),
            false => Float::with_val(bits + 4, product).ln(),
        };
        return -logarithm / count;
    }
    let (fine, wide) = (cost.fine(bits + 1), bits + SUM_GUARD_BITS);
    let row = |i| {
        let mut reader = fine.reader();
        allowed(i).fold(Float::new(wide), |sum, j| sum + reader.get(i, j))
    };
    let rows: Vec<Float> = (0..cost.rows()).into_par_iter().map(row).collect();
    rows.into_iter().fold(Float::new(wide), |sum, row| sum + row) / count
}

/// The mean, where it takes far less than a visit to each cell.
fn closed_mean(cost: &Cost, bits: u32) -> Option<Float> {
    let Source::Geometry(geometry) = &*cost.source else { return None };
    match (&geometry.layout, geometry.metric) {
        (Layout::Grids(grids), metric) => Some(grid_mean(cost, *grids, metric, bits)),
        (Layout::Points(tables, _), Metric::SqEuclidean) => {
            Some(Float::with_val(bits + 2, mean_square_distance(tables)))
        }
        _ => None,
    }
}

fn grid_mean(cost: &Cost, grids: Grids, metric: Metric, bits: u32) -> Float {
    let pairs = |from: usize, to: usize, offset: usize| {
        let shifted = |from: usize, to: usize| from.min(to.saturating_sub(offset));
        shifted(from, to) + if offset > 0 { shifted(to, from) } else { 0 }
    };
    let (fine, wide) = (FineCost::uncached(cost, bits + 2), bits + SUM_GUARD_BITS);
    let (height, width) = grids.offsets();
    let line = |down| {
        let term = |across| {
            fine.at_offset(metric, (down, across)) * pairs(grids.from.1, grids.to.1, across)
        };
        let sum = (0..width).fold(Float::new(wide), |sum, across| sum + term(across));
        sum * pairs(grids.from.0, grids.to.0, down)
    };
    let lines: Vec<Float> = (0..height).into_par_iter().map(line).collect();
    lines.into_iter().fold(Float::new(wide), |sum, line| sum + line) / cost.rows() / cost.columns()
}

/// E|x - y|^2 = E|x|^2 + E|y|^2 - 2 <Ex, Ey>.
fn mean_square_distance(tables: &[Table; 2]) -> Rational {
    let along = |axis| {
        let [(x, x_square), (y, y_square)] = tables.each_ref().map(|table| {
            let values = || (0..table.rows()).map(|k| table.get(k, axis));
            let squares = values().filter_map(|x| x.to_rational()).map(Rational::square);
            (weights::sum(values()) / table.rows(), squares.sum::<Rational>() / table.rows())
        });
        x_square + y_square - x * y * 2u32
    };
    (0..tables[0].columns()).into_par_iter().map(along).sum()
}

/// Applies `summary` to each row of coarse costs.
fn each_row<S: Send>(cost: &Cost, summary: impl Fn(&[f64]) -> S + Sync) -> Vec<S> {
    let columns = CoarseColumns::new(cost, &(0..cost.columns()).collect::<Vec<_>>());
    let buffer = || vec![0.0; cost.columns()];
    let rows = (0..cost.rows()).into_par_iter().with_min_len(16);
    rows.map_init(buffer, |buffer, i| summary(columns.row(i, buffer))).collect()
}

/// The mean from coarse costs, and its relative error.
fn coarse_mean(cost: &Cost) -> (Float, f64) {
    const PIECE: usize = 128;
    // The longest chain of additions within a piece.
    const DEPTH: f64 = (PIECE / simd::LANES + 2 * simd::LANES) as f64;
    let rows = each_row(cost, |row| {
        let (mut sum, mut magnitude, mut count) = (Float::new(128), 0.0, 0usize);
        let mut finite = [0.0; PIECE];
        for piece in row.chunks(PIECE) {
            let finite = &mut finite[..piece.len()];
            sum += vectorized!({
                for (out, &cell) in finite.iter_mut().zip(piece) {
                    *out = if cell < f64::INFINITY { cell } else { 0.0 };
                    count += usize::from(cell < f64::INFINITY);
                }
                let sum = simd::sum(finite);
                finite.iter_mut().for_each(|cell| *cell = cell.abs());
                magnitude += simd::sum(finite);
                sum
            });
        }
        (sum, magnitude, count)
    });
    let (sum, magnitude, count) = rows
        .into_iter()
        .fold((Float::new(128), 0.0, 0), |all, row| (all.0 + row.0, all.1 + row.1, all.2 + row.2));
    let bounds = cost.bounds();
    let error = magnitude * (bounds.relative + DEPTH * ROUNDOFF) + bounds.absolute * count as f64;
    let relative = 1.01 * error / sum.to_f64().abs();
    (sum * &bounds.unit / count, relative)
}

/// The largest or the smallest finite cell, with a relative error below 2^-`bits`. NaN if none.
pub(crate) fn extreme(cost: &Cost, largest: bool, bits: u32) -> Float {
    let fine = FineCost::uncached(cost, bits);
    if let Source::Geometry(Geometry { layout: Layout::Grids(grids), metric, .. }) = &*cost.source {
        let (height, width) = grids.offsets();
        let far = largest != (*metric == Metric::ExpEuclidean);
        return fine.at_offset(*metric, if far { (height - 1, width - 1) } else { (0, 0) });
    }
    // The coarse costs leave only a few candidates.
    let sign = if largest { 1.0 } else { -1.0 };
    let score = move |cell: f64| if cell < f64::INFINITY { sign * cell } else { f64::NEG_INFINITY };
    let best = each_row(cost, |row| vectorized!(simd::max_of(row, score)));
    let top = simd::max(&best);
    let threshold = top - 3.0 * (cost.bounds().absolute + cost.bounds().relative * top.abs());
    let columns = CoarseColumns::new(cost, &(0..cost.columns()).collect::<Vec<_>>());
    let (mut buffer, mut reader) = (vec![0.0; cost.columns()], fine.reader());
    let mut found: Option<Float> = None;
    for i in (0..cost.rows()).filter(|&i| top.is_finite() && best[i] >= threshold) {
        for (j, &cell) in columns.row(i, &mut buffer).iter().enumerate() {
            if score(cell) >= threshold {
                let value = reader.get(i, j);
                if found.as_ref().is_none_or(|old| if largest { value > old } else { value < old })
                {
                    found = Some(value.clone());
                }
            }
        }
    }
    found.unwrap_or_else(|| Float::with_val(bits, f64::NAN))
}
