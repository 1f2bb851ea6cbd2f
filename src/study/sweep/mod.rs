//! Every method in every format at every gamma, each scored against a certified reference.

mod cell;
mod custom;
mod effort;
#[cfg(feature = "io")]
mod fingerprint;
#[cfg(feature = "io")]
pub(crate) mod folder;
mod function;
mod job;
mod result;
#[cfg(feature = "io")]
mod stored;
mod summary;

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

pub use cell::{Cell, CellKey, Ended};
pub use custom::{Answer, Solver};
pub use function::RoundedProblem;
pub use result::SweepResult;
pub use summary::Summary;
#[cfg(feature = "report")]
pub(crate) use summary::{Mark, is_lower_bound, quartiles};

use self::function::Function;
use self::job::{Entrant, Job};
use super::breakdown::Predictor;
use super::contender::Contender;
use super::jobs::{self, Watcher};
use super::lists;
use super::reference::digits_to_score;
use crate::exact::{Exact, Table};
use crate::real::Precision;
use crate::run::{Limits, Options};
use crate::system::environment::default_floats;
use crate::system::{Error, Result};
use crate::transport::Transport;

/// A grid of runs, on one problem or on many. See the [module](super) for an example.
#[derive(Clone)]
pub struct Sweep {
    /// Where each run stops. With `None` a run is judged at the default tolerance, but goes on to
    /// its rounding floor or a limit, so that its digits are the format's and not the tolerance's.
    pub tolerance: Option<Exact>,
    /// Bounds on each run.
    pub limits: Limits,
    /// Keep empty rows and columns in the iteration.
    pub keep_zeros: bool,
    /// Run exactly this many iterations, as a layer of a network does, and measure each cell's
    /// `rounding_error`. It takes the place of `limits.max_iterations`, and the tolerance only judges.
    pub iterations: Option<u64>,
    problems: Vec<Transport>,
    gammas: Vec<Exact>,
    /// The places in `gammas` of those that a report draws, if the user has picked them.
    #[cfg_attr(not(feature = "report"), allow(dead_code))]
    drawn: Vec<usize>,
    methods: Vec<(String, Entrant)>,
    precisions: Vec<Precision>,
}

/// A cell that is yet to run: its key, and its problem counted from 1.
type Pending = (CellKey, usize);

/// A [`Watcher`] that also gets an estimate of the share of this run's work that is done.
pub(crate) type Follower<'a> = dyn FnMut(usize, usize, f64) -> ControlFlow<()> + 'a;

impl Sweep {
    /// The lists are comma-separated, as in `"0.1,1e-2:1e-5:7"`, `"sinkhorn,pdastm+restart"` and
    /// `"f32,log-f32,mp256"`. The problem's own gamma is not used.
    ///
    /// `methods` may be empty if [`Sweep::with_solver`] adds one.
    pub fn new(problem: &Transport, gammas: &str, methods: &str, precisions: &str) -> Result<Self> {
        Self::over(std::slice::from_ref(problem), gammas, methods, precisions)
    }

    /// [`Sweep::new`] for many problems, which [`SweepResult::summaries`] sums up.
    pub fn over(
        problems: &[Transport],
        gammas: &str,
        methods: &str,
        precisions: &str,
    ) -> Result<Self> {
        let _floats = default_floats();
        if problems.is_empty() {
            return Err(Error::invalid("the list of problems is empty"));
        }
        let named: Vec<Contender> =
            if methods.is_empty() { Vec::new() } else { lists::parse(methods, "methods")? };
        Ok(Self {
            tolerance: None,
            limits: Limits::default(),
            keep_zeros: false,
            iterations: None,
            problems: problems.into(),
            gammas: lists::gammas(gammas)?,
            drawn: Vec::new(),
            methods: named
                .into_iter()
                .map(|named| (named.to_string(), Entrant::Named(named)))
                .collect(),
            precisions: lists::parse(precisions, "precisions")?,
        })
    }

    /// Adds a solver of your own under this name, in place of any method that has the name.
    #[must_use]
    pub fn with_solver(self, name: &str, solver: impl Solver + 'static) -> Self {
        self.with_entrant(name, Entrant::Custom(Arc::new(solver)))
    }

