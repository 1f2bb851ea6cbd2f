//! What the two interval arithmetics share, so that a step of a proof is written once for both.

/// Holds an unknown real number. Each operation holds every result that its operands allow. An end
/// that cannot be bounded is infinite, never NaN.
pub(crate) trait Enclose: Clone + Send + Sync {
    /// Whether all of it lies above `x`.
    fn is_above(&self, x: f64) -> bool;

    fn plus(&self, other: &Self) -> Self;
    fn minus(&self, other: &Self) -> Self;
    fn times(&self, other: &Self) -> Self;
    fn over(&self, other: &Self) -> Self;
    fn negated(&self) -> Self;
    /// The larger of two numbers.
    fn max(&self, other: &Self) -> Self;
    fn abs(&self) -> Self;
    fn exp(&self) -> Self;
    fn exp_m1(&self) -> Self;
    /// The logarithm of a number that is known to be positive.
    fn ln(&self) -> Self;
}
