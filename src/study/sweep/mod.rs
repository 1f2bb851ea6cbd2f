//! Every method in every format at every gamma, each scored against a certified reference.

mod cell;
mod custom;
#[cfg(feature = "io")]
mod fingerprint;
#[cfg(feature = "io")]
pub(crate) mod folder;
mod result;

use std::f64::consts::{LN_10, LOG10_2};
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, PoisonError};

pub use cell::{Cell, CellKey};
pub use custom::{Answer, Solver};
#[cfg(feature = "report")]
pub(crate) use result::Mark;
pub use result::SweepResult;

use super::breakdown::Predictor;
use super::contender::Contender;
use super::jobs::{self, Watcher};
use super::lists;
use super::reference::Reference;
use crate::exact::Exact;
use crate::real::Precision;
use crate::run::{Limits, Options, Progress, Status};
use crate::system::{Error, Result};
use crate::transport::{Transport, solve_observed};

/// A grid of runs on one problem. See the [module](super) for an example.
#[derive(Clone)]
pub struct Sweep {
    /// Where each run stops. With `None` a run is judged at the default tolerance, but goes on to
    /// its rounding floor or a limit, so that its digits are the format's and not the tolerance's.
    pub tolerance: Option<Exact>,
    /// Bounds on each run.
    pub limits: Limits,
    /// Keep empty rows and columns in the iteration.
    pub keep_zeros: bool,
    problem: Transport,
    gammas: Vec<Exact>,
    methods: Vec<(String, Entrant)>,
    precisions: Vec<Precision>,
}

#[derive(Clone)]
enum Entrant {
    Named(Contender),
    Custom(Arc<dyn custom::Erased>),
}

/// A cell to run, and the reference that the cells of its gamma share.
struct Job<'a> {
    key: &'a CellKey,
    entrant: &'a Entrant,
    precision: &'a Precision,
    reference: Arc<Mutex<Option<Arc<Reference>>>>,
}

impl Sweep {
    /// The lists are comma-separated, as in `"0.1,1e-2:1e-5:7"`, `"sinkhorn,pdastm+restart"` and
    /// `"f32,log-f32,mp256"`. The problem's own gamma is not used.
    ///
    /// `methods` may be empty if [`Sweep::with_solver`] adds one.
    pub fn new(problem: &Transport, gammas: &str, methods: &str, precisions: &str) -> Result<Self> {
        let named: Vec<Contender> =
            if methods.is_empty() { Vec::new() } else { lists::parse(methods, "methods")? };
        Ok(Self {
            tolerance: None,
            limits: Limits::default(),
            keep_zeros: false,
            problem: problem.clone(),
            gammas: lists::gammas(gammas)?,
            methods: named
                .into_iter()
                .map(|named| (named.to_string(), Entrant::Named(named)))
                .collect(),
            precisions: lists::parse(precisions, "precisions")?,
        })
    }

    /// Adds a solver of your own under this name, in place of any method that has the name.
    #[must_use]
    pub fn with_solver(mut self, name: &str, solver: impl Solver + 'static) -> Self {
        self.methods.retain(|method| method.0 != name);
        self.methods.push((name.into(), Entrant::Custom(Arc::new(solver))));
        self
    }

    /// Runs every cell, in parallel.
    pub fn run(&self) -> Result<SweepResult> {
        self.run_observed(&mut jobs::unwatched)
    }

    /// [`Sweep::run`]. If the watcher stops it, the result has the cells that were finished.
    pub fn run_observed(&self, watcher: &mut Watcher) -> Result<SweepResult> {
        self.finish(Vec::new(), &self.keys(), &|_| Ok(()), watcher)
    }

    /// The cells of the sweep, from the largest gamma down.
    pub fn keys(&self) -> Vec<CellKey> {
        let mut keys = Vec::new();
        for gamma in &self.gammas {
            for (method, _) in &self.methods {
                keys.extend(self.precisions.iter().map(|precision| CellKey {
                    method: method.clone(),
                    precision: precision.to_string(),
                    gamma: gamma.clone(),
                }));
            }
        }
        keys
    }

    /// Runs some of the cells, for a sweep that is spread over processes. Neighbours in `keys` that
    /// have one gamma share the work of proving a reference.
    pub fn run_cells(&self, keys: &[CellKey], watcher: &mut Watcher) -> Result<Vec<Cell>> {
        self.run_and_keep(keys, &|_| Ok(()), watcher)
    }

    /// The result made of these cells, which may come in any order and leave gaps.
    pub fn assemble(&self, cells: Vec<Cell>) -> Result<SweepResult> {
        self.finish(cells, &[], &|_| Ok(()), &mut jobs::unwatched)
    }

    /// Runs `keys`, joins them to `cells`, and adds the predictions unless the watcher has stopped.
    fn finish(
        &self,
        mut cells: Vec<Cell>,
        keys: &[CellKey],
        keep: &Keep,
        watcher: &mut Watcher,
    ) -> Result<SweepResult> {
        let (before, total) = (cells.len(), cells.len() + keys.len());
        cells.extend(self.run_and_keep(keys, keep, &mut |done, _| watcher(before + done, total))?);
        let places = cells.into_iter().map(|cell| Ok((self.place(&cell.key)?, cell)));
        let mut placed = places.collect::<Result<Vec<_>>>()?;
        placed.sort_by_key(|cell| cell.0);
        placed.dedup_by_key(|cell| cell.0);

        let predictor = Predictor::new(&self.problem);
        let mut pairs = Vec::new();
        for (_, entrant) in self.methods.iter().filter(|_| placed.len() >= total || keys.is_empty())
        {
            if let Entrant::Named(contender) = entrant {
                pairs.extend(self.precisions.iter().map(|precision| (contender, precision)));
            }
        }
        let predict = |&(contender, precision): &(&Contender, &Precision)| {
            let tolerance =
                self.options(Some(contender), precision).tolerance_in(&precision.info());
            predictor.threshold(contender, precision, tolerance)
        };
        Ok(SweepResult {
            predictions: jobs::run(&pairs, predict, &mut |_, _| watcher(placed.len(), total))?,
            cells: placed.into_iter().map(|cell| cell.1).collect(),
            sweep: self.clone(),
        })
    }

