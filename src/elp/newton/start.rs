//! Where Newton's method starts.

use rug::Float;

use super::Newton;
use crate::linalg::vector::{difference, larger};
use crate::real::Real;
use crate::system::checkpoint;

/// The most passes over the rows in a fresh start, each a small fraction of a Newton step.
const SWEEPS: usize = 32;

/// The most passes if a row's entries differ, since each of those takes an exponential.
const COSTLY_SWEEPS: usize = 4;

/// A row that is this close to its target is left to Newton's method.
const CLOSE: f64 = 0.03;

impl<T: Real> Newton<'_, T> {
    /// Moves to the start with the least dual value, or to a fresh one if none is finite.
    pub(crate) fn start(&mut self, starts: &[Vec<Float>]) {
        let format = self.problem.format;
        let rounded = starts.iter().map(|z| z.iter().map(|z| T::from_float(z, format)).collect());
        let best = (rounded.map(|z| self.fit_mass(z)))
            .map(|(z, x)| (T::sum(&x, format) + self.problem.support(&z), z))
            .filter(|(value, _)| value.is_finite())
            .reduce(|best, other| if other.0 < best.0 { other } else { best });
        let z = best.map_or_else(|| self.scale_rows(), |(_, z)| z);
        if self.move_to(z).is_err() {
            self.x.fill(T::infinity(self.problem.format));
        }
    }

    /// Clips the inequalities' multipliers and sets that of a fixed mass. Returns z and x(z).
    fn fit_mass(&self, mut z: Vec<T>) -> (Vec<T>, Vec<T>) {
        let zero = self.problem.number(0.0);
        self.problem.inequalities().for_each(|i| z[i] = larger(zero.clone(), z[i].clone()));
        let exponents = difference(&self.base, &self.problem.price(&z));
        let (Some(mass), Some(last)) = (&self.problem.mass, z.last_mut()) else {
            return (z, exponents.into_iter().map(T::exp).collect());
        };
        let top = exponents.iter().cloned().fold(exponents[0].clone(), larger);
        let weights: Vec<T> = exponents.into_iter().map(|e| (e - &top).exp()).collect();
        let scale = mass.clone() / T::sum(&weights, self.problem.format);
        *last += &(top - scale.clone().ln());
        (z, weights.into_iter().map(|weight| weight * &scale).collect())
    }

    /// Iterative scaling on the rows without negative numbers. It finds the orders of magnitude,
    /// which Newton's method would cross a factor of e at a time.
    fn scale_rows(&self) -> Vec<T> {
        let (problem, zero) = (self.problem, self.problem.number(0.0));
        let (mut z, mut x) = self.fit_mass(self.z.clone());
        let mut scalable: Vec<bool> = (problem.b.iter().enumerate())
            .map(|(i, b)| *b > zero && problem.a.row(i).iter().all(|(_, a)| *a > zero))
            .collect();
        problem.inequalities().for_each(|i| scalable[i] = false);
        let rows: Vec<usize> = (0..z.len()).filter(|&i| scalable[i]).collect();
        let (one, close) = (problem.number(1.0), problem.number(CLOSE));
        let is_even = |&i: &usize| problem.a.row(i).iter().all(|(_, a)| *a == problem.peaks[i]);
        for _ in 0..if rows.iter().all(is_even) { SWEEPS } else { COSTLY_SWEEPS } {
            let mut moved = false;
            for &i in &rows {
                let (row, peak) = (problem.a.row(i), &problem.peaks[i]);
                checkpoint(row.len());
                let sum = row.iter().fold(zero.clone(), |sum, (j, a)| sum + a.clone() * &x[*j]);
                let ratio = problem.b[i].clone() / sum;
                if (ratio.clone() - &one).abs() < close {
                    continue;
                }
                let change = ratio.clone().ln() / peak;
                if change.is_finite() {
                    for (j, a) in row {
                        x[*j] *=
                            &if a == peak { ratio.clone() } else { (a.clone() * &change).exp() };
                    }
                    z[i] -= &change;
                    moved = true;
                }
            }
            if !moved {
                break;
            }
        }
        z
    }
}
