//! A transport solve and its result.

use std::ops::ControlFlow;
use std::sync::Arc;

use pyo3::prelude::*;
use unsink::problem::Interval;
use unsink::real::decimal;
use unsink::rug::Float;
use unsink::solver::{Progress, solve_observed};
use unsink::{Options, Status};

use crate::account::{Account, account_of, text};
use crate::plan::Plan;
use crate::problem::Transport;
use crate::settings::Settings;
use crate::workers::{self, Callbacks};

#[derive(IntoPyObject)]
pub struct Solution {
    account: Account,
    matvecs: u64,
    /// The objective, `objective_kl`, the transport cost, the mass, the marginal error and the implied one.
    values: [Option<String>; 6],
    exact_cost: Option<String>,
    certificate: Option<Certificate>,
    plan: Option<Plan>,
    /// The method's own residual, at every tenth iteration.
    residuals: Vec<f64>,
}

/// Intervals for the first four values, and the bounds on the plan, its entries and its potentials.
type Certificate = ([Option<[String; 2]>; 4], [String; 3]);

impl Solution {
    /// There is no `problem` if the time ran out before it was stated.
    pub fn new(
        solution: unsink::Solution,
        problem: Option<&Transport>,
        threads: Option<usize>,
    ) -> Self {
        let [marginal_error, implied] =
            [&solution.marginal_error, &solution.implied_marginal_error]
                .map(|error| error.as_ref().map(|error| Float::with_val(53, error)));
        let values = [
            &solution.objective,
            &solution.objective_kl,
            &solution.transport_cost,
            &solution.mass,
            &marginal_error,
            &implied,
        ];
        let is_balanced = problem.is_none_or(|it| it.0.penalty().is_none() && !it.0.is_partial());
        let certificate = solution.certificate.as_ref().map(|proved| {
            let relative = is_balanced.then_some(&proved.objective_kl);
            let intervals = [
                Some(&proved.objective),
                relative,
                Some(&proved.transport_cost),
                proved.mass.as_ref(),
            ];
            (
                intervals.map(|interval| interval.map(Interval::to_decimals)),
                [
                    proved.plan_error_decimal(),
                    proved.entry_error_decimal(),
                    proved.potential_error_decimal(),
                ],
            )
        });
        Self {
            values: values.map(text),
            exact_cost: solution.exact_cost.as_ref().map(ToString::to_string),
            account: account_of!(solution),
            matvecs: solution.matvecs,
            certificate,
            plan: problem.and_then(|problem| Plan::of(problem, solution, threads)),
            residuals: Vec::new(),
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
        let Progress { iteration, matvecs, elapsed, residual, gap, gamma, phase, .. } = progress;
        let (residual, seconds) = (decimal(residual), elapsed.as_secs_f64());
        let fields =
            (*iteration, *matvecs, seconds, residual, text(gap), text(gamma), phase.name());
        match callbacks.call(move |py| function.call1(py, fields)?.is_truthy(py)) {
            Ok(false) => ControlFlow::Continue(()),
            Ok(true) | Err(_) => ControlFlow::Break(()),
        }
    }
}

/// A guess at the potentials.
#[derive(FromPyObject)]
pub enum Start {
    Earlier(Plan),
    Potentials([Vec<f64>; 2]),
}

impl Start {
    fn set_in(self, options: Options) -> unsink::Result<Options> {
        Ok(match self {
            Self::Earlier(plan) => options.start_from(plan.solution()?),
            Self::Potentials([f, g]) => options.start(f, g),
        })
    }
}

#[pyfunction]
#[pyo3(signature = (problem, settings, start, observer=None))]
pub fn solve(
    py: Python,
    problem: &Transport,
    settings: Settings,
    start: Option<Start>,
    observer: Option<Py<PyAny>>,
) -> PyResult<Solution> {
    let (problem, options) = (problem.clone(), settings.options()?);
    workers::run_with_callbacks(py, settings.threads, move |callbacks| {
        let options =
            start.into_iter().try_fold(options, |options, start| start.set_in(options))?;
        let (mut residuals, observer) = (Vec::new(), observer_of(observer, callbacks));
        let solution = solve_observed(&problem.0, &options, &mut |progress: &Progress| {
            residuals.extend((progress.iteration % 10 == 1).then(|| progress.residual.to_f64()));
            observer(progress)
        })?;
        Ok(Solution { residuals, ..Solution::new(solution, Some(&problem), settings.threads) })
    })
}

/// The result of a solve whose time ran out while its problem was being stated.
#[pyfunction]
pub fn unsolved(settings: Settings) -> PyResult<Solution> {
    Ok(Solution::new(unsink::Solution::empty(Status::TimeLimit, &settings.options()?), None, None))
}
