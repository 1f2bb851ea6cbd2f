//! What a kernel needs to know of a problem.

use std::borrow::Cow;

use super::plan::GibbsPlan;
use crate::linalg::Side;

/// Ties each line of a plan to its weight. Sums are shares of the total mass.
///
/// A weight may fall as its line rises, so a rule holds at one plan, from which its steps are counted.
pub(crate) trait Rule: Clone + Sync {
    /// What to multiply the cells of row `i` by, for the row to fit. They add up to `sum`, in units
    /// of e^`ln_unit`, and come out in units of 1.
    fn row_factor(&self, i: usize, sum: f64, ln_unit: f64) -> f64;

    /// How far each line of a side must move to fit, in logarithm, given the logarithms of its sums.
    fn steps(&self, side: Side, ln_sums: &[f64]) -> Vec<f64>;

    /// How far the logarithm of a weight falls as its line rises by 1.
    fn softness(&self, _: Side) -> f64 {
        0.0
    }

    /// The rule at another plan.
    fn at(&self, _: &GibbsPlan) -> Cow<'_, Self> {
        Cow::Borrowed(self)
    }
}
