//! The Newton direction: the minimum of the dual's quadratic model, by active sets.

use super::Newton;
use crate::linalg::active_set::{Quadratic, bounded_step};
use crate::linalg::vector::{l2_norm, larger, sort_indices};
use crate::linalg::{Operator, solve_semidefinite};
use crate::real::Real;
use crate::system::{Matrix, checkpoint};

pub(crate) struct Direction<T> {
    pub step: Vec<T>,
    /// Whether the model fell along a direction without curvature, as it does if infeasible.
    pub is_singular: bool,
}

/// The model over the rows that may move, in order of scale, so that of dependent rows the largest
/// is dropped and takes up their rounding errors.
struct Model<'a, 'p, T: Real> {
    newton: &'a Newton<'p, T>,
    rows: Vec<usize>,
    z: Vec<T>,
    gradient: Vec<T>,
    hessian: Matrix<T>,
    /// Whether the multiplier may not be negative.
    bounded: Vec<bool>,
    is_singular: bool,
}

impl<T: Real> Newton<'_, T> {
    pub(crate) fn direction(&self) -> Direction<T> {
        let (mut model, format) = (Model::new(self), self.problem.format);
        let mut pinned = vec![false; model.rows.len()];
        let mut step = model.minimum(pinned.clone());
        // The norm has a kink at zero, which a step through it should stop at.
        for (rows, _) in self.problem.balls() {
            let ball = || (0..model.rows.len()).filter(|&k| rows.contains(&model.rows[k]));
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
        model.rows.iter().zip(step).for_each(|(&i, step)| whole[i] = step);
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
        Self {
            newton,
            z: rows.iter().map(|&i| z[i].clone()).collect(),
            gradient: rows.iter().map(|&i| gradient[i].clone()).collect(),
            hessian: hessian(newton, &rows),
            bounded: rows.iter().map(|&i| bounded[i]).collect(),
            rows,
            is_singular: false,
        }
    }

    fn minimum(&mut self, pinned: Vec<bool>) -> Vec<T> {
        let (z, bounded) = (self.z.clone(), self.bounded.clone());
        bounded_step(self, &z, &bounded, pinned)
    }

    fn curve(&self, step: &[T]) -> Vec<T> {
        let mut product = vec![self.newton.problem.number(0.0); step.len()];
        self.hessian.apply(step, &mut product);
        product
    }
}

impl<T: Real> Quadratic<T> for Model<'_, '_, T> {
    fn value(&self, step: &[T]) -> T {
        let problem = self.newton.problem;
        let bend = T::dot(&self.curve(step), step, problem.format) / problem.number(2.0);
        T::dot(&self.gradient, step, problem.format) + bend
    }

    fn solve(&mut self, pinned: &[bool], step: &[T]) -> Vec<T> {
        let (newton, zero) = (self.newton, self.newton.problem.number(0.0));
        let free: Vec<usize> = (0..step.len()).filter(|&k| !pinned[k]).collect();
        let mut solution = step.to_vec();
        free.iter().for_each(|&k| solution[k] = zero.clone());
        let (block, pull) = if free.len() == step.len() {
            (self.hessian.map(T::clone), solution.clone())
        } else {
            let cell = |i: usize, k: usize| self.hessian[(free[i], free[k])].clone();
            (Matrix::from_fn(free.len(), free.len(), cell), self.curve(&solution))
        };
        let rhs: Vec<T> = free.iter().map(|&k| -(self.gradient[k].clone() + &pull[k])).collect();

        let noise = newton.roundoff.clone() * zero.int(16);
        let (root_roundoff, negligible) =
            (newton.roundoff.clone().sqrt(), larger(newton.negligible.clone(), noise.clone()));
        let found = solve_semidefinite(block, &rhs, &mut |place, pivot, rest| {
            let (k, i) = (free[place], self.rows[free[place]]);
            // The second term is all that is left of a row whose x has underflowed.
            let size = self.hessian[(k, k)].clone()
                + rest.clone().abs() * &newton.peaks[i] * &root_roundoff;
            if *pivot <= size.clone() * &root_roundoff {
                if rest.clone().abs() <= negligible.clone() * &newton.scales[i] {
                    return None;
                }
                self.is_singular = true;
            }
            Some(size * &noise).filter(|least| *least > zero || *pivot > zero)
        });
        free.iter().zip(found).for_each(|(&k, found)| solution[k] = found);
        solution
    }
}

/// `A diag(x) A'` over `rows`, plus the curvature of each ball's norm.
fn hessian<T: Real>(newton: &Newton<T>, rows: &[usize]) -> Matrix<T> {
    let (problem, size) = (newton.problem, rows.len());
    let mut places = vec![None; newton.z.len()];
    rows.iter().enumerate().for_each(|(k, &i)| places[i] = Some(k));
    let mut hessian = Matrix::filled(size, size, problem.number(0.0));
    let mut column: Vec<(usize, &T)> = Vec::new();
    // It falls with the residual, so that the last steps are Newton's own.
    let damping = match newton.clamps.is_empty() {
        true => problem.number(0.0),
        false => {
            let [residual, _] = newton.errors();
            larger(residual, newton.roundoff.clone().sqrt())
        }
    };
    let curvatures = newton.clamps.curvatures(&newton.exponents, &newton.x, &damping);
    for (j, x) in curvatures.iter().enumerate().filter(|(_, x)| !x.is_zero()) {
        column.clear();
        column.extend(newton.columns.row(j).iter().filter_map(|(i, a)| Some((places[*i]?, a))));
        // Each pair lands on one side of the diagonal or the other.
        for (count, &(k, a)) in column.iter().enumerate() {
            checkpoint(count);
            let (weight, out) = (x.clone() * a, hessian.row_mut(k));
            column[..=count].iter().for_each(|&(other, a)| out[other] += &(weight.clone() * a));
        }
    }
    for i in 0..size {
        checkpoint(size);
        let (earlier, row) = hessian.cells_mut().split_at_mut(i * size);
        for (cell, above) in row.iter_mut().zip(earlier.chunks_exact_mut(size)) {
            *cell += &above[i];
            above[i].clone_from(cell);
        }
    }
    for (ball, radius) in problem.balls() {
        let length = l2_norm(&newton.z[ball.clone()], problem.format);
        let curvature = radius.clone() / &length;
        let axis: Vec<(usize, T)> =
            ball.filter_map(|i| Some((places[i]?, newton.z[i].clone() / &length))).collect();
        for (i, along) in &axis {
            let (weight, out) = (curvature.clone() * along, hessian.row_mut(*i));
            let diagonal = out[*i].clone() + (curvature.clone() - weight.clone() * along);
            axis.iter().for_each(|(k, other)| out[*k] -= &(weight.clone() * other));
            out[*i] = diagonal;
        }
    }
    hessian
}
