//! The rule of an exact line in a named method's format, or in MPFR.

use crate::real::{Real, RowScaling};

pub(crate) struct Balance;

impl Balance {
    /// How a pass scales the rows.
    pub fn rows<T>(weights: &[T]) -> RowScaling<'_, T> {
        RowScaling::Fit(weights)
    }

    /// What a line with this sum must be multiplied by.
    pub fn scaling<T: Real>(weight: &T, sum: &T) -> T {
        weight.clone() / sum
    }

    /// What a line with this sum lacks.
    pub fn residual<T: Real>(weight: &T, sum: T) -> T {
        weight.clone() - sum
    }
}