    /// The positions of a cell's method, precision and gamma in the lists.
    fn place(&self, key: &CellKey) -> Result<[usize; 3]> {
        let method = self.methods.iter().position(|method| method.0 == key.method);
        let precision = key.precision.parse().ok();
        let precision =
            self.precisions.iter().position(|listed| Some(listed) == precision.as_ref());
        match (method, precision, self.gammas.iter().position(|gamma| *gamma == key.gamma)) {
            (Some(method), Some(precision), Some(gamma)) => Ok([method, precision, gamma]),
            _ => Err(Error::invalid(format!("this sweep has no cell for {key}"))),
        }
    }

    fn check(&self) -> Result<()> {
        if self.methods.is_empty() {
            return Err(Error::invalid("the list of methods is empty"));
        }
        self.options(None, &Precision::default()).check()
    }

    fn run_and_keep(
        &self,
        keys: &[CellKey],
        keep: &Keep,
        watcher: &mut Watcher,
    ) -> Result<Vec<Cell>> {
        self.check()?;
        let mut jobs: Vec<Job> = Vec::new();
        for key in keys {
            let [method, precision, _] = self.place(key)?;
            let neighbour = jobs.last().filter(|job| job.key.gamma == key.gamma);
            let reference = neighbour.map(|job| Arc::clone(&job.reference)).unwrap_or_default();
            jobs.push(Job {
                key,
                entrant: &self.methods[method].1,
                precision: &self.precisions[precision],
                reference,
            });
        }
        let digits = jobs.iter().map(|job| self.digits(job.precision)).max().unwrap_or(0);
        let work = |job: &Job| {
            let cell = self.run_job(job, digits).map_err(|error| error.at(job.key))?;
            // A run that was stopped may have met its tolerance, but not its floor.
            let cell = cell.filter(|_| !jobs::is_stopped());
            cell.iter().try_for_each(keep)?;
            Ok(cell)
        };
        jobs::run(&jobs, work, watcher)
    }

    fn run_job(&self, job: &Job, reference_digits: u32) -> Result<Option<Cell>> {
        let problem = self.problem.with_gamma(job.key.gamma.clone())?;
        let reference = || {
            let mut shared = job.reference.lock().unwrap_or_else(PoisonError::into_inner);
            if shared.is_none() {
                *shared = Reference::new(&problem, reference_digits)?.map(Arc::new);
            }
            Ok(shared.clone())
        };
        let (mut cell, digits) = (Cell::new(job.key.clone()), self.digits(job.precision));
        match job.entrant {
            Entrant::Named(contender) => {
                let mut observer = |progress: &Progress| {
                    cell.note(progress);
                    ControlFlow::Continue(())
                };
                let options = self.options(Some(contender), job.precision);
                let solution = solve_observed(&problem, &options, &mut observer)?;
                if solution.status == Status::Interrupted {
                    return Ok(None);
                }
                let Some(reference) = reference()? else { return Ok(None) };
                let error = solution.plan.as_ref().map(|plan| reference.error_of(plan, digits));
                Ok(Some(cell.concluded(solution, error)))
            }
            Entrant::Custom(solver) => {
                let options = self.options(None, job.precision);
                let attempt = solver.attempt(&problem, job.precision, self.keep_zeros)?;
                let tolerance = options.tolerance_in(&job.precision.info()).to_float(53);
                Ok(reference()?.map(|reference| attempt.score(cell, &reference, digits, tolerance)))
            }
        }
    }

    /// The options of a cell. A user's solver is judged as Sinkhorn's method is.
    fn options(&self, contender: Option<&Contender>, precision: &Precision) -> Options {
        let sinkhorn = || Options { method: crate::Method::Sinkhorn, ..Options::default() };
        Options {
            tolerance: self.tolerance.clone(),
            limits: self.limits.clone(),
            keep_zeros: self.keep_zeros,
            run_to_floor: self.tolerance.is_none(),
            ..contender.map_or_else(sinkhorn, |contender| contender.options(precision))
        }
    }

    /// The digits that it takes to score a run. Newton's last step can square its error.
    fn digits(&self, precision: &Precision) -> u32 {
        let of_format = f64::from(precision.info().bits) * LOG10_2;
        let of_tolerance =
            self.tolerance.as_ref().map(|tolerance| -2.0 * lists::ln(tolerance) / LN_10);
        of_format.min(of_tolerance.unwrap_or(f64::INFINITY).max(16.0)).ceil() as u32 + 3
    }
}

/// Takes each cell as it is finished.
type Keep<'a> = dyn Fn(&Cell) -> Result<()> + Sync + 'a;

impl std::fmt::Debug for Sweep {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let methods: Vec<_> = self.methods.iter().map(|method| &method.0).collect();
        write!(out, "Sweep({:?}, {methods:?}, {:?})", self.gammas, self.precisions)
    }
}
