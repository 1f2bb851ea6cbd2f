//! What costs are scaled by, their mean or their maximum, without forming their matrix.

use std::sync::Arc;

use rug::{Float, Rational};

use super::extremes::{extreme, near_extreme};
use super::f64_rows::each_row;
use super::fractions::Fractions;
use super::geometry::{Geometry, Grids, Layout};
use super::metric::{CostScale, Metric};
use super::mp_costs::MpCosts;
use super::source::Source;
use super::tabulated::Tabulated;
use crate::bound::guard::{F64_ROUNDOFF, LONG_SUM_GUARD_BITS};
use crate::exact::{Exact, weights};
use crate::linalg::Side;
use crate::system::simd::{self, vectorized};
use crate::system::{Result, checkpoint, parallel};

/// Below this, a decaying cost has lost its leading digits in f64, and may lose them in MPFR.
const FAR_DECAYED: f64 = 1e-12;

/// What `scale` divides by, with a relative error below 2^-`bits`.
pub(crate) fn of(source: &Arc<Source>, scale: CostScale, bits: u32) -> Float {
    match scale {
        CostScale::None => Float::with_val(bits, 1),
        CostScale::Mean => mean(source, bits),
        CostScale::Max => extreme(source, None, true, bits),
    }
}

/// What `scale` divides by, as well as f64 needs it, and its relative error.
pub(crate) fn estimate(source: &Arc<Source>, scale: CostScale) -> (Float, f64) {
    // An error of a few hundred roundings costs the screen nothing.
    let is_close = |(_, error): &(Float, f64)| *error < 256.0 * F64_ROUNDOFF;
    let in_mp = |value| (value, F64_ROUNDOFF / 64.0);
    let quick = || {
        closed_mean(source, 64).map(in_mp).or_else(|| Some(mean_in_f64(source)).filter(is_close))
    };
    (scale == CostScale::Mean).then(quick).flatten().unwrap_or_else(|| in_mp(of(source, scale, 64)))
}

/// For decaying costs between distant clouds, whose scale is `estimate`: the same costs without the
/// decay over the least distance. Scaling removes that factor, but only after it has underflowed.
pub(crate) fn without_common_decay(
    source: &Source,
    estimate: &Float,
) -> Result<Option<Arc<Source>>> {
    let Some(Geometry {
        metric: Metric::ExpEuclidean, layout: Layout::Points([from, to], _), ..
    }) = source.geometry().filter(|_| !(*estimate >= FAR_DECAYED))
    else {
        return Ok(None);
    };
    let distances = Arc::new(Source::Geometry(Geometry::points(from, to, Metric::Euclidean)?));
    let bounds = distances.bounds();
    // With these bits the least distance is off by under 2^-60, and the origin is just short of it.
    let bits = 64 + bounds.largest().get_exp().unwrap_or(0).max(0) as u32;
    let origin = (extreme(&distances, None, false, bits) - 1e-9f64).max(&Float::new(2));
    let decaying = Geometry::points(from, to, Metric::ExpEuclidean)?;
    Ok(Some(Arc::new(Source::Geometry(decaying.decaying_from(origin, &bounds.unit)))))
}

/// The mean of the finite cells, with a relative error below 2^-`bits`.
fn mean(source: &Arc<Source>, bits: u32) -> Float {
    if let Some(mean) = closed_mean(source, bits) {
        return mean;
    }
    let count = count_allowed(source);
    // Cells of both signs can cancel to any depth, so these are summed exactly.
    if let Some(cells) = source.tabulated().filter(|cells| !cells.logarithm) {
        return Float::with_val(bits + 2, sum_of(cells)) / count;
    }
    if let Source::Tabulated(cells) = &**source {
        let seeds = cells.table.cells().filter(|cell| cell.sign().is_gt());
        let product = seeds.fold(Rational::from(1), |product, seed| {
            checkpoint(product.numer().significant_bits() as usize);
            product * seed.rational()
        });
        let near_one = product > 0.5;
        let logarithm = match near_one {
            true => Float::with_val(bits + 4, product - 1u32).ln_1p(),
            false => Float::with_val(bits + 4, product).ln(),
        };
        return -logarithm / count;
    }
    let (mp, sum_bits) = (MpCosts::new(source, None, bits + 1), bits + LONG_SUM_GUARD_BITS);
    let row = |i| {
        let mut reader = mp.reader();
        (0..source.shape()[1]).fold(Float::new(sum_bits), |sum, j| sum + reader.get(i, j))
    };
    let rows: Vec<Float> = parallel::map(source.shape()[0], 1, &row);
    rows.into_iter().fold(Float::new(sum_bits), |sum, row| sum + row) / count
}

pub(super) fn count_allowed(source: &Source) -> usize {
    match source.tabulated() {
        Some(cells) => cells.in_f64.cells().iter().filter(|cost| cost.is_finite()).count(),
        None => source.shape().iter().product(),
    }
}

fn sum_of(cells: &Tabulated) -> Rational {
    parallel::map(cells.shape()[0], 1, &|i| weights::sum(cells.allowed(i))).into_iter().sum()
}

