//! The cells that a plan may use.

use std::sync::Arc;

use crate::cost::{Cost, F64Rows};
use crate::linalg::Side;

/// Some rows and columns of a cost, numbered from 0.
#[derive(Debug)]
pub(crate) struct Domain {
    cost: Cost,
    /// The cost's index of each row, ascending.
    pub rows: Vec<usize>,
    /// The cost's index of each column, ascending.
    pub columns: Vec<usize>,
    /// The logarithm of about the mass that each row and each column holds, out of a total of 1.
    /// Whether a cell matters is judged against these.
    pub ln_masses: [Vec<f64>; 2],
    /// If given, a cell is open only if its row and its column have the same number here.
    groups: Option<[Vec<Option<usize>>; 2]>,
    in_f64: Arc<F64Rows>,
}

impl Domain {
    /// Whether over a quarter of the cells are forbidden, by a sample of the rows.
    pub fn is_sparse(&self) -> bool {
        let (mut buffer, rows) =
            (vec![0.0; self.columns.len()], (0..self.rows.len()).step_by(self.rows.len() / 16 + 1));
        let cells = rows.len() * buffer.len();
        let forbidden = rows.map(|i| {
            self.cost_row(i, &mut buffer).iter().filter(|cost| cost.is_infinite()).count()
        });
        self.cost().has_forbidden_cells() && 4 * forbidden.sum::<usize>() > cells
    }

    pub fn new(
        cost: &Cost,
        [rows, columns]: [Vec<usize>; 2],
        ln_masses: [Vec<f64>; 2],
        groups: Option<[Vec<Option<usize>>; 2]>,
    ) -> Self {
        Self {
            in_f64: Arc::new(cost.in_f64(&columns)),
            cost: cost.clone(),
            rows,
            columns,
            ln_masses,
            groups,
        }
    }

    /// The same cells, judged against other masses.
    pub fn with_masses(&self, ln_masses: [Vec<f64>; 2]) -> Self {
        let (rows, columns) = (self.rows.clone(), self.columns.clone());
        let (groups, in_f64) = (self.groups.clone(), Arc::clone(&self.in_f64));
        Self { cost: self.cost.clone(), rows, columns, ln_masses, groups, in_f64 }
    }

    pub fn cost(&self) -> &Cost {
        &self.cost
    }

    /// The cost's indices of the rows or the columns.
    pub fn lines(&self, side: Side) -> &[usize] {
        [&self.rows, &self.columns][side]
    }

    /// The number of cells, for estimates of work and memory.
    pub fn cells(&self) -> f64 {
        self.rows.len() as f64 * self.columns.len() as f64
    }

    /// The rows and the columns together.
    pub fn line_count(&self) -> usize {
        self.rows.len() + self.columns.len()
    }

    /// The rows or the columns, whichever are fewer.
    pub fn shorter_side(&self) -> usize {
        self.rows.len().min(self.columns.len())
    }

    /// Whether some cells are closed that the cost allows.
    pub fn is_masked(&self) -> bool {
        self.groups.is_some()
    }

    /// Whether the cell may carry mass.
    pub fn is_open(&self, i: usize, j: usize) -> bool {
        let is_apart = self.groups.as_ref().is_some_and(|[rows, columns]| rows[i] != columns[j]);
        !(is_apart || self.cost.is_forbidden(self.rows[i], self.columns[j]))
    }

    /// Row `i` of the costs in f64, infinite where it is not open. May be written to `buffer`.
    pub fn cost_row<'a>(&'a self, i: usize, buffer: &'a mut [f64]) -> &'a [f64] {
        let Some([rows, columns]) = &self.groups else {
            return self.in_f64.row(self.rows[i], buffer);
        };
        let costs = self.in_f64.row(self.rows[i], buffer).to_vec();
        for ((out, cost), group) in buffer.iter_mut().zip(costs).zip(columns) {
            *out = if *group == rows[i] { cost } else { f64::INFINITY };
        }
        buffer
    }
}
