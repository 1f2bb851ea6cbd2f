//! The divergence as users see it, and its gradient.

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;

use rug::Float;

use super::terms::{Difference, DivergenceTerms, Judged};
use crate::bound::{Digits, Enclosure, Interval, orders_above};
use crate::exact::{brief, rounded_up};
use crate::run::{
    Advice, Driver, Method, Observer, Options, Progress, Status, Summary, Warning, WarningKind,
    refine,
};
use crate::system::{Error, Result, parallel, scope};
use crate::transport::check::proof::ALLOWANCE;
use crate::transport::gradient::{Assurance, Combination, Gradient, Value, Variable, of_zero};
use crate::transport::problem::Transport;
use crate::transport::result::Solution;
use crate::transport::solve::large_rescaling;

/// The bits of a value that are kept beyond those known to be right, since its error is an overestimate.
const SPARE_BITS: u32 = 16;

/// `objective_kl` of (mu, nu), less the mean of `objective_kl` of (mu, mu) and of (nu, nu).
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use = "only the status says whether the result is right"]
pub struct Divergence {
    /// How the run ended. If it converged, `value` is within 100 tolerances of its own size.
    pub status: Status,
    /// Unless the run converged: what happened, and what to try.
    pub message: Option<String>,
    /// What the caller should know, whatever the status.
    pub warnings: Vec<Warning>,
    /// The method that ran.
    pub method: Method,
    /// The arithmetic that it last ran in.
    pub precision: String,
    /// Iterations, over all three problems.
    pub iterations: u64,
    /// Matrix-vector products.
    pub matvecs: u64,
    /// The time of the whole.
    pub seconds: f64,
    /// The divergence, unless the run ended before each problem had a value.
    pub value: Option<Float>,
    /// Proved bounds, unless there is no value.
    pub certificate: Option<DivergenceCertificate>,
    /// The digits of the divergence itself that are proved, if any.
    pub proved_digits: Option<u32>,
    /// How far off `value` may be, if anything says.
    error: Option<Float>,
    /// The solves behind `value`. There are none for equal measures.
    terms: Option<Arc<DivergenceTerms>>,
}

/// Proved bounds on a divergence.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct DivergenceCertificate {
    /// Holds the divergence, of the measures after nu is rescaled.
    pub value: Interval,
}

/// The Sinkhorn divergence between the two measures of `problem`, whose cost is between points or grids.
///
/// The tolerance and the digits are relative to the divergence, however small it is, and the limits
/// cover all three solves. It is exactly 0 for equal measures. Scaled costs keep the divisor of `problem`.
///
/// ```
/// use unsink::problem::Metric;
/// # use unsink::{Options, Transport};
/// // A shift by s has the divergence s^2, at any gamma.
/// let (x, y) = ([["0"], ["1"]], [["1e-20"], ["1.00000000000000000001"]]);
/// let problem = Transport::from_points(x, y, Metric::SqEuclidean, [0.5; 2], [0.5; 2], 1)?;
/// let value = unsink::divergence(&problem, &Options::default())?.value.unwrap();
/// assert!((value.to_f64() / 1e-40 - 1.0).abs() < 1e-8);
/// # Ok::<(), unsink::Error>(())
/// ```
pub fn divergence(problem: &Transport, options: &Options) -> Result<Divergence> {
    parallel::in_pool(|| divergence_observed(problem, options, &mut |_| ControlFlow::Continue(())))
}

/// [`divergence`], with an observer that sees each iteration and may stop the run.
pub fn divergence_observed(
    problem: &Transport,
    options: &Options,
    observer: &mut Observer,
) -> Result<Divergence> {
    options.check()?;
    if options.accuracy().sign().is_eq() {
        return Err(Error::invalid(
            "`tolerance` is 0; a divergence needs one above 0, to end each of its solves",
        ));
    }
    let mut observer = |progress: &Progress| observer(progress);
    let mut driver = Driver::new(options.limits.clone()).observed_by(&mut observer);
    let mut found = Divergence::empty(Status::Converged, options);
    found.warnings.extend(large_rescaling(problem, options));
    let status = driver.conduct(|driver| {
        let mut terms = DivergenceTerms::new(problem, options)?;
        if terms.are_equal() {
            let zero = || Float::new(f64::MANTISSA_DIGITS);
            let interval = Some(Interval { low: zero(), high: zero() });
            found.take(&terms, Difference { value: zero(), error: Some(zero()), interval });
            return Ok(Status::Converged);
        }
        let judge = &mut |terms: &DivergenceTerms| {
            terms.difference().into_iter().for_each(|difference| found.take(terms, difference));
            Ok(found.shortfall(options))
        };
        refine(&mut Judged { terms: &mut terms, judge }, driver)
    })?;

    let errors = found.value.as_ref().map(|value| match &found.error {
        Some(error) => {
            format!("the divergence {} may be off by {}", brief(value), rounded_up(error))
        }
        None => "the divergence may have no right digit".into(),
    });
    let advice = Advice { options, format: &found.precision, errors, was_claimed: false };
    let proved = |proof: &DivergenceCertificate| {
        Digits::proved(options.digits, &|digits| proof.shortfall(digits))
    };
    Ok(Divergence {
        status,
        message: advice.on(status),
        proved_digits: found.certificate.as_ref().and_then(proved),
        iterations: driver.iterations(),
        matvecs: driver.matvecs(),
        seconds: driver.elapsed().as_secs_f64(),
        ..found
    })
}

