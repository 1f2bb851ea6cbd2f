//! Sweeps, breakdowns and checks.

use std::ops::ControlFlow;
use std::sync::Arc;

use pyo3::prelude::*;
use unsink::Exact;
use unsink::linalg::Matrix;
use unsink::problem::Cause;
use unsink::real::decimal;
use unsink::rug::Float;
use unsink::study::{self, Breakdown, Cell, RoundedProblem, Summary, SweepResult, Threshold};

use crate::arrays::{Floats, Numbers, Table};
use crate::problem::Transport;
use crate::settings::Settings;
use crate::workers::Callbacks;
use crate::{refused, workers};

/// A sweep, to run here or in pieces elsewhere.
#[pyclass(frozen, module = "unsink._native")]
pub struct Sweep {
    sweep: study::Sweep,
    /// The user's own methods, each with its name.
    functions: Vec<(String, Arc<Py<PyAny>>)>,
    threads: Option<usize>,
}

/// Calls a user's method with the format's name and the costs, mu, nu and gamma.
fn call(
    function: Arc<Py<PyAny>>,
    callbacks: &Callbacks,
    problem: RoundedProblem,
) -> unsink::Result<unsink::linalg::Table> {
    let RoundedProblem { precision, cost, mu, nu, gamma, .. } = problem;
    let numbers = |numbers: &[Float]| match precision.info().bits {
        ..=f64::MANTISSA_DIGITS => {
            Numbers::Floats(Floats(Matrix::from_fn(1, numbers.len(), |_, k| numbers[k].to_f64())))
        }
        _ => Numbers::Text(vec![numbers.iter().map(decimal).collect()]),
    };
    let arguments = (precision.to_string(), [cost.cells(), &mu, &nu, &[gamma]].map(numbers));
    callbacks.call(move |py| Ok(function.call1(py, arguments)?.extract::<Table>(py)?.0))
}

impl Sweep {
    /// Does `work` on the sweep, with the user's methods in it.
    fn with<R: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(study::Sweep) -> unsink::Result<R> + Send + 'static,
    ) -> PyResult<R> {
        let (sweep, functions) = (self.sweep.clone(), self.functions.clone());
        workers::run_with_callbacks(py, self.threads, move |callbacks| {
            work(functions.into_iter().fold(sweep, |sweep, (name, function)| {
                let callbacks = callbacks.clone();
                sweep.with_function(&name, move |problem| {
                    call(Arc::clone(&function), &callbacks, problem)
                })
            }))
        })
    }
}

#[derive(IntoPyObject)]
pub struct Report {
    /// The rows of `cells.csv`.
    records: Vec<Vec<String>>,
    /// The rows of `summary.csv`.
    summaries: Vec<Vec<String>>,
    predictions: Vec<Limit>,
    text: String,
    svg: String,
}

impl From<SweepResult> for Report {
    fn from(result: SweepResult) -> Self {
        Self {
            records: result.cells.iter().map(Cell::record).collect(),
            summaries: result.summaries().iter().map(Summary::record).collect(),
            predictions: result.predictions.iter().map(Limit::from).collect(),
            text: result.to_string(),
            svg: unsink::report::map_svg(&result),
        }
    }
}

#[pymethods]
impl Sweep {
    #[new]
    fn new(
        problems: Vec<Py<Transport>>,
        lists: [String; 3],
        functions: Vec<(String, Py<PyAny>)>,
        iterations: Option<u64>,
        settings: Settings,
    ) -> PyResult<Self> {
        let ([gammas, methods, precisions], options) = (&lists, settings.options()?);
        let problems: Vec<_> = problems.iter().map(|problem| problem.get().0.clone()).collect();
        let mut sweep =
            study::Sweep::over(&problems, gammas, methods, precisions).map_err(refused)?;
        (sweep.tolerance, sweep.limits) = (options.tolerance, options.limits);
        (sweep.keep_zeros, sweep.iterations) = (options.keep_zeros, iterations);
        let functions = functions.into_iter().map(|(name, function)| (name, Arc::new(function)));
        Ok(Self { sweep, functions: functions.collect(), threads: settings.threads })
    }

    fn run(&self, py: Python) -> PyResult<Report> {
        self.with(py, |sweep| Ok(sweep.run()?.into()))
    }

    /// Ranges of keys, one for each method at each gamma. With every format in it, a piece is
    /// scored against the same reference as in a whole run.
    fn pieces(&self, py: Python) -> PyResult<Vec<(usize, usize)>> {
        let (keys, mut end) = (self.with(py, |sweep| Ok(sweep.keys()))?, 0);
        let pieces = keys.chunk_by(|a, b| a.gamma == b.gamma && a.method == b.method);
        let range = |piece: &[_]| {
            end += piece.len();
            (end - piece.len(), end)
        };
        Ok(pieces.map(range).collect())
    }

    fn run_piece(&self, py: Python, piece: (usize, usize)) -> PyResult<Vec<String>> {
        self.with(py, move |sweep| {
            let cells = sweep.run_cells(&sweep.keys()[piece.0..piece.1], &mut |_, _| {
                ControlFlow::Continue(())
            })?;
            Ok(cells.iter().map(Cell::encode).collect())
        })
    }

    fn assemble(&self, py: Python, cells: Vec<String>) -> PyResult<Report> {
        self.with(py, move |sweep| {
            let cells = cells.iter().map(|cell| Cell::decode(cell)).collect::<Result<_, _>>()?;
            Ok(sweep.assemble(cells)?.into())
        })
    }
}

#[derive(IntoPyObject)]
pub struct Limit {
    method: String,
    precision: String,
    tolerance: String,
    predictable: bool,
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
            tolerance: found.tolerance.to_string(),
            predictable: found.is_predictable,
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
