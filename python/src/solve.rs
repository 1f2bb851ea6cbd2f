//! Solves, with their settings and their results.

use std::ops::ControlFlow;
use std::sync::Arc;

use pyo3::prelude::*;
use unsink::problem::{Cause, Elp, Interval};
use unsink::real::decimal;
use unsink::rug::Float;
use unsink::rug::float::Round;
use unsink::solver::{Progress, solve_elp, solve_observed};
use unsink::{Caller, Options, Status};

use crate::arrays::{Floats, Table};
use crate::problem::Transport;
use crate::workers::Callbacks;
use crate::{parsed, workers};

/// The fields of `unsink._settings.Settings`.
#[derive(FromPyObject)]
pub struct Settings {
    method: String,
    precision: Option<String>,
    tol: Option<String>,
    digits: Option<u32>,
    certify: bool,
    prove: String,
    pub max_iter: Option<u64>,
    time_limit: Option<f64>,
    pub threads: Option<usize>,
    keep_zeros: bool,
    warm_start: Option<String>,
    restart: bool,
    fixed_kernel: bool,
    l0: Option<String>,
    stages: Option<bool>,
    relax: Option<String>,
    shift: bool,
}

impl Settings {
    pub fn options(&self) -> PyResult<Options> {
        let number =
            |text: &Option<String>, name| text.as_ref().map(|text| parsed(text, name)).transpose();
        let mut options = Options::default();
        options.method = self.method.parse().map_err(crate::refused)?;
        options.precision =
            self.precision.as_ref().map(|name| name.parse()).transpose().map_err(crate::refused)?;
        options.prove = self.prove.parse().map_err(crate::refused)?;
        options.tolerance = number(&self.tol, "tol")?;
        options.warm_start = number(&self.warm_start, "warm_start")?;
        options.l0 = number(&self.l0, "l0")?;
        options.relax = number(&self.relax, "relax")?;
        (options.stages, options.shift) = (self.stages, self.shift);
        (options.digits, options.certify, options.keep_zeros) =
            (self.digits, self.certify, self.keep_zeros);
        (options.restart, options.fixed_kernel) = (self.restart, self.fixed_kernel);
        options.limits.max_iterations = self.max_iter.unwrap_or(options.limits.max_iterations);
        options.limits.time = workers::duration(self.time_limit);
        Ok(options)
    }
}

fn upward(bound: Float) -> String {
    bound.to_string_radix_round(10, Some(3), Round::Up)
}

pub fn text(value: &Option<Float>) -> Option<String> {
    value.as_ref().map(decimal)
}

/// What every result tells.
#[derive(IntoPyObject)]
pub struct Account {
    status: &'static str,
    cause: Option<&'static str>,
    message: Option<String>,
    warnings: Vec<String>,
    method: String,
    precision: String,
    iterations: u64,
    seconds: f64,
    proved_digits: Option<u32>,
}

macro_rules! account_of {
    ($result:ident) => {
        Account {
            status: Status::name($result.status),
            cause: $result.status.cause().map(Cause::name),
            message: $result.message.map(|message| Caller::Python.reword(&message)),
            warnings: $result
                .warnings
                .iter()
                .map(|warning| Caller::Python.reword(warning))
                .collect(),
            method: $result.method.to_string(),
            precision: $result.precision,
            iterations: $result.iterations,
            seconds: $result.seconds,
            proved_digits: $result.proved_digits,
        }
    };
}

#[derive(IntoPyObject)]
pub struct Solution {
    account: Account,
    matvecs: u64,
    /// The objective, `objective_kl`, the transport cost, the marginal error and the implied one.
    values: [Option<String>; 5],
    /// Intervals for the first three of those, and the bounds on the plan, its entries and its potentials.
    certificate: Option<([[String; 2]; 3], [String; 3])>,
    plan: Option<Plan>,
    /// The method's own residual, at every tenth iteration.
    residuals: Vec<f64>,
}

impl Solution {
    pub fn new(solution: unsink::Solution, residuals: Vec<f64>, threads: Option<usize>) -> Self {
        let [marginal_error, implied] = [solution.marginal_error, solution.implied_marginal_error]
            .map(|error| error.map(|error| Float::with_val(53, error)));
        let values = [
            &solution.objective,
            &solution.objective_kl,
            &solution.transport_cost,
            &marginal_error,
            &implied,
        ];
        let certificate = solution.certificate.map(|proved| {
            let intervals = [&proved.objective, &proved.objective_kl, &proved.transport_cost];
            (
                intervals.map(Interval::to_decimals),
                [
                    proved.plan_error_decimal(),
                    proved.entry_error_decimal(),
                    proved.potential_error_decimal(),
                ],
            )
        });
        Self {
            values: values.map(text),
            account: account_of!(solution),
            matvecs: solution.matvecs,
            certificate,
            plan: solution.plan.map(|plan| Plan { plan, threads }),
            residuals,
        }
    }
}

/// The observer that calls a Python function with the fields of each iteration. It stops the run if that gives `True`.
pub fn observer_of(
    function: Option<Py<PyAny>>,
    callbacks: Callbacks,
) -> impl Fn(&Progress) -> ControlFlow<()> {
    let function = function.map(Arc::new);
    move |progress| {
        let Some(function) = function.clone() else { return ControlFlow::Continue(()) };
        let Progress { iteration, matvecs, elapsed, residual, gap, .. } = progress;
        let fields = (*iteration, *matvecs, elapsed.as_secs_f64(), decimal(residual), text(gap));
        match callbacks.call(move |py| function.call1(py, fields)?.is_truthy(py)) {
            Ok(false) => ControlFlow::Continue(()),
            Ok(true) | Err(_) => ControlFlow::Break(()),
        }
    }
}

