//! Solving an entropy-linear program: reduce, iterate, audit, prove.

use std::ops::ControlFlow;

use rug::Float;

use super::audit::{Measures, audit};
use super::auto::Auto;
use super::named::Named;
use super::newton::StageEnd;
use super::problem::Elp;
use super::proof::prove;
use super::reduced::Reduced;
use super::rounded::RoundedElp;
use crate::bound::Interval;
use crate::real::{Real, Visitor};
use crate::run::estimate::Run;
use crate::run::verdict::{blank, check, conclude_estimate, earned};
use crate::run::{
    Driver, Estimate, Goal, Limits, Method, Observer, Options, Progress, Proof, Status,
};
use crate::system::{Error, Result, memory};

/// A named method first lets Newton's method look for a conflict among up to this many rows.
const SCREENED_ROWS: usize = 1000;

/// Solves at ever tighter tolerances that `--digits` may take.
const ROUNDS: u32 = 4;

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
    check(options)?;
    if options.method == Method::Stm && problem.mass.is_none() {
        return Err(Error::invalid(
            "stm needs a fixed mass, since without one the dual has no Lipschitz constant; use pdastm",
        ));
    }
    let mut observer = |progress: &Progress| observer(progress);
    let mut driver = Driver::new(options.limits.clone()).observed_by(&mut observer);
    let reduced = Reduced::new(problem)?;
    if matches!(options.method, Method::Auto | Method::Newton) {
        let rows = reduced.rows();
        let cell = if options.digits.is_some() { 300.0 } else { 24.0 };
        memory::reserve(
            cell * (rows as f64).powi(2),
            format_args!("Newton's method on {rows} rows"),
        )?;
    }
    let mut estimate = match options.method {
        Method::Auto => automatically(&reduced, options, &mut driver),
        _ => by_name(&reduced, options, &mut driver),
    }?;
    if estimate.x.len() == reduced.live.len() && estimate.x.len() < problem.variables() {
        let mut x = vec![Float::new(53); problem.variables()];
        reduced.live.iter().zip(estimate.x).for_each(|(&j, value)| x[j] = value);
        estimate.x = x;
    }
    Ok(conclude_estimate(estimate, options, &driver))
}

fn by_name(reduced: &Reduced, options: &Options, driver: &mut Driver) -> Result<Estimate> {
    let info = options.precision.as_ref().map_or_else(|| f64::info(()), |format| format.info());
    let goal = Goal::new(options, &info);
    if reduced.rows() <= SCREENED_ROWS {
        let mut screen = Driver::new(Limits { max_iterations: 100, ..options.limits.clone() });
        let tolerance = goal.tolerance.clone().clamp(&1e-12, &1e-8);
        feasible(Auto::new(reduced).screen(&Goal::at(tolerance), &mut screen), reduced)?;
    }
    let named = Named { reduced, options, goal: &goal, driver };
    let run = match &options.precision {
        Some(precision) => precision.visit_compactly(named),
        None => named.visit::<f64>(()),
    };
    let mut judged = Judged::new(reduced, None, run, &goal);
    if options.certify {
        judged.prove(reduced);
    }
    Ok(judged.into_estimate(options, info.name))
}

/// The stage's end, or the error that names its conflict.
fn feasible(end: StageEnd, reduced: &Reduced) -> Result<StageEnd> {
    match &end.conflict {
        Some(rows) => Err(reduced.conflict(rows)),
        None => Ok(end),
    }
}

fn automatically(reduced: &Reduced, options: &Options, driver: &mut Driver) -> Result<Estimate> {
    let (mut auto, goal) = (Auto::new(reduced), Goal::new(options, &f64::info(())));
    let goal = Goal { to_floor: false, ..goal };
    let mut end = feasible(auto.solve(&goal, driver), reduced)?;
    let mut judged = Judged::of_auto(reduced, &auto, &mut end, &goal);
    if end.status == Status::Converged && judged.run.status != Status::Converged {
        let tighter = Goal::at(goal.tolerance.clone() / 1000u32);
        end = feasible(auto.refine(&end.z, &tighter, None, driver), reduced)?;
        judged = Judged::of_auto(reduced, &auto, &mut end, &goal);
    }
    let Some(digits) = options.digits.filter(|_| judged.run.status == Status::Converged) else {
        if options.certify || options.digits.is_some() {
            let tolerance = goal.tolerance.clone().square();
            if judged.run.status == Status::Converged
                && let Ok(mut end) = sharpen(&mut auto, reduced, &end, tolerance, driver)
                && end.status == Status::Converged
            {
                judged = Judged::of_auto(reduced, &auto, &mut end, &goal);
            }
            judged.prove(reduced);
        }
        return Ok(judged.into_estimate(options, auto.precision()));
    };

    // Pinsker's inequality turns a gap of 10^-2D into D digits.
    let error = (-Float::with_val(53, digits)).exp10();
    let mut tolerance = error.clone().square().min(&goal.tolerance);
    let mut agrees = false;
    for round in 0..ROUNDS {
        end = sharpen(&mut auto, reduced, &end, tolerance.clone(), driver)?;
        let sharper = Judged::of_auto(reduced, &auto, &mut end, &Goal::at(tolerance.clone()));
        let earlier = std::mem::replace(&mut judged, sharper);
        judged.prove(reduced);
        if judged.run.status != Status::Converged || judged.proves(reduced, &error) {
            return Ok(judged.into_estimate(options, auto.precision()));
        }
        agrees = round > 0 && judged.agrees_with(&earlier, reduced, &error);
        if agrees {
            break;
        }
        tolerance *= error.clone() * 1e-10;
    }
    let mut estimate = judged.into_estimate(options, auto.precision());
    estimate.status = if agrees { Status::Converged } else { Status::Stalled };
    estimate.message = Some(format!(
        "the {digits} digits were checked at a higher precision, not proved, since no exactly \
         feasible point that near was verified; the lower bound on the objective is proved"
    ));
    Ok(estimate)
}

