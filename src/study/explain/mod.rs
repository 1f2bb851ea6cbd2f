//! One run, watched: its true error as it goes, the range of its scalings, and what doomed it.

mod contraction;
mod event;
mod trace;

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;

pub use event::{Event, EventKind};
use rug::Float;
pub use trace::Sample;

use self::trace::Recorder;
use super::optimum::{Loss, Optimum};
use super::reference::{Reference, digits_to_score};
use crate::exact::{brief, mp_bytes};
use crate::run::{Driver, HeldState, Limits, Method, Observer, Options, Progress};
use crate::system::environment::default_floats;
use crate::system::{Error, ErrorKind, Result, memory, parallel};
use crate::transport::{Faults, Solution, Subproblem, Transport, message_of, solve_under};

/// A run beside the proved optimum. It displays as a few lines for a terminal.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Explanation {
    /// The result of the run, which watching does not change. Its time includes the watching.
    pub solution: Solution,
    /// The l1 distance of its plan from the optimum, over the total mass, if it has a finite plan.
    pub plan_error: Option<Float>,
    /// Each of its first iterations, one in about every 2% of the later ones, and the last.
    pub trace: Vec<Sample>,
    /// What Sinkhorn's error is multiplied by in an iteration near the optimum: the square of the second
    /// singular value of X_ij / sqrt(mu_i nu_j). It is found in f64, so within 1e-13 of 1 it may be 1.
    pub contraction_rate: f64,
    /// The share of the optimum's mass that underflow took from the run's last kernel.
    pub lost_share: f64,
    /// The underflow or overflow that doomed the run, if one did.
    pub first_event: Option<Event>,
    #[cfg_attr(not(feature = "report"), allow(dead_code))]
    pub(crate) options: Options,
    #[cfg_attr(not(feature = "report"), allow(dead_code))]
    pub(crate) optimum: Optimum,
    #[cfg_attr(not(feature = "report"), allow(dead_code))]
    pub(crate) faults: Faults,
}

/// Runs a named method as [`solve`](crate::solve) does, and watches it against the proved optimum.
///
/// ```
/// use unsink::{Cost, Method, Options, Transport, linalg::Table};
///
/// let cost = Cost::table(Table::parse("0 4 7.5 \n 4 0 4 \n 7.5 4 0")?)?;
/// let [mu, nu] = [[2, 2, 1], [1, 2, 2]].map(|weights| weights.map(Into::into).into());
/// let problem = Transport::new(cost, mu, nu, "0.01".parse()?)?;
/// let mut options = Options::default();
/// options.method = Method::Sinkhorn;
/// let event = unsink::study::explain(&problem, &options)?.first_event.unwrap();
/// assert_eq!((event.iteration, event.row, event.column), (0, Some(1), Some(3)));
/// # Ok::<(), unsink::Error>(())
/// ```
pub fn explain(problem: &Transport, options: &Options) -> Result<Explanation> {
    parallel::in_pool(|| explain_observed(problem, options, &mut |_| ControlFlow::Continue(())))
}

/// [`explain`], with an observer that sees each iteration and may stop the run. The time limit is
/// the run's, and does not count the proof of the optimum.
pub fn explain_observed(
    problem: &Transport,
    options: &Options,
    observer: &mut Observer,
) -> Result<Explanation> {
    let _floats = default_floats();
    options.check()?;
    if problem.is_limit() {
        return Err(Error::invalid(
            "no named method runs at gamma 0, so there is none to watch; give a gamma above 0",
        ));
    } else if options.method == Method::Auto {
        return Err(Error::invalid(
            "auto gives the optimum that a run is watched against; name a method, such as \
             `method = Method::Sinkhorn`",
        ));
    }
    let options = &Options { keep_faults: true, ..options.clone() };
    let subproblem = Arc::new(Subproblem::whole(problem, options.keeps_zeros()));
    let digits = digits_to_score(options);
    // The optimum to all its digits, twice in f64, and a copy of the method's plan.
    let bytes = subproblem.cells() * (2.0 * mp_bytes(4 * digits) + 24.0);
    memory::reserve(bytes, "watching every entry of this plan")?;
    let (reference, optimum) = Limits { time: None, ..options.limits.clone() }.enforce(|| {
        let stopped = || Error::new(ErrorKind::Interrupted, "interrupted before the run began");
        let reference = Reference::new(problem, digits)?.ok_or_else(stopped)?.tabulated(digits);
        let optimum = Optimum::new(&reference.plan(digits), &subproblem);
        Ok((reference, optimum))
    })?;

    let mut recorder = Recorder::new(&reference, &subproblem, options);
    let mut inspector = |progress: &Progress, state: &dyn HeldState| recorder.note(progress, state);
    let mut observer = |progress: &Progress| observer(progress);
    let driver = Driver::new(options.limits.clone()).observed_by(&mut observer);
    let mut solution = solve_under(problem, options, &mut driver.inspected_by(&mut inspector))?;

    let faults = solution.faults.take().unwrap_or_default();
    let plan_error = solution.plan.as_ref().map(|plan| reference.error_of(plan, digits));
    let plan_error = plan_error.filter(Float::is_finite);
    let loss = Loss::new(&optimum, &faults);
    let first_event = event::first(&solution, options, (&subproblem, &faults), &loss);
    if first_event.is_some_and(|event| event.kind == EventKind::Underflow) {
        // The optimum shows this long before the run's own potentials do.
        solution.needs_lost_cells = true;
        solution.message = message_of(&solution, options, solution.status);
    }
    Ok(Explanation {
        trace: recorder.finish(plan_error.clone()),
        contraction_rate: contraction::rate(&optimum),
        lost_share: loss.share,
        first_event,
        options: options.clone(),
        solution,
        plan_error,
        optimum,
        faults,
    })
}

impl Explanation {
    /// What the contraction rate means for the run's length.
    pub(crate) fn conditioning(&self) -> String {
        match self.contraction_rate {
            rate if rate < 0.1 => {
                format!("{rate:.1e}, so Sinkhorn gains a digit or more in each iteration")
            }
            rate if 1.0 - rate < contraction::RESOLUTION => "1, as far as f64 can tell".into(),
            rate => {
                let iterations = -1.0 / rate.log10();
                let rate = if rate < 0.999 {
                    format!("{rate:.4}")
                } else {
                    format!("1 - {:.2e}", 1.0 - rate)
                };
                format!("{rate}, so Sinkhorn gains a digit in {iterations:.0} iterations")
            }
        }
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            out,
            "true error      {}",
            self.plan_error.as_ref().map_or("no finite plan".into(), brief)
        )?;
        writeln!(out, "contraction     {}", self.conditioning())?;
        match &self.first_event {
            Some(event) => write!(out, "first event     {event}"),
            None => write!(out, "first event     none: no underflow or overflow doomed this run"),
        }
    }
}
