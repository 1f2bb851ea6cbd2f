//! Sinkhorn's iteration with Anderson acceleration.
//!
//! The next iterate is the combination of recent Sinkhorn steps whose residuals cancel best.
//! One that lowers the dual value is replaced by a plain step. A cluster that is cut off from the rest has
//! a residual that no combination changes, so on such a plateau it is moved by ever longer strides.
//!
//! Source: Walker and Ni, "Anderson acceleration for fixed-point iterations" (2011).

use rug::Float;

use super::target::StageTolerance;
use crate::gibbs::Rule;
use crate::gibbs::kernel::{DenseKernel, RowFit};
use crate::linalg::Side;
use crate::run::{Cause, Iterative, Patience, Step};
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

/// Steps without halving the error, after which columns on a plateau are looked for.
const PLATEAU_STEPS: u64 = 5;

/// A column is on a plateau if its Sinkhorn step has changed by less than this share of itself.
const PLATEAU_CHANGE: f64 = 0.03;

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
        let dual = rule.dual_gain(&row_steps, &column_steps);
        let steps = [row_steps, column_steps];
        let rule = rule.after(&steps);
        let mut correction = rule.steps(Side::Columns, &ln_column_sums);
        correction.iter_mut().for_each(|step| *step = step.min(LONGEST_STEP));
        let residuals = rule.residuals(&simd::exps(&ln_column_sums));
        Self { error: rule.error(&residuals), residuals, dual, steps, correction }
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
    patience: Patience<f64>,
    /// The last Sinkhorn step before the current one, and the length of the next stride on a plateau.
    earlier: Vec<f64>,
    stride: f64,
}

impl Iterative for Anderson<'_> {
    fn step(&mut self) -> Result<Step, Cause> {
        if self.steps > self.budget || !self.current.error.is_finite() {
            return Err(Cause::RoundingFloor);
        }
        let is_slow =
            self.patience.idle_after(self.current.error, |error| error / 2.0) > PLATEAU_STEPS;
        if !(is_slow && self.cross_plateau()) {
            self.advance();
        }
        self.steps += 1.0;
        Ok(Step { done: self.is_done(), ..Step::new(Float::with_val(53, self.current.error), 2) })
    }
}

impl<'a> Anderson<'a> {
    pub fn new(
        mut kernel: DenseKernel<'a>,
        rule: &'a F64Balance,
        column_steps: Vec<f64>,
        tolerance: StageTolerance,
        budget: f64,
    ) -> Self {
        let nu = &rule.shares[Side::Columns];
        Self {
            current: Iterate::new(&mut kernel, rule, column_steps),
            kernel,
            rule,
            tolerance,
            budget,
            steps: 0.0,
            weights: nu.iter().map(|share| share.sqrt()).collect(),
            history: Vec::new(),
            gram: [[0.0; MEMORY]; MEMORY],
            stored: 0,
            patience: Patience::default(),
            earlier: Vec::new(),
            stride: 1.0,
        }
    }

    pub fn is_done(&self) -> bool {
        let StageTolerance { marginal, line, least_share } = self.tolerance;
        self.current.error <= marginal
            && self.rule.after(&self.current.steps).worst_line(&self.current.residuals, least_share)
                <= line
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
        self.earlier = std::mem::replace(&mut self.current, next).correction;
    }

    /// Tries a stride of the columns that are on a plateau, in one pass. Tells whether there are any.
    fn cross_plateau(&mut self) -> bool {
        let is_flat = |now: f64, before: f64| {
            (now - before).abs() < PLATEAU_CHANGE * now.abs() && now.abs() > self.tolerance.line
        };
        let earlier = std::mem::take(&mut self.earlier);
        let flat: Vec<f64> = self
            .current
            .correction
            .iter()
            .zip(earlier)
            .map(|(&now, before)| if is_flat(now, before) { now.signum() } else { 0.0 })
            .collect();
        if flat.iter().all(|&sign| sign == 0.0) {
            return false;
        }
        let guess =
            simd::zipped(&self.current.image(), &flat, |image, sign| image + self.stride * sign);
        let next = Iterate::new(&mut self.kernel, self.rule, guess);
        if next.dual > self.current.dual && next.error.is_finite() {
            self.earlier = std::mem::replace(&mut self.current, next).correction;
            self.stride = (2.0 * self.stride).min(LONGEST_LEAP);
        } else {
            self.stride = (self.stride / 4.0).max(1.0);
        }
        true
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
