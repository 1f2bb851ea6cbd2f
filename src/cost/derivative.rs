//! The chain rule, from a gradient in the cells of a cost to one in its points or through its scale.
//!
//! Where a distance has a kink, its slope is taken as 0: the mean of the slopes on its two sides.

use std::collections::BTreeMap;
use std::ops::Range;

use rug::{Assign, Float};

use super::Cost;
use super::bounds::ORDINARY_SIZES;
use super::coordinates::{Coordinates, Numerators};
use super::geometry::{Geometry, Layout};
use super::metric::{CostScale, DECAY_THOUSANDTHS, Metric};
use super::mp_costs::MpCosts;
use super::summary::count_allowed;
use crate::bound::guard::LONG_SUM_GUARD_BITS;
use crate::exact::{Exact, Table, mp_bytes};
use crate::linalg::Side;
use crate::system::simd::{self, vectorized};
use crate::system::{Error, Matrix, Result, band_count, checkpoint, in_bands, memory};

/// The columns and the values of the cells of a row that are not zero.
type SparseRows<'a> = &'a (dyn Fn(usize) -> Vec<(usize, Float)> + Sync);

/// Every cell of a row.
type F64Rows<'a> = &'a (dyn Fn(usize) -> Vec<f64> + Sync);

/// A gradient in the cells of a cost, row by row.
pub(crate) struct CellGradient<'a> {
    pub rows: SparseRows<'a>,
    /// The rows in f64, if it has the range and the digits for them.
    pub in_f64: Option<F64Rows<'a>>,
    pub bits: u32,
}

/// Sums whose terms may cancel.
pub(crate) struct Sums {
    pub values: Matrix<Float>,
    /// About the most that the sizes of a sum's terms add up to. Errors are in proportion to this.
    pub terms: Float,
}

/// The gradient of a cost's scale in its cells.
pub(crate) enum ScaleGradient {
    /// One over this many, in each finite cell.
    Mean(usize),
    /// One, in this cell.
    Max(usize, usize),
}

impl ScaleGradient {
    /// Row `i`, without its zeros.
    pub fn row(&self, cost: &Cost, i: usize, bits: u32) -> Vec<(usize, Float)> {
        let one = Float::with_val(bits, 1);
        match *self {
            Self::Mean(count) => {
                let share = one / count;
                cost.allowed(i).map(|j| (j, share.clone())).collect()
            }
            Self::Max(row, column) => (row == i).then_some((column, one)).into_iter().collect(),
        }
    }

    /// The gradient of the scale's logarithm in the points of one side.
    pub fn in_points(&self, cost: &Cost, side: Side, bits: u32) -> Result<Sums> {
        let dense = |i| match *self {
            Self::Mean(count) => vec![1.0 / count as f64; cost.columns()],
            Self::Max(row, column) => {
                (0..cost.columns()).map(|j| ((i, j) == (row, column)).into()).collect()
            }
        };
        let in_f64 = (bits <= f64::MANTISSA_DIGITS).then_some(&dense as F64Rows);
        cost.chain_to_points(
            side,
            &CellGradient { rows: &|i| self.row(cost, i, bits), in_f64, bits },
        )
    }
}

impl Cost {
    /// `None` if the costs are not scaled. Cells that agree to `bits` bits count as tied.
    pub(crate) fn scale_gradient(&self, bits: u32) -> Result<Option<ScaleGradient>> {
        match self.divisor.as_ref().map_or(CostScale::None, |divisor| divisor.scale) {
            CostScale::None => Ok(None),
            CostScale::Mean => Ok(Some(ScaleGradient::Mean(count_allowed(&self.source)))),
            CostScale::Max => self.dearest_cell(bits).map(Some),
        }
    }

    /// The one cell that is 1, in costs that were scaled by their maximum.
    fn dearest_cell(&self, bits: u32) -> Result<ScaleGradient> {
        let (in_f64, in_mp) =
            (self.in_f64(&(0..self.columns()).collect::<Vec<_>>()), self.in_mp(bits + 8));
        // Twice the error of a cost covers the roundings of this test too.
        let floor = self.bounds.unit.clone().recip().to_f64() - 2.0 * self.bounds.error();
        let least = 1 - (Float::with_val(bits + 8, 1) >> bits);
        let (mut reader, mut buffer) = (in_mp.reader(), vec![0.0; self.columns()]);
        let mut found = Vec::new();
        for i in 0..self.rows() {
            let near = in_f64.row(i, &mut buffer).iter().enumerate();
            let near = near.filter(|(_, cost)| cost.is_finite() && !(**cost < floor));
            found.extend(near.map(|(j, _)| (i, j)).filter(|&(i, j)| *reader.get(i, j) >= least));
            if let [(i, j), (k, l), ..] = found[..] {
                let place = |i, j| {
                    format!(
                        "row {}, column {}",
                        self.label(Side::Rows, i),
                        self.label(Side::Columns, j)
                    )
                };
                return Err(Error::invalid(format!(
                    "the costs are scaled by their maximum, which has no gradient since {} ties with {}; \
                     scale them by their mean or by a fixed number",
                    place(i, j),
                    place(k, l)
                )));
            }
        }
        let (i, j) = found.pop().expect("some cell is the maximum");
        Ok(ScaleGradient::Max(i, j))
    }

