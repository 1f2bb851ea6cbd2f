//! The largest and the smallest cell of a cost, without forming its matrix.

use std::sync::Arc;

use rug::Float;

use super::bounds::F64Bounds;
use super::ceilings::Seeker;
use super::f64_rows::{F64Rows, each_row};
use super::geometry::{Geometry, Grids};
use super::metric::Metric;
use super::mp_costs::MpCosts;
use super::source::Source;
use crate::linalg::Side;
use crate::system::memory;
use crate::system::simd::{self, vectorized};

/// The largest or the smallest finite cell over `divisor`, with a relative error below 2^-`bits`.
/// NaN if none.
pub(crate) fn extreme(
    source: &Arc<Source>,
    divisor: Option<Float>,
    largest: bool,
    bits: u32,
) -> Float {
    let mp = MpCosts::uncached(source, divisor, bits);
    let mut reader = mp.reader();
    let values = near_extreme(source, largest).into_iter().map(|(i, j)| reader.get(i, j).clone());
    let found =
        values.reduce(
            |old, value| if if largest { value > old } else { value < old } { value } else { old },
        );
    found.unwrap_or_else(|| Float::with_val(bits, f64::NAN))
}

/// Cells of which one has the largest or the smallest finite cost. Those that are surely equal are listed once.
pub(super) fn near_extreme(source: &Arc<Source>, largest: bool) -> Vec<(usize, usize)> {
    if let Some(geometry) = source.geometry()
        && let Some(Grids { from, to }) = geometry.as_grids()
    {
        // The furthest pixels are corners.
        let corners = |(height, width): (usize, usize)| {
            [0, width - 1, (height - 1) * width, height * width - 1]
        };
        return match largest != (geometry.metric == Metric::ExpEuclidean) {
            true => corners(from)
                .into_iter()
                .flat_map(|i| corners(to).map(|j| (i, j)))
                .max_by_key(|&(i, j)| {
                    let (down, across) = Grids { from, to }.offset(i, j);
                    down + across
                })
                .into_iter()
                .collect(),
            false => vec![(0, 0)],
        };
    }
    // The f64 costs leave only a few candidates.
    let sign = if largest { 1.0 } else { -1.0 };
    if let Some(geometry) = source.geometry().filter(|geometry| geometry.suits_boxes()) {
        return Rivals::among(geometry, sign);
    }
    let score = move |cell: f64| if cell < f64::INFINITY { sign * cell } else { f64::NEG_INFINITY };
    let best = each_row(source, |row| vectorized!(simd::max_of(row, score)));
    let top = simd::max(&best);
    let threshold = least_rival(top, source.bounds());
    let columns = F64Rows::new(source, &(0..source.shape()[1]).collect::<Vec<_>>());
    let (mut buffer, mut found) = (vec![0.0; source.shape()[1]], Vec::<(usize, usize)>::new());
    let given = |(i, j)| {
        source.tabulated().and_then(|cells| cells.place(i, j).map(|(i, j)| cells.table.get(i, j)))
    };
    for i in (0..source.shape()[0]).filter(|&i| top.is_finite() && best[i] >= threshold) {
        let listed = source
            .tabulated()
            .and_then(|cells| Some((cells.listed.as_ref()?, cells.in_f64.cells())));
        let row = listed
            .map_or_else(|| columns.row(i, &mut buffer), |(listed, costs)| &costs[listed.span(i)]);
        for (k, _) in row.iter().enumerate().filter(|cell| score(*cell.1) >= threshold) {
            let j = listed.map_or(k, |(listed, _)| listed.row(i)[k] as usize);
            if found
                .last()
                .and_then(|&last| given(last))
                .is_none_or(|last| Some(last) != given((i, j)))
            {
                memory::grow(&mut found, 1);
                found.push((i, j));
            }
        }
    }
    found
}

/// The least f64 score of a cell that may truly beat the `best`.
fn least_rival(best: f64, bounds: &F64Bounds) -> f64 {
    // The best and a rival are each off by an error, and the third covers the rival's being larger.
    best - 3.0 * (bounds.absolute + bounds.relative * best.abs())
}

/// The search of boxes for the cells whose cost times `sign` may be the largest.
struct Rivals<'a> {
    bounds: &'a F64Bounds,
    sign: f64,
    row: usize,
    best: f64,
    cells: Vec<(f64, (usize, usize))>,
}

impl Rivals<'_> {
    fn among(geometry: &Geometry, sign: f64) -> Vec<(usize, usize)> {
        // Points that repeat would tie in every pair.
        let [rows, columns] = Side::BOTH.map(|side| geometry.distinct_points(side));
        let boxes = geometry.boxes(Side::Columns, &columns);
        let ceilings = boxes.ceilings(&vec![0.0; columns.len()]);
        let mut rivals = Rivals {
            bounds: &geometry.bounds,
            sign,
            row: 0,
            best: -f64::MAX / 2.0,
            cells: Vec::new(),
        };
        for row in rows {
            rivals.row = row;
            boxes.search(&ceilings, (geometry.point(Side::Rows, row), -sign), &mut rivals);
        }
        let least = least_rival(rivals.best, rivals.bounds);
        let cells = rivals.cells.into_iter().filter(|cell| cell.0 >= least);
        cells.map(|(_, (row, place))| (row, columns[place])).collect()
    }
}

impl Seeker for Rivals<'_> {
    fn floor(&self, _: usize) -> f64 {
        // A box bounds the exact cost of the rounded points, which is one more error away.
        least_rival(least_rival(self.best, self.bounds), self.bounds)
    }

    fn visit(&mut self, column: usize, _: f64, cost: f64) -> bool {
        self.best = self.best.max(self.sign * cost);
        if self.sign * cost >= least_rival(self.best, self.bounds) {
            memory::grow(&mut self.cells, 1);
            self.cells.push((self.sign * cost, (self.row, column)));
        }
        true
    }
}
