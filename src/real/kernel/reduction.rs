//! The skeleton of a fused pass: runs of rows yield partial column sums, which are added pairwise.
//!
//! The tree is that of [`Order::Blocked`](super::order::Order), whichever threads walk it.

use super::order::{RUN, left_part};
use crate::system::{checkpoint, parallel};

/// Work below this, in units of one `f64` cell, is not worth waking another thread for.
const TASK_COST: usize = 1 << 18;
/// Shared work is cut into this many tasks, so that a thread that wakes late can catch up.
const TASKS: usize = 32;
/// Threads that are awake anyway profit from smaller tasks than are worth waking them for.
const LEAST_TASK_COST: usize = TASK_COST / 8;
/// Cells to a unit of [`checkpoint`]'s effort. The clock is then read every million `f64` cells,
/// which take some thousand times as long as reading it.
const COST_OF_EFFORT: usize = 32;

/// Given the index of a run's first row, fills its row sums and overwrites its partial column sums.
type RunOfRows<'a, T, S> = dyn Fn(usize, &mut [T], &mut [S]) + Sync + 'a;

pub(in crate::real) struct Reduction<'a, T, S> {
    /// The length of a vector of partial sums.
    pub width: usize,
    /// What such a vector is first filled with.
    pub blank: S,
    /// The work in one row, in units of one `f64` cell.
    pub row_cost: usize,
    pub run: &'a RunOfRows<'a, T, S>,
    /// Adds the second vector of partial sums to the first.
    pub merge: &'a (dyn Fn(&mut [S], &[S]) + Sync),
}

/// Whether work of this cost should be shared among threads.
pub(in crate::real) fn is_worth_sharing(cost: usize) -> bool {
    cost > TASK_COST && parallel::threads() > 1
}

/// A [`checkpoint`] after work of this cost, in units of one `f64` cell.
#[inline]
pub(in crate::real) fn checkpoint_after(cost: usize) {
    checkpoint(cost / COST_OF_EFFORT);
}

impl<T: Send, S: Clone + Send + Sync> Reduction<'_, T, S> {
    /// Fills the row sums from row `first` on, and returns the column sums of those rows.
    pub fn over(&self, first: usize, row_sums: &mut [T]) -> Vec<S> {
        let cost = row_sums.len().saturating_mul(self.row_cost);
        let task_cost =
            if is_worth_sharing(cost) { (cost / TASKS).max(LEAST_TASK_COST) } else { cost };
        self.in_tasks(first, row_sums, task_cost)
    }

    fn in_tasks(&self, first: usize, row_sums: &mut [T], task_cost: usize) -> Vec<S> {
        let rows = row_sums.len();
        if rows > RUN && rows.saturating_mul(self.row_cost) > task_cost {
            let (left, right) = row_sums.split_at_mut(left_part(rows));
            let middle = first + left.len();
            let (mut sums, mut more) = (Vec::new(), Vec::new());
            let mut before = || sums = self.in_tasks(first, left, task_cost);
            parallel::join(&mut before, &mut || more = self.in_tasks(middle, right, task_cost));
            (self.merge)(&mut sums, &more);
            return sums;
        }
        let levels = rows.div_ceil(RUN).next_power_of_two().ilog2() as usize + 1;
        let mut buffers = vec![self.blank.clone(); levels * self.width];
        if rows > 0 {
            self.serially(first, row_sums, &mut buffers);
        }
        buffers.truncate(self.width);
        buffers
    }

    /// Leaves the column sums at the start of `buffers`, and uses the rest as scratch.
    fn serially(&self, first: usize, row_sums: &mut [T], buffers: &mut [S]) {
        if row_sums.len() <= RUN {
            (self.run)(first, row_sums, &mut buffers[..self.width]);
            return checkpoint_after(row_sums.len().saturating_mul(self.row_cost));
        }
        let (left, right) = row_sums.split_at_mut(left_part(row_sums.len()));
        self.serially(first, left, buffers);
        let (sums, scratch) = buffers.split_at_mut(self.width);
        self.serially(first + left.len(), right, scratch);
        (self.merge)(sums, &scratch[..self.width]);
    }
}