/// `start` is a guess at the potentials.
#[pyfunction]
#[pyo3(signature = (problem, settings, start, observer=None))]
pub fn solve(
    py: Python,
    problem: &Transport,
    settings: Settings,
    start: Option<[Vec<f64>; 2]>,
    observer: Option<Py<PyAny>>,
) -> PyResult<Solution> {
    let (problem, mut options) = (problem.0.clone(), settings.options()?);
    options.start = start;
    workers::run_with_callbacks(py, settings.threads, move |callbacks| {
        let (mut residuals, observer) = (Vec::new(), observer_of(observer, callbacks));
        let solution = solve_observed(&problem, &options, &mut |progress: &Progress| {
            residuals.extend((progress.iteration % 10 == 1).then(|| progress.residual.to_f64()));
            observer(progress)
        })?;
        Ok(Solution::new(solution, residuals, settings.threads))
    })
}

/// The result of a solve whose time ran out while its problem was being stated.
#[pyfunction]
pub fn unsolved(settings: Settings) -> PyResult<Solution> {
    Ok(Solution::new(
        unsink::Solution::empty(Status::TimeLimit, &settings.options()?),
        Vec::new(),
        None,
    ))
}

/// A plan, whose cells are worked out when they are asked for.
#[pyclass(frozen, module = "unsink._native")]
pub struct Plan {
    plan: unsink::problem::Plan,
    threads: Option<usize>,
}

#[pymethods]
impl Plan {
    fn floats(&self, py: Python) -> PyResult<Floats> {
        let plan = self.plan.clone();
        workers::run(py, self.threads, move || plan.to_f64().map(Floats))
    }

    /// Whether `floats` loses digits.
    fn is_wide(&self, py: Python) -> PyResult<bool> {
        let plan = self.plan.clone();
        workers::run(py, self.threads, move || {
            Ok(plan.row(0).iter().any(|cell| cell.prec() > f64::MANTISSA_DIGITS))
        })
    }

    #[getter]
    fn shape(&self) -> (usize, usize) {
        (self.plan.rows(), self.plan.columns())
    }

    /// Row `i`, with every digit.
    fn row(&self, py: Python, i: usize) -> PyResult<Vec<String>> {
        let plan = self.plan.clone();
        workers::run(py, self.threads, move || Ok(plan.row(i).iter().map(decimal).collect()))
    }

    /// The logarithms of the entries, row after row, rounded.
    fn log_floats(&self, py: Python) -> PyResult<Floats> {
        let plan = self.plan.clone();
        workers::run(py, self.threads, move || plan.log_to_f64().map(Floats))
    }

    /// The logarithms of row `i`, with every digit.
    fn log_row(&self, py: Python, i: usize) -> PyResult<Vec<String>> {
        let plan = self.plan.clone();
        workers::run(py, self.threads, move || Ok(plan.log_row(i).iter().map(decimal).collect()))
    }

    /// The warnings that come with the potentials.
    fn settle(&self, py: Python) -> PyResult<Vec<String>> {
        let (plan, worded) = (self.plan.clone(), |text: &String| Caller::Python.reword(text));
        workers::run(py, self.threads, move || {
            Ok(plan.potentials().iter().flat_map(|own| &own.warnings).map(worded).collect())
        })
    }

    fn potentials(&self, py: Python) -> PyResult<Option<[Vec<String>; 2]>> {
        let plan = self.plan.clone();
        let written = |side: &Vec<Float>| side.iter().map(decimal).collect();
        workers::run(py, self.threads, move || {
            Ok(plan.potentials().map(|both| [&both.f, &both.g].map(written)))
        })
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Program {
    variables: usize,
    equal: Option<(Table, Table)>,
    at_most: Option<(Table, Table)>,
    prior: Option<Table>,
    cost: Option<Table>,
    gamma: String,
    mass: Option<String>,
}

#[derive(IntoPyObject)]
pub struct Estimate {
    account: Account,
    /// The objective, the residual and the gap.
    values: [Option<String>; 3],
    x: Vec<String>,
    multipliers: Vec<String>,
    /// An interval for the objective, and the bound on the error of x.
    certificate: Option<([String; 2], Option<String>)>,
}

#[pyfunction]
pub fn elp(py: Python, program: Program, settings: Settings) -> PyResult<Estimate> {
    let (options, gamma) = (settings.options()?, parsed(&program.gamma, "gamma")?);
    let mass = program.mass.map(|mass| parsed(&mass, "mass")).transpose()?;
    workers::run(py, settings.threads, move || {
        let mut elp = Elp::new(program.variables)?.gamma(gamma)?.mass(mass)?;
        if let Some(prior) = program.prior {
            elp = elp.prior(prior.list())?;
        }
        if let Some(cost) = program.cost {
            elp = elp.cost(cost.list())?;
        }
        if let Some((a, b)) = program.equal {
            elp = elp.equal((&a.0).into(), b.list())?;
        }
        if let Some((g, h)) = program.at_most {
            elp = elp.at_most((&g.0).into(), h.list())?;
        }
        let estimate = solve_elp(&elp, &options)?;
        Ok(Estimate {
            values: [&estimate.objective, &estimate.residual, &estimate.gap].map(text),
            x: estimate.x.iter().map(decimal).collect(),
            multipliers: estimate.multipliers.iter().map(decimal).collect(),
            certificate: estimate
                .proof
                .map(|proof| (proof.objective.to_decimals(), proof.x_error.map(upward))),
            account: account_of!(estimate),
        })
    })
}