    /// [`Sweep::with_solver`] for code that is not generic over formats, such as another language's.
    /// It is called for one cell at a time, and gives a plan in which any NaN is written as infinity.
    #[must_use]
    pub fn with_function(
        self,
        name: &str,
        function: impl FnMut(RoundedProblem) -> Result<Table> + Send + 'static,
    ) -> Self {
        self.with_entrant(name, Entrant::Custom(Arc::new(Function(Mutex::new(Box::new(function))))))
    }

    fn with_entrant(mut self, name: &str, entrant: Entrant) -> Self {
        self.methods.retain(|method| method.0 != name);
        self.methods.push((name.into(), entrant));
        self
    }

    /// Picks the gammas at which a report draws single runs, in place of the first, the middle and
    /// the last. Each must be one of the sweep's, to three digits.
    pub fn with_drawn_gammas(self, gammas: &str) -> Result<Self> {
        let _floats = default_floats();
        let place = |gamma: &Exact| {
            lists::nearest(&self.gammas, gamma).ok_or_else(|| {
                let all: Vec<_> = self.gammas.iter().map(lists::short).collect();
                let all = all.join(", ");
                Error::invalid(format!("gamma {gamma} cannot be drawn; the sweep has {all}"))
            })
        };
        let drawn = lists::gammas(gammas)?.iter().map(place).collect::<Result<_>>()?;
        Ok(Self { drawn, ..self })
    }

    /// Runs every cell, in parallel and the cheapest first.
    pub fn run(&self) -> Result<SweepResult> {
        self.run_observed(&mut jobs::unwatched)
    }

    /// [`Sweep::run`]. If the watcher stops it, the result has the cells that were finished.
    pub fn run_observed(&self, watcher: &mut Watcher) -> Result<SweepResult> {
        let _floats = default_floats();
        let pending = self.on_each_problem(&self.keys());
        self.finish(Vec::new(), &pending, &|_| Ok(()), &mut |done, total, _| watcher(done, total))
    }

    /// The keys of the sweep, from the largest gamma down.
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

    /// Runs some of the keys on every problem, for a sweep that is spread over processes. Keys that
    /// have one gamma share the work of proving a reference.
    pub fn run_cells(&self, keys: &[CellKey], watcher: &mut Watcher) -> Result<Vec<Cell>> {
        let _floats = default_floats();
        let pending = self.on_each_problem(keys);
        self.run_and_keep(&pending, &|_| Ok(()), &mut |done, total, _| watcher(done, total))
    }

    /// The result made of these cells, which may come in any order and leave gaps.
    pub fn assemble(&self, cells: Vec<Cell>) -> Result<SweepResult> {
        let _floats = default_floats();
        self.finish(cells, &[], &|_| Ok(()), &mut |_, _, _| ControlFlow::Continue(()))
    }

    fn on_each_problem(&self, keys: &[CellKey]) -> Vec<Pending> {
        let of_key = |key: &CellKey| std::iter::repeat(key.clone()).zip(1..=self.problems.len());
        keys.iter().flat_map(of_key).collect()
    }

    /// Runs `pending`, joins them to `cells`, and adds the predictions unless the follower has stopped.
    fn finish(
        &self,
        mut cells: Vec<Cell>,
        pending: &[Pending],
        keep: &Keep,
        follower: &mut Follower,
    ) -> Result<SweepResult> {
        let (before, total) = (cells.len(), cells.len() + pending.len());
        let mut counting_on = |done, _, share| follower(before + done, total, share);
        cells.extend(self.run_and_keep(pending, keep, &mut counting_on)?);
        let places = cells.into_iter().map(|cell| Ok((self.place(&cell.key, cell.problem)?, cell)));
        let placed = places.collect::<Result<BTreeMap<_, _>>>()?;

        // A prediction is of where runs to convergence fail, on one problem.
        let is_predicted = self.problems.len() == 1 && self.iterations.is_none();
        let is_finished = placed.len() >= total || pending.is_empty();
        let predictor = Predictor::new(&self.problems[0]);
        let mut pairs = Vec::new();
        for (_, entrant) in self.methods.iter().filter(|_| is_predicted && is_finished) {
            if let Entrant::Named(contender) = entrant {
                pairs.extend(self.precisions.iter().map(|precision| (contender, precision)));
            }
        }
        let predict = |&(contender, precision): &(&Contender, &Precision)| {
            let options = self.options(Some(contender), precision);
            predictor.threshold(contender, precision, options.tolerance_in(&precision.info()))
        };
        Ok(SweepResult {
            predictions: jobs::run(&pairs, predict, &mut |_, _| {
                follower(placed.len(), total, 1.0)
            })?,
            cells: placed.into_values().collect(),
            warnings: Vec::new(),
            sweep: self.clone(),
        })
    }

