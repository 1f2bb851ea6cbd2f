//! The result of an entropy-linear program or a regression.

use std::fmt;

use rug::Float;

use super::advice::Advice;
use super::driver::{Driver, Observer, Progress};
use super::method::Method;
use super::options::Options;
use super::status::{Cause, Status};
use super::summary::Summary;
use super::verdict::Claim;
use super::warning::{Warning, WarningKind};
use crate::bound::Interval;
use crate::exact::{brief, rounded_up};
use crate::system::Result;

/// What a solve returned. Every value was measured again from the exact input, and is that of `x`;
/// it is `None` where it is not finite, or where there was no time to measure it.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use = "only the status says whether the result is right"]
pub struct Estimate {
    /// How the run ended.
    pub status: Status,
    /// What happened and what to try, if the run did not converge or its digits are not proved.
    pub message: Option<String>,
    /// What the caller should know, whatever the status.
    pub warnings: Vec<Warning>,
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
    /// For an entropy-linear program that `auto` has solved: the most that any `ln x` is off by, as its check
    /// estimates. Without it, the accuracy of x is that of its total, so a far smaller entry may have no right digit.
    pub entry_error: Option<Float>,
    /// What that check says of the objective.
    pub(crate) objective_error: Option<Float>,
    /// The y of `x_j = prior_j exp(-1 - (c_j + (A' y)_j) / gamma)`, one for each row of the constraints
    /// in the order of their adding. With a fixed mass, x is proportional to that. A row that forces
    /// variables to zero by itself has an infinite one. They are not unique if the rows depend on each other.
    /// Otherwise `entry_error` covers them, as a share of `|y|` plus gamma over the row's largest entry.
    /// Empty for a regression.
    pub multipliers: Vec<Float>,
    /// A regression's intercept, if it has one.
    pub intercept: Option<Float>,
    /// Proved bounds: always for a regression, and otherwise if asked for.
    pub proof: Option<Proof>,
    /// The digits to which the proof that was asked for holds, if to any. Digits that were only checked
    /// at a higher precision do not count.
    pub proved_digits: Option<u32>,
}

impl Estimate {
    /// The result of a run that ended with this status before it had found anything.
    #[doc(hidden)]
    pub fn empty(status: Status, options: &Options) -> Self {
        let precision = options.format().name;
        let advice = Advice { options, format: &precision, errors: None, was_claimed: false };
        let unused = "`start` is ignored, since only transport takes one";
        Self {
            status,
            message: advice.on(status),
            warnings: options
                .start
                .iter()
                .map(|_| WarningKind::StartIgnored.saying(unused))
                .collect(),
            method: options.method,
            precision,
            iterations: 0,
            seconds: 0.0,
            objective: None,
            residual: None,
            gap: None,
            x: Vec::new(),
            entry_error: None,
            objective_error: None,
            intercept: None,
            proof: None,
            proved_digits: None,
            multipliers: Vec::new(),
        }
    }

    /// Lets `solve` fill in a result under the limits of `options`, and adds the account of the run.
    pub(crate) fn from_run(
        options: &Options,
        observer: &mut Observer,
        solve: impl FnOnce(&mut Self, &mut Driver) -> Result<Status>,
    ) -> Result<Self> {
        options.check_for_general_problem()?;
        let mut observer = |progress: &Progress| observer(progress);
        let mut driver = Driver::new(options.limits.clone()).observed_by(&mut observer);
        let mut found = Self::empty(Status::Converged, options);
        let status = driver.conduct(|driver| solve(&mut found, driver))?;
        for value in [&mut found.objective, &mut found.residual, &mut found.gap] {
            value.take_if(|value| !value.is_finite());
        }
        let errors = found.gap.as_ref().map(brief).map(|gap| match &found.residual {
            Some(residual) => {
                format!("the residual is {} and the relative gap {gap}", brief(residual))
            }
            None => format!("the relative gap is {gap}"),
        });
        let advice = Advice { options, format: &found.precision, errors, was_claimed: false };
        let message =
            advice.on(status).into_iter().chain(found.message).reduce(|a, b| format!("{a}. {b}"));
        let (iterations, seconds) = (driver.iterations(), driver.elapsed().as_secs_f64());
        Ok(Self { status, message, iterations, seconds, ..found })
    }

