//! One block of a problem, solved to any tolerance.

use std::sync::Arc;

use rug::Float;

use super::cut_stage::CutStages;
use super::f64_stage::{self, F64Stages};
use super::grounded_newton::GroundedStages;
use super::multiscale::{Multiscale, coarse_scales};
use super::path::{Path, SHORTEST_STEP, StageSolver};
use super::refinement::refine_in_mp;
use super::target::{F64Target, Target};
use super::{start, symmetric};
use crate::bound::guard::GAMMA_GUARD_BITS;
use crate::exact::ln_f64;
use crate::gibbs::kernel::MpKernel;
use crate::gibbs::{Accuracy, Domain, GibbsPlan, PlanSums};
use crate::linalg::Side;
use crate::run::{Driver, Stage, Status};
use crate::transport::marginals::{ExactBalance, F64Balance};
use crate::transport::problem::Subproblem;

/// The first gamma is about the spread of the costs over this, which f64's range can take.
const FIRST_SHARPNESS: f64 = 256.0;

/// With costs within this many gammas, the first plan has a mass of e^-40 at the least, which is far above the
/// least share that f64 works with. A seed of ordinary counts is that mild, and is first tried in one stage.
const MILD_SHARPNESS: f64 = 40.0;

/// The bits of a plan that only f64 works on.
const F64_BITS: u32 = 56;

/// The error at which f64 hands over to MPFR, whose steps then cost less than f64's last digits.
const HAND_OVER: f64 = 1e-11;

/// At this softness a step of Sinkhorn's gains a sixteenth of a nat on any problem, so any start will do.
const EASY_SOFTNESS: f64 = 1.0 / 16.0;

/// Past this softness, a rounding of an exponent in f64 is the third digit of a target.
const MOST_SOFTNESS: f64 = 1e10;

pub(super) struct BlockSolver {
    pub subproblem: Arc<Subproblem>,
    rule: Arc<F64Balance>,
    /// The solutions that f64 found on its way down.
    above: Path,
    /// How slow Sinkhorn's method was there at last, so that a later round need not find that out again.
    slowness: f64,
    /// The tolerance that the plan has met in f64, from which a later round has less far to go.
    reached: Option<f64>,
    /// Whether that way may begin on coarser points or at the last stage, and then whether it did.
    takes_shortcut: bool,
    /// The best plan so far at the problem's gamma.
    pub plan: Option<GibbsPlan>,
    /// Whether that plan is more than a prediction.
    is_near: bool,
    /// The caller's start, until it is tried.
    offered: Option<GibbsPlan>,
}

impl BlockSolver {
    pub fn new(subproblem: Arc<Subproblem>, start: Option<&[Vec<f64>; 2]>) -> Self {
        let offered = start.and_then(|start| start::offered(&subproblem, start, F64_BITS));
        Self {
            rule: Arc::new(F64Balance::new(&subproblem)),
            subproblem,
            above: Path::default(),
            slowness: 0.0,
            reached: None,
            takes_shortcut: true,
            plan: None,
            is_near: true,
            offered,
        }
    }

    /// Improves the plan until it meets `target`.
    pub fn solve(&mut self, target: &Target, driver: &mut Driver) -> Status {
        if self.plan.is_none() || !target.in_mp || self.has_closed_form() {
            let status = self.solve_in_f64(target, driver);
            let is_done = status == Status::Converged && (!target.in_mp || self.has_closed_form());
            if is_done || status.is_limit() {
                return status;
            }
        }
        let (subproblem, rule) = (Arc::clone(&self.subproblem), Arc::clone(&self.rule));
        if subproblem.problem.is_unbalanced() {
            return self.settle(&mut GroundedStages::new(&subproblem, target), target, driver);
        }
        let exact = ExactBalance::new(&subproblem.problem, &subproblem);
        let mut stages = CutStages::new(&subproblem, &exact, &rule, target.links_in_f64());
        let status = self.settle(&mut stages, target, driver);
        match (&mut self.plan, &stages.settled) {
            (Some(plan), Some(settled)) if target.in_mp => {
                refine_in_mp(plan, settled, &stages.context, target, driver)
            }
            _ => status,
        }
    }

