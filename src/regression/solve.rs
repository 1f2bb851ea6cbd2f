//! Solving a regression. `auto` runs Newton's method in f64, mends the answer with exact
//! gradients, and turns to MPFR only if the proof still falls short.

use std::ops::ControlFlow;

use rug::{Float, Rational};

use super::named::Named;
use super::newton::{Data, Newton};
use super::problem::{Centered, Regression};
use super::proof::Fit;
use super::rank;
use crate::bound::Digits;
use crate::real::{Mp, Real};
use crate::run::{
    Driver, Estimate, Goal, Method, Observer, Options, Refinable, Status, bits_of, refine,
    scaled_to_f64,
};
use crate::system::{Error, Result};

/// A value up to this many orders below the largest still gets all its digits.
const ORDERS: u32 = 30;

/// Solves in MPFR, each with twice the bits of the last.
const ROUNDS_IN_MP: u32 = 3;

/// Solves `problem` by `auto`, `newton`, `pdastm` or `stm`, and proves bounds on the result.
///
/// `auto` converges when each coefficient and the intercept is proved to be within the tolerance times itself, or
/// to be next to nothing. A named method converges on its relative gap. `pdastm` and `stm` need an l2 above 0.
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
    let has_l2 = problem.l2.sign().is_gt();
    if !has_l2 && matches!(options.method, Method::Pdastm | Method::Stm) {
        let method = options.method;
        return Err(Error::invalid(format!("{method} needs an l2 above 0; use auto or newton")));
    }
    Estimate::from_run(options, observer, |estimate, driver| {
        let mut exact = Centered::new(problem);
        if !has_l2 {
            exact.curvatures = rank::curvatures(&exact)?;
        }
        match options.method {
            Method::Auto => automatically(&exact, options, driver, estimate),
            _ => Ok(by_name(&exact, options, driver, estimate)),
        }
    })
}

fn by_name(
    exact: &Centered,
    options: &Options,
    driver: &mut Driver,
    estimate: &mut Estimate,
) -> Status {
    let (info, goal) = (options.format(), Goal::new(options, &options.format()));
    let named = Named { exact, options, goal: &goal, driver };
    let run = options.precision.clone().unwrap_or_default().visit_erased(named);
    let residuals = Some(&run.multipliers[..]).filter(|residuals| !residuals.is_empty());
    let fit = Some(&run.x).filter(|w| !w.is_empty()).and_then(|w| Fit::new(exact, w, residuals));
    let is_vague = !is_proved(&fit, &Float::with_val(53, 2));
    let passes = |slack: u32| {
        let tolerance = goal.tolerance.clone() * slack;
        // When the fit is nearly exact, a gap that is small beside y can still be all of the objective.
        let is_telling = |fit: &Fit| {
            options.method != Method::Newton
                || !is_vague
                || fit.gap <= tolerance.clone() * &fit.objective
        };
        fit.as_ref().is_some_and(|fit| relative_gap(exact, fit) <= tolerance && is_telling(fit))
    };
    estimate.message = is_vague.then(|| {
        "the gap meets the tolerance, but it proves no digit of the coefficients; use `method = Method::Auto`".into()
    });
    fit.iter().for_each(|fit| fill(estimate, exact, fit, info.bits.max(53)));
    run.earned(&passes)
}

fn relative_gap(exact: &Centered, fit: &Fit) -> Float {
    let gap = Float::with_val(53, &fit.gap);
    if gap.is_zero() { gap } else { gap / exact.response.dot(&exact.response) }
}

/// Stores the fit's values, rounded to `bits` bits.
fn fill(estimate: &mut Estimate, exact: &Centered, fit: &Fit, bits: u32) {
    let round = |value: &Rational| Float::with_val(bits, value);
    estimate.objective = Some(Float::with_val(bits + 16, &fit.objective));
    estimate.gap = Some(relative_gap(exact, fit));
    estimate.x = fit.coefficients.iter().map(round).collect();
    estimate.intercept = fit.intercept.as_ref().map(round);
    estimate.proof = Some(fit.proof(bits));
}

