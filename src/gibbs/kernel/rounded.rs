//! The Gibbs kernel in a working format.

use std::sync::Arc;

use super::layout::Layout;
use super::rounded_costs::{CELLS_OF_A_TASK, RoundedCosts};
use super::rounded_separable::RoundedSeparable;
use crate::linalg::Side;
use crate::real::{Entrywise, Pass, Real, RowScaling};
use crate::system::{Matrix, Result, parallel};

/// The largest kernel that is stored where it need not be. Past the caches, a stored kernel is bound
/// by memory, and one that is made as it is needed takes only a few times as long.
pub(crate) const MOST_STORED_BYTES: f64 = 300e6;

/// K_ij = exp((f_i + g_j - c_ij) / gamma), each operation rounded to the format.
#[derive(Debug)]
pub(crate) struct RoundedKernel<T: Real> {
    /// As [`Real::into_cell`] stores them.
    cells: Matrix<T::Bare>,
    /// In place of the cells, for a large separable cost.
    axes: Option<RoundedSeparable<T>>,
    layout: Arc<Layout>,
    format: T::Format,
}

impl<T: Real> RoundedKernel<T> {
    /// exp(-c / `gamma`).
    pub fn new(costs: &RoundedCosts<T>, gamma: &T::Bare) -> Self {
        let mut kernel = Self::blank(costs);
        kernel.fill(costs, gamma, &|_, _| {});
        kernel
    }

    /// [`RoundedKernel::new`] for a method that only takes products. It is separable if that is possible
    /// and its cells would take much room, and refused if it would not fit in memory.
    pub fn for_products(costs: &RoundedCosts<T>, gamma: &T::Bare) -> Result<Self> {
        if costs.stored_bytes() > MOST_STORED_BYTES
            && let Some(axes) = RoundedSeparable::new(costs, gamma)
        {
            let (cells, layout) = (Matrix::filled(0, 0, gamma.clone()), Arc::clone(&costs.layout));
            return Ok(Self { cells, axes: Some(axes), layout, format: costs.format });
        }
        costs.reserve(1.0)?;
        Ok(Self::new(costs, gamma))
    }

    /// Storage for [`RoundedKernel::rebuild`] to fill.
    pub fn blank(costs: &RoundedCosts<T>) -> Self {
        let layout = Arc::clone(&costs.layout);
        Self { cells: costs.matrix(), axes: None, layout, format: costs.format }
    }

    /// exp((f_i + g_j - c_ij) / `gamma`). The problem keeps its rounded costs from here on.
    pub fn rebuild(
        &mut self,
        costs: &RoundedCosts<T>,
        f: &[T::Bare],
        g: &[T::Bare],
        gamma: &T::Bare,
    ) {
        costs.stored();
        self.fill(costs, gamma, &|i, row| {
            row.minus(&*costs.layout.in_row(i, g)).minus(&f[i]);
        });
    }

    fn fill(
        &mut self,
        costs: &RoundedCosts<T>,
        gamma: &T::Bare,
        reduce: &(dyn Fn(usize, &mut [T::Bare]) + Sync),
    ) {
        let minus_gamma = -gamma.clone();
        self.layout.each_row(&mut self.cells, CELLS_OF_A_TASK, &|i, row| {
            costs.row(i, row);
            reduce(i, row);
            costs.make_cells(row.over(&minus_gamma), costs.layout.span(i).start);
        });
    }

    /// `row_sums` = K v, and then `column_sums` = K' u for the u of `scaling`.
    pub fn pass(&self, v: &[T], row_sums: &mut [T], scaling: RowScaling<T>, column_sums: &mut [T]) {
        let rows = row_sums.len();
        let apply: &dyn Fn(Side, &[T]) -> Vec<T> = match &self.axes {
            Some(axes) => &|side, values| axes.apply(side, values),
            None if self.layout.is_listed() => {
                &|side, values| self.apply_listed(side, values, [v.len(), rows][side])
            }
            None => {
                return T::kernel_pass(
                    self.cells.cells(),
                    Pass { v, row_sums, scaling, column_sums },
                );
            }
        };
        row_sums.clone_from_slice(&apply(Side::Columns, v));
        if !matches!(scaling, RowScaling::None) {
            let u: Vec<T> =
                row_sums.iter().enumerate().map(|(i, sum)| scaling.of_row(i, sum)).collect();
            column_sums.clone_from_slice(&apply(Side::Rows, &u));
        }
    }

    /// The `count` entries of K `values` for values on the columns, or of K' `values` for values on the rows.
    fn apply_listed(&self, side: Side, values: &[T], count: usize) -> Vec<T> {
        let term = |(line, k): (usize, usize)| (self.numbered(k), values[line].clone());
        parallel::map(count, self.layout.rows_for(CELLS_OF_A_TASK), &|line| {
            let (cells, values): (Vec<T>, Vec<T>) = match side {
                Side::Columns => self.layout.row(line).map(term).unzip(),
                Side::Rows => self.layout.column(line).map(term).unzip(),
            };
            T::dot(&cells, &values, self.format)
        })
    }

    /// The cell, or the smaller of its factors: what underflow would strike.
    pub fn least_factor(&self, i: usize, j: usize) -> T {
        match self.axes.as_ref().map(|axes| axes.factors(i, j)) {
            Some([down, across]) => {
                if down < across {
                    down
                } else {
                    across
                }
            }
            None => self.cell(i, j),
        }
    }

    /// Whether it is quickly seen that every factor exceeds `least`.
    pub fn stays_above(&self, least: &T) -> bool {
        self.axes.as_ref().is_some_and(|axes| axes.least() > *least)
    }

    /// Whether it is held as a factor for each axis, and has no cells.
    pub fn is_separable(&self) -> bool {
        self.axes.is_some()
    }

    /// `weight` times a cell, or times each of its factors in turn.
    pub fn weighted_cell(&self, weight: T, i: usize, j: usize) -> T {
        match self.axes.as_ref().map(|axes| axes.factors(i, j)) {
            Some([down, across]) => weight * down * across,
            None => weight * self.cell(i, j),
        }
    }

    /// A cell of a kernel that is not separable.
    pub fn cell(&self, i: usize, j: usize) -> T {
        self.layout.number(i, j).map_or_else(|| T::from_f64(0.0, self.format), |k| self.numbered(k))
    }

    /// A cell by its number in the layout.
    pub fn numbered(&self, k: usize) -> T {
        T::from_cell(self.cells.cells()[k].clone())
    }

    pub fn layout(&self) -> &Arc<Layout> {
        &self.layout
    }
}
