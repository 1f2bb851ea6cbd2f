//! The experiments of section 4 of Dvurechensky, Gasnikov, Omelchenko and Tiurin, arXiv 1706.07622.

mod curves;
mod design;
mod instance;
mod setup;
mod tables;
mod verdicts;

use std::time::Instant;

pub use design::Experiment;
pub use setup::Reproduction;
pub use tables::{Findings, Records};
#[cfg(feature = "report")]
pub(crate) use {
    curves::{Crossover, Curve, Mean, Measure, PRODUCTS, Reading, SECONDS, grouped, rivalries},
    design::Role,
};

use self::curves::{Run, Series};
use self::design::{Runner, Trial};
use self::instance::Instance;
use super::contender::Contender;
use super::jobs::{self, Watcher};
use crate::exact::{Exact, Table};
use crate::gibbs::kernel::Layout;
use crate::real::{Real, Visitor};
use crate::run::{Driver, Options};
use crate::system::environment::default_floats;
use crate::system::{Error, Matrix, Result};
use crate::transport::named::pdastm::milestones::{self, Milestone, Work};
use crate::transport::{Transport, Working};

/// Ten MNIST digits of 28 x 28 bytes, after a header of 16.
const DIGITS: &[u8] = include_bytes!("../../../examples/data/digits-idx3-ubyte");

impl Reproduction {
    /// Runs the experiments, in parallel.
    pub fn run(&self) -> Result<Findings> {
        self.run_observed(&mut jobs::unwatched)
    }

    /// [`Reproduction::run`]. If the watcher stops it, the findings have the runs that were finished.
    pub fn run_observed(&self, watcher: &mut Watcher) -> Result<Findings> {
        let _floats = default_floats();
        let started = Instant::now();
        let images = self.images.clone().map_or_else(bundled_digits, Ok)?;
        if images.len() < 2 {
            return Err(Error::invalid("the MNIST experiment needs at least two images"));
        }
        let warm_start = self.warm_start.to_f64();
        if !(warm_start.is_normal() && warm_start > 0.0) {
            return Err(Error::invalid(
                "`warm_start` must be above 0, and within the range of f64",
            ));
        }
        let trials = self
            .experiments
            .iter()
            .flat_map(|experiment| experiment.trials(self.quick, warm_start, &images));
        let trials: Vec<Trial> = trials.collect();
        let instances = Instance::all(&trials, &images, self)?;
        let pairs: Vec<_> = trials.iter().zip(&instances).collect();
        let done =
            jobs::run(&pairs, |&(trial, instance)| self.run_trial(trial, instance), watcher)?;
        Ok(Findings {
            is_complete: done.len() == trials.len(),
            seconds: started.elapsed().as_secs_f64(),
            setup: self.clone(),
            runs: done.concat(),
        })
    }

    /// Runs each of a trial's methods once, past every accuracy under every reading.
    fn run_trial(&self, trial: &Trial, instance: &Instance) -> Result<Option<Vec<Run>>> {
        let gamma: Exact = trial.gamma.to_string().parse()?;
        let (problem, start) = instance.at(gamma)?;
        let rules = trial
            .accuracies
            .iter()
            .flat_map(|&accuracy| curves::Reading::ALL.map(|reading| (accuracy, reading)));
        let rules: Vec<_> = rules.collect();
        let milestones: Vec<_> =
            rules.iter().map(|&(accuracy, reading)| start.milestone(accuracy, reading)).collect();
        let options = |runner: &Runner| {
            let options = runner.to_string().parse::<Contender>()?.options(&self.precision);
            Ok(Options { limits: self.limits.clone(), ..options })
        };
        let methods = trial.methods.iter().map(options).collect::<Result<Vec<_>>>()?;
        let keep_zeros = trial.case.weights.keeps_zeros();
        let works = self.precision.visit_compactly(Races {
            problem: &problem,
            keep_zeros,
            methods,
            milestones,
        })?;

        let mut runs = Vec::new();
        for (&method, works) in trial.methods.iter().zip(works) {
            runs.extend(rules.iter().zip(works).map(|(&(accuracy, reading), work)| Run {
                series: Series { case: trial.case, accuracy, reading, method },
                gamma: trial.gamma,
                repeat: trial.repeat,
                work,
            }));
        }
        Ok((!jobs::is_stopped()).then_some(runs))
    }
}

struct Races<'a> {
    problem: &'a Transport,
    keep_zeros: bool,
    methods: Vec<Options>,
    milestones: Vec<Milestone>,
}

impl Visitor for Races<'_> {
    type Output = Result<Vec<Vec<Work>>>;

    fn visit<T: Real>(self, format: T::Format) -> Self::Output {
        let precision = self.methods.first().and_then(|options| options.precision.as_ref());
        let working = Working::<T>::without_reserve(
            self.problem,
            (format, precision),
            self.keep_zeros,
            Layout::matrix,
        )?;
        working.costs.reserve(4.0)?;
        // Rounded before any clock starts, since the methods share the costs.
        working.cost();
        let race = |options: &Options| {
            let mut driver = Driver::new(options.limits.clone());
            milestones::run(&working, options, &self.milestones, &mut driver)
        };
        Ok(self.methods.iter().map(race).collect())
    }
}

fn bundled_digits() -> Result<Vec<Table>> {
    let image = |bytes: &[u8]| {
        Matrix::new(28, 28, bytes.iter().map(|&byte| f64::from(byte)).collect())?.try_into()
    };
    DIGITS[16..].chunks(28 * 28).map(image).collect()
}