/// Goes on until a feasible point and a gap well within `tolerance` should be provable.
fn sharpen(
    auto: &mut Auto,
    reduced: &Reduced,
    from: &StageEnd,
    tolerance: Float,
    driver: &mut Driver,
) -> Result<StageEnd> {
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

/// A run with the status that it has earned.
struct Judged {
    run: Run,
    measures: Option<Measures>,
    proof: Option<Proof>,
}

impl Judged {
    fn new(reduced: &Reduced, narrow: Option<&RoundedElp<f64>>, mut run: Run, goal: &Goal) -> Self {
        if !run.x.iter().all(Float::is_finite) {
            run.x.clear();
        }
        let point = (&run.x[..], &run.multipliers[..]);
        let measures = (run.x.len() == reduced.live.len())
            .then(|| audit(reduced, narrow, point, &goal.tolerance));
        let meets =
            |tolerance: &Float| measures.as_ref().is_some_and(|values| values.meet(tolerance));
        run.status = earned(run.status, goal, &meets, run.holds_input);
        Self { run, measures, proof: None }
    }

    /// Takes the stage's x.
    fn of_auto(reduced: &Reduced, auto: &Auto, end: &mut StageEnd, goal: &Goal) -> Self {
        let gamma = reduced.elp.gamma.to_float(end.z.first().map_or(53, Float::prec) + 8);
        let multipliers = end.z.iter().map(|z| gamma.clone() * z).collect();
        let run = Run {
            status: end.status,
            x: std::mem::take(&mut end.x),
            multipliers,
            holds_input: true,
        };
        Self::new(reduced, auto.narrow(), run, goal)
    }

    fn prove(&mut self, reduced: &Reduced) {
        let point = (&self.run.x[..], &self.run.multipliers[..]);
        self.proof = self.measures.as_ref().map(|values| prove(reduced, point, &values.residual));
    }

    fn mass(&self) -> Float {
        Float::with_val(53, Float::sum(self.run.x.iter()))
    }

    /// Whether an objective that is off by `width` has this relative `error`. Near zero, the
    /// error is relative to gamma times the mass.
    fn is_narrow(&self, width: Float, reduced: &Reduced, error: &Float) -> bool {
        let floor = self.mass() * reduced.elp.gamma.to_float(53) * error;
        let size =
            self.measures.as_ref().map(|values| Float::with_val(53, &values.objective).abs());
        size.is_some_and(|size| width * 2u32 <= if size < floor { floor } else { size * error })
    }

    fn proves(&self, reduced: &Reduced, error: &Float) -> bool {
        self.proof.as_ref().is_some_and(|Proof { objective, x_error }| {
            let width = Float::with_val(53, &objective.high - &objective.low);
            x_error.as_ref().is_some_and(|x_error| x_error.clone() * 2u32 <= *error)
                && self.is_narrow(width, reduced, error)
        })
    }

    fn agrees_with(&self, other: &Self, reduced: &Reduced, error: &Float) -> bool {
        let moves =
            self.run.x.iter().zip(&other.run.x).map(|(a, b)| Float::with_val(53, a - b).abs());
        let both = self.measures.as_ref().zip(other.measures.as_ref());
        let change = both.map(|(a, b)| Float::with_val(53, &a.objective - &b.objective).abs());
        moves.fold(Float::new(53), |sum, step| sum + step) * 2u32 <= self.mass() * error
            && change.is_some_and(|change| self.is_narrow(change, reduced, error))
    }

    fn into_estimate(self, options: &Options, precision: String) -> Estimate {
        let mut estimate = blank(self.run.status, options, precision);
        if let Some(Measures { objective, residual, gap, .. }) = self.measures {
            // A slightly infeasible point can lie just outside the bounds on the optimum.
            let is_proved = options.digits.is_some() && self.run.status == Status::Converged;
            let objective = match self.proof.as_ref().filter(|_| is_proved) {
                Some(Proof { objective: Interval { low, high, .. }, x_error: Some(_) }) => {
                    Float::with_val(low.prec(), low + high) / 2u32
                }
                _ => objective,
            };
            (estimate.objective, estimate.residual, estimate.gap) =
                (Some(objective), Some(residual), Some(gap));
        }
        Estimate { x: self.run.x, proof: self.proof, ..estimate }
    }
}
