//! How far Newton's method goes along a direction.
//!
//! The search brackets a zero of the slope. Values would be of no use near the optimum, where they
//! differ by less than their rounding errors.

use std::ops::Range;

use super::{Newton, Variant};
use crate::linalg::vector::{absolute_dot, difference, l2_norm, larger, max_norm};
use crate::real::Real;
use crate::run::Cause;
use crate::system::{Result, checkpoint};

const MAX_TRIALS: usize = 60;

/// The first trial lets no exponent pass the largest by more than this.
const HEADROOM: f64 = 4.0;

/// A step is long enough once the slope has fallen to this share of the first.
const FLAT: f64 = 0.15;

/// The dual along a direction.
struct Line<'a, 'p, T: Real> {
    newton: &'a Newton<'p, T>,
    step: &'a [T],
    /// How fast each exponent falls.
    fall: Vec<T>,
}

impl<T: Real> Newton<'_, T> {
    /// Takes the multipliers of each violated ball off zero, where the norm has no Hessian.
    pub(crate) fn wake_balls(&mut self) -> Result<(), Cause> {
        let (problem, format) = (self.problem, self.problem.format);
        for (rows, radius) in problem.balls() {
            let distance = l2_norm(&self.slack[rows.clone()], format);
            if distance > *radius && self.z[rows.clone()].iter().all(T::is_zero) {
                let mut step = vec![problem.number(0.0); self.z.len()];
                rows.for_each(|i| step[i] = -self.slack[i].clone() / &distance);
                let fall = self.problem.price(&step);
                let weighted: Vec<T> =
                    fall.iter().zip(&self.x).map(|(s, x)| s.clone() * x).collect();
                let length = (distance - radius) / T::dot(&weighted, &fall, format);
                if length.is_finite() {
                    step.iter_mut().for_each(|step| *step *= &length);
                }
                self.search(&step)?;
            }
        }
        Ok(())
    }

    /// Moves to near the minimum along `step`, which keeps the bounds up to a length of 1.
    pub(crate) fn search(&mut self, step: &[T]) -> Result<(), Cause> {
        let (problem, zero) = (self.problem, self.problem.number(0.0));
        let length = Line { newton: self, step, fall: self.problem.price(step) }.length();
        let mut z = self.z.clone();
        T::axpy(&length, step, &mut z);
        let residue = self.roundoff.clone() * zero.int(4);
        for i in problem.inequalities() {
            if z[i] <= self.z[i].clone() * &residue {
                z[i] = zero.clone();
            }
        }
        for (rows, _) in problem.balls() {
            let [before, after] = [&self.z, &z].map(|z| max_norm(&z[rows.clone()], problem.format));
            if after <= before * &residue {
                z[rows].fill(zero.clone());
            }
        }
        self.move_to(z)
    }
}

impl<T: Real> Line<'_, '_, T> {
    fn length(&self) -> T {
        let (problem, limit) = (self.newton.problem, self.limit());
        let (zero, two) = (problem.number(0.0), problem.number(2.0));
        let flat = -self.slope(&zero, &self.newton.x) * problem.number(FLAT);
        let (mut low, mut high, mut length) = (zero.clone(), None, self.first_trial());
        for _ in 0..MAX_TRIALS {
            checkpoint(self.fall.len());
            let exponents: Vec<T> = (self.newton.exponents.iter().zip(&self.fall))
                .map(|(exponent, fall)| exponent.clone() - fall.clone() * &length)
                .collect();
            let x = self.newton.clamps.x(&exponents);
            let (slope, noise) = (self.slope(&length, &x), self.noise(&x));
            let is_flat = slope.clone().abs() <= flat.clone().abs() + &noise;
            if noise.is_finite() && is_flat && (slope <= noise || self.is_lower(&length, &x)) {
                return length;
            }
            if slope < zero && noise.is_finite() {
                low = length.clone();
            } else {
                high = Some(length.clone());
            }
            length = match (&high, &limit) {
                (Some(high), _) => (low.clone() + high) / &two,
                (None, Some(limit)) if length >= *limit => return length,
                (None, Some(limit)) if length.clone() * &two > *limit => limit.clone(),
                (None, _) => length * &two,
            };
        }
        // A variable that comes off its bound may turn the slope within less than bisection has resolved.
        let Newton { clamps, exponents, variant, .. } = self.newton;
        let kink =
            clamps.next_release(exponents, &self.fall, &low).filter(|_| *variant != Variant::Named);
        kink.filter(|kink| high.is_some_and(|high| *kink <= high)).unwrap_or(low)
    }

