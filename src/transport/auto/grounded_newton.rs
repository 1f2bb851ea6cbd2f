//! Newton's method on every line of an unbalanced plan, to any accuracy.
//!
//! It drives each ln(sum / target) to zero. The sums are taken to as many bits as the next step can use, and
//! the step comes from f64. A long step is tried at a length that has served, and is kept if it shortens the
//! next one. Otherwise a step of length s is damped to ln(1 + s), which is right for a cell that must grow.
//! A stage stops on a short step, and the last on the bound that the proof uses.
//!
//! Source of the test: Deuflhard, "Newton methods for nonlinear problems" (2004), on natural monotonicity.

use rug::Float;

use super::cut_stage::{LOOSE, PREDICTABLE, TIGHT};
use super::grounded_system::GroundedGraph;
use super::misfit::Misfit;
use super::path::{StageSolver, patience};
use super::target::{LEAST_FORCING, Target};
use crate::gibbs::GibbsPlan;
use crate::gibbs::tree::{CutSystem, GraphCuts};
use crate::linalg::Side;
use crate::run::{Cause, Driver, Iterative, Patience, Stage, StageEnd, Status, Step, bits_of};
use crate::system::{Result, simd};
use crate::transport::problem::Subproblem;

/// The bits to which a stage that only leads to the next knows its steps: a few more than [`TIGHT`] has.
const STAGE_BITS: u32 = 24;

/// The bits that a step can gain, with room to spare.
const STEP_BITS: u32 = 52;

/// The bits that a solve in f64 surely has right.
const BITS_OF_A_SOLVE: u32 = 40;

/// What a solve must gain to judge a step by.
const ROUGH_FORCING: f64 = 1e-3;

/// The first length at which a long step is tried, and the factor by which that grows or shrinks.
/// The linear model holds for a few nats, but a far cluster may have thousands to go, which then take four tries.
const FIRST_STRIDE: f64 = 16.0;
const STRIDE_FACTOR: f64 = 8.0;

/// A first step beyond these is given up: at a tentative stage, and while there is a start at a larger gamma.
/// They would take two strides and three, where a start that is worth keeping takes one.
const LONGEST_TENTATIVE: f64 = 30.0;
const LONGEST_FIRST: f64 = 1e3;

/// Steps without halving the error, after which a stage gives up. Many, since the error is that of the worst line,
/// and stands still while other clusters move.
const PATIENCE: u64 = 100;

pub(super) struct GroundedStages<'a> {
    subproblem: &'a Subproblem,
    /// For the largest |ln(sum / target)| at the last stage.
    tolerance: Float,
    is_predictable: bool,
    /// Whether this is the first stage of a path, and there is another start to try.
    may_go_back: bool,
}

impl<'a> GroundedStages<'a> {
    pub fn new(subproblem: &'a Subproblem, target: &Target) -> Self {
        let problem = &subproblem.problem;
        let [magnified, _] = problem.softness_bits(&problem.gamma().to_float(53));
        let of_entries =
            target.links.clone().unwrap_or_else(|| Float::with_val(53, target.links_in_f64()));
        // The errors of a row and a column each count twice in an entry, and the softness is known within 2.
        let tolerance = (of_entries >> (magnified + 3)).min(&(target.marginal.clone() / 4u32));
        Self { subproblem, tolerance, is_predictable: false, may_go_back: false }
    }
}

impl StageSolver for GroundedStages<'_> {
    fn restart(&mut self, may_go_back: bool) {
        (self.may_go_back, self.is_predictable) = (may_go_back, false);
    }

    fn solve(&mut self, plan: &mut GibbsPlan, stage: Stage, driver: &mut Driver) -> StageEnd {
        let [magnified, _] = self.subproblem.problem.softness_bits(&plan.gamma);
        // Noise in the sums moves a cluster by as much over the softness, and f64 rounds that step inside it.
        let (least_bits, of_noise) =
            (magnified + STAGE_BITS, magnified.saturating_sub(BITS_OF_A_SOLVE));
        let (stop, most_bits) = match stage.is_last() {
            true => (
                Stop::Misfit(&self.tolerance),
                least_bits.max(bits_of(&self.tolerance) + 4 + of_noise),
            ),
            false => (Stop::Length(if self.is_predictable { TIGHT } else { LOOSE }), least_bits),
        };
        let longest_first = match (stage.is_tentative, std::mem::take(&mut self.may_go_back)) {
            (true, _) => LONGEST_TENTATIVE,
            (false, true) => LONGEST_FIRST,
            (false, false) => f64::INFINITY,
        };
        let mut method = GroundedNewton {
            subproblem: self.subproblem,
            misfit: Misfit::new(self.subproblem, plan, most_bits.min(least_bits + STEP_BITS)),
            bits: least_bits..=most_bits,
            bits_ahead: 2 * STEP_BITS + of_noise,
            stop,
            stride: FIRST_STRIDE,
            first_length: None,
            longest_first,
            patience: Patience::default(),
            most_idle: patience(stage, PATIENCE),
            matvecs: 0,
        };
        let status =
            if method.is_done(f64::INFINITY) { Status::Converged } else { driver.run(&mut method) };
        let was_easy =
            status == Status::Converged && method.first_length.unwrap_or(0.0) < PREDICTABLE;
        self.is_predictable =
            if status == Status::Converged { was_easy } else { self.is_predictable };
        *plan = method.misfit.plan;
        StageEnd { status, was_easy }
    }
}

