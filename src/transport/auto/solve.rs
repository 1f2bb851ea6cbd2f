//! Solving the blocks, and going further until the whole is proved.

use std::sync::Arc;

use rug::Float;

use super::block::{BlockSolver, joined};
use super::target::{Target, bits_for};
use crate::gibbs::Accuracy;
use crate::run::{Driver, Goal, Options, Prove, Refinable, Status, bits_of, refine};
use crate::system::Result;
use crate::transport::check::proof::{self, Check, Demand, Obstacle, Proof};
use crate::transport::problem::{Subproblem, Transport};
use crate::transport::result::{Plan, Solution, fragile_link};

/// The Newton steps that a round takes from its checks. Each squares the error, which may be over 1 at first.
const MOST_STEPS: u32 = 5;

/// Of the bits that a plan beyond f64 is written with, a check needs all but these. The rest cover the 20 that the
/// sums of the lines lose to a faint link.
const SPARE_BITS: u32 = 10;

/// Fills in `solution`, and gives the status that it has earned.
pub(crate) fn solve(
    problem: &Transport,
    options: &Options,
    driver: &mut Driver,
    solution: &mut Solution,
) -> Result<Status> {
    let mut auto = Auto::new(problem, options, solution)?;
    let status = driver.conduct(|driver| refine(&mut auto, driver))?;
    if let Some((_, proof)) = auto.best.as_ref().filter(|_| status == Status::Converged) {
        // The rescaling is a change of the weights like any other.
        let may_be_fragile = !(problem.rescaling() * proof.sensitivity <= auto.demand.fraction);
        let plan = solution.plan.as_ref().filter(|_| options.prove == Prove::All);
        let of_link = plan.filter(|_| may_be_fragile).and_then(|plan| {
            fragile_link(&plan.subproblem, plan.gibbs.as_ref()?, &options.accuracy())
        });
        solution.warnings.extend(of_link.into_iter().chain(plan.and_then(Plan::unwritten_line)));
    }
    solution.claimed_convergence = status == Status::Converged;
    Ok(status)
}

/// Only the stages in f64, to the tolerance as they measure it. The plan is not checked.
pub(crate) fn solve_roughly(
    problem: &Transport,
    options: &Options,
    driver: &mut Driver,
    solution: &mut Solution,
) -> Result<()> {
    let mut auto = Auto::new(problem, options, solution)?;
    for block in &mut auto.blocks {
        block.solve_in_f64(&auto.target, driver);
    }
    solution.plan = Some(auto.plan(&auto.target.marginal));
    Ok(())
}

struct Auto<'a> {
    whole: Arc<Subproblem>,
    blocks: Vec<BlockSolver>,
    goal: Goal,
    demand: Demand,
    target: Target,
    /// How the blocks' last solve ended.
    status: Status,
    /// The proof of the plan in `solution`, with its shortfalls for the plan alone and for all that is asked.
    best: Option<([f64; 2], Proof)>,
    solution: &'a mut Solution,
}

impl<'a> Auto<'a> {
    fn new(problem: &Transport, options: &Options, solution: &'a mut Solution) -> Result<Self> {
        problem.reserve_lines(f64::MANTISSA_DIGITS)?;
        let whole = Arc::new(Subproblem::in_spatial_order(problem));
        let block = |subproblem| BlockSolver::new(subproblem, options.start.as_ref());
        let blocks = match problem.blocks().len() {
            1 => vec![block(Arc::clone(&whole))],
            count => (0..count).map(|k| block(Arc::new(Subproblem::block(problem, k)))).collect(),
        };
        let (goal, demand) = (Goal::new(options, &options.format()), Demand::of(options));
        let target = Target::first(&whole, &goal, &demand);
        Ok(Self {
            whole,
            blocks,
            goal,
            demand,
            target,
            status: Status::Converged,
            best: None,
            solution,
        })
    }

    /// The plan of the blocks as they stand, written closely enough for this error.
    fn plan(&self, error: &Float) -> Plan {
        let accuracy = match self.target.noise {
            Some(noise) => Accuracy::f64(noise),
            None => Accuracy::mp(bits_of_sums(error)),
        };
        let bits = if self.target.in_mp { bits_of_sums(error) } else { accuracy.bits };
        let potentials = joined(&self.whole, &self.blocks, bits);
        let subproblem = match self.whole.problem.is_unbalanced() {
            true => {
                let bits = self.blocks[0].mp_bits().unwrap_or(0).max(bits);
                Arc::new(self.whole.at_best_scale(&potentials, bits))
            }
            false => Arc::clone(&self.whole),
        };
        Plan::new(subproblem, Some(potentials), None, accuracy)
    }

