//! The Newton direction: the minimum of the dual's quadratic model, by active sets.

use super::{Newton, Variant};
use crate::elp::hessian::{Hessian, Iterated};
use crate::linalg::active_set::{Quadratic, bounded_step};
use crate::linalg::vector::{larger, sort_indices};
use crate::linalg::{Operator, solve_semidefinite};
use crate::real::Real;
use crate::system::Matrix;

pub(crate) struct Direction<T> {
    pub step: Vec<T>,
    /// Whether the model fell along a direction without curvature, as it does if infeasible.
    pub is_singular: bool,
}

/// The model over the rows that may move, in order of scale, so that of dependent rows the largest
/// is dropped and takes up their rounding errors.
struct Model<'a, 'p, T: Real> {
    newton: &'a Newton<'p, T>,
    z: Vec<T>,
    gradient: Vec<T>,
    hessian: Hessian<'a, T>,
    /// Whether the multiplier may not be negative.
    bounded: Vec<bool>,
    is_singular: bool,
}

impl<T: Real> Newton<'_, T> {
    /// What each variable adds to the Hessian of these rows.
    fn curvatures(&self, rows: &[usize], gradient: &[T]) -> Vec<T> {
        if self.clamps.is_empty() {
            return self.x.clone();
        }
        // What a clamped variable keeps falls with the residual, so that the last steps are Newton's own.
        if self.variant == Variant::Named {
            let [residual, _] = self.errors();
            let damping = larger(residual, self.roundoff.clone().sqrt());
            let share = |_, depth: T| damping.clone() / (depth + damping.int(1));
            return self.clamps.curvatures(&self.exponents, &self.x, &share);
        }
        // With this share, a row that has nothing else steps just far enough to free the variable and fit.
        // Only its own rows count, or a light row's residual would hold every heavy variable still.
        let mut residuals = vec![self.negligible.clone(); self.x.len()];
        for &i in rows {
            let own = (gradient[i].clone() / &self.scales[i]).abs();
            for (j, _) in self.problem.a.row(i).iter().filter(|_| own > self.negligible) {
                if own > residuals[*j] {
                    residuals[*j].clone_from(&own);
                }
            }
        }
        let share = |j: usize, depth: T| residuals[j].clone() / (depth + &residuals[j]);
        self.clamps.curvatures(&self.exponents, &self.x, &share)
    }

    pub(crate) fn direction(&self) -> Direction<T> {
        let (mut model, format) = (Model::new(self), self.problem.format);
        let mut pinned = vec![false; model.hessian.rows.len()];
        let mut step = model.minimum(pinned.clone());
        // The norm has a kink at zero, which a step through it should stop at.
        for (rows, _) in self.problem.balls() {
            let ball =
                || (0..model.hessian.rows.len()).filter(|&k| rows.contains(&model.hessian.rows[k]));
            let ahead = ball().map(|k| (model.z[k].clone() + &step[k]) * &model.z[k]);
            if T::sum(&ahead.collect::<Vec<_>>(), format) < self.problem.number(0.0) {
                ball().for_each(|k| pinned[k] = true);
            }
        }
        if pinned.contains(&true) {
            let to_kink = model.minimum(pinned);
            if model.value(&to_kink) < self.problem.number(0.0) {
                step = to_kink;
            }
        }
        let mut whole = vec![self.problem.number(0.0); self.z.len()];
        model.hessian.rows.iter().zip(step).for_each(|(&i, step)| whole[i] = step);
        Direction { step: whole, is_singular: model.is_singular }
    }
}

impl<'a, 'p, T: Real> Model<'a, 'p, T> {
    fn new(newton: &'a Newton<'p, T>) -> Self {
        let (problem, z, gradient) = (newton.problem, &newton.z, newton.gradient());
        let zero = problem.number(0.0);
        let (mut moves, mut bounded) = (vec![true; z.len()], vec![false; z.len()]);
        for i in problem.inequalities() {
            (moves[i], bounded[i]) = (z[i] > zero || gradient[i] < zero, true);
        }
        for (rows, _) in problem.balls() {
            moves[rows.clone()].fill(!z[rows].iter().all(T::is_zero));
        }
        let mut rows: Vec<usize> =
            (0..z.len()).filter(|&i| moves[i] && !problem.bounds.covers[i]).collect();
        // The scales are finite, so the order is total.
        sort_indices(&mut rows, &|i, k| {
            newton.scales[i].partial_cmp(&newton.scales[k]).unwrap_or(std::cmp::Ordering::Equal)
        });
        let curvatures = newton.curvatures(&rows, &gradient);
        Self {
            newton,
            z: rows.iter().map(|&i| z[i].clone()).collect(),
            gradient: rows.iter().map(|&i| gradient[i].clone()).collect(),
            bounded: rows.iter().map(|&i| bounded[i]).collect(),
            hessian: Hessian::new(problem, rows, curvatures, z),
            is_singular: false,
        }
    }

