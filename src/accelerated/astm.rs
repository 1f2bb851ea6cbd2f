//! The Adaptive Similar Triangles Method: minimizes a smooth convex function over a convex set.
//!
//! The update is in `triangles.rs`; this file adds the three stopping rules.
//! Source: Dvurechensky, Gasnikov, Omelchenko and Tiurin, arXiv 1706.07622, Algorithm 1.

use super::prox::Prox;
use super::triangles::{Smooth, StepSize, Stride, Triangles};
use crate::linalg::vector::{blend, difference, larger};
use crate::real::Real;
use crate::run::{Cause, Iterative, Step};
use crate::system::environment::default_floats;
use crate::system::{Error, Result};

/// When [`Astm`] is done. Each `radius` is an R with `V[start](minimizer) <= R^2`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Stop<T> {
    /// After this many iterations (the paper's option 1).
    Iterations(u64),
    /// When `R^2 / C`, the theorem's bound on the error in the value, is small enough (option 2).
    Bound {
        /// R.
        radius: T,
        /// The error to allow in the value.
        accuracy: T,
    },
    /// When the value is near the least that the average of the tangent planes takes within the
    /// radius (option 3). This is never later than [`Stop::Bound`].
    Gap {
        /// R.
        radius: T,
        /// The error to allow in the value.
        accuracy: T,
    },
}

/// ASTM, or STM if the step is fixed. Call [`Iterative::step`], or give it to a [`Driver`].
///
/// The residual of a step is the bound that its stopping rule tests; under [`Stop::Iterations`] it
/// is the norm of the gradient mapping.
///
/// ```
/// use unsink::solver::{Astm, Driver, Euclidean, Limits, StepSize, Stop};
///
/// let bowl = |x: &[f64], gradient: &mut [f64]| {
///     gradient.copy_from_slice(&[x[0] - 1.0, 9.0 * x[1]]);
///     ((x[0] - 1.0).powi(2) + 9.0 * x[1].powi(2)) / 2.0
/// };
/// let stop = Stop::Gap { radius: 2.0, accuracy: 1e-6 };
/// let mut astm = Astm::new(bowl, Euclidean, vec![0.0, 1.0], StepSize::Adaptive(1.0), stop)?;
/// assert_eq!(Driver::new(Limits::default()).run(&mut astm).name(), "converged");
/// assert!((astm.point()[0] - 1.0).abs() < 2e-3);
/// # Ok::<(), unsink::Error>(())
/// ```
///
/// [`Driver`]: super::Driver
pub struct Astm<T, F, P> {
    function: F,
    prox: P,
    state: Triangles<T>,
    stop: Stop<T>,
    model: Model<T>,
    iterations: u64,
}

impl<T: Real, F: Smooth<T>, P: Prox<T>> Astm<T, F, P> {
    /// The method at `start`, before its first iteration.
    pub fn new(
        function: F,
        prox: P,
        start: Vec<T>,
        step_size: StepSize<T>,
        stop: Stop<T>,
    ) -> Result<Self> {
        let _floats = default_floats();
        let state = Triangles::new(start.clone(), step_size)?;
        if !prox.admits(&start) {
            return Err(Error::invalid("the starting point is not inside the feasible set"));
        }
        let zero = state.total_weight.clone();
        if let Stop::Bound { radius, accuracy } | Stop::Gap { radius, accuracy } = &stop
            && !(*radius > zero && radius.is_finite() && *accuracy >= zero)
        {
            return Err(Error::invalid(
                "the radius must be finite and above 0, and the accuracy at least 0",
            ));
        }
        let model = Model {
            slope: start.clone(),
            start,
            intercept: zero.clone(),
            step_weight: zero.int(1),
        };
        Ok(Self { function, prox, state, stop, model, iterations: 0 })
    }

    /// The answer so far, the paper's eta.
    pub fn point(&self) -> &[T] {
        &self.state.point
    }

