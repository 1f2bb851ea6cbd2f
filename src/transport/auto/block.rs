//! One block of a problem, solved to any tolerance.

use std::sync::Arc;

use rug::Float;

use super::f64_stage::{self, F64Stages};
use super::mp_stage::{self, MpStages};
use super::path::{Path, SHORTEST_STEP, StageSolver};
use super::{mp_kernel, start};
use crate::bound::guard::GAMMA_GUARD_BITS;
use crate::gibbs::{Accuracy, GibbsPlan};
use crate::linalg::Side;
use crate::run::{Driver, Stage, Status};
use crate::transport::balance::F64Balance;
use crate::transport::subproblem::Subproblem;

/// The first gamma is about the spread of the costs over this, which f64's range can take.
const FIRST_SHARPNESS: f64 = 256.0;

/// The bits of a plan that only f64 works on.
const F64_BITS: u32 = 56;

/// The error at which f64 hands over to MPFR, whose steps then cost less than f64's last digits.
const HAND_OVER: f64 = 1e-11;

pub(super) struct BlockSolver {
    pub subproblem: Arc<Subproblem>,
    rule: F64Balance,
    /// The solutions that f64 found at larger gammas.
    above: Path,
    /// The best plan so far at the problem's gamma.
    pub plan: Option<GibbsPlan>,
    /// The caller's start, until it is tried.
    offered: Option<GibbsPlan>,
}

impl BlockSolver {
    pub fn new(subproblem: Arc<Subproblem>, start: Option<&[Vec<f64>; 2]>) -> Self {
        let offered = start.and_then(|start| start::offered(&subproblem, start, F64_BITS));
        Self {
            rule: F64Balance::new(&subproblem),
            subproblem,
            above: Path::default(),
            plan: None,
            offered,
        }
    }

    /// Improves the plan until its marginal error meets `tolerance`, in MPFR if `in_mp`.
    pub fn solve(&mut self, tolerance: &Float, in_mp: bool, driver: &mut Driver) -> Status {
        if self.subproblem.shorter_side() == 1 {
            self.plan = Some(start::only_plan(&self.subproblem, mp_stage::bits_for(tolerance)));
            return Status::Converged;
        }
        if self.plan.is_none() {
            if in_mp {
                self.require_room_in_mp(tolerance);
            }
            let floor = if in_mp { HAND_OVER } else { Accuracy::F64_FLOOR };
            let status = self.solve_in_f64(tolerance.to_f64().max(floor), driver);
            if status.is_limit() || !in_mp && status == Status::Converged {
                return status;
            }
        }
        let Some(plan) = &mut self.plan else { return Status::Stalled };
        let has_settled = self.above.0.is_empty();
        let mut stages =
            MpStages { subproblem: &self.subproblem, tolerance: tolerance.clone(), has_settled };
        let mut status = stages.solve(plan, Stage::LAST, driver).status;
        // A link too faint for f64 may be far out of sight by now. Go back to where it was not.
        let (above, mut back) = (&mut self.above.0, 1);
        while status == Status::Stalled && !above.is_empty() {
            above.truncate(above.len().saturating_sub(back) + 1);
            let Some((start, level)) = above.pop() else { break };
            stages.has_settled = above.is_empty();
            let start = (self.rule.restored(start), level);
            let (mut path, last) =
                Path::follow(start, &self.subproblem.ln_masses, &mut stages, driver);
            if let Some(end) = path.take_end() {
                *plan = end;
            }
            (status, back) = (last, 2 * back);
        }
        status
    }

    /// Goes on until the driver meets a limit.
    pub fn run_out(&mut self, driver: &mut Driver) {
        if let Some(plan) = self.plan.as_mut().filter(|_| driver.ended().is_none()) {
            f64_stage::run_out(plan, &self.rule, driver);
        }
    }

    /// The precision of the work in MPFR, if there was any beyond holding the potentials.
    pub fn mp_bits(&self) -> Option<u32> {
        self.plan.as_ref().map(|plan| plan.bits).filter(|&bits| bits > F64_BITS)
    }

    /// Refuses, before any work, what the cheapest cells alone show to be too large for MPFR.
    fn require_room_in_mp(&self, tolerance: &Float) {
        let gamma = self.subproblem.problem.gamma().to_float(F64_BITS + GAMMA_GUARD_BITS);
        let start =
            GibbsPlan::independent(&self.subproblem.domain, &self.rule.ln_shares, gamma, F64_BITS);
        if start.scaled.noise() < 1.0 {
            mp_kernel::require_room(
                &start,
                mp_kernel::depth(&self.subproblem, tolerance),
                mp_stage::bits_for(tolerance),
            );
        }
    }

    fn solve_in_f64(&mut self, tolerance: f64, driver: &mut Driver) -> Status {
        let (domain, rule) = (&self.subproblem.domain, &self.rule);
        if let Some(mut plan) = self.offered.take() {
            let stage = Stage { is_tentative: true, ..Stage::LAST };
            let status =
                F64Stages::new(domain, rule, tolerance).solve(&mut plan, stage, driver).status;
            if status != Status::Stalled {
                self.plan = Some(rule.restored(plan));
                return status;
            }
        }
        let gamma = self.subproblem.problem.gamma().to_float(F64_BITS + GAMMA_GUARD_BITS);
        let bounds = domain.cost().bounds();
        let spread = bounds.high - bounds.low + 2.0 * bounds.error();
        let excess = bounds.unit.clone() * spread / FIRST_SHARPNESS / &gamma;
        let top = excess.get_exp().unwrap_or(0).max(0) as u32 / SHORTEST_STEP * SHORTEST_STEP;
        let start = GibbsPlan::independent(domain, &rule.ln_shares, gamma << top, F64_BITS);
        let mut stages = F64Stages::new(domain, rule, tolerance);
        let status;
        (self.above, status) = Path::follow((start, top), &rule.ln_shares, &mut stages, driver);
        // Cut short, the potentials of a larger gamma need their rows fitted to make a plan.
        let end = self.above.take_end();
        let plan = end
            .unwrap_or_else(|| self.above.predicted(0, &rule.ln_shares).levelled(Side::Rows, rule));
        self.plan = Some(rule.restored(plan));
        status
    }
}
