//! The unit and the error of costs in f64.

use std::sync::Arc;

use rug::Float;

use crate::exact::Table;
use crate::system::Matrix;

/// Numbers of these sizes are kept as they are, since squares and products of a few stay in range.
pub(crate) const ORDINARY_SIZES: std::ops::Range<f64> = 1e-60..1e60;

/// What an f64 cost c says of the true one: |true / `unit` - c| <= `absolute` + `relative` |c|.
#[derive(Clone, Debug)]
pub(crate) struct F64Bounds {
    /// Keeps f64 costs in the range of f64, and carries any scaling.
    pub unit: Float,
    pub absolute: f64,
    pub relative: f64,
    /// No finite f64 cost lies below this.
    pub low: f64,
    /// No finite f64 cost lies above this.
    pub high: f64,
}

impl F64Bounds {
    /// No finite f64 cost is larger in magnitude.
    pub fn magnitude(&self) -> f64 {
        self.low.abs().max(self.high.abs())
    }

    /// No finite cost is larger in magnitude, but for its error.
    pub fn largest(&self) -> Float {
        self.unit.clone() * self.magnitude()
    }

    /// No two finite costs are further apart.
    pub fn spread(&self) -> Float {
        self.unit.clone() * (self.high - self.low + 2.0 * self.error())
    }

    /// The error of any finite f64 cost.
    pub fn error(&self) -> f64 {
        self.absolute + self.relative * self.magnitude()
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
    if ORDINARY_SIZES.contains(&largest) {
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
