//! Damped Newton on the cells that matter, in f64.
//!
//! The variables are the column potentials; the rows always fit. The cap on a step grows while steps
//! succeed, and each is followed by one of Sinkhorn's. It stops when the error of the column sums and
//! a bound on the cells left out together meet the tolerance.

use std::borrow::Cow;

use rug::Float;

use super::anderson::LONGEST_STEP;
use super::target::StageTolerance;
use crate::gibbs::kernel::SparseKernel;
use crate::gibbs::{Domain, GibbsPlan, MOST_DRIFT, Rule, newton_direction};
use crate::linalg::Side;
use crate::run::{Ending, Patience, Step};
use crate::system::simd;
use crate::transport::auto::tuning::{FEW_CELLS, NEWTON_RANGE};
use crate::transport::marginals::F64Balance;
use crate::transport::newton::{DualModel, damped_step};

/// The share of its weight that damps each column at the least, which keeps the Hessian definite.
const LEAST_DAMPING: f64 = 1e-14;

/// Lengths that a step tries.
const TRIES: u32 = 12;

/// Armijo's condition: a step must gain this share of what its slope promises.
const SUFFICIENT_GAIN: f64 = 0.1;

/// How far below its weights a cell can matter at this tolerance.
pub(super) fn depth(domain: &Domain, tolerance: f64) -> f64 {
    domain.depth_for_mass(tolerance.ln()) + MOST_DRIFT
}

pub(super) struct SparseNewton<'a> {
    kernel: SparseKernel<'a, F64Balance>,
    rule: &'a F64Balance,
    tolerance: StageTolerance,
    cap: f64,
    pub error: f64,
    /// The share of the error that the last step left, or 0 once only light lines are off, which it does not show.
    progress: f64,
    /// Products since the last step was counted.
    matvecs: u64,
    patience: Patience<f64>,
    /// The steps since the error last halved, and the most that are allowed.
    idle: u64,
    pub most_idle: u64,
}

impl<'a> SparseNewton<'a> {
    pub fn new(plan: GibbsPlan, rule: &'a F64Balance, tolerance: StageTolerance) -> Self {
        let mut method = Self {
            kernel: Self::screened(plan, rule, tolerance.marginal),
            rule,
            tolerance,
            cap: NEWTON_RANGE,
            error: f64::NAN,
            progress: 0.0,
            matvecs: 0,
            patience: Patience::default(),
            idle: 0,
            most_idle: u64::MAX,
        };
        method.smooth(0);
        method
    }