    /// A row and a column whose cost has a kink in their points. If `is_within`, row and column k are
    /// one point, whose cost to itself is constant.
    pub(crate) fn kink(&self, is_within: bool) -> Option<(usize, usize)> {
        let axes = self.coordinates()?[Side::Rows].columns();
        // The coordinates in which two points must agree.
        let width = match self.metric()? {
            Metric::SqEuclidean => return None,
            Metric::Manhattan => 1,
            Metric::Euclidean | Metric::ExpEuclidean => axes,
        };
        let keys = |side: Side, k: usize| {
            checkpoint(1000 * axes);
            let position = self.position(side, k);
            position.chunks(width).map(<[Exact]>::to_vec).enumerate().collect::<Vec<_>>()
        };
        let owned = |i| keys(Side::Rows, i).into_iter().map(move |key| (key, i));
        let rows: BTreeMap<_, usize> = (0..self.rows()).flat_map(owned).collect();
        (0..self.columns()).find_map(|j| {
            let mut meetings = keys(Side::Columns, j).into_iter().filter_map(|key| rows.get(&key));
            meetings.find(|&&i| !(is_within && i == j)).map(|&i| (i, j))
        })
    }

    /// No cost changes faster with one coordinate of one point.
    pub(crate) fn steepest_slope(&self) -> Float {
        let (bounds, scale) = (self.bounds(), self.scale(f64::MANTISSA_DIGITS));
        let largest = bounds.largest() + bounds.unit.clone() * bounds.error();
        let slope = match self.metric() {
            Some(Metric::SqEuclidean) => (largest / scale).sqrt() * 2u32,
            Some(Metric::ExpEuclidean) => largest * DECAY_THOUSANDTHS / 1000u32,
            Some(Metric::Euclidean | Metric::Manhattan) | None => scale.recip(),
        };
        // This covers the roundings here.
        slope * (1.0 + 1e-9)
    }

    /// The points, or the refusal of a gradient in them.
    pub(crate) fn movable_points(&self) -> Result<[&Table; 2]> {
        self.coordinates().ok_or_else(|| {
            Error::invalid("x and y are the points of a problem, but this one has a table or grids")
        })
    }

    /// The gradient in the points of one side, with the scale held fixed.
    pub(crate) fn chain_to_points(&self, side: Side, cells: &CellGradient) -> Result<Sums> {
        let points = self.movable_points()?;
        let geometry = self.source.geometry().expect("points are a geometry");
        let (axes, bits) = (points[side].columns(), cells.bits + LONG_SUM_GUARD_BITS);
        let is_ordinary = |x: Exact| {
            let near = x.to_f64();
            let is_float =
                x.as_binary().is_some() || Exact::try_from(near).is_ok_and(|near| near == x);
            is_float && (near == 0.0 || ORDINARY_SIZES.contains(&near.abs()))
        };
        let in_f64 = cells.in_f64.filter(|_| {
            geometry.metric != Metric::ExpEuclidean
                && points.iter().all(|table| table.cells().all(is_ordinary))
        });
        // Each line has a sum for each axis, and then the sum of the sizes of all their terms.
        let (width, lines) = (axes + 1, points[side].rows());
        let effort = self.rows() as f64 * self.columns() as f64 * (10 * width) as f64;
        let copies = [1, band_count(self.rows(), effort)][side];
        let bytes = if in_f64.is_some() { 8.0 } else { mp_bytes(bits) };
        memory::reserve(
            (bytes * copies as f64 + mp_bytes(bits)) * (lines * width) as f64,
            "this gradient",
        )?;
        let sums = match in_f64 {
            Some(rows) => {
                let bands = in_bands(self.rows(), effort, |band| {
                    self.band_in_f64(geometry, side, rows, band)
                });
                let scale = self.scale(bits);
                side.joined(bands)
                    .into_iter()
                    .map(|sum| Float::with_val(bits, sum) / &scale)
                    .collect()
            }
            None => {
                let costs = self.in_mp(bits);
                let scale = self.scale(bits);
                let band = |band| band_in_mp(geometry, &costs, &scale, side, cells.rows, band);
                side.joined(in_bands(self.rows(), effort, band))
            }
        };
        let sums = Matrix::new(lines, width, sums)?;
        let terms = (0..lines).fold(Float::new(53), |most, k| most.max(&sums[(k, axes)]));
        Ok(Sums { values: Matrix::from_fn(lines, axes, |k, axis| sums[(k, axis)].clone()), terms })
    }