    /// The sum of the steps' weights, C. The value is within `V[start](minimizer) / C` of the least.
    pub fn total_weight(&self) -> &T {
        &self.state.total_weight
    }

    /// The estimate of the Lipschitz constant that the next iteration tries first.
    pub fn lipschitz(&self) -> &T {
        &self.state.lipschitz
    }

    /// Evaluations of the function so far.
    pub fn oracle_calls(&self) -> u64 {
        self.state.oracle_calls
    }
}

impl<T: Real, F: Smooth<T>, P: Prox<T>> Iterative for Astm<T, F, P> {
    fn step(&mut self) -> Result<Step, Cause> {
        let _floats = default_floats();
        let calls_before = self.state.oracle_calls;
        let stride = self.state.advance(&mut self.function, &self.prox)?;
        self.iterations += 1;
        let total_weight = &self.state.total_weight;
        let (bound, accuracy) = match &self.stop {
            Stop::Iterations(_) => (stride.slope.clone(), None),
            Stop::Bound { radius, accuracy } => {
                (radius.clone() / total_weight * radius, Some(accuracy))
            }
            Stop::Gap { radius, accuracy } => {
                self.model.include(&stride);
                let value = stride.value.clone().unwrap_or_else(|| {
                    self.state.oracle_calls += 1;
                    self.function.probe(&self.state.point, None)
                });
                (value - self.model.least(&self.prox, radius, total_weight), Some(accuracy))
            }
        };
        let mut step = Step::new(bound.to_float(), self.state.oracle_calls - calls_before);
        let Some(accuracy) = accuracy else {
            step.done = matches!(self.stop, Stop::Iterations(count) if self.iterations >= count);
            return Ok(step);
        };
        // The bounds are theorems of exact arithmetic, which say nothing below the value's rounding.
        let terms = self.function.term_size().unwrap_or(stride.anchor_value.abs());
        let noise = terms.to_float() * T::info(bound.format()).unit_roundoff();
        if accuracy.to_float() < noise && step.residual <= noise {
            return Err(Cause::RoundingFloor);
        }
        step.done = bound <= *accuracy;
        step.near_floor = step.residual <= noise * 64;
        Ok(step)
    }
}

/// The average of the tangent planes, `intercept + <slope, x - start>`: a lower bound on the function.
struct Model<T> {
    start: Vec<T>,
    slope: Vec<T>,
    intercept: T,
    /// The weight of the prox step from `start` that last came closest to the radius.
    step_weight: T,
}

impl<T: Real> Model<T> {
    fn include(&mut self, stride: &Stride<T>) {
        let back = difference(&self.start, &stride.anchor);
        let intercept =
            T::dot(&stride.gradient, &back, self.intercept.format()) + &stride.anchor_value;
        self.intercept += &((intercept - &self.intercept) * &stride.share);
        blend(&mut self.slope, &stride.gradient, &stride.share);
    }

    /// A lower bound on the model within the radius. By Lagrange duality every prox step from the
    /// start gives one, and the step that ends on the boundary gives the least value itself.
    fn least(&mut self, prox: &dyn Prox<T>, radius: &T, total_weight: &T) -> T {
        let room = radius.clone() * radius;
        let bound_at = |weight: &T| {
            let mut point = self.start.clone();
            prox.step(&mut point, weight, &self.slope);
            let divergence = prox.divergence(&self.start, &point);
            let drop = T::dot(&self.slope, &difference(&point, &self.start), room.format());
            (drop + (divergence.clone() - &room) / weight, divergence)
        };
        let mut best = bound_at(total_weight).0;
        let mut step_weight = self.step_weight.clone();
        for _ in 0..3 {
            let (bound, divergence) = bound_at(&step_weight);
            if !bound.is_finite() {
                step_weight = total_weight.clone();
                continue;
            }
            best = larger(best, bound);
            // One such correction is exact where the divergence is quadratic.
            step_weight *= &(room.clone() / divergence).sqrt();
        }
        self.step_weight = step_weight;
        best + &self.intercept
    }
}