/// The size of the least value that must have its own digits. A zero has none to get, and cannot be told from a small number.
/// So a value counts as no less than [`ORDERS`] below the largest coefficient, or what would put its term as far below the largest
/// term, if that is less.
fn least_size(exact: &Centered, fit: &Fit) -> Float {
    let size = |x: &Rational| Float::with_val(53, x).abs();
    let rows = Rational::from(exact.response.numerators.len());
    let lengths = Vec::from_iter(exact.squares.iter().chain([&rows]).map(|it| size(it).sqrt()));
    let most =
        |sizes: &mut dyn Iterator<Item = Float>| sizes.fold(Float::new(53), |a, b| a.max(&b));
    let largest = most(&mut fit.coefficients.iter().map(size));
    let term = most(&mut fit.coefficients.iter().zip(&lengths).map(|(w, length)| size(w) * length));
    let negligible = Digits(ORDERS).fraction().low;
    let is_open = |j: usize| j == fit.coefficients.len() || !fit.is_held_at_zero(exact, j);
    let values = fit.values().zip(&lengths).enumerate().filter(|(j, _)| is_open(*j));
    let sizes = values.map(|(_, (value, length))| {
        size(value).max(&((term.clone() / length).min(&largest) * &negligible))
    });
    sizes.filter(|size| !size.is_zero()).reduce(|a, b| a.min(&b)).unwrap_or(largest)
}

/// The bits by which the largest value is above that size.
fn range_of(exact: &Centered, fit: &Fit) -> u32 {
    let top = fit.values().filter_map(|value| Float::with_val(53, value).get_exp()).max();
    top.zip(least_size(exact, fit).get_exp()).map_or(0, |(top, low)| (top - low).max(0) as u32)
}

fn is_proved(fit: &Option<Fit>, tolerance: &Float) -> bool {
    fit.as_ref().is_some_and(|fit| {
        let largest = fit.coefficients.iter().map(|w| w.clone().abs()).max().unwrap_or_default();
        fit.error.clone() * 2u32 <= tolerance.clone() * largest
    })
}

fn automatically(
    exact: &Centered,
    options: &Options,
    driver: &mut Driver,
    estimate: &mut Estimate,
) -> Result<Status> {
    let asked = Goal::new(options, &options.format()).tolerance;
    let of_digits = options.digits.map(|digits| Digits(digits + digits.max(ORDERS)).fraction().low);
    let goal = Goal::at(of_digits.iter().fold(asked.clone(), Float::min));
    // An error in w costs this many bits more in the proof, which divides a gradient by the curvature.
    let squares: Rational = exact.squares.iter().sum();
    let means: Rational = exact.predictors.iter().map(|x| x.mean.clone().square()).sum();
    let condition = (Float::with_val(53, squares) / exact.curvature() + 1u32)
        * (Float::with_val(53, means).sqrt() + 1u32);
    let digits = options.digits.map(Digits);
    let mut work = Refining {
        exact,
        fraction: digits.iter().fold(asked, |least, digits| least.min(&digits.fraction().low)),
        digits,
        bits: 0,
        lost_bits: bits_of(&condition.recip()) + 64,
        goal,
        rounds: 0,
        w: Vec::new(),
        fit: None,
        is_proved: false,
        estimate,
    };
    work.require_bits(bits_of(&work.goal.tolerance));
    refine(&mut work, driver)
}

/// `auto`, going on until its coefficients are proved.
struct Refining<'a> {
    exact: &'a Centered<'a>,
    /// What each value may be off by, over itself.
    fraction: Float,
    digits: Option<Digits>,
    /// Its tolerance is over the largest coefficient.
    goal: Goal,
    /// The precision of the coefficients, and how much of that the proof loses.
    bits: u32,
    lost_bits: u32,
    rounds: u32,
    w: Vec<Float>,
    fit: Option<Fit>,
    is_proved: bool,
    estimate: &'a mut Estimate,
}

