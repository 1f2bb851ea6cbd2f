//! Damped Newton on the cells that matter, in f64.
//!
//! The variables are the column potentials; the rows always fit. The cap on a step grows while steps
//! succeed, and each is followed by one of Sinkhorn's. It stops when the error of the column sums and
//! a bound on the cells left out together meet the tolerance.

use std::borrow::Cow;

use rug::Float;

use super::anderson::LONGEST_STEP;
use super::target::{MOST_DRIFT, StageTolerance};
use crate::gibbs::kernel::SparseKernel;
use crate::gibbs::{Domain, GibbsPlan, Rule, newton_direction};
use crate::linalg::Side;
use crate::run::{Cause, Iterative, Patience, Step};
use crate::system::{Result, simd};
use crate::transport::marginals::F64Balance;
use crate::transport::newton::{DualModel, damped_step};

/// The cap on the first step, about what a start that was extrapolated is off by.
const FIRST_CAP: f64 = 8.0;

/// Keeps e^step in range.
const LARGEST_CAP: f64 = 150.0;

/// The share of its weight that damps each column at the least, which keeps the Hessian definite.
const LEAST_DAMPING: f64 = 1e-14;

/// A linear solve at least halves its residual.
const LOOSEST_FORCING: f64 = 0.5;

/// Lengths that a step tries.
const TRIES: u32 = 12;

/// Armijo's condition: a step must gain this share of what its slope promises.
const SUFFICIENT_GAIN: f64 = 0.1;

/// Sinkhorn's steps before Newton's first, which cheaply settle what is local.
const SMOOTHING: u64 = 6;

/// Steps without halving the error, after which light lines are left to another method. The cap needs
/// five of them to grow.
const SPARE_STEPS: u64 = 8;

/// An error that sticks below this is that of a faint link, which this method is slow to find.
const STUCK_ERROR: f64 = 1e-7;

/// How far below its weights a cell can matter at this tolerance.
pub(super) fn depth(domain: &Domain, tolerance: f64) -> f64 {
    domain.depth_for_mass(tolerance.ln()) + MOST_DRIFT
}

