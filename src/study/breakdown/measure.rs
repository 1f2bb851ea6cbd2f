//! The gamma at which a method does fail in a format, by bisection on real runs.

use super::threshold::Threshold;
use crate::exact::Exact;
use crate::run::{Cause, Options, Status};
use crate::study::lists::{from_ln, ln};
use crate::system::Result;
use crate::transport::{Transport, solve};

/// The search comes down through these multiples of the prediction, and then by the last ratio.
/// Starting well above finds the largest failure where rounding makes failures come and go.
const DESCENT: [f64; 11] = [4.0, 2.5, 1.7, 1.3, 1.1, 0.93, 0.78, 0.62, 0.45, 0.25, 0.0625];
const MOST_RUNS: usize = 20;

/// Bisection ends when a working and a failing gamma are this close, in logarithm.
const RESOLUTION: f64 = 0.05;

/// What a run at one gamma showed.
enum Probe {
    Works,
    Fails(Failure),
    /// It met a limit before it had converged or failed.
    Undecided,
}

struct Failure {
    gamma: Exact,
    cause: Cause,
    silent: bool,
}

pub(super) struct Search<'a> {
    pub problem: &'a Transport,
    pub options: Options,
    /// The logarithm of the largest gamma to try.
    pub ln_top: f64,
}

impl Search<'_> {
    /// Fills in the measured part of `threshold`.
    pub fn run(&self, threshold: &mut Threshold) -> Result<()> {
        let predicted = threshold.predicted_gamma.as_ref();
        let ln_predicted = predicted.map_or(self.ln_top, ln).min(self.ln_top);
        let mut working = None;
        for run in 0..MOST_RUNS {
            let beyond = run.saturating_sub(DESCENT.len() - 1);
            let ln_gamma = (ln_predicted + DESCENT[run - beyond].ln() - beyond as f64 * 4f64.ln())
                .min(self.ln_top);
            if working == Some(ln_gamma) {
                continue;
            }
            match self.probe(ln_gamma)? {
                Probe::Works => working = Some(ln_gamma),
                Probe::Fails(failure) => return self.narrow(working, failure, threshold),
                Probe::Undecided => {
                    threshold.undecided_gamma = from_ln(ln_gamma);
                    break;
                }
            }
        }
        threshold.working_gamma = working.and_then(from_ln);
        Ok(())
    }

    /// Climbs from a failure until a run works, and bisects between the two.
    fn narrow(
        &self,
        mut working: Option<f64>,
        mut failure: Failure,
        threshold: &mut Threshold,
    ) -> Result<()> {
        loop {
            let failing = ln(&failure.gamma);
            let next = match working {
                Some(working) if working - failing > RESOLUTION => working.midpoint(failing),
                None if self.ln_top - failing > RESOLUTION => {
                    (failing + 4f64.ln()).min(self.ln_top)
                }
                Some(_) => break,
                None => {
                    failure.gamma = Exact::INFINITY;
                    break;
                }
            };
            match self.probe(next)? {
                Probe::Works => working = Some(next),
                Probe::Fails(higher) => failure = higher,
                Probe::Undecided => {
                    threshold.undecided_gamma = from_ln(next);
                    break;
                }
            }
        }
        threshold.working_gamma = working.and_then(from_ln);
        threshold.measured_gamma = Some(failure.gamma);
        (threshold.cause, threshold.silent) = (Some(failure.cause), Some(failure.silent));
        Ok(())
    }

    fn probe(&self, ln_gamma: f64) -> Result<Probe> {
        let Some(gamma) = from_ln(ln_gamma) else { return Ok(Probe::Undecided) };
        let solution = solve(&self.problem.with_gamma(gamma.clone())?, &self.options)?;
        Ok(match solution.status.cause() {
            Some(cause) => {
                Probe::Fails(Failure { gamma, cause, silent: solution.claimed_convergence })
            }
            None if solution.status == Status::Converged => Probe::Works,
            None => Probe::Undecided,
        })
    }
}
