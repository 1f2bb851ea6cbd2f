//! Solving with the Hessian by conjugate gradients.
//!
//! They run in f64 whatever the format, which only slows Newton's method to a linear rate. In a wider format, slow ones
//! start again under a factor in f64, which costs a hundredth of one in that format.

use super::scaled::{SHIFT_IN_F64, Scaled};
use super::{F64_SPEEDUP, Hessian};
use crate::elp::rounded::worse;
use crate::linalg::vector::{larger, max_norm};
use crate::linalg::{Cholesky, ConjugateGradients};
use crate::real::Real;

/// No solve takes more products than this, however dear a factor is.
const MOST_PRODUCTS: f64 = 5000.0;

/// Under a factor, only its rounding and the balls are left to iterate on.
const PRECONDITIONED_PRODUCTS: u64 = 20;

/// The share of its residual that a Newton step may leave: far from the optimum, and near it.
const FORCING: [f64; 2] = [0.03, 1e-6];

/// How conjugate gradients ended.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Iterated {
    Solved,
    /// Most of the right-hand side lies along directions without curvature.
    Singular,
    Slow,
}

impl<T: Real> Hessian<'_, T> {
    /// Solves the shifted system until the share `aim` of its residual is left, unless that is slow.
    pub fn solve_by_iterating(&self, rhs: &[T], aim: f64) -> Option<Vec<T>> {
        let all: Vec<usize> = (0..rhs.len()).collect();
        let mut solve = Solve::new(self, &all, rhs);
        // A row's residual counts by how far it would move that row's exponents, so light rows count too.
        let rows = || self.rows.iter().zip(&solve.scaled.roots);
        let weights: Vec<T> =
            rows().map(|(&i, root)| self.problem.peaks[i].clone() / root).collect();
        let top = max_norm(&weights, self.problem.format);
        let weights: Vec<f64> =
            weights.into_iter().map(|weight| (weight / &top).to_f64()).collect();
        let size = |solve: &Solve<T>| {
            let rows = solve.state.residual.iter().zip(&weights);
            rows.map(|(r, weight)| r.abs() * weight).fold(0.0, worse)
        };
        let aim = aim * size(&solve);
        while !(size(&solve) <= aim) {
            solve.step().then_some(())?;
        }
        Some(solve.unscaled(&solve.state.solution))
    }

    /// An inexact Newton step in the `free` rows. Each row's residual counts over its scale, and rows that
    /// repeat others may stay off by the share `negligible`.
    pub fn newton_step(
        &self,
        free: &[usize],
        rhs: &[T],
        scales: &[T],
        negligible: &T,
    ) -> (Vec<T>, Iterated) {
        let shares: Vec<T> = rhs.iter().zip(scales).map(|(r, scale)| r.clone() / scale).collect();
        let first = max_norm(&shares, self.problem.format);
        let floor = self.problem.roundoff() * first.int(4) / &first;
        let aim = first.to_f64().clamp(FORCING[1], FORCING[0]).max(floor.to_f64());
        let mut solve = Solve::new(self, free, rhs);
        let weights: Vec<f64> = (solve.units.iter().zip(scales))
            .map(|(unit, scale)| (unit.clone() / scale / &first).to_f64())
            .collect();
        // Residuals are shares of the first.
        let (mut least, mut best) = (1.0, solve.state.solution.clone());
        while least > aim {
            if !solve.step() {
                return (solve.unscaled(&solve.state.solution), Iterated::Slow);
            }
            let ConjugateGradients { residual, solution, .. } = &solve.state;
            let left = |shift: f64| {
                let rows = residual.iter().zip(solution).zip(&weights);
                rows.map(|((r, v), weight)| (r + shift * v).abs() * weight).fold(0.0, f64::max)
            };
            if left(SHIFT_IN_F64) < least {
                (least, best) = (left(SHIFT_IN_F64), solution.clone());
            }
            // What is left then is carried by the shift alone.
            if left(0.0) <= aim / 2.0 {
                break;
            }
        }
        if least > 0.5 && first > larger(negligible.clone(), floor * &first * first.int(4)) {
            return (solve.unscaled(&solve.state.solution), Iterated::Singular);
        }
        (solve.unscaled(&best), Iterated::Solved)
    }
}

/// Conjugate gradients on some rows of the scaled Hessian.
struct Solve<'a, T> {
    scaled: &'a Scaled<T>,
    free: &'a [usize],
    /// What 1 stands for in each row's residual. It is the row's root times `size`.
    units: Vec<T>,
    size: T,
    state: ConjugateGradients,
    most_products: u64,
    /// The right-hand side, while a factor in f64 is still to be tried.
    spare: Option<Vec<f64>>,
    preconditioner: Option<Cholesky<f64>>,
}

impl<'a, T: Real> Solve<'a, T> {
    fn new(hessian: &'a Hessian<T>, free: &'a [usize], rhs: &[T]) -> Self {
        let scaled = hessian.scaled.get_or_init(|| {
            let Hessian { problem, rows, curvatures, balls, .. } = hessian;
            Scaled::new((&problem.a, rows), curvatures, balls, hessian.diagonal())
        });
        let rhs: Vec<T> =
            free.iter().zip(rhs).map(|(&k, r)| r.clone() / &scaled.roots[k]).collect();
        let size = max_norm(&rhs, hessian.problem.format);
        let size = if size.is_zero() { size.int(1) } else { size };
        // Giving up costs as much as the factor that follows, so a solve may run to twice that.
        let most_products =
            (2.0 * hessian.products_of_a_factor(F64_SPEEDUP)).min(MOST_PRODUCTS) as u64;
        let rhs: Vec<f64> = rhs.into_iter().map(|r| (r / &size).to_f64()).collect();
        Self {
            spare: (hessian.width() > 1.0 && hessian.can_factor()).then(|| rhs.clone()),
            preconditioner: None,
            units: free.iter().map(|&k| scaled.roots[k].clone() * &size).collect(),
            state: ConjugateGradients::new(rhs),
            scaled,
            free,
            size,
            most_products,
        }
    }

    /// Tells whether it could take a step.
    fn step(&mut self) -> bool {
        if let Some(rhs) = self.spare.take_if(|_| self.state.products >= self.most_products) {
            self.preconditioner = Some(self.scaled.preconditioner(self.free));
            (self.state, self.most_products) =
                (ConjugateGradients::new(rhs), PRECONDITIONED_PRODUCTS);
        }
        let residual = match &self.preconditioner {
            Some(factor) => factor.solve(&self.state.residual),
            None => self.state.residual.clone(),
        };
        self.state.products < self.most_products
            && self.state.step(&residual, |v| self.scaled.times(self.free, v))
    }

    fn unscaled(&self, solution: &[f64]) -> Vec<T> {
        let number = |v: f64| T::from_f64(v, self.size.format());
        let rows = self.free.iter().zip(solution);
        rows.map(|(&k, &v)| number(v) * &self.size / &self.scaled.roots[k]).collect()
    }
}
