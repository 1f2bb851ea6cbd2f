//! The blocks of one run, and the best plan that they have made together.

use std::sync::Arc;

use rug::Float;

use super::block::{BlockSolver, joined};
use super::target::{Target, bits_of_sums};
use crate::gibbs::Accuracy;
use crate::run::{Driver, Ending, Goal, Options, Phase, Prove, Step, bits_of};
use crate::system::{Result, parallel};
use crate::transport::check::proof::{self, Check, Demand, Obstacle};
use crate::transport::problem::{Subproblem, Transport};
use crate::transport::result::{Plan, Solution};

pub(super) struct AutoRun<'a> {
    whole: Arc<Subproblem>,
    blocks: Vec<BlockSolver>,
    /// With a tolerance of 0, only a limit ends the run.
    is_endless: bool,
    pub demand: Demand,
    pub target: Target,
    /// Of the plan in `solution`: its shortfalls for the plan alone and for all that is asked, and its sensitivity.
    best: Option<([f64; 2], f64)>,
    solution: &'a mut Solution,
}

/// What a check lacked.
pub(super) struct Shortfall {
    /// About how many powers of ten. It is infinite where there is no bound at all.
    pub orders: f64,
    pub obstacle: Obstacle,
    pub sensitivity: f64,
}

impl<'a> AutoRun<'a> {
    pub fn new(problem: &Transport, options: &Options, solution: &'a mut Solution) -> Result<Self> {
        problem.reserve_lines(f64::MANTISSA_DIGITS)?;
        let whole = Arc::new(Subproblem::in_spatial_order(problem));
        let block = |subproblem| BlockSolver::new(subproblem, options.start.as_ref());
        let blocks = match problem.blocks().len() {
            1 => vec![block(Arc::clone(&whole))],
            count => parallel::map(count, 16, &|k| block(Arc::new(Subproblem::block(problem, k)))),
        };
        let (goal, demand) = (Goal::new(options, &options.format()), Demand::of(options));
        let target = Target::first(&whole, &goal, &demand);
        let is_endless = !goal.may_stall();
        Ok(Self { whole, blocks, is_endless, demand, target, best: None, solution })
    }

    pub fn fit_lines(&mut self, driver: &mut Driver) -> Ending {
        let ending = self.each_block(driver, BlockSolver::fit_lines);
        self.solution.dropped_start = self.blocks.iter().any(BlockSolver::has_dropped_start);
        ending
    }

    pub fn settle_cuts(&mut self, driver: &mut Driver) -> Ending {
        self.target.ask_for_cuts();
        let ending = self.each_block(driver, BlockSolver::settle_cuts);
        if let Some(bits) = self.blocks.iter().filter_map(|block| block.mp_bits).max() {
            self.solution.precision = format!("f64+mp{bits}");
        }
        ending
    }

    pub fn take_step(&mut self, step: &[Vec<f64>; 2], driver: &mut Driver) {
        self.blocks.iter_mut().for_each(|block| block.take_step(&self.whole, step));
        self.announce(Phase::Step, driver);
    }

    pub fn announce_recheck(&self, driver: &mut Driver) {
        self.announce(Phase::Recheck, driver);
    }

    /// Counts a rung that has no iterations of its own as one.
    fn announce(&self, phase: Phase, driver: &mut Driver) {
        let error = self.marginal_error().unwrap_or_else(|| Float::with_val(53, 2));
        driver.record(phase, Step::new(error, 2), None);
    }

    /// How the first block ended that was not done, if any.
    fn each_block(
        &mut self,
        driver: &mut Driver,
        solve: fn(&mut BlockSolver, &Target, &mut Driver) -> Ending,
    ) -> Ending {
        let target = &self.target;
        let endings = driver.in_parts(&mut self.blocks, BlockSolver::is_small, &|block, driver| {
            solve(block, target, driver)
        });
        endings.into_iter().find(|&ending| ending != Ending::Done).unwrap_or(Ending::Done)
    }

    /// The plan of the blocks as they stand, written closely enough for this error, and whether its mass is in range.
    pub fn plan(&self, error: &Float) -> (Plan, Result<()>) {
        let accuracy = match self.target.noise {
            Some(noise) => Accuracy::f64(noise),
            None => Accuracy::mp(bits_of_sums(error)),
        };
        let bits = if self.target.cuts.is_some() { bits_of_sums(error) } else { accuracy.bits };
        let potentials = joined(&self.whole, &self.blocks, bits);
        // The constant in f and -g hangs on the totals of the targets, over the softness.
        let [loose, _] = self.whole.problem.softness_bits(&self.whole.problem.gamma().to_float(53));
        let of_scale = self.blocks[0].mp_bits.unwrap_or(0).max(bits + loose.saturating_sub(12));
        let (subproblem, range) = self.whole.at_best_scale(&potentials, of_scale);
        (Plan::new(subproblem, Some(potentials), None, accuracy), range)
    }

    /// Checks the plan that a rung left with this `ending`, and keeps it unless an earlier one was better.
    /// `None` if it meets the demand.
    pub fn check(
        &mut self,
        mut how: Check,
        ending: Ending,
        driver: &mut Driver,
    ) -> Result<Option<Shortfall>> {
        if self.is_endless {
            self.blocks[0].run_out(driver);
        }
        let mut error = self.target.least();
        // A run that was cut short is measured no more closely than it got, which is far quicker.
        if self.is_endless || matches!(ending, Ending::Limit(_)) {
            driver.residual().into_iter().for_each(|reached| error.max_mut(reached));
            how = if self.target.noise.is_some() {
                Check::OfSums
            } else {
                Check::ByCuts(bits_of_sums(&error))
            };
        }
        let ((mut plan, range), problem) = (self.plan(&error), &self.whole.problem);
        // The mass of an iterate says little of the optimum's.
        if ending == Ending::Done {
            range?;
        }
        if self.best.is_none() {
            // A limit may end the check.
            self.solution.set_plan(plan.clone());
        }
        let (proof, audit) = proof::check(&plan, how, &self.demand);
        let orders = self.demand.shortfall(&proof, problem);
        let of_plan = match orders == 0.0 {
            true => 0.0,
            false => self.demand.shortfall_under(Prove::Plan, &proof, problem),
        };
        if self.best.is_none_or(|(best, _)| [of_plan, orders] <= best) {
            plan.has_proved_entries = proof.certificate.entry_error.is_finite();
            self.solution.set_plan(plan);
            self.solution.proves_plan = of_plan == 0.0;
            self.solution.set_values(if of_plan == 0.0 {
                audit.within(&proof.certificate)
            } else {
                audit
            });
            self.solution.set_proof(&proof, self.demand.proved_digits(&proof, problem));
            self.best = Some(([of_plan, orders], proof.sensitivity));
        }
        let (obstacle, sensitivity) = (proof.obstacle, proof.sensitivity);
        Ok((orders != 0.0).then_some(Shortfall { orders, obstacle, sensitivity }))
    }

    /// The bits of sums whose rounding would leave room for the proof of a plan of this `sensitivity`.
    pub fn bits_to_prove(&self, sensitivity: f64) -> u32 {
        let gain = if sensitivity.is_finite() { sensitivity } else { 1.0 };
        (bits_of(&(self.demand.fraction.clone() / gain)) + 8).max(64)
    }

    /// The marginal error of the best plan.
    pub fn marginal_error(&self) -> Option<Float> {
        self.solution.marginal_error.clone()
    }

    /// The sensitivity of the best plan, as in its proof.
    pub fn sensitivity(&self) -> f64 {
        self.best.map_or(f64::INFINITY, |best| best.1)
    }
}
