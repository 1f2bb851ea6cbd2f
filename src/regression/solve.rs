//! Solving a regression. `auto` runs Newton's method in f64, mends the answer with exact
//! gradients, and turns to MPFR only if the proof still falls short.

use std::ops::ControlFlow;

use rug::{Float, Rational};

use super::named::Named;
use super::newton::{Data, Newton};
use super::problem::{Centered, Regression};
use super::proof::Fit;
use crate::real::{Mp, Real, Visitor};
use crate::run::goal::bits_of;
use crate::run::verdict::{blank, check, conclude_estimate, earned};
use crate::run::{Driver, Estimate, Goal, Method, Observer, Options, Progress, Status};
use crate::system::Result;

/// With `--digits`, a value up to this many orders below the largest still gets all its digits.
const ORDERS: u32 = 30;

/// Solves `problem` by `auto`, `newton`, `pdastm` or `stm`, and proves bounds on the result.
///
/// `auto` converges when each coefficient and the intercept is proved to be within the tolerance
/// times the largest coefficient. A named method converges on its relative gap.
///
/// ```
/// use unsink::linalg::Table;
/// use unsink::problem::Regression;
///
/// let response = ["0", "0.1", "1"].map(|y| y.parse().unwrap()).to_vec();
/// let ridge = Regression::new(Table::parse("0 0 \n 0 0 \n 1 1")?, response, "0.5".parse()?)?;
/// let fit = unsink::solver::solve_regression(&ridge, &Default::default())?;
/// assert!((fit.x[0].to_f64() - 19.0 / 55.0).abs() < 1e-12);
/// # Ok::<(), unsink::Error>(())
/// ```
pub fn solve_regression(problem: &Regression, options: &Options) -> Result<Estimate> {
    solve_regression_observed(problem, options, &mut |_| ControlFlow::Continue(()))
}

/// [`solve_regression`], with an observer that sees each iteration and may stop the run.
pub fn solve_regression_observed(
    problem: &Regression,
    options: &Options,
    observer: &mut Observer,
) -> Result<Estimate> {
    check(options)?;
    let mut observer = |progress: &Progress| observer(progress);
    let mut driver = Driver::new(options.limits.clone()).observed_by(&mut observer);
    let exact = Centered::new(problem);
    let estimate = match options.method {
        Method::Auto => automatically(&exact, options, &mut driver),
        _ => by_name(&exact, options, &mut driver),
    };
    Ok(conclude_estimate(estimate, options, &driver))
}

fn by_name(exact: &Centered, options: &Options, driver: &mut Driver) -> Estimate {
    let info = options.precision.as_ref().map_or_else(|| f64::info(()), |format| format.info());
    let goal = Goal::new(options, &info);
    let named = Named { exact, options, goal: &goal, driver };
    let run = match &options.precision {
        Some(precision) => precision.visit_compactly(named),
        None => named.visit::<f64>(()),
    };
    let residuals = Some(&run.multipliers[..]).filter(|residuals| !residuals.is_empty());
    let fit = Some(&run.x).filter(|w| !w.is_empty()).and_then(|w| Fit::new(exact, w, residuals));
    let is_vague = !is_proved(&fit, &Float::with_val(53, 2));
    let meets = |tolerance: &Float| {
        // When the fit is nearly exact, a gap that is small beside y can still be all of the objective.
        let is_telling = |fit: &Fit| {
            options.method != Method::Newton
                || !is_vague
                || fit.gap <= tolerance.clone() * &fit.objective
        };
        fit.as_ref().is_some_and(|fit| relative_gap(exact, fit) <= *tolerance && is_telling(fit))
    };
    let mut estimate =
        blank(earned(run.status, &goal, &meets, run.holds_input), options, info.name);
    estimate.message = is_vague.then(|| {
        "the gap meets the tolerance, but it proves no digit of the coefficients; use `method = Method::Auto`".into()
    });
    filled(estimate, exact, fit, info.bits.max(53))
}

fn relative_gap(exact: &Centered, fit: &Fit) -> Float {
    let gap = Float::with_val(53, &fit.gap);
    if gap.is_zero() { gap } else { gap / exact.response.dot(&exact.response) }
}

/// Adds the fit's values, rounded to `bits` bits.
fn filled(estimate: Estimate, exact: &Centered, fit: Option<Fit>, bits: u32) -> Estimate {
    let Some(fit) = fit else { return estimate };
    let round = |value: &Rational| Float::with_val(bits, value);
    Estimate {
        objective: Some(Float::with_val(bits + 16, &fit.objective)),
        gap: Some(relative_gap(exact, &fit)),
        x: fit.coefficients.iter().map(round).collect(),
        intercept: fit.intercept.as_ref().map(round),
        proof: Some(fit.proof(bits)),
        ..estimate
    }
}

/// The sizes of the fit's values that are not zero.
fn sizes(fit: &Fit) -> impl Iterator<Item = Float> {
    fit.values().filter(|value| !value.is_zero()).map(|value| Float::with_val(53, value).abs())
}