    fn minimum(&mut self, pinned: Vec<bool>) -> Vec<T> {
        let (z, bounded) = (self.z.clone(), self.bounded.clone());
        bounded_step(self, &z, &bounded, pinned)
    }

    fn factors(&self) -> bool {
        self.newton.variant == Variant::Named
            || self.newton.must_factor.get()
            || !self.hessian.is_worth_iterating()
    }

    fn curve(&self, step: &[T]) -> Vec<T> {
        if !self.factors() {
            return self.hessian.times(step);
        }
        let mut product = vec![self.newton.problem.number(0.0); step.len()];
        self.hessian.dense().apply(step, &mut product);
        product
    }

    /// Solves for the `free` rows by conjugate gradients, unless they fail and a factor can be had.
    fn iterate(&mut self, free: &[usize], rhs: &[T]) -> Option<Vec<T>> {
        let newton = self.newton;
        let scales: Vec<T> =
            free.iter().map(|&k| newton.scales[self.hessian.rows[k]].clone()).collect();
        let (step, end) = self.hessian.newton_step(free, rhs, &scales, &newton.negligible);
        if end != Iterated::Solved && self.hessian.can_factor() {
            newton.must_factor.set(true);
            return None;
        }
        self.is_singular |= end == Iterated::Singular;
        Some(step)
    }

    /// Solves for the `free` rows by Cholesky's method.
    fn factor(&mut self, free: &[usize], rhs: &[T]) -> Vec<T> {
        let (newton, zero) = (self.newton, self.newton.problem.number(0.0));
        let (rows, hessian) = (&self.hessian.rows, self.hessian.dense());
        let cell = |i: usize, k: usize| hessian[(free[i], free[k])].clone();
        let noise = newton.roundoff.clone() * zero.int(16);
        let (root_roundoff, negligible) =
            (newton.roundoff.clone().sqrt(), larger(newton.negligible.clone(), noise.clone()));
        let block = Matrix::from_fn(free.len(), free.len(), cell);
        solve_semidefinite(block, rhs, &mut |place, pivot, rest| {
            let (k, i) = (free[place], rows[free[place]]);
            // The second term is all that is left of a row whose x has underflowed.
            let size = hessian[(k, k)].clone()
                + rest.clone().abs() * &newton.problem.peaks[i] * &root_roundoff;
            if *pivot <= size.clone() * &root_roundoff {
                if rest.clone().abs() <= negligible.clone() * &newton.scales[i] {
                    return None;
                }
                self.is_singular = true;
            }
            Some(size * &noise).filter(|least| *least > zero || *pivot > zero)
        })
    }
}

impl<T: Real> Quadratic<T> for Model<'_, '_, T> {
    fn value(&self, step: &[T]) -> T {
        let problem = self.newton.problem;
        let bend = T::dot(&self.curve(step), step, problem.format) / problem.number(2.0);
        T::dot(&self.gradient, step, problem.format) + bend
    }

    fn solve(&mut self, pinned: &[bool], step: &[T]) -> Vec<T> {
        let free: Vec<usize> = (0..step.len()).filter(|&k| !pinned[k]).collect();
        let mut solution = step.to_vec();
        free.iter().for_each(|&k| solution[k] = self.newton.problem.number(0.0));
        let pull = if free.len() == step.len() { solution.clone() } else { self.curve(&solution) };
        let rhs: Vec<T> = free.iter().map(|&k| -(self.gradient[k].clone() + &pull[k])).collect();
        let iterated = if self.factors() { None } else { self.iterate(&free, &rhs) };
        let found = iterated.unwrap_or_else(|| self.factor(&free, &rhs));
        free.iter().zip(found).for_each(|(&k, found)| solution[k] = found);
        solution
    }
}
