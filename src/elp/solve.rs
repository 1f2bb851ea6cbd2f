//! Solving an entropy-linear program: reduce, iterate, audit, prove.

use std::ops::ControlFlow;

use super::auto::Auto;
use super::findings::Findings;
use super::named::Named;
use super::problem::Elp;
use super::reduced::Reduced;
use super::refining::{Attempt, attempt, feasible};
use crate::run::{Driver, Estimate, Goal, Limits, Method, Observer, Options, Status, WarningKind};
use crate::system::{Error, Result, memory};

/// A named method first lets Newton's method look for a conflict among up to this many rows.
const SCREENED_ROWS: usize = 1000;

/// The steps that it may take for that.
const SCREEN_STEPS: u64 = 100;

/// Solves `problem` by `auto`, `newton`, `pdastm` or `stm`. Failing to converge is a status;
/// `Err` is for bad options, and for infeasible constraints, whose rows it names.
///
/// ```
/// use unsink::linalg::Table;
/// use unsink::problem::Elp;
///
/// // The least biased die whose mean is 4.5, to 30 digits.
/// let faces = Table::parse("1 2 3 4 5 6")?;
/// let die = Elp::new(6)?.equal((&faces).into(), vec!["4.5".parse()?])?;
/// let mut options = unsink::Options::default();
/// options.digits = Some(30);
/// let estimate = unsink::solver::solve_elp(&die, &options)?;
/// assert!((estimate.x[5].to_f64() - 0.3474940658).abs() < 1e-10);
/// assert!(estimate.proof.unwrap().entry_error.unwrap() < 1e-30);
/// # Ok::<(), unsink::Error>(())
/// ```
pub fn solve_elp(problem: &Elp, options: &Options) -> Result<Estimate> {
    solve_elp_observed(problem, options, &mut |_| ControlFlow::Continue(()))
}

/// [`solve_elp`], with an observer that sees each iteration and may stop the run.
pub fn solve_elp_observed(
    problem: &Elp,
    options: &Options,
    observer: &mut Observer,
) -> Result<Estimate> {
    if options.method == Method::Stm && problem.mass.is_none() {
        return Err(Error::invalid(
            "stm needs a fixed mass, since without one the dual has no Lipschitz constant; use pdastm",
        ));
    }
    Estimate::from_run(options, observer, |estimate, driver| {
        let reduced = Reduced::new(problem)?;
        match options.method {
            Method::Auto => automatically(reduced, estimate, options, driver),
            _ => by_name(Findings::new(&reduced, estimate, options), options, driver),
        }
    })
}

fn by_name(mut findings: Findings, options: &Options, driver: &mut Driver) -> Result<Status> {
    let (reduced, goal) = (findings.reduced, Goal::new(options, &options.format()));
    if options.method == Method::Newton {
        // The Hessian, its factor and the block that is being solved.
        let rows = reduced.coupling_rows();
        memory::reserve(
            24.0 * (rows as f64).powi(2),
            format_args!("Newton's method on {rows} rows"),
        )?;
    }
    if reduced.coupling_rows() <= SCREENED_ROWS {
        // Its steps are not the named method's, so they are counted apart, under the same clock.
        let mut screen = Driver::new(Limits { max_iterations: SCREEN_STEPS, ..Limits::default() });
        let tolerance = goal.tolerance.clone().clamp(&1e-12, &1e-8);
        feasible(Auto::new(reduced).screen(&Goal::at(tolerance), &mut screen), reduced)?;
    }
    let named = Named { reduced, options, goal: &goal, driver };
    let run = options.precision.clone().unwrap_or_default().visit_erased(named);
    let status = findings.judge(run, None, &goal);
    if options.certify {
        findings.prove(options.digits);
    }
    Ok(status)
}

/// Solves the program afresh each time that a solve has shown how to reduce it further.
fn automatically(
    mut reduced: Reduced,
    estimate: &mut Estimate,
    options: &Options,
    driver: &mut Driver,
) -> Result<Status> {
    let status = loop {
        match attempt(Findings::new(&reduced, estimate, options), options, driver)? {
            Attempt::Amended(amendment) if driver.ended().is_none() => {
                reduced = reduced.amended(amendment)?
            }
            Attempt::Amended(_) => break driver.ended().unwrap_or(Status::Stalled),
            Attempt::Ended(status) => break status,
        }
    };
    if let Some(rows) = reduced.moved_rows() {
        estimate.warnings.push(WarningKind::Rescaled.saying(format!(
            "the constraints are infeasible only by the rounding of their floats, so the right-hand side of {rows} \
             was moved by about {:.0e} of its terms",
            reduced.forgiven()
        )));
    } else if reduced.at_edge() > 0 {
        estimate.warnings.push(WarningKind::Rescaled.saying(format!(
            "the constraints are on the edge of feasibility, to within the rounding of their floats, so {} of the variables were taken as 0",
            reduced.at_edge()
        )));
    } else if reduced.forgiven() > options.accuracy().to_f64() {
        estimate.warnings.push(WarningKind::Rescaled.saying(format!(
            "totals that should agree differ by their rounding, so some of the largest are missed by up to {:.0e} of their terms",
            reduced.forgiven()
        )));
    }
    Ok(status)
}
