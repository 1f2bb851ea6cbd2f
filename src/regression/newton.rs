//! Newton's method with active sets for the elastic net.
//!
//! Once each coefficient's sign is fixed, the objective is quadratic. An iteration admits the zero
//! coefficients whose correlation most exceeds l1, and minimizes without letting a sign change.
//! It stops when the least subgradient over the curvature, which bounds the error, is small against w.

use rug::Float;

use super::problem::Centered;
use crate::linalg::active_set::{Quadratic, bounded_step};
use crate::linalg::solve_semidefinite;
use crate::linalg::vector::{all_finite, l2_norm, larger, max_norm, sort_indices};
use crate::real::Real;
use crate::run::{Cause, Goal, Iterative, Patience, Step};
use crate::system::{Matrix, Result, checkpoint, parallel};

/// Iterations that may pass with neither the objective nor the error at a new low.
const PATIENCE: u64 = 2;

/// A regression in a working format.
pub(crate) struct Data<T: Real> {
    pub format: T::Format,
    pub columns: Vec<Vec<T>>,
    pub response: Vec<T>,
    pub l1: T,
    pub l2: T,
    /// If the problem has no l2, what stands for it in the bound on the error.
    curvature: Option<Float>,
}

impl<T: Real> Data<T> {
    pub fn new(exact: &Centered, format: T::Format) -> Self {
        Self {
            format,
            columns: parallel::map(exact.predictors.len(), 1, &|k| {
                exact.predictors[k].rounded(format)
            }),
            response: exact.response.rounded(format),
            l1: T::from_exact(&exact.problem.l1, format),
            l2: T::from_exact(&exact.problem.l2, format),
            curvature: exact
                .problem
                .l2
                .sign()
                .is_eq()
                .then(|| Float::with_val(53, exact.curvature())),
        }
    }

    /// Whether rounding kept any l2 from zero, and everything from infinity.
    pub fn is_held(&self) -> bool {
        let numbers = self.columns.iter().chain([&self.response]);
        (!self.l2.is_zero() || self.curvature.is_some())
            && self.l1.is_finite()
            && self.l2.is_finite()
            && numbers.into_iter().all(|x| all_finite(x))
    }

    /// The chosen columns times `weights`.
    pub fn combine(&self, chosen: impl IntoIterator<Item = usize>, weights: &[T]) -> Vec<T> {
        let mut sum = vec![self.l2.int(0); self.response.len()];
        for (j, weight) in chosen.into_iter().zip(weights).filter(|(_, weight)| !weight.is_zero()) {
            checkpoint(sum.len());
            T::axpy(weight, &self.columns[j], &mut sum);
        }
        sum
    }
}

pub(crate) struct Newton<'a, T: Real> {
    data: &'a Data<T>,
    goal: &'a Goal,
    pub w: Vec<T>,
    /// The subgradient of least norm.
    slope: Vec<T>,
    /// The inner products of the columns that have been active, in order of admission.
    gram: Vec<Vec<T>>,
    admitted: Vec<usize>,
    places: Vec<Option<usize>>,
    /// For the objective and for the error.
    patience: [Patience<T>; 2],
    /// Steps after which a run that still creeps on counts as stalled.
    pub steps_left: usize,
}

impl<'a, T: Real> Newton<'a, T> {
    pub fn new(data: &'a Data<T>, w: Vec<T>, goal: &'a Goal) -> Self {
        let (slope, places) = (w.clone(), vec![None; w.len()]);
        let (gram, admitted) = (Vec::new(), Vec::new());
        let mut newton = Self {
            data,
            goal,
            w,
            slope,
            gram,
            admitted,
            places,
            patience: Default::default(),
            steps_left: usize::MAX,
        };
        newton.measure();
        newton
    }

