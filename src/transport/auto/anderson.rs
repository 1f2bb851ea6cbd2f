//! Sinkhorn's iteration with Anderson acceleration.
//!
//! The next iterate is the combination of recent Sinkhorn steps whose residuals cancel best.
//! One that lowers the dual value is replaced by a plain step.
//!
//! Source: Walker and Ni, "Anderson acceleration for fixed-point iterations" (2011).

use rug::Float;

use super::target::StageTolerance;
use crate::gibbs::Rule;
use crate::gibbs::kernel::{DenseKernel, RowFit};
use crate::linalg::Side;
use crate::run::{Cause, Iterative, Step};
use crate::system::Result;
use crate::system::simd::{self, vectorized};
use crate::transport::balance::F64Balance;

/// Steps that are remembered. More gain little, and cost as much as a small pass.
const MEMORY: usize = 12;

/// The longest Sinkhorn step, which only a column that has underflowed would exceed.
pub(super) const LONGEST_STEP: f64 = 100.0;

/// The furthest that the combination may lie from Sinkhorn's own step.
const LONGEST_LEAP: f64 = 50.0;

/// The share that is added to the diagonal of the normal equations, which square the condition.
const RIDGE: f64 = 1e-10;

/// An iterate whose rows fit.
pub(super) struct Iterate {
    /// How far the rows and the columns have moved.
    pub steps: [Vec<f64>; 2],
    pub error: f64,
    residuals: Vec<f64>,
    dual: f64,
    /// Sinkhorn's step from here.
    correction: Vec<f64>,
}

impl Iterate {
    fn new(kernel: &mut DenseKernel, rule: &F64Balance, column_steps: Vec<f64>) -> Self {
        let RowFit { row_steps, ln_column_sums } = kernel.fit_rows(&column_steps, rule);
        let mut correction = rule.steps(Side::Columns, &ln_column_sums);
        correction.iter_mut().for_each(|step| *step = step.min(LONGEST_STEP));
        let residuals = rule.residuals(&simd::exps(&ln_column_sums));
        Self {
            error: simd::l1_norm(&residuals),
            residuals,
            dual: rule.dual_gain(&row_steps, &column_steps),
            steps: [row_steps, column_steps],
            correction,
        }
    }

    fn image(&self) -> Vec<f64> {
        simd::plus(&self.steps[Side::Columns], &self.correction)
    }
}

pub(super) struct Anderson<'a> {
    kernel: DenseKernel<'a>,
    rule: &'a F64Balance,
    tolerance: StageTolerance,
    /// The run counts as stalled after this many steps.
    budget: f64,
    pub steps: f64,
    pub current: Iterate,
    /// The square roots of the columns' shares, which weigh the residuals.
    weights: Vec<f64>,
    /// Between consecutive iterates: the change of the weighted residual, and of Sinkhorn's image.
    history: Vec<(Vec<f64>, Vec<f64>)>,
    gram: [[f64; MEMORY]; MEMORY],
    stored: usize,
}

impl Iterative for Anderson<'_> {
    fn step(&mut self) -> Result<Step, Cause> {
        if self.steps > self.budget || !self.current.error.is_finite() {
            return Err(Cause::RoundingFloor);
        }
        self.advance();
        self.steps += 1.0;
        Ok(Step { done: self.is_done(), ..Step::new(Float::with_val(53, self.current.error), 2) })
    }
}

impl<'a> Anderson<'a> {
    pub fn new(
        mut kernel: DenseKernel<'a>,
        rule: &'a F64Balance,
        tolerance: StageTolerance,
        budget: f64,
    ) -> Self {
        let nu = &rule.shares[Side::Columns];
        Self {
            current: Iterate::new(&mut kernel, rule, vec![0.0; nu.len()]),
            kernel,
            rule,
            tolerance,
            budget,
            steps: 0.0,
            weights: nu.iter().map(|share| share.sqrt()).collect(),
            history: Vec::new(),
            gram: [[0.0; MEMORY]; MEMORY],
            stored: 0,
        }
    }

    pub fn is_done(&self) -> bool {
        let StageTolerance { marginal, line, least_share } = self.tolerance;
        self.current.error <= marginal
            && self.rule.worst_line(&self.current.residuals, least_share) <= line
    }

    /// One pass over the kernel.
    fn advance(&mut self) {
        let image = self.current.image();
        let mut leap = vec![0.0; image.len()];
        let coefficients = self.coefficients();
        vectorized!(for (coefficient, (_, change)) in coefficients.iter().zip(&self.history) {
            simd::axpy(-coefficient, change, &mut leap);
        });
        // On a plateau the fit is singular, and the dual hardly sees a faint column that is flung away.
        let shrink = (LONGEST_LEAP / vectorized!(simd::max_of(&leap, f64::abs))).min(1.0);
        let guess = simd::zipped(&image, &leap, |image, leap| image + shrink * leap);
        let next = Iterate::new(&mut self.kernel, self.rule, guess);
        let moves = self.current.steps.iter().map(|side| vectorized!(simd::max_of(side, f64::abs)));
        // A few roundings of the steps, and of the logarithms of the sums behind them.
        let noise = 1e-15 * (10.0 + moves.sum::<f64>());
        let is_sound = next.dual >= self.current.dual - noise && next.error.is_finite();
        if !is_sound && self.stored > 0 {
            self.history.clear();
            self.stored = 0;
            return;
        }
        let change = simd::minus(&next.correction, &self.current.correction);
        let change = simd::zipped(&change, &self.weights, |change, weight| change * weight);
        self.remember((change, simd::minus(&next.image(), &image)));
        self.current = next;
    }

    fn remember(&mut self, changes: (Vec<f64>, Vec<f64>)) {
        let slot = self.stored % MEMORY;
        self.stored += 1;
        match self.history.get_mut(slot) {
            Some(oldest) => *oldest = changes,
            None => self.history.push(changes),
        }
        for (k, other) in self.history.iter().enumerate() {
            let product = vectorized!(simd::dot(&other.0, &self.history[slot].0));
            (self.gram[k][slot], self.gram[slot][k]) = (product, product);
        }
    }

    /// The least-squares fit of the residual by its changes, from the normal equations.
    fn coefficients(&self) -> Vec<f64> {
        let residual =
            simd::zipped(&self.current.correction, &self.weights, |step, weight| step * weight);
        let products =
            self.history.iter().map(|(change, _)| vectorized!(simd::dot(change, &residual)));
        let (mut x, mut matrix): (Vec<f64>, _) = (products.collect(), self.gram);
        let size = x.len();
        (0..size).for_each(|k| matrix[k][k] = matrix[k][k] * (1.0 + RIDGE) + f64::MIN_POSITIVE);
        for k in 0..size {
            let pivot = matrix[k];
            for row in k + 1..size {
                let factor = matrix[row][k] / pivot[k];
                simd::axpy(-factor, &pivot[k..size], &mut matrix[row][k..size]);
                x[row] -= factor * x[k];
            }
        }
        for k in (0..size).rev() {
            let known: f64 = (k + 1..size).map(|later| matrix[k][later] * x[later]).sum();
            x[k] = (x[k] - known) / matrix[k][k];
        }
        x
    }
}
