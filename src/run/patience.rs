//! Counting steps without progress.

use std::cmp::Ordering;

/// The record low of some error, and how long it has stood.
#[derive(Debug)]
pub(crate) struct Patience<T> {
    /// What the next record must be below.
    bar: Option<T>,
    steps: u64,
    last_record: u64,
}

impl<T> Default for Patience<T> {
    fn default() -> Self {
        Self { bar: None, steps: 0, last_record: 0 }
    }
}

impl<T: PartialOrd> Patience<T> {
    /// Takes a step's error, and gives the number of steps since the last record.
    /// From a record, `bar` gives what the next must be below. NaN is never a record.
    pub fn idle_after(&mut self, error: T, bar: impl FnOnce(T) -> T) -> u64 {
        self.steps += 1;
        let is_lower = self.bar.as_ref().is_none_or(|bar| error < *bar);
        if is_lower && error.partial_cmp(&error) == Some(Ordering::Equal) {
            (self.bar, self.last_record) = (Some(bar(error)), self.steps);
        }
        self.steps - self.last_record
    }

    /// The step, counted from 1, that set the last record.
    pub fn last_record(&self) -> u64 {
        self.last_record
    }
}