    /// Goes as far as the sums of the lines can in f64.
    pub fn solve_in_f64(&mut self, target: &Target, driver: &mut Driver) -> Status {
        if self.has_closed_form() {
            self.plan = Some(start::only_plan(&self.subproblem, target.bits()));
            return Status::Converged;
        }
        if target.in_mp {
            self.require_room_in_mp(target);
        }
        let target = target.in_f64(if target.in_mp { HAND_OVER } else { Accuracy::F64_FLOOR });
        let status = self.stages_in_f64(target, driver);
        self.reached = (status == Status::Converged).then_some(target.marginal);
        self.is_near = status == Status::Converged || self.above.end().is_some();
        status
    }

    fn has_closed_form(&self) -> bool {
        self.subproblem.shorter_side() == 1 && !self.subproblem.problem.is_unbalanced()
    }

    /// Moves the plan by its part of a `step` of the `whole`.
    pub fn take_step(&mut self, whole: &Subproblem, step: &[Vec<f64>; 2]) {
        let own = Side::BOTH.map(|side| {
            let places = self.subproblem.lines(side).iter().filter_map(|&k| whole.place(side, k));
            places.map(|place| step[side][place]).collect()
        });
        self.plan = self.plan.as_ref().map(|plan| plan.moved(&own));
    }

    /// Settles every link. One too faint for the stages in f64 may be far out of sight by now, so if
    /// that fails it goes ever further back, to a gamma at which the link was not.
    fn settle(
        &mut self,
        stages: &mut dyn StageSolver,
        target: &Target,
        driver: &mut Driver,
    ) -> Status {
        let mut status = Status::Stalled;
        if let Some(mut plan) = self.plan.as_ref().filter(|_| self.is_near).map(GibbsPlan::unmoved)
        {
            let is_tentative = self.top_level() > 0;
            status = stages.solve(&mut plan, Stage { is_tentative, ..Stage::LAST }, driver).status;
            if status != Status::Stalled {
                self.plan = (status == Status::Converged).then_some(plan).or(self.plan.take());
                return status;
            }
        }
        if self.above.0.is_empty() {
            self.follow_in_f64(target.in_f64(HAND_OVER), driver);
        }
        let (mut above, mut back) = (std::mem::take(&mut self.above.0), 1);
        // The last point was just tried, or is one at which f64 was stuck.
        above.truncate(above.len().max(2) - 1);
        while status == Status::Stalled && !above.is_empty() {
            above.truncate(above.len().saturating_sub(back) + 1);
            let Some((start, level)) = above.pop() else { break };
            stages.restart(!above.is_empty());
            let (start, iterations) = ((self.restored(start), level), driver.iterations());
            let (mut path, last) = Path::follow(start, &self.subproblem.ln_masses, stages, driver);
            if last == Status::Converged {
                (self.plan, self.is_near) = (path.take_end(), true);
            }
            // A start that is given up at once costs far less than a stage too many.
            (status, back) =
                (last, if driver.iterations() == iterations { back } else { 2 * back });
        }
        self.above.0 = above;
        // A way that took a shortcut has no start at the largest gammas.
        if status == Status::Stalled
            && driver.ended().is_none()
            && std::mem::take(&mut self.takes_shortcut)
        {
            self.is_near = false;
            return self.settle(stages, target, driver);
        }
        driver.ended().unwrap_or(status)
    }

    /// Goes on until the driver meets a limit.
    pub fn run_out(&mut self, driver: &mut Driver) {
        if let Some(mut plan) =
            self.plan.as_ref().filter(|_| driver.ended().is_none()).map(GibbsPlan::unmoved)
        {
            f64_stage::by_own_rule(&self.subproblem, &self.rule, &mut plan, |plan, rule| {
                f64_stage::run_out(plan, rule, driver);
            });
            self.plan = Some(self.restored(plan));
        }
    }