    /// Sets the subgradient, and returns the objective.
    fn measure(&mut self) -> T {
        let (Data { format, columns, response, l1, l2, .. }, zero) =
            (self.data, self.data.l2.int(0));
        let mut misfit = self.data.combine(0..columns.len(), &self.w);
        T::axpy(&zero.int(-1), response, &mut misfit);
        let mut objective = T::dot(&misfit, &misfit, *format) / zero.int(2);
        for ((slope, w), column) in self.slope.iter_mut().zip(&self.w).zip(columns) {
            checkpoint(column.len());
            let smooth = T::dot(column, &misfit, *format) + w.clone() * l2;
            let rising = larger(smooth.clone() - l1, zero.clone());
            *slope = match smooth {
                smooth if *w > zero => smooth + l1,
                smooth if *w < zero => smooth - l1,
                smooth if smooth < zero => -larger(-smooth - l1, zero.clone()),
                _ => rising,
            };
            objective += &((w.clone().abs() * l2 / zero.int(2) + l1) * w.clone().abs());
        }
        objective
    }

    /// Solves `(X' X + l2) d = rhs` over the chosen columns.
    pub fn solve(&mut self, chosen: &[usize], rhs: &[T]) -> Vec<T> {
        let Data { format, columns, response, l2, .. } = self.data;
        if chosen.len() <= 2 * response.len() {
            chosen.iter().for_each(|&j| self.admit(j));
            let places: Vec<usize> = chosen.iter().filter_map(|&j| self.places[j]).collect();
            let cell = |i: usize, k: usize| {
                self.gram[places[i].max(places[k])][places[i].min(places[k])].clone()
            };
            return solve_shifted(Matrix::from_fn(rhs.len(), rhs.len(), cell), l2, rhs);
        }
        // With more columns than rows, the dual's Hessian X X' + l2 is the smaller.
        let mut outer = Matrix::filled(response.len(), response.len(), l2.int(0));
        for column in chosen.iter().map(|&j| &columns[j]) {
            for (i, x) in column.iter().enumerate() {
                checkpoint(column.len());
                T::axpy(x, &column[i..], &mut outer.row_mut(i)[i..]);
            }
        }
        let dual = solve_shifted(outer, l2, &self.data.combine(chosen.iter().copied(), rhs));
        let entry =
            |(&j, rhs): (&usize, &T)| (rhs.clone() - T::dot(&columns[j], &dual, *format)) / l2;
        chosen.iter().zip(rhs).map(entry).collect()
    }

    fn admit(&mut self, j: usize) {
        if self.places[j].is_none() {
            let Data { format, columns, response, .. } = self.data;
            self.places[j] = Some(self.admitted.len());
            self.admitted.push(j);
            let product = |k: usize| T::dot(&columns[j], &columns[self.admitted[k]], *format);
            let grain = 20_000usize.div_ceil(response.len());
            self.gram.push(parallel::map(self.admitted.len(), grain, &product));
        }
    }

    /// The coefficients that are not zero, and at most as many again that should not be.
    fn active(&self) -> Vec<usize> {
        let (mut active, mut waiting): (Vec<usize>, Vec<usize>) =
            (0..self.w.len()).partition(|&j| !self.w[j].is_zero() || self.data.l1.is_zero());
        waiting.retain(|&j| !self.slope[j].is_zero());
        let size = |j: usize| self.slope[j].to_float().abs();
        sort_indices(&mut waiting, &|a, b| size(b).total_cmp(&size(a)));
        waiting.truncate(active.len().max(8));
        active.extend(waiting);
        active
    }
}

/// Solves `(matrix + shift) x = rhs`, raising any pivot that rounding has ruined.
fn solve_shifted<T: Real>(mut matrix: Matrix<T>, shift: &T, rhs: &[T]) -> Vec<T> {
    let noise = T::from_float(&(T::info(shift.format()).unit_roundoff() * 4u32), shift.format());
    (0..rhs.len()).for_each(|i| matrix[(i, i)] += shift);
    let least: Vec<T> = (0..rhs.len()).map(|i| matrix[(i, i)].clone() * &noise).collect();
    solve_semidefinite(matrix, rhs, &mut |i, _, _| Some(larger(shift.clone(), least[i].clone())))
}

