//! What a kernel needs to know of a problem.

use crate::linalg::Side;

/// Ties each line of a plan to its weight. Sums are shares of the total mass.
pub(crate) trait Rule: Sync {
    /// What to multiply the cells of row `i` by, for the row to fit. They add up to `sum`, in units
    /// of e^`ln_unit`, and come out in units of 1.
    fn row_factor(&self, i: usize, sum: f64, ln_unit: f64) -> f64;

    /// How far each line of a side must move to fit, in logarithm, given the logarithms of its sums.
    fn steps(&self, side: Side, ln_sums: &[f64]) -> Vec<f64>;
}
