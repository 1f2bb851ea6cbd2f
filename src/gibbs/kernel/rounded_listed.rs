//! The Gibbs kernel of a large sparse cost, in a working format.

use super::rounded_costs::RoundedCosts;
use crate::cost::Listed;
use crate::linalg::Side;
use crate::real::{Entrywise, Real};
use crate::system::{checkpoint, parallel};

/// Lines that make a task worth its overhead, at a dozen cells each.
const LINES_OF_A_TASK: usize = 512;

#[derive(Debug)]
pub(crate) struct RoundedListed<T: Real> {
    /// The open cells by rows and by columns, each with its entries.
    sides: [(Listed, Vec<T>); 2],
    zero: T,
}

impl<T: Real> RoundedListed<T> {
    /// exp(-c / `gamma`).
    pub fn new(costs: &RoundedCosts<T>, gamma: &T::Bare) -> Self {
        let (domain, width) = (&costs.domain, costs.domain.columns.len());
        let open = |i| domain.listed_columns(i).into_iter().map(|j| j as u32);
        let by_rows = Listed::new(width, (0..domain.rows.len()).map(open));
        let row = |i: usize| {
            let mut row = vec![gamma.clone(); by_rows.row(i).len()];
            costs.round_cells(i, by_rows.row(i).iter().map(|&j| j as usize), &mut row);
            costs.make_cells(row[..].over(&-gamma.clone()), by_rows.span(i).start);
            row
        };
        let rows = parallel::map(domain.rows.len(), LINES_OF_A_TASK, &row);
        let cells: Vec<T> = rows.into_iter().flatten().map(T::from_cell).collect();
        let (by_columns, numbers) = by_rows.transposed();
        let transposed = numbers.into_iter().map(|k| cells[k].clone()).collect();
        Self {
            sides: [(by_rows, cells), (by_columns, transposed)],
            zero: T::from_f64(0.0, costs.format),
        }
    }

    /// K `values` for values on the columns, or K' `values` for values on the rows.
    pub fn apply(&self, side: Side, values: &[T]) -> Vec<T> {
        let (listed, cells) = &self.sides[side.other()];
        parallel::map(listed.shape()[0], LINES_OF_A_TASK, &|k| {
            checkpoint(listed.row(k).len());
            let gathered: Vec<T> =
                listed.row(k).iter().map(|&l| values[l as usize].clone()).collect();
            T::dot(&cells[listed.span(k)], &gathered, self.zero.format())
        })
    }

    pub fn cell(&self, i: usize, j: usize) -> T {
        let (listed, cells) = &self.sides[Side::Rows];
        listed.number(i, j).map_or(&self.zero, |k| &cells[k]).clone()
    }
}