    /// The most that the objective is off by, as far as that is proved or checked.
    pub(crate) fn error_of_objective(&self) -> Option<Float> {
        let proved = self.objective.as_ref().zip(self.proof.as_ref());
        let proved =
            proved.map(|(value, proof)| proof.objective.error_of(value)).filter(Float::is_finite);
        proved.or(self.objective_error.clone()).filter(|_| self.status == Status::Converged)
    }

    /// A line for each value and for each of these `variables`, whose bound is called `error_name`.
    pub(crate) fn summary(&self, error_name: &str, variables: &[(String, &Float)]) -> Summary {
        let Self { status, method, precision, iterations, seconds, objective, .. } = self;
        let mut summary = Summary::of_run(*status, *method, precision, *iterations, *seconds);
        let interval = self.proof.as_ref().map(|proof| &proof.objective);
        let x_error = self.proof.as_ref().and_then(|proof| proof.x_error.as_ref());
        let entry_error = self.proof.as_ref().and_then(|proof| proof.entry_error.as_ref());
        let is_usable = |error: &Float| *status == Status::Converged && error.is_finite();
        summary.value("objective", objective.as_ref(), self.error_of_objective());
        summary.interval("optimum", interval);
        summary.line("residual", self.residual.as_ref().map(brief));
        summary.line("relative gap", self.gap.as_ref().map(brief));
        summary.line(&format!("{error_name} <="), x_error.map(rounded_up));
        summary.line("entry error <=", entry_error.map(rounded_up));
        let checked = self.entry_error.as_ref().filter(|_| entry_error.is_none());
        summary.line(
            "entry error",
            checked.map(|error| format!("{}, checked but not proved", rounded_up(error))),
        );
        summary.line("proved digits", self.proved_digits);
        summary.new_table();
        // Only an entropy-linear program has a residual, and its bound is over the total of x.
        let total = || Float::with_val(53, Float::sum(self.x.iter()));
        let error = x_error.map(|e| if self.residual.is_some() { total() * e } else { e.clone() });
        for (name, x) in variables {
            let own = entry_error.or(checked).map(|share| share.clone().exp_m1() * *x);
            let least = own.into_iter().chain(error.clone()).min_by(Float::total_cmp);
            summary.value(name, Some(x), least.filter(is_usable));
        }
        summary.with_message(&self.message)
    }
}

/// What the command prints, and the warnings. Where there is a proof or a check, it shows only digits that are right.
impl fmt::Display for Estimate {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let intercept = self.intercept.iter().map(|value| ("(intercept)".to_string(), value));
        let x = self.x.iter().zip(1..).map(|(x, k): (_, usize)| (format!("x{k}"), x));
        let variables: Vec<_> = intercept.chain(x).collect();
        self.summary("x error", &variables).with_warnings(&self.warnings).fmt(out)
    }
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
    /// For an entropy-linear program, bounds `|ln(x / optimum)|` of each variable that is not forced to zero or too
    /// small to write.
    pub entry_error: Option<Float>,
}

/// A method's own account of its run, which is not yet audited.
pub(crate) struct Run {
    pub status: Status,
    pub x: Vec<Float>,
    pub multipliers: Vec<Float>,
    /// The format kept every number of the input from zero and infinity.
    pub holds_input: bool,
}

impl Run {
    /// The status that the run has earned, given its audit at a multiple of the tolerance.
    pub fn earned(&self, passes: &dyn Fn(u32) -> bool) -> Status {
        Claim::from(self.status)
            .earned(passes, &|| (!self.holds_input).then_some(Cause::InputRounding))
    }
}
