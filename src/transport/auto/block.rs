//! One block of a problem, and the best plan that it has so far.

use std::sync::Arc;

use rug::Float;

use super::lines::{self, LineSolver};
use super::path::PathPoint;
use super::target::Target;
use super::{cuts, start};
use crate::gibbs::GibbsPlan;
use crate::gibbs::kernel::MpKernel;
use crate::linalg::Side;
use crate::run::{Driver, Ending};
use crate::transport::marginals::Marginals;
use crate::transport::problem::Subproblem;

/// The loops of a block with fewer cells are too short to share between threads.
const SMALL_CELLS: f64 = 1e5;

pub(super) struct BlockSolver {
    marginals: Marginals,
    lines: LineSolver,
    /// Above the problem's gamma only if a method or a limit stopped there.
    point: Option<PathPoint>,
    /// The precision of the work beyond f64, if there was any.
    pub mp_bits: Option<u32>,
}

impl BlockSolver {
    pub fn new(subproblem: Arc<Subproblem>, start: Option<&[Vec<f64>; 2]>) -> Self {
        // The result is on the caller's subproblem, so it does not hold on to those costs.
        let marginals = Marginals::new(match subproblem.keeping_costs() {
            Some(domain) => {
                Arc::new(Subproblem { domain: Arc::new(domain), ..(*subproblem).clone() })
            }
            None => subproblem,
        });
        let lines = LineSolver::new(start.and_then(|start| start::offered(&marginals, start)));
        Self { marginals, lines, point: None, mp_bits: None }
    }

    pub fn is_small(&self) -> bool {
        self.marginals.domain.cells() < SMALL_CELLS
    }

    pub fn has_dropped_start(&self) -> bool {
        self.lines.has_dropped_start
    }

    /// Goes as far as the sums of the lines can in f64.
    pub fn fit_lines(&mut self, target: &Target, driver: &mut Driver) -> Ending {
        if self.take_closed_form(target) {
            return Ending::Done;
        }
        if target.is_beyond_f64() {
            self.require_room_in_mp(target);
        }
        let (point, ending) =
            self.lines.solve(&self.marginals, self.point.take(), target.lines, driver);
        self.point = Some(point);
        ending
    }

    /// Settles every link, and refines the plan to the target of the cuts.
    pub fn settle_cuts(&mut self, target: &Target, driver: &mut Driver) -> Ending {
        let (Some(of_cuts), false) = (&target.cuts, self.take_closed_form(target)) else {
            return Ending::Done;
        };
        let point = self.point.as_mut().expect("the lines come first");
        let (mut plan, settled) = match cuts::settle(&self.marginals, point, driver) {
            Ok(found) => found,
            Err(ending) => return ending,
        };
        let ending = cuts::refine(&mut plan, &settled, &self.marginals, of_cuts, driver);
        self.mp_bits = Some(plan.bits);
        *point = PathPoint { plan, level: 0 };
        ending
    }

    /// Whether the block has a single row or column, and so now its plan.
    fn take_closed_form(&mut self, target: &Target) -> bool {
        let subproblem = &self.marginals.subproblem;
        let has_one = subproblem.shorter_side() == 1 && !subproblem.problem.is_unbalanced();
        if has_one {
            self.mp_bits = Some(target.bits());
            self.point =
                Some(PathPoint { plan: start::only_plan(subproblem, target.bits()), level: 0 });
        }
        has_one
    }

    /// Moves the plan by its part of a `step` of the `whole`.
    pub fn take_step(&mut self, whole: &Subproblem, step: &[Vec<f64>; 2]) {
        let own = Side::BOTH.map(|side| {
            let lines = self.marginals.domain.lines(side).iter();
            lines.filter_map(|&k| whole.place(side, k)).map(|place| step[side][place]).collect()
        });
        self.point = Some(PathPoint { plan: self.at_own_gamma().moved(&own), level: 0 });
    }

    /// Goes on until the driver meets a limit.
    pub fn run_out(&mut self, driver: &mut Driver) {
        if driver.ended().is_none() {
            let plan = lines::run_out(&self.marginals, self.at_own_gamma(), driver);
            self.point = Some(PathPoint { plan, level: 0 });
        }
    }

    /// The potentials of a larger gamma need their rows fitted to make a plan.
    fn at_own_gamma(&self) -> GibbsPlan {
        let point = self.point.as_ref().expect("the lines come first");
        if point.level == 0 {
            return point.plan.unmoved();
        }
        let mut plan = point.at_level(0, &self.marginals).plan;
        self.marginals.in_f64(&mut plan, |plan, rule| *plan = plan.levelled(Side::Rows, rule));
        plan
    }

    /// Refuses, before any work, what the cheapest cells alone show to be too large for MPFR.
    fn require_room_in_mp(&self, target: &Target) {
        let Marginals { domain, of_weights, .. } = &self.marginals;
        let (gamma, bits) = (self.marginals.gamma(0), self.marginals.plan_bits());
        let start = GibbsPlan::independent(domain, &of_weights.ln_shares, gamma, bits);
        if let Some(cuts) = &target.cuts
            && start.scaled.noise() < 1.0
        {
            MpKernel::require_room(&start, cuts.depth(domain), cuts.bits());
        }
    }
}

/// The blocks' potentials, for shares of the whole mass.
pub(super) fn joined(whole: &Subproblem, blocks: &[BlockSolver], bits: u32) -> [Vec<Float>; 2] {
    if let [only] = blocks {
        return only.at_own_gamma().potentials;
    }
    let mut all = Side::BOTH.map(|side| vec![Float::new(2); whole.lines(side).len()]);
    for block in blocks {
        let (part, mut sides) = (&block.marginals.subproblem, block.at_own_gamma().potentials);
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
