//! The Primal-Dual Adaptive Similar Triangles Method, for
//! `min f(x)` over `x` in Q with `A1 x = b1` and `b2 - A2 x` in a cone.
//!
//! It runs ASTM on the dual, `phi(lambda) = <lambda, b> + max (-f(x) - <A' lambda, x>)`, and
//! averages the maximizers `x(lambda)` with the steps' weights. It stops when the average violates
//! neither kind of constraint by more than its tolerance, and `|f(average) + phi(eta)|` is within a
//! third. With restart, momentum and average are dropped whenever a step goes uphill, and when
//! the latest maximizer alone meets the tolerances.
//! Source: Dvurechensky, Gasnikov, Omelchenko and Tiurin, arXiv 1706.07622, Algorithm 2.

use rug::Float;

use super::prox::Prox;
use super::triangles::{Smooth, StepSize, Stride, Triangles};
use crate::linalg::vector::blend;
use crate::real::Real;
use crate::run::{Cause, Goal, Step};
use crate::system::Result;

/// The paper's three tolerances, all absolute.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Tolerances {
    /// For the size of the duality gap.
    pub gap: Float,
    /// For the Euclidean norm of the equalities' residual.
    pub equality: Float,
    /// For the Euclidean distance of the other constraints from their cones.
    pub cone: Float,
}

impl Tolerances {
    /// These three tolerances. For one below the range of `f64`, set its field.
    pub fn new(gap: f64, equality: f64, cone: f64) -> Self {
        let [gap, equality, cone] = [gap, equality, cone].map(|x| Float::with_val(53, x));
        Self { gap, equality, cone }
    }
}

/// The dual function of a problem, which also keeps the average of its primal points.
pub(crate) trait Dual<T: Real>: Smooth<T> {
    /// Gives `x(anchor)` this share of the average. `anchor` was the last point evaluated.
    fn average_in(&mut self, anchor: &[T], share: &T);

    /// The objective at the average.
    fn average_objective(&mut self) -> T;

    /// How far the average is from the equalities and from the cones, given `b - A average`.
    fn violations(&self, slack: &[T]) -> [Float; 2];

    /// The violation and the gap that one rounding of each number could cause near these
    /// multipliers, where the gradient has this Lipschitz constant.
    fn rounding_floors(&self, multipliers: &[T], lipschitz: &T) -> [Float; 2];

    /// The unit that gaps are reported and judged in.
    fn gap_unit(&self) -> Float;

    /// Matrix-vector products since the last call.
    fn take_matvecs(&mut self) -> u64;
}

/// What ends a run, besides the driver's limits.
#[derive(Clone, Debug)]
pub(crate) struct Aim {
    /// With `None` the run is never done.
    pub tolerances: Option<Tolerances>,
    /// Whether the run ends at its rounding floor.
    pub may_stall: bool,
}

impl From<&Goal> for Aim {
    fn from(goal: &Goal) -> Self {
        let [gap, equality, cone] = [(); 3].map(|()| goal.tolerance.clone());
        let stops = goal.may_stall() && !goal.to_floor;
        let tolerances = stops.then_some(Tolerances { gap, equality, cone });
        Self { tolerances, may_stall: goal.may_stall() }
    }
}

/// The state of the method, apart from its problem.
pub(crate) struct PrimalDual<T> {
    pub triangles: Triangles<T>,
    pub aim: Aim,
    /// The average of the gradients, which is `b - A average`.
    pub slack: Vec<T>,
    /// The average of `f(x(lambda))`, which is at least `f(average)`.
    pub mean_objective: T,
    restart_due: bool,
    /// The violations are smaller than the format can tell from zero.
    below_floor: bool,
    iterations: u64,
    next_measurement: u64,
}

impl<T: Real> PrimalDual<T> {
    pub fn new(start: Vec<T>, step_size: StepSize<T>, aim: Aim) -> Result<Self> {
        let triangles = Triangles::new(start.clone(), step_size)?;
        Ok(Self {
            mean_objective: triangles.total_weight.clone(),
            triangles,
            aim,
            slack: start,
            restart_due: false,
            below_floor: false,
            iterations: 0,
            next_measurement: 0,
        })
    }

