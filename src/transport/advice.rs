//! What happened in a run that did not converge, and what to try.

use rug::Float;

use super::named::diagnosis::Verdict;
use crate::exact::brief;
use crate::run::{Cause, Method, Options, Status};

/// The message of a result, unless it converged.
pub(crate) fn advice(
    verdict: &Verdict,
    options: &Options,
    format: &str,
    tolerance: &Float,
) -> Option<String> {
    let error = verdict.measures.as_ref().map(|values| &values.marginal_error);
    let measured = match error.filter(|error| error.is_finite()) {
        Some(error) => format!("the marginal error is {}", brief(error)),
        None => "there is no usable plan".into(),
    };
    let auto = if options.method == Method::Auto { "" } else { ", or use `method = Method::Auto`" };
    let wider_range = match options.method {
        _ if options.fixed_kernel => "drop `fixed_kernel`",
        Method::Sinkhorn if !format.starts_with("log-") => {
            "try `precision = \"log-f64\"` or `method = Method::SinkhornStabilized`"
        }
        Method::Pdastm if !options.restart => "try `restart` or a wider `precision`",
        _ => "try a wider `precision`",
    };
    let silent = match verdict.claimed_convergence {
        true => "the method's own test passed, but ",
        false => "",
    };
    Some(match verdict.status {
        Status::Converged => return None,
        Status::IterationLimit => {
            format!("the iterations ran out and {measured}; raise `limits.max_iterations`{auto}")
        }
        Status::TimeLimit => format!("the time ran out and {measured}; raise `limits.time`{auto}"),
        Status::Interrupted => format!("interrupted; so far {measured}"),
        Status::Stalled if options.method == Method::Auto => {
            let aim = match options.digits {
                Some(digits) => format!("a proof of {digits} digits"),
                None => format!("the tolerance {}", brief(tolerance)),
            };
            format!("auto stopped making progress short of {aim}, and {measured}; ask for less")
        }
        Status::Stalled | Status::BrokeDown(Cause::RoundingFloor) => format!(
            "{silent}rounding errors in {format} keep this problem from the tolerance {}, and \
             {measured}; raise `tolerance`, try a format with more digits{auto}",
            brief(tolerance)
        ),
        Status::BrokeDown(Cause::KernelUnderflow) => format!(
            "{silent}the kernel exp(-c/gamma) underflowed in {format} on cells that the plan needs, \
             so the plan is wrong and {measured}; {wider_range}{auto}"
        ),
        Status::BrokeDown(Cause::Overflow) => {
            format!("the iteration overflowed {format}, and {measured}; {wider_range}{auto}")
        }
        Status::BrokeDown(Cause::InputRounding) => format!(
            "{silent}{format} cannot hold the costs, the weights or gamma closely enough, and \
             {measured}; rescale them, try a wider `precision`{auto}"
        ),
    })
}
