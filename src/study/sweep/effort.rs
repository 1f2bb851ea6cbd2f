//! A guess at the time of a cell. It only orders the cells, and tells how much of a sweep is left.

use crate::run::{Method, Options};
use crate::study::lists::ln;
use crate::transport::Transport;

/// Rounding the costs, the audit and the score of one entry, in cells of an iteration in `f64`.
const SCORING: f64 = 5000.0;

/// In cells of an iteration in `f64`.
pub(super) fn of(problem: &Transport, options: &Options) -> f64 {
    let (info, bounds) = (options.format(), problem.cost().bounds());
    let sharpness = (crate::exact::ln_f64(&bounds.largest()) - ln(problem.gamma())).exp();
    // Sinkhorn's method gains a bit in about a tenth of c / gamma iterations. Acceleration takes the
    // square root of that, with some ten products to a step, and Newton's steps hardly depend on it.
    let to_converge = f64::from(info.bits)
        * match options.method {
            Method::Newton => 20.0,
            Method::Pdastm | Method::Stm => 3.0 * (1.0 + sharpness).sqrt(),
            Method::Sinkhorn => 1.0 + sharpness.min(info.ln_largest) / 10.0,
            _ => 1.0 + sharpness / 10.0,
        };
    let never_stops = options.tolerance.as_ref().is_some_and(|tolerance| tolerance.sign().is_eq());
    let runs_out =
        options.run_to_limit || never_stops || options.run_to_floor && options.is_sublinear();
    let limit = options.limits.max_iterations as f64;
    let iterations = if runs_out { limit } else { to_converge.min(limit) };
    let lines = |weights: Vec<crate::Exact>| {
        weights.iter().filter(|weight| options.keep_zeros || weight.sign().is_gt()).count() as f64
    };
    let price = options.precision.clone().unwrap_or_default().cost_of_a_cell();
    lines(problem.mu()) * lines(problem.nu()) * (iterations * price + SCORING)
}
