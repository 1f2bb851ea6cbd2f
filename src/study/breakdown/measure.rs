//! The gamma at which a method does fail in a format: a scan of real runs from the top, then bisection.
//!
//! Rounding makes failures come and go as gamma falls, so bisection alone could pass over the largest.

use std::f64::consts::{LN_2, LN_10};
use std::ops::ControlFlow;

use super::threshold::Threshold;
use crate::exact::{Exact, ln_f64};
use crate::run::{Cause, Claim, Options, Status};
use crate::study::lists::{from_ln, ln};
use crate::study::optimum::{Loss, Optimum};
use crate::study::reference::Reference;
use crate::system::Result;
use crate::transport::{Transport, solve_observed};

/// The ratio of gammas in the scan where failure is likely: within [`COARSE`] of the prediction, and
/// everywhere in a format that is narrower than `f32`.
const FINE: f64 = 1.25;

/// The ratio elsewhere.
const COARSE: f64 = 4.0;

/// The scan gives up this far below the prediction, or below the top, in logarithm: some seven decades.
const DEPTH: f64 = 22.0 * LN_2;

/// Mass that a cell loses goes round a cycle of other cells, and counts in each. Underflow is blamed for
/// an error if a cycle of this length would account for it.
const REROUTED_CELLS: f64 = 20.0;

/// A residual of this many roundings is too far above the floor for a run's course to be erratic.
const FAR_ABOVE_FLOOR: u32 = 1000;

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
    /// A gamma that the scan must not pass over.
    pub asked: Option<&'a Exact>,
}

impl Search<'_> {
    /// Fills in the measured part of `threshold`.
    pub fn run(&self, threshold: &mut Threshold) -> Result<()> {
        let (mut working, mut failure) = (None, None);
        for gamma in self.scan(threshold.predicted_gamma.as_ref()) {
            match self.probe(&gamma)? {
                Probe::Works => working = Some(gamma),
                Probe::Fails(found) => failure = Some(found),
                Probe::Undecided => threshold.undecided_gamma = Some(gamma),
            }
            if failure.is_some() || threshold.undecided_gamma.is_some() {
                break;
            }
        }
        while let (Some(above), Some(Failure { gamma: below, .. })) = (&working, &failure)
            && ln(above) - ln(below) > RESOLUTION
            && threshold.undecided_gamma.is_none()
            && let Some(gamma) = from_ln(ln(above).midpoint(ln(below)))
        {
            match self.probe(&gamma)? {
                Probe::Works => working = Some(gamma),
                Probe::Fails(higher) => failure = Some(higher),
                Probe::Undecided => threshold.undecided_gamma = Some(gamma),
            }
        }
        if let Some(Failure { gamma, cause, silent }) = failure {
            threshold.measured_gamma =
                Some(if working.is_some() { gamma } else { Exact::INFINITY });
            (threshold.cause, threshold.silent) = (Some(cause), Some(silent));
        }
        threshold.working_gamma = working;
        Ok(())
    }

    /// The gammas to try, from the largest down.
    fn scan(&self, predicted: Option<&Exact>) -> Vec<Exact> {
        let ln_predicted = predicted.map(|gamma| ln(gamma).min(self.ln_top));
        let is_narrow = self.options.format().bits < f32::MANTISSA_DIGITS;
        let next = |&ln_gamma: &f64| {
            let above = ln_predicted.map_or(f64::NEG_INFINITY, |predicted| ln_gamma - predicted);
            // Coarse steps stop short of the band around the prediction.
            let coarse = (above.abs() - COARSE.ln()).clamp(FINE.ln(), COARSE.ln());
            Some(ln_gamma - if is_narrow { FINE.ln() } else { coarse })
        };
        let bottom = ln_predicted.unwrap_or(self.ln_top) - DEPTH;
        let logarithms = std::iter::successors(Some(self.ln_top), next).take_while(|&x| x > bottom);
        let mut gammas: Vec<_> = logarithms.map_while(from_ln).chain(self.asked.cloned()).collect();
        gammas.sort_by(|a, b| b.cmp(a));
        gammas.dedup();
        gammas
    }

    /// A run works if it converges, and its true error at its floor is within the tolerance too. That is
    /// the run of a sweep's cell. Where the floor is far below, the run is first cut short, which mostly decides.
    fn probe(&self, gamma: &Exact) -> Result<Probe> {
        let (problem, info) = (self.problem.with_gamma(gamma.clone())?, self.options.format());
        let options = Options { run_to_floor: true, keep_faults: true, ..self.options.clone() };
        let tolerance = options.tolerance_in(&info).to_float(53);
        // The true error is the residual times the conditioning. A slow method cannot afford much for that.
        let early = tolerance.clone() / if options.is_sublinear() { 10 } else { 1000 };
        let early = (early > info.unit_roundoff() * FAR_ABOVE_FLOOR).then_some(early);
        let digits = (-ln_f64(&tolerance) / LN_10).max(1.0).ceil() as u32 + 3;
        let Some(reference) = Reference::new(&problem, digits)? else {
            return Ok(Probe::Undecided);
        };

        for enough in [early, None] {
            let solution = solve_observed(&problem, &options, &mut |progress| match &enough {
                Some(enough) if progress.residual <= *enough => ControlFlow::Break(()),
                _ => ControlFlow::Continue(()),
            })?;
            let mut cause = solution.status.cause();
            if let (Status::Converged, Some(plan)) = (solution.status, &solution.plan) {
                let error = reference.error_of(plan, digits);
                if error <= tolerance.clone() * Claim::SLACK {
                    return Ok(Probe::Works);
                }
                let optimum = Optimum::new(&reference.plan(digits), &plan.subproblem);
                let lost = solution
                    .faults
                    .as_ref()
                    .map_or(0.0, |faults| Loss::new(&optimum, faults).share);
                cause = match solution.stopped_by {
                    stop if stop.is_limit() => None,
                    _ if lost * REROUTED_CELLS >= error => Some(Cause::KernelUnderflow),
                    stop => stop.cause().or(Some(Cause::RoundingFloor)),
                };
            }
            if let Some(cause) = cause {
                let silent = solution.claimed_convergence;
                return Ok(Probe::Fails(Failure { gamma: gamma.clone(), cause, silent }));
            } else if solution.stopped_by != Status::Interrupted {
                break;
            }
        }
        Ok(Probe::Undecided)
    }
}
