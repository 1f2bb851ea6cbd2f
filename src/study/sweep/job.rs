//! Running one cell, and scoring it.

use std::f64::consts::LN_2;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, PoisonError};

use super::cell::Cell;
use super::custom::Erased;
use crate::exact::ln_f64;
use crate::real::Precision;
use crate::run::{Limits, Options, Progress, Status};
use crate::study::contender::Contender;
use crate::study::lists::ln;
use crate::study::reference::{Reference, digits_to_score};
use crate::system::Result;
use crate::transport::{Solution, Transport, solve, solve_observed};

/// Ample precision has at least this many bits more than a format, beside those that its exponents take.
/// Its own error is then under a hundredth of what it measures, even after 300 iterations that each add theirs.
const AMPLE_BITS: u32 = 15;

#[derive(Clone)]
pub(super) enum Entrant {
    Named(Contender),
    Custom(Arc<dyn Erased>),
}

impl Entrant {
    pub fn named(&self) -> Option<&Contender> {
        match self {
            Self::Named(contender) => Some(contender),
            Self::Custom(_) => None,
        }
    }
}

/// A cell to run.
pub(super) struct Job<'a> {
    /// As yet without results.
    pub cell: Cell,
    /// At the cell's gamma.
    pub problem: Transport,
    pub entrant: &'a Entrant,
    pub options: Options,
    /// Shared among the cells of this problem and gamma, and proved by the first that needs it.
    pub reference: Arc<Mutex<Option<Arc<Reference>>>>,
}

impl Job<'_> {
    /// `None` if it was interrupted. The reference is proved to `reference_digits`.
    pub fn run(&self, reference_digits: u32) -> Result<Option<Cell>> {
        let Self { problem, options, .. } = self;
        let reference = || {
            let mut shared = self.reference.lock().unwrap_or_else(PoisonError::into_inner);
            if shared.is_none() {
                *shared = Reference::new(problem, reference_digits)?.map(Arc::new);
            }
            Ok(shared.clone())
        };
        let (mut cell, digits) = (self.cell.clone(), digits_to_score(options));
        if let Entrant::Custom(solver) = self.entrant {
            let precision = options.precision.clone().unwrap_or_default();
            let attempt = solver.attempt(problem, &precision, options.keep_zeros)?;
            return reference()?
                .map(|reference| attempt.score(cell, &reference, options))
                .transpose();
        }
        let solution = solve_observed(problem, options, &mut |progress: &Progress| {
            cell.note(progress);
            ControlFlow::Continue(())
        })?;
        if was_interrupted(&solution) {
            return Ok(None);
        }
        let Some(reference) = reference()? else { return Ok(None) };
        let error = solution.plan.as_ref().map(|plan| reference.error_of(plan, digits));
        let was_cut_short = [solution.status, solution.stopped_by].contains(&Status::TimeLimit);
        if let Some(plan) =
            solution.plan.as_ref().filter(|_| options.run_to_limit && !was_cut_short)
        {
            let ample = solve(problem, &self.in_ample_precision()?)?;
            if was_interrupted(&ample) {
                return Ok(None);
            }
            let error = ample.plan.map(|ample| Reference::given(ample).error_of(plan, digits));
            cell.rounding_error = error.filter(|error| error.is_finite());
        }
        Ok(Some(cell.concluded(solution, options, error)))
    }

    /// This run in a format where neither rounding nor range shows, for as long as it takes.
    fn in_ample_precision(&self) -> Result<Options> {
        let ln_exponent =
            ln_f64(&self.problem.cost().bounds().largest()) - ln(self.problem.gamma());
        let exponent_bits = (ln_exponent / LN_2).max(0.0).ceil() as u32;
        let bits = self.options.format().bits + exponent_bits + AMPLE_BITS;
        let name = match bits {
            ..=f64::MANTISSA_DIGITS => "log-f64".into(),
            // MPFR's numbers reach e^(7e8), which leaves room for the product of three such terms.
            _ if exponent_bits < 27 => format!("mp{}", bits.min(Precision::MAX_BITS)),
            _ => format!("log-mp{}", bits.min(Precision::MAX_BITS)),
        };
        // Stages end at a tolerance, which must stay that of the narrow format.
        let tolerance = Some(self.options.tolerance_in(&self.options.format()));
        let limits = Limits { time: None, ..self.options.limits.clone() };
        Ok(Options { precision: Some(name.parse()?), tolerance, limits, ..self.options.clone() })
    }
}

/// A run past its tolerance is `converged` even so, but it has not reached its floor.
fn was_interrupted(solution: &Solution) -> bool {
    [solution.status, solution.stopped_by].contains(&Status::Interrupted)
}
