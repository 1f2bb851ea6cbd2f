//! The course of a run that is watched.

use std::f64::consts::LN_10;
use std::sync::Arc;

use rug::Float;
use rug::float::Round;

use crate::exact::decimal_rounded;
use crate::gibbs::Accuracy;
use crate::run::{HeldState, Options, Progress};
use crate::study::reference::{Reference, digits_to_score};
use crate::transport::{Plan, Subproblem};

/// Every iteration is measured until that has taken this many entries, or about a second at most.
const DENSE_ENTRIES: f64 = 3e6;
/// But that is for no fewer iterations than the first of these, and no more than a chart can show.
const DENSE_ITERATIONS: [f64; 2] = [50.0, 5000.0];
/// After those, a sample is taken each time that the run has grown by one part in this many.
const SPACING: u64 = 50;

/// The state of a run after one iteration: a row of `trace.csv`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sample {
    /// Iterations so far.
    pub iteration: u64,
    /// The method's own residual.
    pub residual: Float,
    /// The l1 distance of the plan that it holds from the optimum, over the total mass, if that is finite.
    pub plan_error: Option<Float>,
    /// log10 of the least positive and the greatest entry of u and v together.
    pub scalings: [f64; 2],
}

impl Sample {
    /// The header of `trace.csv`.
    pub const COLUMNS: &[&str] = &["iteration", "residual", "plan_error", "scaling_range"];

    /// The decades that u and v span together.
    pub fn scaling_range(&self) -> f64 {
        self.scalings[1] - self.scalings[0]
    }

    /// Its row of `trace.csv`. No value is an empty string.
    pub fn record(&self) -> Vec<String> {
        let written = |error: &Float| decimal_rounded(error, 10, Round::Nearest);
        vec![
            self.iteration.to_string(),
            written(&self.residual),
            self.plan_error.as_ref().map(written).unwrap_or_default(),
            format!("{:.4}", self.scaling_range()),
        ]
    }
}

pub(super) struct Recorder<'a> {
    reference: &'a Reference,
    /// Takes the entries that the method holds.
    blank: Plan,
    digits: u32,
    dense_iterations: u64,
    samples: Vec<Sample>,
    /// The latest iteration, if it was not measured.
    unmeasured: Option<Sample>,
}

impl<'a> Recorder<'a> {
    pub fn new(reference: &'a Reference, subproblem: &Arc<Subproblem>, options: &Options) -> Self {
        let [fewest, most] = DENSE_ITERATIONS;
        let accuracy = Accuracy::mp(options.format().bits + 16);
        Self {
            reference,
            blank: Plan::new(Arc::clone(subproblem), None, None, accuracy),
            digits: digits_to_score(options),
            dense_iterations: (DENSE_ENTRIES / subproblem.cells()).clamp(fewest, most) as u64,
            samples: Vec::new(),
            unmeasured: None,
        }
    }

    pub fn note(&mut self, progress: &Progress, state: &dyn HeldState) {
        let decades =
            state.ln_scalings().into_iter().filter(|ln| ln.is_finite()).map(|ln| ln / LN_10);
        let scalings = [f64::min, f64::max].map(|pick| decades.clone().reduce(pick).unwrap_or(0.0));
        let Progress { iteration, residual, .. } = progress.clone();
        self.unmeasured = Some(Sample { iteration, residual, plan_error: None, scalings });
        let last = self.samples.last().map_or(0, |sample| sample.iteration);
        if iteration <= self.dense_iterations || iteration > last + last / SPACING {
            let plan = state.plan().map(|held| self.blank.clone().holding(held));
            let error = plan.map(|plan| self.reference.error_of(&plan, self.digits));
            self.conclude_latest(error.filter(Float::is_finite));
        }
    }

    /// The samples, given the error of the run's last plan.
    pub fn finish(mut self, plan_error: Option<Float>) -> Vec<Sample> {
        self.conclude_latest(plan_error);
        self.samples
    }

    fn conclude_latest(&mut self, plan_error: Option<Float>) {
        self.samples.extend(self.unmeasured.take().map(|sample| Sample { plan_error, ..sample }));
    }
}