    /// The sums of a band of rows, for the costs before any scaling.
    fn band_in_f64(
        &self,
        geometry: &Geometry,
        side: Side,
        rows: F64Rows,
        band: Range<usize>,
    ) -> Vec<f64> {
        let ([from, to], metric) = (&geometry.in_f64, geometry.metric);
        let (columns, axes) = (to.rows(), to.columns());
        let targets = Matrix::from_fn(axes, columns, |axis, j| to[(j, axis)]);
        let mut of_columns = Matrix::filled(axes + 1, [0, columns][side], 0.0);
        let (mut of_rows, mut terms) = (Vec::new(), vec![0.0; columns]);
        for i in band {
            let (mut factors, mut sizes) = (rows(i), vec![0.0; columns]);
            checkpoint(columns * axes);
            vectorized!({
                if metric == Metric::Euclidean {
                    geometry.row_in_f64(i, &targets, &mut terms);
                    for (factor, &distance) in factors.iter_mut().zip(&terms) {
                        *factor = if distance > 0.0 { *factor / distance } else { 0.0 };
                    }
                }
                let power = if metric == Metric::SqEuclidean { 2.0 } else { 1.0 };
                for (axis, &x) in from.row(i).iter().enumerate() {
                    let cells =
                        terms.iter_mut().zip(&mut sizes).zip(factors.iter().zip(targets.row(axis)));
                    for ((term, size), (factor, &y)) in cells {
                        let sign = f64::from(x > y) - f64::from(x < y);
                        *term = factor
                            * if metric == Metric::Manhattan { sign } else { power * (x - y) };
                        *size += term.abs();
                    }
                    match side {
                        Side::Rows => of_rows.push(simd::sum(&terms)),
                        Side::Columns => simd::axpy(-1.0, &terms, of_columns.row_mut(axis)),
                    }
                }
                match side {
                    Side::Rows => of_rows.push(simd::sum(&sizes)),
                    Side::Columns => simd::axpy(1.0, &sizes, of_columns.row_mut(axes)),
                }
            });
        }
        match side {
            Side::Rows => of_rows,
            Side::Columns => {
                Matrix::from_fn(columns, axes + 1, |j, k| of_columns[(k, j)]).into_cells()
            }
        }
    }
}

/// The sums of a band of rows, from the exact differences of the coordinates.
fn band_in_mp(
    geometry: &Geometry,
    costs: &MpCosts,
    scale: &Float,
    side: Side,
    rows: SparseRows,
    band: Range<usize>,
) -> Vec<Float> {
    let Layout::Points(tables, exact) = &geometry.layout else { return Vec::new() };
    let exact = exact.get_or_init(|| Coordinates::new(tables));
    let (axes, bits) = (tables[side].columns(), scale.prec());
    let lines = [band.len(), tables[Side::Columns].rows()][side];
    let mut sums = Matrix::filled(lines, axes + 1, Float::new(bits));
    let (mut reader, mut steps) = (costs.reader(), vec![Float::new(bits); axes]);
    // What turns a step into a difference of coordinates, over the scale.
    let unit = match exact {
        Coordinates::Whole(_, denominator) => (scale.clone() * denominator).recip(),
        Coordinates::Fractions(_) => scale.clone().recip(),
    };
    let mut whole = rug::Integer::new();
    for (place, i) in band.enumerate() {
        for (j, value) in rows(i) {
            checkpoint(axes * bits as usize);
            // From the other point to the one that moves.
            let ([own, other], [here, there]) =
                ([side, side.other()], [[i, j][side], [j, i][side]]);
            for (axis, step) in steps.iter_mut().enumerate() {
                match exact {
                    Coordinates::Whole(Numerators { sides, .. }, _) => {
                        whole.assign(&sides[own][(here, axis)] - &sides[other][(there, axis)]);
                        step.assign(&whole);
                    }
                    Coordinates::Fractions(sides) => {
                        step.assign(
                            sides[own][(here, axis)].clone() - &sides[other][(there, axis)],
                        );
                    }
                }
            }
            if steps.iter().all(Float::is_zero) {
                continue;
            }
            let length =
                |steps: &[Float]| steps.iter().fold(Float::new(bits), |sum, x| sum + x * x).sqrt();
            let slope = match geometry.metric {
                Metric::SqEuclidean => unit.clone() * 2u32,
                Metric::Euclidean => (length(&steps) * scale).recip(),
                Metric::Manhattan => {
                    steps.iter_mut().filter(|step| !step.is_zero()).for_each(Float::signum_mut);
                    scale.clone().recip()
                }
                Metric::ExpEuclidean => {
                    reader.get(i, j) / length(&steps) * DECAY_THOUSANDTHS / -1000i32
                }
            } * value;
            let (size, of_axes) =
                sums.row_mut([place, j][side]).split_last_mut().expect("there is a sum of sizes");
            for (sum, step) in of_axes.iter_mut().zip(&mut steps) {
                *step *= &slope;
                *sum += &*step;
                *size += &*step.as_abs();
            }
        }
    }
    sums.into_cells()
}
