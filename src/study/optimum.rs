//! The optimum in f64, on the rows and columns that a method works on, and what its kernel lost of it.

use std::sync::Arc;

use crate::linalg::Side;
use crate::system::parallel;
use crate::transport::{Faults, Plan, Subproblem};

#[derive(Clone)]
pub(crate) struct Optimum {
    pub subproblem: Arc<Subproblem>,
    /// Each row's columns with their shares of the total mass, where those are not zero.
    pub rows: Vec<Vec<(usize, f64)>>,
}

impl Optimum {
    pub(super) fn new(plan: &Plan, subproblem: &Arc<Subproblem>) -> Self {
        let row = |i: usize| {
            let cells =
                plan.sparse_row(subproblem.rows[i]).into_iter().filter_map(|(column, mass)| {
                    let j = subproblem.place(Side::Columns, column)?;
                    Some((j, (mass / &plan.subproblem.total).to_f64()))
                });
            cells.filter(|cell| cell.1 > 0.0).collect()
        };
        Self {
            subproblem: Arc::clone(subproblem),
            rows: parallel::map(subproblem.rows.len(), 1, &row),
        }
    }

    /// Each row, column and share.
    pub fn cells(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let rows = self.rows.iter().enumerate();
        rows.flat_map(|(i, row)| row.iter().map(move |&(j, share)| (i, j, share)))
    }
}

impl std::fmt::Debug for Optimum {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "Optimum({} x {})", self.rows.len(), self.subproblem.columns.len())
    }
}

/// What underflow took from the optimum.
#[derive(Default)]
pub(super) struct Loss {
    pub share: f64,
    /// The cell that lost the most.
    pub worst: Option<(usize, usize)>,
}

impl Loss {
    pub fn new(optimum: &Optimum, faults: &Faults) -> Self {
        let (mut loss, mut most) = (Self::default(), 0.0);
        let Some(underflowed) = &faults.underflowed else { return loss };
        for (i, j, share) in optimum.cells() {
            let lost = share * underflowed(i, j);
            loss.share += lost;
            if lost > most {
                (most, loss.worst) = (lost, Some((i, j)));
            }
        }
        loss
    }
}