    pub fn step(&mut self, dual: &mut dyn Dual<T>, prox: &dyn Prox<T>) -> Result<Step, Cause> {
        if self.below_floor {
            return Err(Cause::RoundingFloor);
        }
        if self.restart_due {
            self.triangles.restart();
        }
        let stride = self.triangles.advance(dual, prox)?;
        let format = stride.share.format();
        self.iterations += 1;
        self.restart_due =
            self.triangles.restarts && (stride.uphill || self.would_finish(dual, &stride));
        dual.average_in(&stride.anchor, &stride.share);
        blend(&mut self.slack, &stride.gradient, &stride.share);
        let objective = T::dot(&stride.gradient, &stride.anchor, format) - stride.anchor_value;
        blend(std::slice::from_mut(&mut self.mean_objective), &[objective], &stride.share);

        let [equality, cone] = dual.violations(&self.slack);
        let unit = dual.gap_unit();
        let mut gap = T::dot(&self.slack, &self.triangles.point, format).to_float() / &unit;
        let mut done = false;
        if let Some(tolerances) = &self.aim.tolerances
            && equality <= tolerances.equality
            && cone <= tolerances.cone
        {
            let tolerance = tolerances.gap.clone();
            gap = self.gap(dual, gap, stride.value, &tolerance);
            done = *gap.as_abs() <= tolerance;
        }
        let mut step = Step::new(equality.max(&cone), dual.take_matvecs());
        if self.aim.may_stall && !done {
            step.near_floor = self.watch_floor(dual, &step.residual, &gap);
        }
        (step.gap, step.done) = (Some(gap), done);
        Ok(step)
    }

    /// Whether the latest primal point alone would do, so that the average only holds it back.
    fn would_finish(&self, dual: &dyn Dual<T>, stride: &Stride<T>) -> bool {
        let is_long = stride.share.to_f64() < 0.125;
        let Some(asked) = self.aim.tolerances.as_ref().filter(|_| is_long) else {
            return false;
        };
        let [equality, cone] = dual.violations(&stride.gradient);
        let gap =
            || T::dot(&stride.gradient, &stride.anchor, stride.share.format()).abs().to_float();
        equality * 2u32 <= asked.equality
            && cone * 2u32 <= asked.cone
            && gap() * 2u32 / dual.gap_unit() <= asked.gap
    }

    /// Whether rounding could account for what remains. An average of noisy gradients keeps
    /// shrinking after the true residual has stopped, so a run well below its floor is ended here.
    fn watch_floor(&mut self, dual: &dyn Dual<T>, residual: &Float, gap: &Float) -> bool {
        let Triangles { point, lipschitz, .. } = &self.triangles;
        let [floor, mut gap_floor] = dual.rounding_floors(point, lipschitz);
        if let Some(terms) = dual.term_size() {
            let roundoff = T::info(terms.format()).unit_roundoff();
            gap_floor.max_mut(&(roundoff * terms.to_float() / dual.gap_unit()));
        }
        let depth = match &self.aim.tolerances {
            Some(asked) if asked.equality.clone() * 64 >= floor => 4096,
            _ => 8,
        };
        self.below_floor = residual.clone() * depth <= floor && *gap.as_abs() <= gap_floor;
        *residual <= floor * 16 && *gap.as_abs() <= gap_floor * 16
    }

    /// The gap, or a bound on it that falls on the same side of the tolerance.
    ///
    /// It lies between `low = <eta, b - A average>` and `mean_objective + phi(eta)`. The objective
    /// at the average may cost far more than an iteration, so it is measured only when those two
    /// disagree, and then at most once in a thirty-second of the run's length.
    fn gap(
        &mut self,
        dual: &mut dyn Dual<T>,
        low: Float,
        value: Option<T>,
        tolerance: &Float,
    ) -> Float {
        let value = value.unwrap_or_else(|| dual.probe(&self.triangles.point, None));
        let high = (self.mean_objective.clone() + &value).to_float() / dual.gap_unit();
        let excluded = low > *tolerance || high < *tolerance.as_neg();
        let widest = if *low.as_abs() > *high.as_abs() { low } else { high };
        if excluded || *widest.as_abs() <= *tolerance || self.iterations < self.next_measurement {
            return widest;
        }
        self.next_measurement = self.iterations + 1 + self.iterations / 32;
        (dual.average_objective() + value).to_float() / dual.gap_unit()
    }
}
