//! Solving a transport problem: round, iterate, audit, prove.

use std::ops::ControlFlow;

use super::check::proof;
use super::check::proof::Demand;
use super::problem::Transport;
use super::result::Solution;
use super::{auto, limit, named, partial};
use crate::exact::brief;
use crate::linalg::Side;
use crate::real::{Real, Visitor};
use crate::run::{
    Advice, Claim, Driver, Method, Observer, Options, Progress, Status, Warning, WarningKind,
};
use crate::system::{Result, parallel};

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
    parallel::in_pool(|| solve_observed(problem, options, &mut |_| ControlFlow::Continue(())))
}

/// [`solve`], with an observer that sees each iteration and may stop the run.
/// The observer runs on the calling thread; short iterations are quicker if that is one of rayon's.
pub fn solve_observed(
    problem: &Transport,
    options: &Options,
    observer: &mut Observer,
) -> Result<Solution> {
    let mut observer = |progress: &Progress| observer(progress);
    let mut driver = Driver::new(options.limits.clone()).observed_by(&mut observer);
    let mut solution = solve_under(problem, options, &mut driver)?;
    if solution.dropped_start {
        let note = "`start` is ignored, since it is too far from the solution to save time";
        solution.warnings.push(WarningKind::StartIgnored.saying(note));
    }
    Ok(solution)
}