/// The objective over the active coefficients, each multiplied by its sign.
struct Orthant<'a, 'b, T: Real> {
    newton: &'a mut Newton<'b, T>,
    active: &'a [usize],
    signs: &'a [T],
}

impl<T: Real> Orthant<'_, '_, T> {
    fn signed(&self, step: &[T]) -> Vec<T> {
        step.iter().zip(self.signs).map(|(step, sign)| step.clone() * sign).collect()
    }
}

impl<T: Real> Quadratic<T> for Orthant<'_, '_, T> {
    fn value(&self, step: &[T]) -> T {
        let (data, step) = (self.newton.data, self.signed(step));
        let image = data.combine(self.active.iter().copied(), &step);
        let slope: Vec<T> = self.active.iter().map(|&j| self.newton.slope[j].clone()).collect();
        let bend =
            T::dot(&image, &image, data.format) + T::dot(&step, &step, data.format) * &data.l2;
        T::dot(&slope, &step, data.format) + bend / data.l2.int(2)
    }

    fn solve(&mut self, pinned: &[bool], step: &[T]) -> Vec<T> {
        let (data, mut step) = (self.newton.data, self.signed(step));
        let free: Vec<usize> = (0..step.len()).filter(|&k| !pinned[k]).collect();
        free.iter().for_each(|&k| step[k] = data.l2.int(0));
        let image = data.combine(self.active.iter().copied(), &step);
        let chosen: Vec<usize> = free.iter().map(|&k| self.active[k]).collect();
        let pull =
            |&j: &usize| -(T::dot(&data.columns[j], &image, data.format) + &self.newton.slope[j]);
        let rhs: Vec<T> = chosen.iter().map(pull).collect();
        free.iter().zip(self.newton.solve(&chosen, &rhs)).for_each(|(&k, found)| step[k] = found);
        self.signed(&step)
    }
}

impl<T: Real> Iterative for Newton<'_, T> {
    fn step(&mut self) -> Result<Step, Cause> {
        let (data, zero, active) = (self.data, self.data.l2.int(0), self.active());
        let is_negative =
            |j: usize| self.w[j] < zero || self.w[j].is_zero() && self.slope[j] > zero;
        let signs: Vec<T> =
            active.iter().map(|&j| zero.int(if is_negative(j) { -1 } else { 1 })).collect();
        let sizes: Vec<T> = active.iter().map(|&j| self.w[j].clone().abs()).collect();
        let bounded = vec![!data.l1.is_zero(); active.len()];
        let mut orthant = Orthant { newton: self, active: &active, signs: &signs };
        let step = bounded_step(&mut orthant, &sizes, &bounded, vec![false; active.len()]);
        let step = orthant.signed(&step);
        if !all_finite(&step) || !all_finite(&self.slope) {
            return Err(Cause::Overflow);
        }
        active.iter().zip(&step).for_each(|(&j, step)| self.w[j] += step);

        let (objective, error) = (self.measure(), l2_norm(&self.slope, data.format));
        let curvature = data.curvature.clone().unwrap_or_else(|| data.l2.to_float());
        let unit = curvature * max_norm(&self.w, data.format).to_float();
        let mut step =
            Step::new(if error.is_zero() { error.to_float() } else { error.to_float() / unit }, 2);
        step.done = self.goal.is_met(&step.residual);
        let [of_objective, of_error] = &mut self.patience;
        let idle = of_objective
            .idle_after(objective, |low| low)
            .min(of_error.idle_after(error, |low| low));
        self.steps_left = self.steps_left.saturating_sub(1);
        if !step.done && self.goal.may_stall() && (idle > PATIENCE || self.steps_left == 0) {
            return Err(Cause::RoundingFloor);
        }
        Ok(step)
    }
}