fn is_proved(fit: &Option<Fit>, tolerance: &Float) -> bool {
    fit.as_ref().is_some_and(|fit| {
        let largest = fit.coefficients.iter().map(|w| w.clone().abs()).max().unwrap_or_default();
        fit.error.clone() * 2u32 <= tolerance.clone() * largest
    })
}

fn automatically(exact: &Centered, options: &Options, driver: &mut Driver) -> Estimate {
    let asked = Goal::new(options, &f64::info(())).tolerance;
    let power = |digits: u32| (-Float::with_val(53, digits)).exp10();
    let fine = options.digits.map(|digits| power(digits + digits.max(ORDERS)));
    let goal = Goal::at(fine.into_iter().fold(asked.clone(), |least, fine| least.min(&fine)));
    let tolerance = &goal.tolerance;

    // An error in w costs this many bits more in the proof, which divides a gradient by l2.
    let squares: Rational = exact.predictors.iter().map(|x| x.dot(x)).sum();
    let means: Rational = exact.predictors.iter().map(|x| x.mean.clone().square()).sum();
    let condition = (squares / exact.problem.l2.to_float(53) + 1u32)
        * (Float::with_val(53, means).sqrt() + 1u32);
    let mut bits = (bits_of(&(tolerance.clone() / condition)) + 64).next_multiple_of(64);

    let narrow = Data::<f64>::new(exact, ());
    let mut newton = Newton::new(&narrow, vec![0.0; narrow.columns.len()], &goal);
    // Past its conditioning f64 can creep on for ever, where MPFR takes a few steps.
    newton.steps_left = 100 + 2 * narrow.columns.len();
    let mut status = driver.run(&mut newton);
    let mut w: Vec<Float> = newton.w.iter().map(Real::to_float).collect();
    let (mut fit, mut precision) = (Fit::new(exact, &w, None), String::from("f64"));
    let goes_on = |status: Status, fit: &Option<Fit>| {
        matches!(status, Status::Converged | Status::Stalled | Status::BrokeDown(_))
            && goal.may_stall()
            && !is_proved(fit, tolerance)
    };
    while goes_on(status, &fit)
        && let Some(current) = &fit
    {
        let mended = mend(exact, &mut newton, current, bits);
        match Fit::new(exact, &mended, None) {
            Some(better) if better.error.clone() * 1000u32 < current.error => {
                (w, fit, precision) = (mended, Some(better), format!("f64+mp{bits}"));
            }
            _ => break,
        }
    }
    for _ in 0..3 {
        if goes_on(status, &fit) {
            let wide = Data::<Mp>::new(exact, bits);
            let start = w
                .iter()
                .map(|w| if w.is_finite() { Mp::from_float(w, bits) } else { wide.l2.int(0) });
            // The method's own bound leaves out the intercept, so it goes as far as it can.
            let to_floor = Goal { to_floor: true, ..goal.clone() };
            let mut newton = Newton::new(&wide, start.collect(), &to_floor);
            status = driver.run(&mut newton);
            w = newton.w.iter().map(Real::to_float).collect();
            (fit, precision) = (Fit::new(exact, &w, None), format!("f64+mp{bits}"));
            bits *= 2;
        }
    }
    if goal.may_stall() && is_proved(&fit, tolerance) {
        status = Status::Converged;
    } else if status == Status::Converged {
        status = Status::Stalled;
    }

    // Enough bits that rounding the largest value leaves the digits of the smallest proved.
    let shown = match (options.digits, &fit) {
        (Some(digits), Some(fit)) => {
            let exponents = || sizes(fit).filter_map(|size| size.get_exp());
            let range = exponents().max().zip(exponents().min()).map_or(0, |(top, low)| top - low);
            (power(digits) >> range).max(tolerance).min(&asked)
        }
        _ => asked,
    };
    filled(blank(status, options, precision), exact, fit, (bits_of(&shown) + 10).max(53))
}

/// One step of iterative refinement: the exact gradient, and the Hessian in f64.
fn mend(exact: &Centered, newton: &mut Newton<f64>, fit: &Fit, bits: u32) -> Vec<Float> {
    let [l1, l2] = [&exact.problem.l1, &exact.problem.l2].map(|x| x.rational());
    let w = &fit.coefficients;
    let active: Vec<usize> = (0..w.len()).filter(|&j| !w[j].is_zero() || l1.is_zero()).collect();
    let pull = |&j: &usize| {
        let penalty = l2.clone() * &w[j] + l1.clone() * w[j].clone().signum();
        Float::with_val(53, &fit.correlations[j] - penalty)
    };
    let pulls: Vec<Float> = active.iter().map(pull).collect();
    // The pulls soon fall below the range of f64.
    let scale = pulls.iter().filter_map(Float::get_exp).max().unwrap_or(0);
    let rhs: Vec<f64> = pulls.into_iter().map(|pull| (pull >> scale).to_f64()).collect();
    let mut mended: Vec<Float> = w.iter().map(|w| Float::with_val(bits, w)).collect();
    for (&j, step) in active.iter().zip(newton.solve(&active, &rhs)) {
        mended[j] += Float::with_val(53, step) << scale;
    }
    mended
}
