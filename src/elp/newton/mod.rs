//! Newton's method on the dual of an entropy-linear program, at one gamma.
//!
//! With `z = lambda / gamma` and `x(z) = prior exp(-1 - c / gamma - A' z)`, it minimizes
//! `sum x(z) + <z, b> + sum radius |z_ball|`, with `z >= 0` on the inequalities. The gradient is
//! `b - A x` and the Hessian `A diag(x) A'`. It stops when the projected gradient, row by row over
//! the size of the row's terms, and the relative duality gap both meet the tolerance. The multipliers of
//! bounds on single variables follow from the others, in `clamps`.

mod direction;
mod inspection;
mod line_search;
mod refutation;
mod start;

use std::cell::Cell;

use rug::Float;

pub(super) use self::inspection::{Inspected, Sensitivity, inspect};
pub(super) use self::refutation::Conflict;
use self::refutation::{Finding, Refuter};
use super::clamps::Clamps;
use super::problem::Relation;
use super::rounded::{RoundedElp, worse};
use crate::linalg::Operator;
use crate::linalg::vector::{absolute_dot, all_finite, difference, l2_norm, larger, max_norm};
use crate::real::Real;
use crate::run::{Cause, Driver, Goal, Iterative, Patience, Status, Step};
use crate::system::Result;

/// Iterations without progress that end a run: near the rounding floor, and anywhere.
const PATIENCE: [u64; 2] = [4, 300];

/// Most feasible problems are solved within this many steps, and never pay for a refutation.
const STEPS_BEFORE_REFUTING: u64 = 8;

/// An error of this share of the tolerance needs no further step.
const POLISHED: f64 = 1e-5;

/// Where Newton's method ended.
pub(crate) struct NewtonEnd {
    pub status: Status,
    pub z: Vec<Float>,
    /// Whether the run came close enough to be worth continuing in a wider format.
    pub is_close: bool,
    pub conflict: Option<Conflict>,
}

/// Whose Newton's method it is.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Variant {
    /// The named method, which always factors its Hessian, and stops at its tolerance.
    Named,
    /// That of `auto`, which takes conjugate gradients where they are quicker.
    Auto,
    /// That, with one step past the tolerance, which leaves the variables as right as the format allows.
    Polished,
}

impl<T: Real> RoundedElp<T> {
    /// Runs at `1 / gamma = sharpness`, from the best of `starts`, or afresh if there is none. Gives x too.
    pub(crate) fn run(
        &self,
        variant: Variant,
        (sharpness, starts): (&Float, &[Vec<Float>]),
        goal: &Goal,
        driver: &mut Driver,
    ) -> (NewtonEnd, Vec<T>) {
        let mut newton = Newton::new(self, T::from_float(sharpness, self.format), goal);
        newton.variant = variant;
        newton.start(starts);
        let status = driver.run(&mut newton);
        let z = newton.z.iter().map(T::to_float).collect();
        let is_close = newton.errors()[0] < self.number(1e-6) && all_finite(&newton.x);
        (NewtonEnd { status, z, is_close, conflict: newton.conflict }, newton.x)
    }
}

struct Newton<'a, T: Real> {
    problem: &'a RoundedElp<T>,
    goal: &'a Goal,
    clamps: Clamps<T>,
    sharpness: T,
    /// ln x(0).
    base: Vec<T>,
    z: Vec<T>,
    /// ln x(z), before it is clamped.
    exponents: Vec<T>,
    x: Vec<T>,
    /// b - A x.
    slack: Vec<T>,
    scales: Vec<T>,
    roundoff: T,
    /// A dependent row is left alone while it is off by less than this share of its scale.
    negligible: T,
    steps: u64,
    patience: Patience<T>,
    refuter: Option<Refuter<'a, T>>,
    conflict: Option<Conflict>,
    variant: Variant,
    /// The next step is no longer than Newton's own.
    is_plain: bool,
    /// Conjugate gradients have failed.
    must_factor: Cell<bool>,
}

impl<'a, T: Real> Newton<'a, T> {
    fn new(problem: &'a RoundedElp<T>, sharpness: T, goal: &'a Goal) -> Self {
        let (zero, one) = (problem.number(0.0), problem.number(1.0));
        let base: Vec<T> = (problem.prior.iter().zip(&problem.cost))
            .map(|(prior, cost)| prior.clone().ln() - &one - cost.clone() * &sharpness)
            .collect();
        let z = vec![zero.clone(); problem.b.len()];
        Self {
            problem,
            goal,
            clamps: Clamps::new(problem),
            sharpness,
            exponents: base.clone(),
            x: base.clone(),
            base,
            slack: z.clone(),
            scales: z.clone(),
            z,
            roundoff: problem.roundoff(),
            negligible: T::from_float(&(goal.tolerance.clone() / 2u32), problem.format),
            steps: 0,
            patience: Patience::default(),
            refuter: None,
            conflict: None,
            must_factor: Cell::new(false),
            variant: Variant::Auto,
            is_plain: false,
        }
    }

    /// Gives `z` the best multipliers of the bounds. Returns the exponents before they are clamped.
    fn fit_bounds(&self, z: &mut [T]) -> Vec<T> {
        let of_bounds = z.iter_mut().zip(&self.problem.bounds.covers).filter(|row| *row.1);
        of_bounds.for_each(|(z, _)| *z = z.int(0));
        let exponents = difference(&self.base, &self.problem.price(z));
        self.clamps.press(&exponents, z);
        exponents
    }