    /// The positions of a cell's method, precision, gamma and problem in the lists.
    fn place(&self, key: &CellKey, problem: usize) -> Result<[usize; 4]> {
        let precision = key.precision.parse().ok();
        let places = [
            self.methods.iter().position(|method| method.0 == key.method),
            self.precisions.iter().position(|listed| Some(listed) == precision.as_ref()),
            self.gammas.iter().position(|gamma| *gamma == key.gamma),
            problem.checked_sub(1).filter(|&place| place < self.problems.len()),
        ];
        match places {
            [Some(a), Some(b), Some(c), Some(d)] => Ok([a, b, c, d]),
            [.., None] => Err(Error::invalid(format!("this sweep has no problem {problem}"))),
            _ => Err(Error::invalid(format!("this sweep has no cell for {key}"))),
        }
    }

    fn check(&self) -> Result<()> {
        if self.methods.is_empty() {
            return Err(Error::invalid("the list of methods is empty"));
        }
        let own = self.methods.iter().find(|method| matches!(method.1, Entrant::Custom(_)));
        match (self.iterations, own) {
            (Some(0), _) => Err(Error::invalid("`iterations` must be at least 1")),
            (Some(_), Some((name, _))) => Err(Error::invalid(format!(
                "`iterations` is for named methods; {name:?} decides its own"
            ))),
            _ => self.options(None, &Precision::default()).check(),
        }
    }

    /// The cells that were finished, in the order of `pending`.
    fn run_and_keep(
        &self,
        pending: &[Pending],
        keep: &Keep,
        follower: &mut Follower,
    ) -> Result<Vec<Cell>> {
        self.check()?;
        let (mut references, mut jobs) = (BTreeMap::new(), Vec::new());
        for (order, (key, number)) in pending.iter().enumerate() {
            let [method, precision, gamma, problem] = self.place(key, *number)?;
            let (entrant, precision) = (&self.methods[method].1, &self.precisions[precision]);
            let job = Job {
                cell: Cell::new(key.clone(), *number),
                problem: self.problems[problem].with_gamma(key.gamma.clone())?,
                entrant,
                options: self.options(entrant.named(), precision),
                reference: Arc::clone(references.entry([gamma, problem]).or_default()),
            };
            jobs.push((effort::of(&job.problem, &job.options), order, job));
        }
        jobs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let digits = jobs.iter().map(|(.., job)| digits_to_score(&job.options)).max().unwrap_or(0);
        let work = |(_, order, job): &(f64, usize, Job)| {
            let cell = job.run(digits).map_err(|error| match self.problems.len() {
                1 => error.at(&job.cell.key),
                _ => error.at(format!("problem {}, {}", job.cell.problem, job.cell.key)),
            })?;
            // A run that was stopped may have met its tolerance, but not its floor.
            let cell = cell.filter(|_| !jobs::is_stopped());
            cell.iter().try_for_each(keep)?;
            Ok(cell.map(|cell| (*order, cell)))
        };
        let efforts: Vec<f64> = jobs.iter().map(|job| job.0).collect();
        let all: f64 = efforts.iter().sum();
        let mut cells = jobs::run(&jobs, work, &mut |done, total| {
            follower(done, total, efforts[..done].iter().sum::<f64>() / all)
        })?;
        cells.sort_by_key(|cell| cell.0);
        Ok(cells.into_iter().map(|cell| cell.1).collect())
    }

    /// The options of a cell. A user's solver is judged as Sinkhorn's method is.
    fn options(&self, contender: Option<&Contender>, precision: &Precision) -> Options {
        let max_iterations = self.iterations.unwrap_or(self.limits.max_iterations);
        Options {
            tolerance: self.tolerance.clone(),
            limits: Limits { max_iterations, ..self.limits.clone() },
            keep_zeros: self.keep_zeros,
            run_to_floor: self.tolerance.is_none(),
            run_to_limit: self.iterations.is_some(),
            ..contender.unwrap_or(&Contender::sinkhorn()).options(precision)
        }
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
