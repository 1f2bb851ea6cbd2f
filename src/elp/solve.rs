//! Solving an entropy-linear program: reduce, iterate, audit, prove.

use std::ops::ControlFlow;

use rug::Float;

use super::auto::Auto;
use super::findings::Findings;
use super::named::Named;
use super::newton::NewtonEnd;
use super::problem::Elp;
use super::reduced::Reduced;
use crate::bound::Digits;
use crate::run::{
    Driver, Estimate, Goal, Limits, Method, Observer, Options, Refinable, Status, refine,
};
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
/// assert!(estimate.proof.unwrap().x_error.unwrap() < 1e-30);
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
        if matches!(options.method, Method::Auto | Method::Newton) {
            // The Hessian, its factor and the block that is being solved.
            let (rows, bytes) =
                (reduced.coupling_rows(), if options.digits.is_some() { 300.0 } else { 24.0 });
            memory::reserve(
                bytes * (rows as f64).powi(2),
                format_args!("Newton's method on {rows} rows"),
            )?;
        }
        let mut findings = Findings { reduced: &reduced, estimate, run: None, audit: None };
        match options.method {
            Method::Auto => automatically(findings, options, driver),
            _ => by_name(&mut findings, options, driver),
        }
    })
}

fn by_name(findings: &mut Findings, options: &Options, driver: &mut Driver) -> Result<Status> {
    let (reduced, goal) = (findings.reduced, Goal::new(options, &options.format()));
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

/// The stage's end, or the error that names its conflict.
fn feasible(end: NewtonEnd, reduced: &Reduced) -> Result<NewtonEnd> {
    match &end.conflict {
        Some(rows) => Err(reduced.conflict(rows)),
        None => Ok(end),
    }
}

fn automatically(findings: Findings, options: &Options, driver: &mut Driver) -> Result<Status> {
    let goal = Goal { to_floor: false, ..Goal::new(options, &options.format()) };
    let mut auto = Auto::new(findings.reduced);
    let end = feasible(auto.solve(&goal, driver), findings.reduced)?;
    let mut work = Refining {
        auto,
        end,
        findings,
        goal,
        is_refined: false,
        digits: None,
        earlier: None,
        agrees: false,
    };
    let status = refine(&mut work, driver)?;
    if let Some(digits) = options.digits.filter(|_| status == Status::Converged) {
        return work.prove_digits(Digits(digits), driver);
    }
    if options.certify || options.digits.is_some() {
        let Refining { auto, end, findings, goal, .. } = &mut work;
        if status == Status::Converged
            && let Ok(mut end) =
                sharpen(auto, findings.reduced, end, goal.tolerance.clone().square(), driver)
            && end.status == Status::Converged
        {
            findings.judge_auto(auto, &mut end, goal);
        }
        findings.prove(options.digits);
    }
    Ok(status)
}

/// `auto`, going on until its audit passes, and then until its digits are proved.
struct Refining<'a> {
    auto: Auto<'a>,
    end: NewtonEnd,
    findings: Findings<'a>,
    goal: Goal,
    /// The audit has failed once, so the run goes on in MPFR.
    is_refined: bool,
    digits: Option<Digits>,
    /// The last result whose digits were not proved, and whether the present one agrees with it.
    earlier: Option<Estimate>,
    agrees: bool,
}

impl Refining<'_> {
    fn prove_digits(&mut self, digits: Digits, driver: &mut Driver) -> Result<Status> {
        // Pinsker's inequality turns a gap of 10^-2D into D digits.
        self.goal = Goal::at(digits.fraction().low.square().min(&self.goal.tolerance));
        self.digits = Some(digits);
        let status = refine(self, driver)?;
        if status == Status::Converged && self.agrees {
            self.findings.estimate.message = Some(format!(
                "the {} digits were checked at a higher precision, not proved, since no exactly \
                 feasible point that near was verified; the lower bound on the objective is proved",
                digits.0
            ));
        }
        if status == Status::Converged {
            self.findings.center_objective();
        }
        Ok(status)
    }
}

impl Refinable for Refining<'_> {
    fn solve(&mut self, driver: &mut Driver) -> Result<Status> {
        let (reduced, tolerance) = (self.findings.reduced, self.goal.tolerance.clone());
        if self.digits.is_some() {
            self.end = sharpen(&mut self.auto, reduced, &self.end, tolerance, driver)?;
        } else if self.is_refined {
            let tighter = Goal::at(tolerance / 1000u32);
            self.end = feasible(self.auto.refine(&self.end.z, &tighter, None, driver), reduced)?;
        }
        Ok(self.end.status)
    }

    fn shortfall(&mut self, _: &Driver) -> Result<f64> {
        let status = self.findings.judge_auto(&self.auto, &mut self.end, &self.goal);
        let mut shortfall = f64::from(status != Status::Converged);
        if let Some(digits) = self.digits {
            self.findings.prove(Some(digits.0));
            if shortfall == 0.0 && !self.findings.proves(digits) {
                let earlier = self.earlier.replace(self.findings.estimate.clone());
                self.agrees =
                    earlier.is_some_and(|earlier| self.findings.agrees_with(&earlier, digits));
                shortfall = f64::from(!self.agrees);
            }
        }
        Ok(shortfall)
    }

    fn tighten(&mut self, _: f64) -> bool {
        let Some(digits) = self.digits else {
            return !std::mem::replace(&mut self.is_refined, true);
        };
        // What could not be proved is checked against a solve with D and ten digits more.
        self.goal.tolerance *= Digits(digits.0 + 10).fraction().low;
        self.earlier.is_some()
    }
}

/// Goes on until a feasible point and a gap well within `tolerance` should be provable.
fn sharpen(
    auto: &mut Auto,
    reduced: &Reduced,
    from: &NewtonEnd,
    tolerance: Float,
    driver: &mut Driver,
) -> Result<NewtonEnd> {
    // The gap follows the residual by the steepness, and by sizes that eight digits allow for.
    let shrink: Float = tolerance * 1e-8 / auto.steepness();
    if reduced.has_balls() {
        let goal = Goal::at(shrink.clone() * 1e-16);
        let inside = auto.refine(&from.z, &goal, Some(shrink.clone()), driver);
        // A ball that only touches the feasible set cannot be shrunk.
        if inside.conflict.is_none() {
            return Ok(inside);
        }
    }
    feasible(auto.refine(&from.z, &Goal::at(shrink), None, driver), reduced)
}