/// [`solve`] under the limits of `driver`, whose counts the solution gives.
pub(crate) fn solve_under(
    problem: &Transport,
    options: &Options,
    driver: &mut Driver,
) -> Result<Solution> {
    struct NamedSolve<'a, 'b>(&'a Transport, &'a Options, &'a mut Driver<'b>, &'a mut Solution);

    impl Visitor for NamedSolve<'_, '_> {
        type Output = Result<Status>;

        fn visit<T: Real>(self, format: T::Format) -> Self::Output {
            named::solve::<T>(self.0, self.1, format, self.2, self.3)
        }
    }

    conclude(problem, options, driver, &mut |driver, solution| match options.method {
        Method::Auto if problem.is_partial() => partial::solve(problem, options, driver, solution),
        Method::Auto if problem.is_limit() => limit::solve(problem, options, driver, solution),
        Method::Auto => auto::solve(problem, options, driver, solution),
        _ => options
            .precision
            .clone()
            .unwrap_or_default()
            .visit(NamedSolve(problem, options, driver, solution)),
    })
}

/// [`solve`] by a named method in a type of your own, in place of `options.precision`.
pub fn solve_in<T: Real>(
    problem: &Transport,
    options: &Options,
    format: T::Format,
) -> Result<Solution> {
    T::check_format(format)?;
    // Messages then speak of this format's tolerance.
    let options =
        &Options { tolerance: Some(options.tolerance_in(&T::info(format))), ..options.clone() };
    conclude(problem, options, &mut Driver::new(options.limits.clone()), &mut |driver, solution| {
        solution.precision = T::info(format).name;
        named::solve::<T>(
            problem,
            &Options { precision: None, ..options.clone() },
            format,
            driver,
            solution,
        )
    })
}

/// Fills in a solution, and gives the status that it has earned.
type Solve<'a> = dyn FnMut(&mut Driver, &mut Solution) -> Result<Status> + 'a;

/// Runs `solve`, and adds a named method's proof if one is asked for, and the account of the run.
fn conclude(
    problem: &Transport,
    options: &Options,
    driver: &mut Driver,
    solve: &mut Solve,
) -> Result<Solution> {
    options.check()?;
    let mut found = Solution::empty(Status::Converged, options);
    found.warnings.extend(unusable_start(problem, options));
    found.warnings.extend(large_rescaling(problem, options));
    driver.set_gamma(&problem.gamma().to_float(f64::MANTISSA_DIGITS));
    let status = driver.conduct(|driver| {
        let status = solve(driver, &mut found)?;
        if options.certify && options.method != Method::Auto {
            match &found.plan {
                Some(plan) => {
                    let proof = proof::prove(plan, options.prove)?;
                    found.set_proof(&proof, Demand::of(options).proved_digits(&proof, problem));
                }
                None => found.certificate = Some(proof::without_plan(problem)),
            }
        }
        Ok(status)
    })?;
    if options.method == Method::Auto {
        found.implied_marginal_error.clone_from(&found.marginal_error);
        found.certificate.get_or_insert_with(|| proof::nothing_proved(problem));
    }
    found.warnings.extend(coarse_entries(&found, options).filter(|_| status == Status::Converged));
    Ok(Solution {
        status,
        message: message_of(&found, options, status),
        iterations: driver.iterations(),
        matvecs: driver.matvecs(),
        seconds: driver.elapsed().as_secs_f64(),
        ..found
    })
}

/// What to tell of a run that ended in this way.
pub(crate) fn message_of(found: &Solution, options: &Options, status: Status) -> Option<String> {
    let (format, errors) = (&found.precision, errors_in_words(found));
    let advice = Advice { options, format, errors, was_claimed: found.claimed_convergence };
    if found.proves_plan && status != Status::Converged {
        return advice.on_entries(status);
    }
    // The other methods build a new kernel when they need one.
    match found.needs_lost_cells && options.method == Method::Sinkhorn {
        true => advice.on_lost_cells(status),
        false => advice.on(status),
    }
}

/// A clause on the plan's marginal error, and on the implied one if that reads otherwise.
fn errors_in_words(solution: &Solution) -> Option<String> {
    let held = brief(solution.marginal_error.as_ref()?);
    let implied = solution.implied_marginal_error.as_ref().map(brief);
    let implied = implied.filter(|implied| *implied != held);
    let aside = implied.map(|error| format!(" ({error} by its potentials on the exact costs)"));
    Some(format!("the marginal error is {held}{}", aside.unwrap_or_default()))
}

/// A warning for a run whose potentials pass the audit, if the entries that it holds are well short of that.
fn coarse_entries(solution: &Solution, options: &Options) -> Option<Warning> {
    // One slack is the audit's, and another allows for the rounding of entries that are normal numbers.
    let allowed = options.tolerance_in(&options.format()).to_float(53) * Claim::SLACK.pow(2);
    let error = solution.marginal_error.as_ref().filter(|&error| *error > allowed)?;
    (options.method != Method::Auto).then(|| {
        WarningKind::Rounded.saying(format!(
            "the potentials meet the tolerance, but the plan's entries are rounded to {}, which makes its marginal error {}",
            solution.precision,
            brief(error)
        ))
    })
}

/// A warning if the problem that is solved differs from the one given by more than the accuracy.
pub(super) fn large_rescaling(problem: &Transport, options: &Options) -> Option<Warning> {
    let (rescaling, accuracy) = (problem.rescaling(), options.accuracy().to_float(53));
    (accuracy > 0 && rescaling > accuracy).then(|| {
        WarningKind::Rescaled.saying(format!(
            "nu was rescaled by {} to match the total of mu, which is more than the accuracy asked for; \
             the result is that of the rescaled problem",
            brief(&rescaling)
        ))
    })
}

/// Why the caller's start is ignored, if that is for any reason but being a poor one.
fn unusable_start(problem: &Transport, options: &Options) -> Option<Warning> {
    let [f, g] = options.start.as_ref()?;
    let (rows, columns) = (problem.cost().rows(), problem.cost().columns());
    let is_lacking = |side: Side| {
        let mut lines = [f, g][side].iter().enumerate();
        lines.any(|(k, x)| !x.is_finite() && problem.block_of(side, k).is_some())
    };
    let reason = if options.method != Method::Auto {
        "only `method = Method::Auto` takes one".into()
    } else if problem.is_partial() {
        "partial transport takes none".into()
    } else if (f.len(), g.len()) != (rows, columns) {
        format!("it is for {} x {}, but the problem is {rows} x {columns}", f.len(), g.len())
    } else {
        Side::BOTH
            .into_iter()
            .any(is_lacking)
            .then(|| "it is not finite where a weight is above 0".to_string())?
    };
    Some(WarningKind::StartIgnored.saying(format!("`start` is ignored, since {reason}")))
}