    /// The length at which a multiplier meets its bound, or a ball's its kink.
    fn limit(&self) -> Option<T> {
        let (problem, z, step) = (self.newton.problem, &self.newton.z, self.step);
        let falling = problem.inequalities().filter(|&i| step[i] < problem.number(0.0));
        let ends_at_zero = |rows: &Range<usize>| {
            rows.clone().all(|i| z[i] == -step[i].clone()) && self.moves(rows)
        };
        let kinks = problem.balls().filter(|(rows, _)| ends_at_zero(rows));
        (falling.map(|i| -z[i].clone() / &step[i]))
            .chain(kinks.map(|_| problem.number(1.0)))
            .chain(self.newton.is_plain.then(|| problem.number(1.0)))
            .reduce(|a, b| if b < a { b } else { a })
            .map(|limit| larger(limit, problem.number(1.0)))
    }

    fn moves(&self, rows: &Range<usize>) -> bool {
        !self.step[rows.clone()].iter().all(T::is_zero)
    }

    fn first_trial(&self) -> T {
        let (problem, exponents) = (self.newton.problem, &self.newton.exponents);
        let ln_x = self.newton.clamps.ln_x(exponents);
        let Some(top) = ln_x.iter().cloned().reduce(larger) else {
            return problem.number(1.0);
        };
        let ceiling = top + problem.number(HEADROOM);
        // A variable at its upper bound cannot rise.
        let free = exponents.iter().zip(&ln_x).zip(&self.fall).filter(|((e, ln), _)| e <= ln);
        let rates = free.map(|((e, _), fall)| fall.clone() / (e.clone() - &ceiling));
        problem.number(1.0) / rates.filter(T::is_finite).fold(problem.number(1.0), larger)
    }

    fn point(&self, length: &T) -> Vec<T> {
        let mut z = self.newton.z.clone();
        T::axpy(length, self.step, &mut z);
        z
    }

    /// The slope at this length, where the variables are `x`.
    fn slope(&self, length: &T, x: &[T]) -> T {
        let (newton, format) = (self.newton, self.newton.problem.format);
        let mut slope = T::dot(&newton.slack, self.step, format)
            + T::dot(&difference(&newton.x, x), &self.fall, format);
        for (rows, radius) in newton.problem.balls() {
            let (z, step) = (&self.point(length)[rows.clone()], &self.step[rows]);
            let (norm, speed) = (l2_norm(z, format), l2_norm(step, format));
            let rate = match (norm.is_zero(), length.is_zero()) {
                (false, _) => T::dot(z, step, format) / norm,
                (true, true) => speed,
                (true, false) => -speed,
            };
            slope += &(rate * radius);
        }
        slope
    }

    /// The rounding error of the slope.
    fn noise(&self, x: &[T]) -> T {
        let (newton, problem) = (self.newton, self.newton.problem);
        let terms = absolute_dot(x, &self.fall, problem.format)
            + absolute_dot(&problem.b, self.step, problem.format);
        terms * &newton.roundoff * problem.number(8.0)
    }

    /// Whether the value here is no higher than at the start, as far as rounding can tell.
    fn is_lower(&self, length: &T, x: &[T]) -> bool {
        let (newton, problem) = (self.newton, self.newton.problem);
        let value = |z: &[T], x: &[T]| T::sum(x, problem.format) + problem.support(z);
        let terms = T::sum(x, problem.format) + absolute_dot(&problem.b, &newton.z, problem.format);
        let noise = terms * &newton.roundoff * problem.number(64.0);
        let mut z = self.point(length);
        if !newton.clamps.is_empty() {
            newton.fit_bounds(&mut z);
        }
        value(&z, x) <= value(&newton.z, &newton.x) + noise
    }
}
