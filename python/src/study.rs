//! Sweeps, breakdowns and checks.

use std::ops::ControlFlow;

use pyo3::prelude::*;
use unsink::Exact;
use unsink::problem::Cause;
use unsink::real::decimal;
use unsink::study::{self, Breakdown, Cell, SweepResult, Threshold};

use crate::arrays::Table;
use crate::problem::Transport;
use crate::solve::Settings;
use crate::{refused, workers};

/// A sweep, to run here or in pieces elsewhere.
#[pyclass(frozen, module = "unsink._native")]
pub struct Sweep {
    sweep: study::Sweep,
    threads: Option<usize>,
}

#[derive(IntoPyObject)]
pub struct Report {
    /// The rows of `cells.csv`.
    records: Vec<Vec<String>>,
    predictions: Vec<Limit>,
    text: String,
    svg: String,
}

impl From<SweepResult> for Report {
    fn from(result: SweepResult) -> Self {
        Self {
            records: result.cells.iter().map(Cell::record).collect(),
            predictions: result.predictions.iter().map(Limit::from).collect(),
            text: result.to_string(),
            svg: unsink::report::map_svg(&result),
        }
    }
}

#[pymethods]
impl Sweep {
    #[new]
    fn new(problem: &Transport, lists: [String; 3], settings: Settings) -> PyResult<Self> {
        let ([gammas, methods, precisions], options) = (&lists, settings.options()?);
        let mut sweep =
            study::Sweep::new(&problem.0, gammas, methods, precisions).map_err(refused)?;
        (sweep.tolerance, sweep.limits) = (options.tolerance, options.limits);
        sweep.keep_zeros = options.keep_zeros;
        Ok(Self { sweep, threads: settings.threads })
    }

    fn run(&self, py: Python) -> PyResult<Report> {
        let sweep = self.sweep.clone();
        workers::run(py, self.threads, move || Ok(sweep.run()?.into()))
    }

    /// Ranges of cells, one for each method at each gamma. With every format in it, a piece is
    /// scored against the same reference as in a whole run.
    fn pieces(&self) -> Vec<(usize, usize)> {
        let (keys, mut end) = (self.sweep.keys(), 0);
        let pieces = keys.chunk_by(|a, b| a.gamma == b.gamma && a.method == b.method);
        let range = |piece: &[_]| {
            end += piece.len();
            (end - piece.len(), end)
        };
        pieces.map(range).collect()
    }

    fn run_piece(&self, py: Python, piece: (usize, usize)) -> PyResult<Vec<String>> {
        let sweep = self.sweep.clone();
        workers::run(py, self.threads, move || {
            let cells = sweep.run_cells(&sweep.keys()[piece.0..piece.1], &mut |_, _| {
                ControlFlow::Continue(())
            })?;
            Ok(cells.iter().map(Cell::encode).collect())
        })
    }

    fn assemble(&self, py: Python, cells: Vec<String>) -> PyResult<Report> {
        let sweep = self.sweep.clone();
        workers::run(py, self.threads, move || {
            let cells = cells.iter().map(|cell| Cell::decode(cell)).collect::<Result<_, _>>()?;
            Ok(sweep.assemble(cells)?.into())
        })
    }
}

#[derive(IntoPyObject)]
pub struct Limit {
    method: String,
    precision: String,
    /// The predicted, the measured and the undecided gamma.
    gammas: [Option<String>; 3],
    cause: Option<&'static str>,
    silent: Option<bool>,
}

impl From<&Threshold> for Limit {
    fn from(found: &Threshold) -> Self {
        let gammas = [&found.predicted_gamma, &found.measured_gamma, &found.undecided_gamma];
        Self {
            method: found.method.clone(),
            precision: found.precision.clone(),
            gammas: gammas.map(|gamma| gamma.as_ref().map(Exact::to_string)),
            cause: found.cause.map(Cause::name),
            silent: found.silent,
        }
    }
}

#[pyfunction]
pub fn breakdown(
    py: Python,
    problem: &Transport,
    lists: [String; 2],
    predict_only: bool,
    settings: Settings,
) -> PyResult<Vec<Limit>> {
    let ([methods, precisions], options) = (&lists, settings.options()?);
    let mut search = Breakdown::new(&problem.0, methods, precisions).map_err(refused)?;
    (search.max_iterations, search.time_limit) = (settings.max_iter, options.limits.time);
    (search.tolerance, search.keep_zeros) = (options.tolerance, options.keep_zeros);
    search.predict_only = predict_only;
    workers::run(py, settings.threads, move || Ok(search.run()?.iter().map(Limit::from).collect()))
}

/// The plan's error, its marginal error, its correct digits, and an account in words.
#[pyfunction]
pub fn check(
    py: Python,
    problem: &Transport,
    plan: Table,
    threads: Option<usize>,
) -> PyResult<(String, String, f64, String)> {
    let problem = problem.0.clone();
    let found = workers::run(py, threads, move || study::check(&problem, &plan.0))?;
    Ok((
        decimal(&found.plan_error),
        decimal(&found.marginal_error),
        found.correct_digits(),
        found.to_string(),
    ))
}