    /// Near a tree a deeper screen adds few cells, and spares each long step of a faint cluster a new one.
    fn screened(
        plan: GibbsPlan,
        rule: &'a F64Balance,
        tolerance: f64,
    ) -> SparseKernel<'a, F64Balance> {
        let (least, few) =
            (depth(&plan.domain, tolerance), FEW_CELLS * plan.domain.line_count() as f64);
        let has_few = |depth: &f64| plan.cells_within(*depth) < few;
        let depths = [1.0, 2.0, 4.0, 8.0].map(|factor| factor * least);
        let depth = depths.into_iter().take_while(has_few).last().unwrap_or(least);
        SparseKernel::new(plan, rule, depth, tolerance / 10.0)
    }

    /// Chooses the cells afresh.
    fn screen(&mut self) {
        self.kernel = Self::screened(self.plan(), self.rule, self.tolerance.marginal);
    }

    pub fn plan(&self) -> GibbsPlan {
        self.kernel.plan()
    }

    /// The rule at the plan as it stands.
    fn rule(&self) -> Cow<'_, F64Balance> {
        self.kernel.rule.after(&self.kernel.drift)
    }

    fn residuals(&self) -> Vec<f64> {
        self.rule().residuals(&self.kernel.sums[Side::Columns])
    }

    fn may_hide_mass(&self) -> bool {
        !(self.kernel.hidden_mass()
            <= simd::l1_norm(&self.residuals()).max(self.tolerance.marginal / 4.0))
    }

    pub fn is_done(&self) -> bool {
        self.error + self.kernel.hidden_mass() <= self.tolerance.marginal && self.excess() <= 1.0
    }

    /// The greater of the two errors, each over its tolerance.
    fn excess(&self) -> f64 {
        let StageTolerance { marginal, line, least_share } = self.tolerance;
        (self.error / marginal).max(self.rule().worst_line(&self.residuals(), least_share) / line)
    }

    /// Takes Sinkhorn's steps, and chooses the cells again if those left out could outweigh the error.
    pub fn smooth(&mut self, steps: u64) {
        for _ in 0..steps {
            let mut steps =
                self.rule().steps(Side::Columns, &simd::lns(&self.kernel.sums[Side::Columns]));
            steps.iter_mut().for_each(|step| *step = step.min(LONGEST_STEP));
            self.kernel.scale_columns(&steps);
            self.matvecs += 2;
        }
        self.error = self.rule().error(&self.residuals());
        if self.may_hide_mass() {
            let in_sight = self.error;
            self.screen();
            self.error = self.rule().error(&self.residuals());
            // The last step passed only because it raised cells that it could not see, and so would the next.
            if self.error > 2.0 * in_sight {
                self.cap = self.cap.min(NEWTON_RANGE.max(self.cap / 4.0));
            }
        }
    }

    /// What the driver is told of the work since the last call.
    pub fn report(&mut self) -> Step {
        Step::new(Float::with_val(53, self.error), std::mem::take(&mut self.matvecs))
    }

    pub fn step(&mut self) -> Result<Step, Ending> {
        if !self.error.is_finite() {
            return Err(Ending::AtFloor);
        }
        if self.idle > self.most_idle {
            return Err(Ending::Slow);
        }
        let before = self.error;
        if self.excess() <= 1.0 {
            // Only the bound on the cells left out is in the way.
            self.screen();
        } else {
            let (residuals, cap) = (self.residuals(), self.cap);
            let halvings = damped_step(self, &residuals, &cap, TRIES);
            self.cap = match halvings {
                Some(0) => LONGEST_STEP.min(2.0 * cap),
                Some(1) => (cap / 2.0).max(1.0),
                _ => (cap / 4.0).max(1.0),
            };
        }
        self.smooth(1);
        self.progress =
            if self.error > self.tolerance.marginal { self.error / before } else { 0.0 };
        self.idle = self.patience.idle_after(self.excess(), |error| error / 2.0);
        Ok(Step { done: self.is_done(), ..self.report() })
    }
}

impl DualModel<f64> for SparseNewton<'_> {
    fn direction(&mut self, residual: &[f64], mut damping: Vec<f64>) -> Vec<f64> {
        let excess = self.excess();
        let rule = self.rule();
        let ground = rule.softness(Side::Columns) + LEAST_DAMPING;
        simd::axpy(ground, &rule.shares[Side::Columns], &mut damping);
        let SparseNewton { kernel, error, progress, cap, matvecs, .. } = self;
        // Eisenstat and Walker's forcing terms. The root of the error gives an order of 1.5. But while the curvature
        // holds steps back, a closer solve than their progress gains nothing, and neither does one far past the tolerance.
        let needless = progress.powi(2).max(0.3 / excess).min(0.5);
        let forcing = error.sqrt().min(0.1).max(needless);
        let (step, products) = newton_direction(kernel, residual.to_vec(), &damping, forcing);
        *matvecs += 2 * (products + 1);
        // The damping holds a step to about the cap only if the solve is exact.
        simd::zipped(&step, &step, |step, _| step.clamp(-2.0 * *cap, 2.0 * *cap))
    }

    fn try_step(&mut self, step: &[f64], slope: &f64) -> bool {
        self.matvecs += 2;
        let (rule, growth) = (self.rule(), self.kernel.row_growth(step));
        let stiffening = 1.0 + rule.softness(Side::Rows);
        let row_steps: Vec<f64> = simd::lns(&growth).iter().map(|ln| -ln / stiffening).collect();
        let gain = rule.dual_gain(&row_steps, step);
        let noise = 1e-15 * (1.0 + simd::max_of(step, f64::abs));
        let is_enough = gain >= SUFFICIENT_GAIN * slope - noise;
        if is_enough {
            self.kernel.scale_columns(step);
        }
        is_enough
    }
}