/// What `scale` divides by, if it is known as a fraction.
pub(crate) fn as_fraction(source: &Arc<Source>, scale: CostScale) -> Option<Rational> {
    let of_clouds = source.geometry().filter(|_| scale == CostScale::Mean).and_then(mean_by_axes);
    if of_clouds.is_some() {
        return of_clouds;
    }
    let (exact, count) = (Fractions::new(source), count_allowed(source));
    match (scale, &**source) {
        (CostScale::None, _) => Some(1.into()),
        (CostScale::Max, _) => {
            let rivals = near_extreme(source, true).into_iter().map(|(i, j)| exact.get(i, j));
            rivals.collect::<Option<Vec<_>>>()?.into_iter().max()
        }
        (CostScale::Mean, Source::Tabulated(cells)) if !cells.logarithm => {
            Some(sum_of(cells) / count)
        }
        (
            CostScale::Mean,
            Source::Geometry(Geometry {
                layout: Layout::Grids(_),
                metric: Metric::SqEuclidean | Metric::Manhattan,
                ..
            }),
        ) => {
            // The sum is a whole number, of under 192 bits.
            Some(Rational::from(((mean(source, 256) * count).to_integer()?, count)))
        }
        (CostScale::Mean, _) => {
            let row = |i| {
                let allowed = (0..source.shape()[1]).filter(|&j| !source.is_forbidden(i, j));
                allowed.map(|j| exact.get(i, j)).sum::<Option<Rational>>()
            };
            Some(
                parallel::map(source.shape()[0], 1, &row).into_iter().sum::<Option<Rational>>()?
                    / count,
            )
        }
    }
}

/// The mean, where it takes far less than a visit to each cell.
fn closed_mean(source: &Arc<Source>, bits: u32) -> Option<Float> {
    let Source::Geometry(geometry) = &**source else { return None };
    match geometry.as_grids() {
        Some(grids) => Some(grid_mean(source, geometry, grids, bits)),
        None => mean_by_axes(geometry).map(|mean| Float::with_val(bits + 2, mean)),
    }
}

fn grid_mean(source: &Arc<Source>, geometry: &Geometry, grids: Grids, bits: u32) -> Float {
    let pairs = |from: usize, to: usize, offset: usize| {
        let shifted = |from: usize, to: usize| from.min(to.saturating_sub(offset));
        shifted(from, to) + if offset > 0 { shifted(to, from) } else { 0 }
    };
    let (mp, sum_bits) = (MpCosts::uncached(source, None, bits + 2), bits + LONG_SUM_GUARD_BITS);
    let (height, width) = grids.offsets();
    let line = |down| {
        let term = |across| {
            mp.at_offset(geometry, (down, across)) * pairs(grids.from.1, grids.to.1, across)
        };
        let sum = (0..width).fold(Float::new(sum_bits), |sum, across| sum + term(across));
        sum * pairs(grids.from.0, grids.to.0, down)
    };
    let lines: Vec<Float> = parallel::map(height, 1, &line);
    lines.into_iter().fold(Float::new(sum_bits), |sum, line| sum + line)
        / source.shape()[0]
        / source.shape()[1]
}

/// The mean for clouds, if the cost is a sum over the axes.
fn mean_by_axes(geometry: &Geometry) -> Option<Rational> {
    let Layout::Points(tables, _) = &geometry.layout else { return None };
    let mean = match geometry.metric {
        Metric::SqEuclidean => mean_square_difference,
        Metric::Manhattan => mean_difference,
        Metric::Euclidean if tables[0].columns() == 1 => mean_difference,
        Metric::Euclidean | Metric::ExpEuclidean => return None,
    };
    let along = |axis| {
        mean(tables.each_ref().map(|table| (0..table.rows()).map(|k| table.get(k, axis)).collect()))
    };
    Some(parallel::map(tables[0].columns(), 1, &along).into_iter().sum())
}

/// E(x - y)^2 = E x^2 + E y^2 - 2 Ex Ey.
fn mean_square_difference(sides: [Vec<Exact>; 2]) -> Rational {
    let [(x, x_square), (y, y_square)] = sides.map(|side| {
        let squares = weights::sum(side.iter().map(|x| x.rational().square().into()));
        (weights::sum(side.iter().cloned()) / side.len(), squares / side.len())
    });
    x_square + y_square - x * y * 2u32
}

/// E|x - y|. A number counts once for each of the other side below it, and against that for each above.
fn mean_difference(mut sides: [Vec<Exact>; 2]) -> Rational {
    sides.iter_mut().for_each(|side| side.sort_unstable());
    let of_side = |side: Side| {
        let others = &sides[side.other()];
        weights::sum(sides[side].iter().map(|x| {
            let below = others.partition_point(|y| y < x);
            let above = others.len() - others.partition_point(|y| y <= x);
            (x.rational() * (below as i64 - above as i64)).into()
        }))
    };
    (of_side(Side::Rows) + of_side(Side::Columns)) / sides[0].len() / sides[1].len()
}

/// The mean from f64 costs, and its relative error.
fn mean_in_f64(source: &Arc<Source>) -> (Float, f64) {
    const PIECE: usize = 128;
    // The longest chain of additions within a piece.
    const DEPTH: f64 = (PIECE / simd::LANES + 2 * simd::LANES) as f64;
    let rows = each_row(source, |row| {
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
    let bounds = source.bounds();
    let error =
        magnitude * (bounds.relative + DEPTH * F64_ROUNDOFF) + bounds.absolute * count as f64;
    // The hundredth covers the errors of these sums of errors.
    let relative = 1.01 * error / sum.to_f64().abs();
    (sum * &bounds.unit / count, relative)
}
