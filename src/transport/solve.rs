//! Solving a transport problem: round, iterate, audit, prove.

use std::ops::ControlFlow;

use rug::Float;

use super::advice::advice;
use super::audit::Measures;
use super::named::diagnosis::{Rounded, Verdict, judge};
use super::named::{Working, iterate};
use super::problem::Transport;
use super::solution::{Certificate, Solution};
use super::{auto, proof};
use crate::real::{Real, Visitor};
use crate::run::{Driver, Goal, Method, Observer, Options, Progress};
use crate::system::{Error, Result};

/// Solves `problem`. Failing to converge is a status of the solution; `Err` is for bad options.
///
/// ```
/// use unsink::linalg::Table;
/// use unsink::problem::weights::uniform;
/// use unsink::{Cost, Options, Status, Transport};
///
/// let cost = Cost::table(Table::parse("0 1 \n 1 0")?)?;
/// let problem = Transport::new(cost, uniform(2), uniform(2), "0.5".parse()?)?;
/// let solution = unsink::solve(&problem, &Options::default())?;
/// assert_eq!(solution.status, Status::Converged);
/// let exact = 1.0 / (1.0 + 2f64.exp());
/// assert!((solution.transport_cost.unwrap().to_f64() - exact).abs() < 1e-8);
/// # Ok::<(), unsink::Error>(())
/// ```
pub fn solve(problem: &Transport, options: &Options) -> Result<Solution> {
    // Inside the pool, a parallel pass need not wake its threads.
    rayon::scope(|_| solve_observed(problem, options, &mut |_| ControlFlow::Continue(())))
}

/// [`solve`], with an observer that sees each iteration and may stop the run.
/// The observer runs on the calling thread; short iterations are quicker if that is one of rayon's.
pub fn solve_observed(
    problem: &Transport,
    options: &Options,
    observer: &mut Observer,
) -> Result<Solution> {
    struct Named<'a, 'b>(&'a Transport, &'a Options, &'a mut Driver<'b>);

    impl Visitor for Named<'_, '_> {
        type Output = Result<Solution>;

        fn visit<T: Real>(self, format: T::Format) -> Self::Output {
            run_named::<T>(self.0, self.1, format, self.2)
        }
    }

    options.check()?;
    let mut observer = |progress: &Progress| observer(progress);
    let mut driver = Driver::new(options.limits.clone()).observed_by(&mut observer);
    match &options.precision {
        None if options.method == Method::Auto => auto::run(problem, options, &mut driver),
        Some(precision) => precision.visit(Named(problem, options, &mut driver)),
        None => run_named::<f64>(problem, options, (), &mut driver),
    }
}

/// [`solve`] by a named method in a type of your own, in place of `options.precision`.
pub fn solve_in<T: Real>(
    problem: &Transport,
    options: &Options,
    format: T::Format,
) -> Result<Solution> {
    options.check()?;
    if options.method == Method::Auto {
        return Err(Error::invalid("auto chooses its own arithmetic; name a method"));
    }
    run_named::<T>(problem, options, format, &mut Driver::new(options.limits.clone()))
}

fn run_named<T: Real>(
    problem: &Transport,
    options: &Options,
    format: T::Format,
    driver: &mut Driver,
) -> Result<Solution> {
    let keep_zeros = options.keep_zeros && options.method != Method::Newton;
    let working = Working::<T>::unchecked(problem, format, keep_zeros);
    let goal = Goal::new(options, &working.info);
    let outcome = iterate(&working, options, &goal, driver)?;
    let input = Rounded {
        subproblem: &working.subproblem,
        info: &working.info,
        gamma: working.gamma().to_float(),
        weights: [working.mu(), working.nu()].map(|side| side.iter().map(T::to_float).collect()),
        round_cost: &|cost| T::Bare::from_float(cost, format).to_float(),
    };
    let verdict = judge(outcome, &input, &goal, driver);
    conclude(problem, verdict, None, options, (&working.info.name, &goal), driver)
}

/// Adds the proof, if one is asked for and not yet made, and the account of the run.
pub(crate) fn conclude(
    problem: &Transport,
    verdict: Verdict,
    certificate: Option<Certificate>,
    options: &Options,
    (precision, goal): (&str, &Goal),
    driver: &Driver,
) -> Result<Solution> {
    let certificate = match &verdict.plan {
        _ if certificate.is_some() || !options.certify => certificate,
        Some(plan) => Some(proof::prove(plan)?.0),
        None => Some(proof::without_plan(problem)),
    };
    let message = advice(&verdict, options, precision, &goal.tolerance);
    let value = |pick: fn(&Measures) -> &Float| {
        verdict.measures.as_ref().map(pick).filter(|value| value.is_finite()).cloned()
    };
    Ok(Solution {
        status: verdict.status,
        message,
        method: options.method,
        precision: precision.into(),
        iterations: driver.iterations(),
        matvecs: driver.matvecs(),
        seconds: driver.elapsed().as_secs_f64(),
        objective: value(|values| &values.objective),
        objective_kl: value(|values| &values.objective_kl),
        transport_cost: value(|values| &values.transport_cost),
        marginal_error: value(|values| &values.marginal_error),
        claimed_convergence: verdict.claimed_convergence,
        plan: verdict.plan,
        certificate,
    })
}