    /// The status of the last block that did not converge under `solve`.
    fn each_block(&mut self, mut solve: impl FnMut(&mut BlockSolver, &Target) -> Status) -> Status {
        let statuses = self.blocks.iter_mut().map(|block| solve(block, &self.target));
        statuses
            .fold(Status::Converged, |all, own| if own == Status::Converged { all } else { own })
    }

    /// Checks the plan as it stands, and keeps it unless an earlier one was better.
    fn check(&mut self, how: Check, error: &Float) -> (f64, Proof) {
        let (mut plan, problem) = (self.plan(error), &self.whole.problem);
        if self.best.is_none() {
            // A limit may end the check.
            self.solution.set_plan(plan.clone());
        }
        let (proof, audit) = proof::check(&plan, how, &self.demand);
        let shortfall = self.demand.shortfall(&proof, problem);
        let of_plan = match shortfall == 0.0 {
            true => 0.0,
            false => self.demand.shortfall_under(Prove::Plan, &proof, problem),
        };
        if self.best.as_ref().is_none_or(|(best, _)| [of_plan, shortfall] <= *best) {
            plan.has_proved_entries = proof.certificate.entry_error.is_finite();
            self.solution.set_plan(plan);
            self.solution.set_values(if of_plan == 0.0 {
                audit.within(&proof.certificate)
            } else {
                audit
            });
            self.solution.set_proof(&proof, self.demand.proved_digits(&proof, problem));
            self.solution.proves_plan = of_plan == 0.0;
            self.best = Some(([of_plan, shortfall], proof.clone()));
        }
        (shortfall, proof)
    }
}

/// The bits of the sums that show this error.
fn bits_of_sums(error: &Float) -> u32 {
    (bits_for(error) - 24).max(64)
}

impl Refinable for Auto<'_> {
    fn solve(&mut self, driver: &mut Driver) -> Result<Status> {
        self.status = Status::Stalled;
        if self.demand.prove == Prove::All && !self.target.in_mp {
            self.status = self.each_block(|block, target| block.solve_in_f64(target, driver));
            // What stalls the lines is a faint link, which only the cuts can prove.
            if self.status == Status::Stalled {
                self.target.ask_for_cuts(&self.whole, &self.demand);
            }
        }
        if self.status == Status::Stalled {
            self.status = self.each_block(|block, target| block.solve(target, driver));
        }
        if !self.goal.may_stall() {
            self.blocks[0].run_out(driver);
        }
        if let Some(bits) = self.blocks.iter().filter_map(BlockSolver::mp_bits).max() {
            self.solution.precision = format!("f64+mp{bits}");
        }
        Ok(self.status)
    }

    fn shortfall(&mut self, driver: &Driver) -> Result<f64> {
        // A run that was cut short is measured no more closely than it got, which is far quicker.
        let is_cut_short = self.status.is_limit() || !self.goal.may_stall();
        let reached = driver.residual().filter(|_| is_cut_short);
        let error = reached.into_iter().fold(self.target.least(), Float::max);
        let mut how = match self.target.in_mp {
            _ if is_cut_short && self.target.noise.is_some() => Check::OfSums,
            true if self.target.noise.is_some() => Check::ByCuts(bits_of_sums(&error) - SPARE_BITS),
            true => Check::ByCuts(bits_of_sums(&error)),
            false => Check::InF64,
        };
        let mut steps = 0;
        loop {
            let (shortfall, proof) = self.check(how, &error);
            if shortfall == 0.0 || driver.ended().is_some() || self.target.in_mp {
                return Ok(shortfall);
            }
            match proof.obstacle {
                Obstacle::Rounding if how == Check::InF64 => {
                    let gain = if proof.sensitivity.is_finite() { proof.sensitivity } else { 1.0 };
                    how = Check::Precisely(
                        (bits_of(&(self.demand.fraction.clone() / gain)) + 8).max(64),
                    );
                }
                Obstacle::Step(step) if steps < MOST_STEPS => {
                    self.blocks.iter_mut().for_each(|block| block.take_step(&self.whole, &step));
                    steps += 1;
                }
                _ => return Ok(shortfall),
            }
        }
    }

    fn tighten(&mut self, shortfall: f64) -> bool {
        self.target.tighten(
            shortfall,
            self.solution.marginal_error.as_ref(),
            (&self.whole, &self.demand),
        );
        true
    }
}
