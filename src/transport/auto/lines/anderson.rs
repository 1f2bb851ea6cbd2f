//! Sinkhorn's iteration with Anderson acceleration.
//!
//! An accelerated step that lowers the dual value is replaced by a plain step. A cluster that is cut off from the rest has
//! a residual that no combination changes, so on such a plateau it is moved by ever longer strides.
//! Near the end, a slow run takes its steps from the plan's [`StrongCells`] instead.

use rug::Float;

use super::mixing::Mixing;
use super::target::StageTolerance;
use crate::gibbs::kernel::{DenseKernel, RowFit};
use crate::gibbs::{Rule, StrongCells};
use crate::linalg::Side;
use crate::run::{Ending, Patience, Step};
use crate::system::simd::{self, vectorized};
use crate::transport::auto::tuning::{NEAR_ERROR, PLATEAU_CHANGE, PLATEAU_STEPS};
use crate::transport::marginals::F64Balance;

/// The longest move of a column in one step, so that the product of a few of e^this is still in the range of f64.
pub(super) const LONGEST_STEP: f64 = 100.0;

/// An iterate whose rows fit.
pub(super) struct Iterate {
    /// How far the rows and the columns have moved.
    pub steps: [Vec<f64>; 2],
    pub error: f64,
    residuals: Vec<f64>,
    dual: f64,
    column_sums: Vec<f64>,
    /// Sinkhorn's step from here, and the step that is taken in its place.
    plain: Vec<f64>,
    correction: Vec<f64>,
}

impl Iterate {
    fn new(
        kernel: &mut DenseKernel,
        rule: &F64Balance,
        strong: Option<&StrongCells>,
        column_steps: Vec<f64>,
    ) -> Self {
        let RowFit { row_steps, ln_column_sums } = kernel.fit_rows(&column_steps, rule);
        let dual = rule.dual_gain(&row_steps, &column_steps);
        let steps = [row_steps, column_steps];
        let rule = rule.after(&steps);
        let mut plain = rule.steps(Side::Columns, &ln_column_sums);
        plain.iter_mut().for_each(|step| *step = step.min(LONGEST_STEP));
        let column_sums = simd::exps(&ln_column_sums);
        let (residuals, correction) = (rule.residuals(&column_sums), Vec::new());
        let mut iterate = Self {
            error: rule.error(&residuals),
            residuals,
            dual,
            steps,
            column_sums,
            plain,
            correction,
        };
        iterate.correct_by(strong);
        iterate
    }

    fn correct_by(&mut self, strong: Option<&StrongCells>) {
        let Some(cells) = strong else { return self.correction.clone_from(&self.plain) };
        self.correction =
            cells.steps(&simd::zipped(&self.plain, &self.column_sums, |step, sum| step * sum));
        // To carry 1 + s times its mass, a link must rise by ln(1 + s).
        for step in self.correction.iter_mut().filter(|step| step.abs() > 0.01) {
            *step = step.signum() * step.abs().ln_1p();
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
    /// The run is too slow after this many steps.
    budget: f64,
    pub steps: f64,
    pub current: Iterate,
    /// Its residuals are weighted by the square roots of the columns' shares.
    mixing: Mixing,
    patience: Patience<f64>,
    /// The last Sinkhorn step before the current one, and the length of the next stride on a plateau.
    earlier: Vec<f64>,
    stride: f64,
    strong: Option<StrongCells>,
    may_use_strong: bool,
}

impl<'a> Anderson<'a> {
    pub fn step(&mut self) -> Result<Step, Ending> {
        if !self.current.error.is_finite() {
            return Err(Ending::AtFloor);
        }
        if self.steps > self.budget {
            return Err(Ending::Slow);
        }
        let idle = self.patience.idle_after(self.current.error, |error| error / 2.0);
        if idle > PLATEAU_STEPS / 2 && self.current.error < NEAR_ERROR && self.may_use_strong {
            self.may_use_strong = false;
            self.precondition_by(self.strong_cells());
        }
        let is_on_plateau = idle > PLATEAU_STEPS && self.strong.is_none() && self.cross_plateau();
        if !is_on_plateau {
            self.advance();
        }
        self.steps += 1.0;
        Ok(Step { done: self.is_done(), ..Step::new(Float::with_val(53, self.current.error), 2) })
    }

    pub fn new(
        mut kernel: DenseKernel<'a>,
        rule: &'a F64Balance,
        tolerance: StageTolerance,
        budget: f64,
    ) -> Self {
        let nu = &rule.shares[Side::Columns];
        let current = Iterate::new(&mut kernel, rule, None, vec![0.0; nu.len()]);
        Self {
            current,
            kernel,
            rule,
            tolerance,
            budget,
            steps: 0.0,
            mixing: Mixing::new(nu.iter().map(|share| share.sqrt()).collect()),
            patience: Patience::default(),
            earlier: Vec::new(),
            stride: 1.0,
            strong: None,
            may_use_strong: true,
        }
    }

    pub fn is_done(&self) -> bool {
        let StageTolerance { marginal, line, least_share } = self.tolerance;
        self.current.error <= marginal
            && self.rule.after(&self.current.steps).worst_line(&self.current.residuals, least_share)
                <= line
    }

    fn strong_cells(&self) -> Option<StrongCells> {
        let Iterate { steps, column_sums, .. } = &self.current;
        let sums = [self.rule.after(steps).shares[Side::Rows].clone(), column_sums.clone()];
        StrongCells::new(
            &self.kernel.plan.moved(steps),
            &sums,
            Side::BOTH.map(|side| self.rule.softness(side)),
        )
    }

    fn precondition_by(&mut self, strong: Option<StrongCells>) {
        if strong.is_some() || self.strong.is_some() {
            self.current.correct_by(strong.as_ref());
            self.strong = strong;
            self.mixing.forget();
        }
    }

    /// One pass over the kernel.
    fn advance(&mut self) {
        let (image, leap) = (self.current.image(), self.mixing.leap(&self.current.correction));
        // On a plateau the fit is singular, and the dual hardly sees a faint column that is flung away.
        let shrink = (LONGEST_STEP / vectorized!(simd::max_of(&leap, f64::abs))).min(1.0);
        let guess = simd::zipped(&image, &leap, |image, leap| image + shrink * leap);
        let next = Iterate::new(&mut self.kernel, self.rule, self.strong.as_ref(), guess);
        let moves = self.current.steps.iter().map(|side| vectorized!(simd::max_of(side, f64::abs)));
        // A few roundings of the steps, and of the logarithms of the sums behind them.
        let noise = 1e-15 * (10.0 + moves.sum::<f64>());
        let is_sound = next.dual >= self.current.dual - noise && next.error.is_finite();
        if !is_sound && !self.mixing.is_empty() {
            return self.mixing.forget();
        }
        // Only Sinkhorn's own step is sure to gain.
        if !is_sound && self.strong.is_some() {
            return self.precondition_by(None);
        }
        let change = simd::minus(&next.correction, &self.current.correction);
        self.mixing.remember(&change, simd::minus(&next.image(), &image));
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
        let next = Iterate::new(&mut self.kernel, self.rule, self.strong.as_ref(), guess);
        if next.dual > self.current.dual && next.error.is_finite() {
            self.earlier = std::mem::replace(&mut self.current, next).correction;
            self.stride = (2.0 * self.stride).min(LONGEST_STEP);
        } else {
            self.stride = (self.stride / 4.0).max(1.0);
        }
        true
    }
}