enum Stop<'a> {
    /// After a step this short.
    Length(f64),
    /// When no |ln(sum / target)| is larger.
    Misfit(&'a Float),
}

struct GroundedNewton<'a> {
    subproblem: &'a Subproblem,
    misfit: Misfit,
    /// To which the sums may be taken.
    bits: std::ops::RangeInclusive<u32>,
    /// Those that they need beyond the present error, for two steps to gain all they can.
    bits_ahead: u32,
    stop: Stop<'a>,
    stride: f64,
    first_length: Option<f64>,
    longest_first: f64,
    patience: Patience<Float>,
    most_idle: u64,
    matvecs: u64,
}

impl GroundedNewton<'_> {
    fn is_done(&self, length: f64) -> bool {
        match self.stop {
            Stop::Length(enough) => length <= enough,
            Stop::Misfit(enough) => {
                self.misfit.bits == *self.bits.end() && self.misfit.worst <= *enough
            }
        }
    }

    /// Measures a plan that is a step from the present one.
    fn measured(&mut self, plan: &GibbsPlan) -> Misfit {
        let known = if self.misfit.worst.is_zero() {
            self.misfit.bits
        } else {
            bits_of(&self.misfit.worst)
        };
        self.matvecs += 2;
        Misfit::new(
            self.subproblem,
            plan,
            (known + self.bits_ahead).clamp(*self.bits.start(), *self.bits.end()),
        )
    }

    /// Takes Newton's step or a part of it, and gives the length of the whole.
    fn advance(&mut self) -> Result<f64, Cause> {
        let grounded = GroundedGraph::new(&self.subproblem.problem, &self.misfit);
        let cuts = GraphCuts::new(&grounded.graph);
        let system = CutSystem::new(&grounded.graph, &cuts);
        let (preconditioner, mut products) = (system.preconditioner(), 0);
        let mut direction = |misfit: &Misfit, forcing: f64| {
            let (residuals, power) = grounded.residuals(misfit, &cuts, &system);
            let (of_nodes, count) = system.solve(&preconditioner, &residuals, forcing);
            let steps = grounded.steps(&of_nodes);
            let rises: Vec<f64> =
                steps[0].iter().copied().chain(steps[1].iter().map(|step| -step)).collect();
            let spread =
                if rises.iter().all(|x| x.is_finite()) { simd::spread(&rises) } else { f64::NAN };
            products += count;
            (steps, power, Float::with_val(53, spread) << power)
        };
        let forcing =
            self.misfit.worst.to_f64().clamp(LEAST_FORCING, ROUGH_FORCING * ROUGH_FORCING);
        let (steps, power, length) = direction(&self.misfit, forcing);
        let is_first = self.first_length.is_none();
        self.first_length.get_or_insert(length.to_f64());
        if !length.is_finite() || is_first && length > self.longest_first {
            return Err(Cause::RoundingFloor);
        }
        let moved = |this: &mut Self, share: &Float| {
            let scaled = |side: &Vec<f64>| {
                side.iter().map(|&step| (share.clone() * step) << power).collect()
            };
            this.measured(&this.misfit.plan.moved_exactly(&steps.each_ref().map(scaled)))
        };
        let one = Float::with_val(53, 1);
        let damped =
            if length > PREDICTABLE { length.clone().ln_1p() / &length } else { one.clone() };
        self.misfit = loop {
            let share = (Float::with_val(53, self.stride) / &length).min(&one);
            if share <= damped {
                self.stride = (self.stride * STRIDE_FACTOR).min(f64::MAX);
                break moved(self, &damped);
            }
            let (trial, tried) =
                (moved(self, &share), Float::with_val(53, &share * &length).to_f64());
            // A short part of a long step gains less than the rough solve can tell.
            let enough = (1.0 + 10.0 * ROUGH_FORCING - share.to_f64() / 2.0) * length.clone();
            if trial.worst.is_finite() && direction(&trial, ROUGH_FORCING).2 <= enough {
                self.stride = (tried * STRIDE_FACTOR).clamp(FIRST_STRIDE, f64::MAX);
                break trial;
            }
            self.stride = tried / STRIDE_FACTOR;
        };
        self.matvecs += 2 * products;
        Ok(length.to_f64())
    }
}

impl Iterative for GroundedNewton<'_> {
    fn step(&mut self) -> Result<Step, Cause> {
        let (before, mut length) = (self.misfit.worst.clone(), f64::INFINITY);
        if !before.is_finite()
            || self.patience.idle_after(before.clone(), |worst| worst / 2u32) > self.most_idle
        {
            return Err(Cause::RoundingFloor);
        }
        // Sinkhorn's steps mend a lone line at once, however far off it is.
        for side in Side::BOTH.into_iter().filter(|_| before > 1) {
            self.misfit = self.measured(&self.misfit.fitted(self.subproblem, side));
        }
        if self.misfit.worst <= 1 || self.misfit.worst > before / 2u32 {
            length = self.advance()?;
        }
        let step = Step::new(self.misfit.marginal_error(), std::mem::take(&mut self.matvecs));
        Ok(Step { done: self.is_done(length), ..step })
    }
}
