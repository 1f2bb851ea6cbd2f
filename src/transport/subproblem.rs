//! The rows and columns of a problem that a method works on.

use rug::{Float, Rational};

use super::problem::Transport;
use crate::cost::{CoarseColumns, Cost};
use crate::exact::{ln_f64, weights};

/// Some rows and columns of a problem, numbered from 0. Their weights have one total.
#[derive(Debug)]
pub(crate) struct Subproblem {
    pub problem: Transport,
    /// The problem's index of each row, ascending.
    pub rows: Vec<usize>,
    /// The problem's index of each column, ascending.
    pub columns: Vec<usize>,
    pub total: Rational,
    /// The logarithm of each row's and each column's share of the total.
    pub ln_shares: [Vec<f64>; 2],
    masked: bool,
    coarse: CoarseColumns,
}

impl Subproblem {
    /// The problem without the rows, columns and cells that are zero in every feasible plan,
    /// or with `keep_zeros`, as it was given.
    pub fn whole(problem: &Transport, keep_zeros: bool) -> Self {
        let lines = |side: usize, count: usize| {
            (0..count).filter(|&k| keep_zeros || problem.block_of(side, k).is_some()).collect()
        };
        let (rows, columns) = (lines(0, problem.cost().rows()), lines(1, problem.cost().columns()));
        let masked = !keep_zeros && problem.blocks().len() > 1;
        Self::new(problem, rows, columns, problem.presolved.total.clone(), masked)
    }

    /// One block of the problem.
    pub fn block(problem: &Transport, index: usize) -> Self {
        let block = &problem.blocks()[index];
        let total = weights::sum(block.rows.iter().map(|&i| problem.weight(0, i)));
        Self::new(problem, block.rows.clone(), block.columns.clone(), total, false)
    }

    fn new(
        problem: &Transport,
        rows: Vec<usize>,
        columns: Vec<usize>,
        total: Rational,
        masked: bool,
    ) -> Self {
        let ln_shares = [(0, &rows), (1, &columns)].map(|(side, indices)| {
            problem.shares(side, indices, &total, 64).iter().map(ln_f64).collect()
        });
        let coarse = CoarseColumns::new(problem.cost(), &columns);
        Self { problem: problem.clone(), rows, columns, total, ln_shares, masked, coarse }
    }

    pub fn cost(&self) -> &Cost {
        self.problem.cost()
    }

    /// The number of cells, for estimates of work and memory.
    pub fn cells(&self) -> f64 {
        self.rows.len() as f64 * self.columns.len() as f64
    }

    /// The problem's indices of the rows (`side` 0) or the columns (`side` 1).
    pub fn lines(&self, side: usize) -> &[usize] {
        [&self.rows, &self.columns][side]
    }

    /// Each row's (`side` 0) or column's (`side` 1) share of the total.
    pub fn shares(&self, side: usize, bits: u32) -> Vec<Float> {
        self.problem.shares(side, self.lines(side), &self.total, bits)
    }

    /// Whether cells between different blocks count as forbidden.
    pub fn is_masked(&self) -> bool {
        self.masked
    }

    /// Whether the cell may carry mass.
    pub fn is_open(&self, i: usize, j: usize) -> bool {
        let (i, j) = (self.rows[i], self.columns[j]);
        let apart = || self.problem.block_of(0, i) != self.problem.block_of(1, j);
        !(self.cost().is_forbidden(i, j) || self.masked && apart())
    }

    /// Row `i` of the coarse costs, infinite where it is not open. May be written to `buffer`.
    pub fn coarse_row<'a>(&'a self, i: usize, buffer: &'a mut [f64]) -> &'a [f64] {
        if !self.masked {
            return self.coarse.row(self.rows[i], buffer);
        }
        let costs = self.coarse.row(self.rows[i], buffer).to_vec();
        for (j, (out, cost)) in buffer.iter_mut().zip(costs).enumerate() {
            *out = if self.is_open(i, j) { cost } else { f64::INFINITY };
        }
        buffer
    }
}
