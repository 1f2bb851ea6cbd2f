//! What entropy-linear programs and regressions share: options, earned statuses and advice.

use rug::Float;

use super::driver::Driver;
use super::estimate::Estimate;
use super::goal::Goal;
use super::method::Method;
use super::options::Options;
use super::status::{Cause, Status};
use crate::exact::brief;
use crate::system::{Error, Result};

/// Refuses the options that only transport has.
pub(crate) fn check(options: &Options) -> Result<()> {
    options.check()?;
    if matches!(options.method, Method::Sinkhorn | Method::SinkhornStabilized) {
        return Err(Error::invalid(format!(
            "{} solves only transport; use auto, newton, pdastm or stm",
            options.method
        )));
    }
    if options.warm_start.is_some() || options.fixed_kernel {
        return Err(Error::invalid("a warm start and a fixed kernel are only for transport"));
    }
    Ok(())
}

/// The status that a run has earned. `meets` is the audit at a tolerance, and `holds_input` tells
/// whether the format kept every number of the input from zero and infinity.
pub(crate) fn earned(
    own: Status,
    goal: &Goal,
    meets: &dyn Fn(&Float) -> bool,
    holds_input: bool,
) -> Status {
    match own {
        Status::Converged if meets(&(goal.tolerance.clone() * 2u32)) => own,
        Status::Stalled if meets(&goal.tolerance) => Status::Converged,
        Status::Converged | Status::Stalled | Status::BrokeDown(_) if !holds_input => {
            Status::BrokeDown(Cause::InputRounding)
        }
        Status::Converged => Status::Stalled,
        _ => own,
    }
}

/// A result without values, for the caller to fill in.
pub(crate) fn blank(status: Status, options: &Options, precision: String) -> Estimate {
    Estimate {
        status,
        message: None,
        method: options.method,
        precision,
        iterations: 0,
        seconds: 0.0,
        objective: None,
        residual: None,
        gap: None,
        x: Vec::new(),
        intercept: None,
        proof: None,
    }
}

/// Adds the account of the run, and what to try if it failed.
pub(crate) fn conclude_estimate(
    mut estimate: Estimate,
    options: &Options,
    driver: &Driver,
) -> Estimate {
    for value in [&mut estimate.objective, &mut estimate.residual, &mut estimate.gap] {
        value.take_if(|value| !value.is_finite());
    }
    let message = advice(&estimate, options).or(estimate.message);
    let (iterations, seconds) = (driver.iterations(), driver.elapsed().as_secs_f64());
    Estimate { message, iterations, seconds, ..estimate }
}

fn advice(estimate: &Estimate, options: &Options) -> Option<String> {
    let measured = match (&estimate.residual, &estimate.gap) {
        (Some(residual), Some(gap)) => {
            format!("the residual is {} and the relative gap {}", brief(residual), brief(gap))
        }
        (None, Some(gap)) => format!("the relative gap is {}", brief(gap)),
        _ => "there is no usable result".into(),
    };
    let (auto, wider) = match options.method {
        Method::Auto => ("", ""),
        Method::Pdastm if !options.restart => {
            (", or use `method = Method::Auto`", ", try `restart` or a wider `precision`")
        }
        _ => (", or use `method = Method::Auto`", ", try a wider `precision`"),
    };
    let format = &estimate.precision;
    Some(match estimate.status {
        Status::Converged => return None,
        Status::IterationLimit => {
            format!("the iterations ran out, and {measured}; raise `limits.max_iterations`{auto}")
        }
        Status::TimeLimit => format!("the time ran out, and {measured}; raise `limits.time`{auto}"),
        Status::Interrupted => format!("interrupted, and {measured}"),
        Status::Stalled => {
            format!(
                "progress in {format} ended short of the tolerance, and {measured}; raise `tolerance`{wider}{auto}"
            )
        }
        Status::BrokeDown(Cause::InputRounding) => {
            format!("{format} cannot hold the input; rescale it{wider}{auto}")
        }
        Status::BrokeDown(_) => {
            format!(
                "the iteration left the range of {format}, and {measured}; rescale the problem{wider}{auto}"
            )
        }
    })
}
