//! What happened in a run that did not converge, and what to try.

use super::method::Method;
use super::options::Options;
use super::status::{Cause, Status};
use crate::exact::brief;

/// The facts that a message is made from.
pub(crate) struct Advice<'a> {
    pub options: &'a Options,
    /// The arithmetic that the run was in.
    pub format: &'a str,
    /// A clause on the result's errors, if they were measured and are finite.
    pub errors: Option<String>,
    /// The method's own test passed.
    pub was_claimed: bool,
}

impl Advice<'_> {
    /// [`Advice::on`] for a run that needs cells which its kernel has lost for good.
    pub fn on_lost_cells(self, status: Status) -> Option<String> {
        let limit = match status {
            Status::IterationLimit => "the iterations ran out",
            Status::TimeLimit => "the time ran out",
            _ => return self.on(status),
        };
        let cause = self.on(Status::BrokeDown(Cause::KernelUnderflow))?;
        Some(format!("{limit}, but more would not help: {cause}"))
    }

    /// [`Advice::on`] for a run that proved its plan, but not the rest.
    pub fn on_entries(self, status: Status) -> Option<String> {
        let cause = self.on(status)?;
        Some(format!(
            "{cause}. The values and the sums of the lines are proved, but not every entry and potential; \
             `prove = Prove::Plan` asks for no more"
        ))
    }

    /// The message of a result, unless it converged.
    pub fn on(self, status: Status) -> Option<String> {
        self.offering(
            "try `precision = \"log-f64\"` or `method = Method::SinkhornStabilized`",
            status,
        )
    }

    /// [`Advice::on`], with this way for Sinkhorn's method to gain range.
    pub fn offering(self, more_range: &str, status: Status) -> Option<String> {
        let Self { options, format, errors, was_claimed } = self;
        let errors = errors.unwrap_or_else(|| match status {
            Status::TimeLimit | Status::Interrupted => "no result could be measured in time".into(),
            _ => "there is no usable result".into(),
        });
        let is_auto = options.method == Method::Auto;
        let auto = if is_auto { "" } else { ", or use `method = Method::Auto`" };
        let wider_range = match options.method {
            Method::Auto => "rescale the problem",
            _ if options.fixed_kernel => "drop `fixed_kernel`",
            Method::Sinkhorn if !format.starts_with("log-") => more_range,
            Method::Pdastm if !options.restart => "try `restart` or a wider `precision`",
            _ => "try a wider `precision`",
        };
        let silent = if was_claimed { "the method's own test passed, but " } else { "" };
        let tolerance = brief(&options.tolerance_in(&options.format()).to_float(64));
        Some(match status {
            Status::Converged => return None,
            Status::IterationLimit => {
                format!("the iterations ran out and {errors}; raise `limits.max_iterations`{auto}")
            }
            Status::TimeLimit => {
                format!("the time ran out and {errors}; raise `limits.time`{auto}")
            }
            Status::Interrupted => format!("interrupted, and {errors}"),
            Status::Inaccurate => format!("the result is wrong, and {errors}"),
            Status::Stalled if is_auto => {
                let aim = match options.digits {
                    Some(digits) => format!("a proof of {digits} digits"),
                    None => format!("the tolerance {tolerance}"),
                };
                format!("auto stopped making progress short of {aim}, and {errors}; ask for less")
            }
            Status::Stalled | Status::BrokeDown(Cause::RoundingFloor) => format!(
                "{silent}rounding errors in {format} keep this problem from the tolerance {tolerance}, \
                 and {errors}; raise `tolerance`, try a format with more digits{auto}"
            ),
            Status::BrokeDown(Cause::KernelUnderflow) => format!(
                "{silent}the kernel exp(-c/gamma) underflowed in {format} on cells that the plan needs, \
                 so the plan is wrong and {errors}; {wider_range}{auto}"
            ),
            Status::BrokeDown(Cause::Overflow) => {
                format!("the iteration overflowed {format}, and {errors}; {wider_range}{auto}")
            }
            Status::BrokeDown(Cause::InputRounding) => format!(
                "{silent}{format} cannot hold the input closely enough, and {errors}; rescale it, try a \
                 wider `precision`{auto}"
            ),
        })
    }
}