impl Refining<'_> {
    /// Newton's method in f64, and then iterative refinement while that gains three digits a step.
    fn solve_in_f64(&mut self, driver: &mut Driver) {
        let (data, goal) = (Data::<f64>::new(self.exact, ()), self.goal.clone());
        let mut newton = Newton::new(&data, vec![0.0; data.columns.len()], &goal);
        // Past its conditioning f64 can creep on for ever, where MPFR takes a few steps.
        newton.steps_left = 100 + 2 * data.columns.len();
        let status = driver.run(&mut newton);
        self.w = newton.w.iter().map(Real::to_float).collect();
        // Rounding would leave some noise in place of the optimum zero, and no share of that is small.
        let (Centered { predictors, response, .. }, l1) =
            (self.exact, self.exact.problem.l1.rational());
        if predictors.iter().all(|x| x.dot(response).abs() <= l1) {
            self.w.fill(Float::new(53));
        }
        self.keep(Fit::new(self.exact, &self.w, None));
        while !status.is_limit()
            && goal.may_stall()
            && !self.is_proved
            && let Some(current) = &self.fit
        {
            let mended = mend(self.exact, &mut newton, current, self.bits);
            let better = Fit::new(self.exact, &mended, None)
                .filter(|fit| fit.error.clone() * 1000u32 < current.error);
            if better.is_none() {
                return;
            }
            (self.w, self.estimate.precision) = (mended, format!("f64+mp{}", self.bits));
            self.keep(better);
        }
    }

    fn solve_in_mp(&mut self, bits: u32, driver: &mut Driver) {
        let data = Data::<Mp>::new(self.exact, bits);
        let start = self
            .w
            .iter()
            .map(|w| if w.is_finite() { Mp::from_float(w, bits) } else { data.l2.int(0) });
        // The method's own bound leaves out the intercept, so it goes as far as it can.
        let to_floor = Goal { to_floor: true, ..self.goal.clone() };
        let mut newton = Newton::new(&data, start.collect(), &to_floor);
        driver.run(&mut newton);
        self.w = newton.w.iter().map(Real::to_float).collect();
        let fit = Fit::new(self.exact, &self.w, None);
        self.estimate.precision = format!("f64+mp{bits}");
        self.keep(fit);
    }

    /// Stores a fit, with enough bits that rounding its largest value leaves the smallest its digits.
    fn keep(&mut self, fit: Option<Fit>) {
        (self.fit, self.is_proved) = (fit, false);
        let Some(fit) = &self.fit else { return };
        let allowed = least_size(self.exact, fit) * &self.fraction;
        self.is_proved =
            is_proved(&self.fit, &self.goal.tolerance) && fit.error.clone() * 2u32 <= allowed;
        let shown = bits_of(&self.fraction) + range_of(self.exact, fit);
        fill(self.estimate, self.exact, fit, (shown + 10).max(53));
        self.require_bits(shown);
    }

    /// Makes the coefficients precise enough to prove this many bits of the largest.
    fn require_bits(&mut self, proved: u32) {
        self.bits = self.bits.max((proved + self.lost_bits).next_multiple_of(64));
    }
}

impl Refinable for Refining<'_> {
    /// However Newton's method ends, more bits may mend it.
    fn solve(&mut self, driver: &mut Driver) -> Result<Status> {
        match self.rounds {
            0 => self.solve_in_f64(driver),
            round => self.solve_in_mp(self.bits << (round - 1), driver),
        }
        Ok(Status::Converged)
    }

    fn shortfall(&mut self, _: &Driver) -> Result<f64> {
        let passes = self.goal.may_stall() && self.is_proved;
        self.estimate.proved_digits = self.digits.filter(|_| passes).map(|digits| digits.0);
        Ok(f64::from(!passes))
    }

    fn tighten(&mut self, _: f64) -> bool {
        self.rounds += 1;
        self.goal.may_stall() && self.rounds <= ROUNDS_IN_MP
    }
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
    let (rhs, scale) = scaled_to_f64(pulls);
    let mut mended: Vec<Float> = w.iter().map(|w| Float::with_val(bits, w)).collect();
    for (&j, step) in active.iter().zip(newton.solve(&active, &rhs)) {
        mended[j] += Float::with_val(53, step) << scale;
    }
    mended
}