    /// A plan from the stages in f64, with the shares that those raised put back.
    fn restored(&self, plan: GibbsPlan) -> GibbsPlan {
        match self.subproblem.problem.is_unbalanced() {
            true if self.is_too_soft() => plan,
            true => F64Balance::soft(&self.subproblem, &plan).restored(plan),
            false => self.rule.restored(plan),
        }
    }

    /// Whether f64 could not hold the targets on the way down.
    fn is_too_soft(&self) -> bool {
        self.softness(self.top_level()) > MOST_SOFTNESS
    }

    /// That of both sides together.
    fn softness(&self, level: u32) -> Float {
        let (problem, gamma) = (&self.subproblem.problem, self.gamma() << level);
        problem.softness(Side::Rows, &gamma) + problem.softness(Side::Columns, &gamma)
    }

    /// The first level at which an unbalanced problem has that easy softness.
    fn easy_level(&self) -> u32 {
        level_for(self.softness(0).recip() * EASY_SOFTNESS)
    }

    /// The precision of the work in MPFR, if there was any beyond holding the potentials.
    pub fn mp_bits(&self) -> Option<u32> {
        self.plan.as_ref().map(|plan| plan.bits).filter(|&bits| bits > F64_BITS)
    }

    /// Refuses, before any work, what the cheapest cells alone show to be too large for MPFR.
    fn require_room_in_mp(&self, target: &Target) {
        let domain = &self.subproblem.domain;
        let start = GibbsPlan::independent(domain, &self.rule.ln_shares, self.gamma(), F64_BITS);
        if start.scaled.noise() < 1.0 {
            MpKernel::require_room(&start, target.depth(domain), target.bits());
        }
    }

    fn stages_in_f64(&mut self, target: F64Target, driver: &mut Driver) -> Status {
        if self.is_too_soft() {
            self.plan.get_or_insert(self.start(0));
            return Status::Stalled;
        }
        if self.plan.is_none() && symmetric::applies(&self.subproblem) {
            let (plan, status) = symmetric::solve(
                (&self.subproblem, &self.rule),
                (self.gamma(), F64_BITS),
                target,
                driver,
            );
            self.plan = Some(self.restored(plan));
            return status;
        }
        if let Some(mut plan) =
            self.offered.take().or_else(|| self.plan.as_ref().map(GibbsPlan::unmoved))
        {
            let stage = Stage { is_tentative: true, ..Stage::LAST };
            let mut stages =
                F64Stages::new((&self.subproblem, &self.subproblem), &self.rule, target);
            stages.slowness = self.slowness;
            stages.first_error = self.reached.unwrap_or(stages.first_error);
            let status = stages.solve(&mut plan, stage, driver).status;
            if status != Status::Stalled {
                self.plan = Some(self.restored(plan));
            }
            if self.plan.is_some() {
                return status;
            }
        }
        let status = self.follow_in_f64(target, driver);
        // Cut short, the potentials of a larger gamma need their rows fitted to make a plan.
        let end = self.above.end().map(GibbsPlan::unmoved);
        let plan = end.unwrap_or_else(|| {
            let mut plan = self.above.predicted(0, &self.rule.ln_shares);
            f64_stage::by_own_rule(&self.subproblem, &self.rule, &mut plan, |plan, rule| {
                *plan = plan.levelled(Side::Rows, rule);
            });
            plan
        });
        self.plan = Some(self.restored(plan));
        status
    }

    /// Follows gamma down from the top.
    fn follow_in_f64(&mut self, target: F64Target, driver: &mut Driver) -> Status {
        if self.is_too_soft() {
            self.takes_shortcut = false;
            self.above = Path(vec![(self.start(self.easy_level()), self.easy_level())]);
            return Status::Stalled;
        }
        let skips_stages = self.takes_shortcut
            && self.spread() < self.gamma() * MILD_SHARPNESS
            && !self.subproblem.problem.is_unbalanced();
        let (rule, top) = (&self.rule, if skips_stages { 0 } else { self.top_level() });
        let coarse = if top > 0 && self.takes_shortcut {
            coarse_scales(&self.subproblem)
        } else {
            Vec::new()
        };
        self.takes_shortcut = !coarse.is_empty() || top < self.top_level();
        let start = match coarse.first() {
            Some(scale) => self.start_on(&scale.domain, &scale.rule, top),
            None => self.start(top),
        };
        let mut stages = Multiscale::new(&self.subproblem, rule, &coarse, target);
        let status;
        (self.above, status) = Path::follow((start, top), &rule.ln_shares, &mut stages, driver);
        self.above.0.retain(|(plan, _)| plan.domain.line_count() == self.subproblem.line_count());
        self.slowness = stages.slowness();
        status
    }

