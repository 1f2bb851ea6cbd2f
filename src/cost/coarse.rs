//! Rows of costs in f64, with a bound on their error.

use std::sync::Arc;

use rug::Float;

use super::{Cost, Source};
use crate::exact::Table;
use crate::system::Matrix;
use crate::system::simd::vectorized;

/// The unit roundoff of f64.
pub(crate) const ROUNDOFF: f64 = f64::EPSILON / 2.0;

/// What a coarse cost c says of the true one: |true / `unit` - c| <= `absolute` + `relative` |c|.
#[derive(Clone, Debug)]
pub(crate) struct CoarseBounds {
    /// Keeps coarse costs in the range of f64, and carries any scaling.
    pub unit: Float,
    pub absolute: f64,
    pub relative: f64,
    /// No finite coarse cost lies below this.
    pub low: f64,
    /// No finite coarse cost lies above this.
    pub high: f64,
}

impl CoarseBounds {
    /// No finite coarse cost is larger in magnitude.
    pub fn magnitude(&self) -> f64 {
        self.low.abs().max(self.high.abs())
    }

    /// The error of any finite coarse cost.
    pub fn error(&self) -> f64 {
        self.absolute + self.relative * self.magnitude()
    }
}

/// The coarse costs of a choice of columns.
#[derive(Debug)]
pub(crate) struct CoarseColumns {
    source: Arc<Source>,
    /// `None` for all of them.
    chosen: Option<Vec<usize>>,
    /// For points, the chosen ones with a row for each coordinate.
    coordinates: Matrix<f64>,
}

impl CoarseColumns {
    /// `columns` must ascend.
    pub fn new(cost: &Cost, columns: &[usize]) -> Self {
        let coordinates = match &*cost.source {
            Source::Tabulated(_) => Matrix::from_fn(0, 0, |_, _| 0.0),
            Source::Geometry(geometry) => {
                let points = &geometry.coarse[1];
                Matrix::from_fn(points.columns(), columns.len(), |k, j| points[(columns[j], k)])
            }
        };
        let chosen = (columns.len() < cost.columns()).then(|| columns.to_vec());
        Self { source: Arc::clone(&cost.source), chosen, coordinates }
    }

    /// Row `i` of the whole cost, on these columns: in place if it is stored, else in `buffer`.
    pub fn row<'a>(&'a self, i: usize, buffer: &'a mut [f64]) -> &'a [f64] {
        match (&*self.source, &self.chosen) {
            (Source::Tabulated(cells), None) => return cells.coarse.row(i),
            (Source::Tabulated(cells), Some(chosen)) => {
                let row = cells.coarse.row(i);
                buffer.iter_mut().zip(chosen).for_each(|(out, &j)| *out = row[j]);
            }
            (Source::Geometry(geometry), _) => {
                vectorized!(geometry.coarse_row(i, &self.coordinates, buffer));
            }
        }
        buffer
    }
}

/// The cells over a power of two that brings the largest near 1, unless f64 holds them as they are.
/// Gives that power too.
pub(crate) fn within_range<const N: usize>(tables: [&Table; N]) -> ([Arc<Matrix<f64>>; N], i32) {
    let plain = tables.map(Table::to_f64);
    let largest =
        |(table, cells): (&&Table, &Arc<Matrix<f64>>)| {
            let finite = |k: usize| table.get(k / cells.columns(), k % cells.columns()).is_finite();
            let magnitudes = cells.cells().iter().map(|cell| cell.abs()).enumerate();
            magnitudes.fold(0.0, |top, (k, cell)| {
                if cell > top && (cell.is_finite() || finite(k)) { cell } else { top }
            })
        };
    let largest = tables.iter().zip(&plain).map(largest).fold(0.0, f64::max);
    if (1e-60..1e60).contains(&largest) {
        return (plain, 0);
    }
    let cells = tables.iter().flat_map(|table| table.cells());
    let power = cells.filter_map(|cell| cell.to_float(8).get_exp()).max().unwrap_or(0);
    let scaled = |table: &Table| {
        let cell = |i, j| (table.get(i, j).to_float(53) >> power).to_f64();
        Arc::new(Matrix::from_fn(table.rows(), table.columns(), cell))
    };
    (tables.map(scaled), power)
}
