//! The result of an entropy-linear program or a regression.

use rug::Float;

use super::method::Method;
use super::status::Status;
use crate::bound::Interval;

/// What a solve returned. Every value was measured again from the exact input, and is that of `x`;
/// it is `None` where it is not finite.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use = "only the status says whether the result is right"]
pub struct Estimate {
    /// How the run ended.
    pub status: Status,
    /// What happened and what to try, if the run did not converge or its digits are not proved.
    pub message: Option<String>,
    /// The method that ran.
    pub method: Method,
    /// The arithmetic that it ran in.
    pub precision: String,
    /// Iterations, over all stages.
    pub iterations: u64,
    /// The time of the solve, with its audit and proof.
    pub seconds: f64,
    /// The objective.
    pub objective: Option<Float>,
    /// The largest violation of a constraint, over the size of that constraint's terms.
    /// A regression has none.
    pub residual: Option<Float>,
    /// The size of the duality gap, over `gamma sum x + sum |c| x`, or for a regression over the
    /// response's sum of squares.
    pub gap: Option<Float>,
    /// The variables, or a regression's coefficients. Empty if the method could not start.
    pub x: Vec<Float>,
    /// A regression's intercept, if it has one.
    pub intercept: Option<Float>,
    /// Proved bounds: always for a regression, and otherwise if asked for.
    pub proof: Option<Proof>,
}

/// Proved bounds on the optimum, and on the distance of an [`Estimate`] from it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Proof {
    /// Holds the optimal objective. Its upper end is infinite if no feasible point was verified.
    pub objective: Interval,
    /// Bounds the error of `x` as [`decimal`](crate::real::decimal) writes it: for an
    /// entropy-linear program in l1 and over the total of `x`, and for a regression in each
    /// coefficient and the intercept. `None` if no feasible point was verified.
    pub x_error: Option<Float>,
}

/// A method's own account of its run, which is not yet audited.
pub(crate) struct Run {
    pub status: Status,
    pub x: Vec<Float>,
    pub multipliers: Vec<Float>,
    pub holds_input: bool,
}
