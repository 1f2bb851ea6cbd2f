//! The least of any run of numbers, in constant time.

use std::ops::Range;

use crate::system::memory;

/// Level k holds the least of each run of 2^k numbers.
pub(crate) struct RangeMinimum(Vec<Vec<f64>>);

impl RangeMinimum {
    pub fn new(numbers: &[f64]) -> Self {
        let count = numbers.len().checked_ilog2().map_or(0, |top| top as usize + 1);
        memory::require((8 * count * numbers.len()) as f64, "the bottlenecks of a tree");
        let mut levels = vec![numbers.to_vec()];
        for k in 1..count {
            let halves = levels[k - 1].iter().zip(&levels[k - 1][1 << (k - 1)..]);
            levels.push(halves.map(|(a, b)| a.min(*b)).collect());
        }
        Self(levels)
    }

    /// The run must not be empty.
    #[inline]
    pub fn of(&self, run: Range<usize>) -> f64 {
        let k = run.len().ilog2() as usize;
        self.0[k][run.start].min(self.0[k][run.end - (1 << k)])
    }
}