pub(super) struct SparseNewton<'a> {
    kernel: SparseKernel<'a, F64Balance>,
    rule: &'a F64Balance,
    tolerance: f64,
    of_lines: StageTolerance,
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
    pub fn new(plan: GibbsPlan, rule: &'a F64Balance, of_lines: StageTolerance) -> Self {
        let tolerance = of_lines.marginal;
        let mut method = Self {
            kernel: Self::kernel_at(plan, rule, tolerance).0,
            rule,
            tolerance,
            of_lines,
            cap: FIRST_CAP,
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

    fn kernel_at(
        plan: GibbsPlan,
        rule: &'a F64Balance,
        tolerance: f64,
    ) -> (SparseKernel<'a, F64Balance>, f64) {
        let depth = depth(&plan.domain, tolerance);
        SparseKernel::new(plan, rule, depth, tolerance / 10.0)
    }

    /// The cells chosen afresh, and what the dual value lost to those that were left out before.
    fn screened(&self) -> (SparseKernel<'a, F64Balance>, f64) {
        Self::kernel_at(self.plan(), self.rule, self.tolerance)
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
        !(self.kernel.hidden_mass() <= simd::l1_norm(&self.residuals()).max(self.tolerance / 4.0))
    }

    pub fn is_done(&self) -> bool {
        self.error + self.kernel.hidden_mass() <= self.tolerance
            && (self.excess() <= 1.0 || self.idle > SPARE_STEPS)
    }

    /// The greater of the two errors, each over its tolerance.
    fn excess(&self) -> f64 {
        let StageTolerance { marginal, line, least_share } = self.of_lines;
        (self.error / marginal).max(self.rule().worst_line(&self.residuals(), least_share) / line)
    }

    /// The Sinkhorn steps that come before the first of Newton's.
    pub fn prepare(&mut self) {
        self.smooth(SMOOTHING);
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
        if self.may_hide_mass() {
            self.kernel = self.screened().0;
        }
        self.error = self.rule().error(&self.residuals());
    }

    /// What the driver is told of the work since the last call.
    pub fn report(&mut self) -> Step {
        Step::new(Float::with_val(53, self.error), std::mem::take(&mut self.matvecs))
    }

    /// Moves the columns, and goes back as far as the cells that were left out demand.
    fn take(&mut self, mut step: Vec<f64>, mut gain: f64) {
        self.kernel.scale_columns(&step);
        for tries_left in (0..4).rev() {
            if !self.may_hide_mass() {
                return;
            }
            let (kernel, loss) = self.screened();
            if loss <= gain / 2.0 + self.tolerance / 10.0 || tries_left == 0 {
                self.kernel = kernel;
                return;
            }
            // Keeps a quarter of the step.
            self.kernel.scale_columns(&simd::zipped(&step, &step, |step, _| -0.75 * step));
            step.iter_mut().for_each(|step| *step /= 4.0);
            (gain, self.cap) = (gain / 4.0, (self.cap / 4.0).max(1.0));
        }
    }
}

impl Iterative for SparseNewton<'_> {
    fn step(&mut self) -> Result<Step, Cause> {
        let most_idle =
            if self.error < STUCK_ERROR { self.most_idle.min(SPARE_STEPS) } else { self.most_idle };
        if self.idle > most_idle || !self.error.is_finite() {
            return Err(Cause::RoundingFloor);
        }
        let before = self.error;
        if self.excess() <= 1.0 {
            // Only the bound on the cells left out is in the way.
            self.kernel = self.screened().0;
        } else {
            let (residuals, cap) = (self.residuals(), self.cap);
            let mut line = Line { method: self, taken: None };
            let halvings = damped_step(&mut line, &residuals, &cap, TRIES);
            let taken = line.taken;
            self.cap = match halvings {
                Some(0) => LARGEST_CAP.min(2.0 * cap),
                Some(1) => (cap / 2.0).max(1.0),
                _ => (cap / 4.0).max(1.0),
            };
            if let Some((step, gain)) = taken {
                self.take(step, gain);
            }
        }
        self.smooth(1);
        self.progress = if self.error > self.tolerance { self.error / before } else { 0.0 };
        self.idle = self.patience.idle_after(self.excess(), |error| error / 2.0);
        Ok(Step { done: self.is_done(), ..self.report() })
    }
}

/// The dual on the cells in hand.
struct Line<'a, 'b> {
    method: &'a mut SparseNewton<'b>,
    /// The step that was accepted, and its gain.
    taken: Option<(Vec<f64>, f64)>,
}

impl DualModel<f64> for Line<'_, '_> {
    fn direction(&mut self, residual: &[f64], mut damping: Vec<f64>) -> Vec<f64> {
        let excess = self.method.excess();
        let rule = self.method.rule();
        let ground = rule.softness(Side::Columns) + LEAST_DAMPING;
        simd::axpy(ground, &rule.shares[Side::Columns], &mut damping);
        let SparseNewton { kernel, error, progress, cap, matvecs, .. } = self.method;
        // Eisenstat and Walker's forcing terms. The root of the error gives an order of 1.5. But while the curvature
        // holds steps back, a closer solve than their progress gains nothing, and neither does one far past the tolerance.
        let needless = progress.powi(2).max(0.3 / excess).min(LOOSEST_FORCING);
        let forcing = error.sqrt().min(0.1).max(needless);
        let (step, products) = newton_direction(kernel, residual.to_vec(), &damping, forcing);
        *matvecs += 2 * (products + 1);
        // The damping holds a step to about the cap only if the solve is exact.
        simd::zipped(&step, &step, |step, _| step.clamp(-2.0 * *cap, 2.0 * *cap))
    }

    fn try_step(&mut self, step: &[f64], slope: &f64) -> bool {
        self.method.matvecs += 2;
        let (rule, growth) = (self.method.rule(), self.method.kernel.row_growth(step));
        let stiffening = 1.0 + rule.softness(Side::Rows);
        let row_steps: Vec<f64> = simd::lns(&growth).iter().map(|ln| -ln / stiffening).collect();
        let gain = rule.dual_gain(&row_steps, step);
        let noise = 1e-15 * (1.0 + simd::max_of(step, f64::abs));
        self.taken = (gain >= SUFFICIENT_GAIN * slope - noise).then(|| (step.to_vec(), gain));
        self.taken.is_some()
    }
}
