//! Solving by a named method: round, iterate, audit.

use super::diagnosis::{Rounded, judge};
use super::working::Working;
use super::{newton, pdastm, sinkhorn, stabilized};
use crate::gibbs::kernel::Layout;
use crate::real::Real;
use crate::run::{Driver, Goal, Method, Options, Status};
use crate::system::{Error, Result};
use crate::transport::problem::Transport;
use crate::transport::result::Solution;

/// Fills in `solution`, and gives the status that it has earned.
pub(crate) fn solve<T: Real>(
    problem: &Transport,
    options: &Options,
    format: T::Format,
    driver: &mut Driver,
    solution: &mut Solution,
) -> Result<Status> {
    let method = options.method;
    if problem.is_unbalanced() && matches!(method, Method::Newton | Method::Pdastm | Method::Stm) {
        return Err(Error::invalid(format!(
            "{method} solves only balanced problems; with `rho`, use auto, sinkhorn or sinkhorn-stabilized"
        )));
    }
    let working = Working::<T>::without_reserve(
        problem,
        (format, options.precision.as_ref()),
        options.keeps_zeros(),
        Layout::smallest,
    )?;
    let goal = Goal::new(options, &working.info);
    let outcome = match method {
        Method::Sinkhorn => sinkhorn::run(&working, options, &goal, driver),
        Method::SinkhornStabilized => stabilized::run(&working, options, &goal, driver),
        Method::Newton => newton::run(&working, options, &goal, driver),
        Method::Pdastm | Method::Stm => pdastm::run(&working, options, &goal, driver),
        Method::Auto => Err(Error::invalid("auto chooses its own arithmetic; name a method")),
    }?;
    solution.faults = options.keep_faults.then(|| outcome.faults.clone());
    let input = Rounded {
        subproblem: &working.subproblem,
        info: &working.info,
        gamma: working.gamma().to_float(),
        weights: [working.mu(), working.nu()].map(|side| side.iter().map(T::to_float).collect()),
        round_cost: &|cost| T::Bare::from_float(cost, format).to_float(),
    };
    Ok(judge(outcome, &input, &goal, driver, solution))
}
