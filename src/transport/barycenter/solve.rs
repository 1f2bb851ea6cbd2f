//! Solving for a barycenter: the choice of a method, and the account of its run.

use std::ops::ControlFlow;

use super::problem::Barycenter;
use super::result::{BarycenterCertificate, BarycenterSolution};
use super::{audit, auto, named};
use crate::bound::Digits;
use crate::exact::brief;
use crate::run::{Advice, Driver, Method, Observer, Options, Progress, Status, WarningKind};
use crate::system::{Error, Result, parallel};

/// Finds the barycenter. Failing to converge is a status of the solution; `Err` is for bad options, and for forbidden
/// cells that leave no barycenter.
///
/// `auto` proves its result at any gamma. [`Method::Sinkhorn`] is iterative Bregman projection, in any format.
///
/// ```
/// use unsink::problem::{Barycenter, Metric};
/// use unsink::{Cost, Options, Status};
///
/// // Halfway between the two ends of a line.
/// let cost = Cost::grids((1, 3), (1, 3), Metric::SqEuclidean)?;
/// let measures = [[1, 0, 0], [0, 0, 1]].map(|measure| measure.map(Into::into).to_vec());
/// let problem = Barycenter::new(cost, measures.to_vec(), "1e-9".parse()?, None)?;
/// let found = unsink::solver::barycenter(&problem, &Options::default())?;
/// assert_eq!(found.status, Status::Converged);
/// assert!((found.weights[1].to_f64() - 1.0).abs() < 1e-6);
/// # Ok::<(), unsink::Error>(())
/// ```
pub fn barycenter(problem: &Barycenter, options: &Options) -> Result<BarycenterSolution> {
    parallel::in_pool(|| barycenter_observed(problem, options, &mut |_| ControlFlow::Continue(())))
}

/// [`barycenter`], with an observer that sees each iteration and may stop the run.
pub fn barycenter_observed(
    problem: &Barycenter,
    options: &Options,
    observer: &mut Observer,
) -> Result<BarycenterSolution> {
    check(options)?;
    let mut observer = |progress: &Progress| observer(progress);
    let mut driver = Driver::new(options.limits.clone()).observed_by(&mut observer);
    driver.set_gamma(&problem.gamma().to_float(f64::MANTISSA_DIGITS));
    let (mut found, mut was_claimed) =
        (BarycenterSolution::empty(Status::Converged, options), false);
    let status = driver.conduct(|driver| {
        if options.method == Method::Auto {
            return auto::solve(problem, options, driver, &mut found);
        }
        let outcome = named::run(problem, options, driver)?;
        was_claimed = outcome.status == Status::Converged;
        Ok(audit::judge(problem, options, &outcome, &mut found))
    })?;

    if options.start.is_some() {
        let note = "`start` is ignored, since only transport takes one";
        found.warnings.push(WarningKind::StartIgnored.saying(note));
    }
    if problem.rescaling > options.accuracy().to_float(53) {
        found.warnings.push(WarningKind::Rescaled.saying(format!(
            "measures were rescaled by up to {} to match the total of the first, which is more than the \
             accuracy asked for; the result is that of the rescaled problem",
            brief(&problem.rescaling)
        )));
    }
    let advice =
        Advice { options, format: &found.precision, errors: errors(problem, &found), was_claimed };
    let proved = |proof: &BarycenterCertificate| {
        Digits::proved(options.digits, &|digits| proof.short_of_digits(problem, digits))
    };
    let message = advice.offering("try `precision = \"log-f64\"`", status);
    Ok(BarycenterSolution {
        status,
        message,
        proved_digits: found.certificate.as_ref().and_then(proved),
        iterations: driver.iterations(),
        matvecs: driver.matvecs(),
        seconds: driver.elapsed().as_secs_f64(),
        ..found
    })
}

fn check(options: &Options) -> Result<()> {
    options.check()?;
    let method = options.method;
    if !matches!(method, Method::Auto | Method::Sinkhorn) {
        return Err(Error::invalid(format!(
            "{method} finds no barycenter; use auto, or sinkhorn for iterative Bregman projection"
        )));
    }
    if method == Method::Auto && options.accuracy().sign().is_eq() {
        return Err(Error::invalid(
            "`tolerance` is 0; auto needs one above 0 to prove a barycenter",
        ));
    }
    let unused = [
        ("`keep_zeros`", options.keep_zeros),
        ("`warm_start`", options.warm_start.is_some()),
        ("`stages`", options.stages == Some(true)),
        ("`relax`", options.relax.is_some()),
        ("`shift`", options.shift),
    ];
    match unused.iter().find(|option| option.1) {
        Some((name, _)) => Err(Error::invalid(format!("{name} is not for a barycenter"))),
        None => Ok(()),
    }
}

/// A clause on the errors of a result, if anything is known of them.
fn errors(problem: &Barycenter, found: &BarycenterSolution) -> Option<String> {
    let proof = found.certificate.as_ref().filter(|proof| proof.weights_error.is_finite());
    match (proof, &found.marginal_error) {
        (Some(proof), _) => Some(format!(
            "the weights may be off by {} of their total",
            proof.weights_error_decimal()
        )),
        (None, Some(error)) => Some(format!("the marginal error is {}", brief(error))),
        (None, None) if found.weights.is_empty() => {
            let is_in_doubt = problem.cost().has_forbidden_cells() && found.method == Method::Auto;
            is_in_doubt.then(|| "the forbidden cells may leave no barycenter".into())
        }
        (None, None) => Some("the weights may have no right digit".into()),
    }
}