    /// The plan that a path starts from at this level.
    fn start(&self, level: u32) -> GibbsPlan {
        self.start_on(&self.subproblem.domain, &self.rule, level)
    }

    /// The same on the domain of this rule, which may be a coarser one.
    fn start_on(&self, domain: &Arc<Domain>, rule: &F64Balance, level: u32) -> GibbsPlan {
        let shares = &rule.ln_shares;
        let start = GibbsPlan::independent(domain, shares, self.gamma() << level, F64_BITS);
        // Soft rows keep a part of what they lack, which might leave them all below the least share.
        let is_mild = !domain.cost().has_forbidden_cells()
            && self.spread() < (self.gamma() << level) * MILD_SHARPNESS;
        if is_mild || self.softness(level) < EASY_SOFTNESS * 2.0 || self.is_too_soft() {
            return start;
        }
        let fall = -ln_f64(&PlanSums::of_gibbs(&start, Accuracy::f64(1.0)).mass(53));
        let fall = if fall.is_finite() { fall } else { 0.0 };
        start.moved(&Side::BOTH.map(|side| vec![[fall, 0.0][side]; shares[side].len()]))
    }

    /// The level of the first stage.
    fn top_level(&self) -> u32 {
        // Around many forbidden cells mass goes a long way, and the potentials add up the costs on it.
        let domain = &self.subproblem.domain;
        let sharpness = if domain.is_sparse() { 1.0 } else { FIRST_SHARPNESS };
        let level = level_for(self.spread() / sharpness / self.gamma());
        // Where they keep mass from the weights, the potentials are of the size of rho.
        match self.subproblem.problem.is_unbalanced() && domain.cost().has_forbidden_cells() {
            true => level.max(self.easy_level()),
            false => level,
        }
    }

    /// No two finite costs are further apart.
    fn spread(&self) -> Float {
        let bounds = self.subproblem.cost().bounds();
        bounds.unit.clone() * (bounds.high - bounds.low + 2.0 * bounds.error())
    }

    fn gamma(&self) -> Float {
        self.subproblem.problem.gamma().to_float(F64_BITS + GAMMA_GUARD_BITS)
    }
}

/// The level at which gamma is about `factor` times the problem's, or 0.
fn level_for(factor: Float) -> u32 {
    factor.get_exp().unwrap_or(0).max(0) as u32 / SHORTEST_STEP * SHORTEST_STEP
}

/// The blocks' potentials, for shares of the whole mass.
pub(super) fn joined(whole: &Subproblem, blocks: &[BlockSolver], bits: u32) -> [Vec<Float>; 2] {
    if let [BlockSolver { plan: Some(plan), .. }] = blocks {
        return plan.potentials.clone();
    }
    let mut all = Side::BOTH.map(|side| vec![Float::new(2); whole.lines(side).len()]);
    for (part, plan) in
        blocks.iter().filter_map(|block| Some((&block.subproblem, block.plan.as_ref()?)))
    {
        let mut sides = plan.potentials.clone();
        whole.scale_by(&(&part.total / whole.total.clone()), &mut sides[Side::Rows], 1, bits);
        for (side, potentials) in Side::BOTH.into_iter().zip(sides) {
            for (line, potential) in part.lines(side).iter().zip(potentials) {
                all[side][whole.place(side, *line).expect("a block is a part of the whole")] =
                    potential;
            }
        }
    }
    all
}