impl DivergenceCertificate {
    /// No size counts as near zero.
    fn shortfall(&self, digits: Digits) -> f64 {
        digits.shortfall_of_interval(&self.value, &|| Enclosure::of(0, 53))
    }
}

impl Divergence {
    /// The result of a run that ended with this status before it had found anything.
    #[doc(hidden)]
    pub fn empty(status: Status, options: &Options) -> Self {
        let Solution { message, method, precision, .. } = Solution::empty(status, options);
        Self {
            status,
            message,
            warnings: Vec::new(),
            method,
            precision,
            iterations: 0,
            matvecs: 0,
            seconds: 0.0,
            value: None,
            certificate: None,
            proved_digits: None,
            error: None,
            terms: None,
        }
    }

    /// The gradient in the weights, the points or gamma, under the conventions of [`Solution::gradient`].
    ///
    /// Its error is within 100 tolerances of its own largest entry. If more digits cancel in it than in
    /// the divergence, the three problems are solved further, under the limits of the first run.
    pub fn gradient(&self, wrt: Variable) -> Result<Gradient> {
        let terms = self.terms.as_deref().ok_or_else(|| {
            Error::invalid(format!(
                "the run ended as {}, without a divergence to differentiate",
                self.status
            ))
        })?;
        if wrt == Variable::Cost {
            return Err(Error::invalid(
                "a divergence has three matrices of costs; take its gradient in x, y, mu, nu or gamma",
            ));
        }
        parallel::in_pool(|| {
            scope::guarded(|| match terms.solutions.is_empty() {
                true => of_zero(terms.problem(), wrt),
                false => self.gradient_of(terms, wrt),
            })
        })
    }

    fn gradient_of(&self, terms: &DivergenceTerms, wrt: Variable) -> Result<Gradient> {
        // At gamma 0 the terms within a measure are 0 wherever its points and weights are.
        let count = if wrt == Variable::Gamma || !terms.problem().is_limit() { 3 } else { 1 };
        let all =
            Combination { solutions: terms.solutions[..count].to_vec(), of: Value::ObjectiveKl };
        if self.status == Status::Converged {
            return all.refined_gradient(wrt, &terms.options);
        }
        let mut gradient = all.gradient(wrt)?;
        gradient.assurance = Assurance::Unchecked;
        let doubt = WarningKind::Uncertain.saying(format!(
            "the divergence ended as {}, so its gradient may be far off",
            self.status
        ));
        gradient.warnings.insert(0, doubt);
        Ok(gradient)
    }

    /// Takes the result of a round, unless an earlier one was better, as it is when a limit cuts one short.
    fn take(
        &mut self,
        terms: &DivergenceTerms,
        Difference { mut value, error, interval }: Difference,
    ) {
        if self.error.as_ref().is_some_and(|old| error.as_ref().is_none_or(|new| new > old)) {
            return;
        }
        // What cancelled leaves bits that mean nothing.
        let right =
            value.get_exp().zip(error.as_ref().and_then(Float::get_exp)).map(|(x, e)| x - e);
        let bits =
            right.map_or(0, |right| right.max(0) as u32 + SPARE_BITS).max(f64::MANTISSA_DIGITS);
        let shorter = Float::with_val(bits.min(value.prec()), &value);
        if interval.as_ref().is_none_or(|ends| ends.contains(&shorter) == ends.contains(&value)) {
            value = shorter;
        }
        (self.value, self.error) = (Some(value), error);
        self.certificate = interval.map(|value| DivergenceCertificate { value });
        self.terms = Some(Arc::new(terms.clone()));
        let Some(across) = terms.solutions.first() else { return };
        self.precision.clone_from(&across.precision);
        self.warnings = terms.solutions.iter().flat_map(|own| own.warnings.clone()).collect();
        self.warnings.dedup();
        if !terms.is_positive() {
            self.warnings.push(
                WarningKind::Negative
                    .saying("these costs fall with distance, so the divergence can be negative"),
            );
        }
    }

    fn shortfall(&self, options: &Options) -> f64 {
        let Some((value, error)) = self.value.as_ref().zip(self.error.as_ref()) else {
            return f64::INFINITY;
        };
        let least = Float::with_val(53, &*value.as_abs() - error);
        if !(least > 0) {
            return f64::INFINITY;
        }
        let allowed = options.tolerance_in(&options.format()).to_float(53) * ALLOWANCE * least;
        let of_digits = |digits| {
            self.certificate.as_ref().map_or(f64::INFINITY, |proof| proof.shortfall(Digits(digits)))
        };
        options.digits.map_or(0.0, of_digits).max(orders_above(error, &allowed))
    }

    /// A line for each value, then any advice.
    pub(crate) fn summary(&self) -> Summary {
        let Self { status, method, precision, iterations, seconds, .. } = self;
        let mut summary = Summary::of_run(*status, *method, precision, *iterations, *seconds);
        summary.value("divergence", self.value.as_ref(), self.error.clone());
        summary.interval("exact", self.certificate.as_ref().map(|proof| &proof.value));
        summary.line("proved digits", self.proved_digits);
        summary.with_message(&self.message)
    }
}

/// What the command prints, and the warnings. It shows only digits that are right, where that is known.
impl fmt::Display for Divergence {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.summary().with_warnings(&self.warnings).fmt(out)
    }
}