    /// Moves to `z`, unless x would overflow there.
    fn move_to(&mut self, mut z: Vec<T>) -> Result<(), Cause> {
        let exponents = self.fit_bounds(&mut z);
        let x = self.clamps.x(&exponents);
        let scales = self.problem.scales(&x);
        if !(all_finite(&x) && all_finite(&scales)) {
            return Err(Cause::Overflow);
        }
        let mut image = vec![self.problem.number(0.0); z.len()];
        self.problem.a.apply(&x, &mut image);
        self.slack = difference(&self.problem.b, &image);
        (self.z, self.exponents, self.x, self.scales) = (z, exponents, x, scales);
        Ok(())
    }

    /// The gradient, with nothing for the norm of a ball whose multipliers are zero.
    fn gradient(&self) -> Vec<T> {
        let mut gradient = self.slack.clone();
        for (rows, radius) in self.problem.balls() {
            let length = l2_norm(&self.z[rows.clone()], self.problem.format);
            if !length.is_zero() {
                T::axpy(&(radius.clone() / length), &self.z[rows.clone()], &mut gradient[rows]);
            }
        }
        gradient
    }

    /// The relative size of the projected gradient, and of the duality gap.
    fn errors(&self) -> [T; 2] {
        let (problem, format, gradient) = (self.problem, self.problem.format, self.gradient());
        let mut residual = problem.violation(&self.slack, &self.scales);
        // A constraint with a multiplier must also be tight.
        for (rows, relation) in &problem.groups {
            let pressed = rows.clone().filter(|&i| !self.z[i].is_zero());
            residual = match relation {
                Relation::Near(_) if pressed.clone().next().is_some() => {
                    let [off, scale] = [&gradient, &self.scales].map(|all| &all[rows.clone()]);
                    worse(residual, l2_norm(off, format) / l2_norm(scale, format))
                }
                _ => pressed.map(|i| gradient[i].clone() / &self.scales[i]).fold(residual, worse),
            };
        }
        let gap = T::dot(&self.z, &gradient, format).abs();
        [residual, if gap.is_zero() { gap } else { gap / self.gap_unit() }]
    }

    fn gap_unit(&self) -> T {
        let format = self.problem.format;
        T::sum(&self.x, format)
            + absolute_dot(&self.problem.cost, &self.x, format) * &self.sharpness
    }

    /// The error that rounding the exponents could cause.
    fn rounding_floor(&self) -> T {
        let top = max_norm(&self.x, self.problem.format) * &self.roundoff;
        let terms = self.problem.price_terms(&self.z).into_iter().zip(&self.base).zip(&self.x);
        let sizes =
            terms.filter(|(_, x)| **x > top).map(|((sum, base), _)| sum + base.clone().abs());
        sizes.fold(self.problem.number(4.0), larger) * &self.roundoff
    }

    /// Whether the run has long made no progress.
    fn is_stuck(&mut self, error: T) -> bool {
        let gain = self.problem.number(0.9);
        let idle = self.patience.idle_after(error.clone(), |error| error * gain);
        // Clamped variables damp some directions. A step that is lengthened for those overshoots in the others,
        // whose residuals then keep the damping up, for ever.
        self.is_plain = idle % 2 == 1 && !self.clamps.is_empty() && self.variant != Variant::Named;
        let near_floor = || error <= self.rounding_floor() * self.problem.number(64.0);
        idle > PATIENCE[1] || idle > PATIENCE[0] && near_floor()
    }

    /// Tries the direction and the point as proofs of infeasibility.
    fn refute(&mut self, direction: &[T]) -> Result<(), Cause> {
        let mut direction = direction.to_vec();
        if !self.clamps.is_empty() {
            // What is left of each price outweighs the rounding errors that the refuter allows for.
            let taken = self.problem.number(1.0) - self.roundoff.clone().sqrt();
            self.clamps.complete(&self.problem.price(&direction), &taken, &mut direction);
        }
        let refuter = self.refuter.get_or_insert_with(|| Refuter::new(self.problem));
        match refuter.examine(&direction).or_else(|| refuter.examine(&self.z)) {
            None => return Ok(()),
            Some(Finding::Conflict(conflict)) => self.conflict = Some(conflict),
            Some(Finding::Suspicion) => {}
        }
        // The dual falls without bound.
        Err(Cause::Overflow)
    }
}

impl<T: Real> Iterative for Newton<'_, T> {
    fn step(&mut self) -> Result<Step, Cause> {
        if !all_finite(&self.x) {
            return Err(Cause::Overflow);
        }
        self.steps += 1;
        let before = self.z.clone();
        self.wake_balls()?;
        let direction = self.direction();
        // Clamped variables are given some curvature, which hides a singular direction.
        if direction.is_singular || !self.clamps.is_empty() || self.steps > STEPS_BEFORE_REFUTING {
            self.refute(&direction.step)?;
        }
        if !all_finite(&direction.step) {
            return Err(Cause::Overflow);
        }
        self.search(&direction.step)?;

        let [residual, gap] = self.errors();
        let mut step = Step::new(residual.to_float(), 2);
        let error = worse(residual, gap.clone());
        step.done = self.goal.is_met(&error.to_float());
        step.gap = Some(gap.to_float());
        if step.done && self.variant == Variant::Polished {
            self.variant = Variant::Auto;
            step.done = self.goal.is_met(&(error.to_float() / POLISHED));
            return Ok(step);
        }
        let only_gap_remains = !step.done && step.residual <= self.goal.tolerance;
        if only_gap_remains {
            self.negligible /= &self.problem.number(16.0);
        }
        let is_frozen = self.z == before && !only_gap_remains;
        if !step.done && self.goal.may_stall() && (is_frozen || self.is_stuck(error)) {
            return Err(Cause::RoundingFloor);
        }
        Ok(step)
    }
}
