//! Solving the blocks, and refining them until the whole passes its audit or its proof.

use std::sync::Arc;

use rug::Float;
use rug::ops::Pow;

use super::block::BlockSolver;
use super::mp_stage;
use crate::bound::Digits;
use crate::gibbs::Accuracy;
use crate::linalg::Side;
use crate::run::{Claim, Driver, Goal, Options, Refinable, Status, refine};
use crate::system::Result;
use crate::transport::audit::Audit;
use crate::transport::plan::Plan;
use crate::transport::problem::Transport;
use crate::transport::proof;
use crate::transport::solution::Solution;
use crate::transport::subproblem::Subproblem;

/// The share of the tolerance that is aimed at, so that the audit's own noise does not fail it.
const AIM: f64 = 0.8;

/// No looser target is aimed at, since the plan would not be worth measuring.
const LOOSEST: f64 = 0.1;

/// A proof usually needs the plan to this many more digits than it proves of the values.
const SPARE_DIGITS: u32 = 3;

/// Where every cost is below this share of gamma, `objective_kl` is a small difference of entropies.
const FLAT: f64 = 1e-7;

/// Fills in `solution`, and gives the status that it has earned.
pub(crate) fn solve(
    problem: &Transport,
    options: &Options,
    driver: &mut Driver,
    solution: &mut Solution,
) -> Result<Status> {
    problem.reserve_lines(f64::MANTISSA_DIGITS)?;
    let goal = Goal::new(options, &options.format());
    let whole = Arc::new(Subproblem::whole(problem, false));
    let block = |subproblem| BlockSolver::new(subproblem, options.start.as_ref());
    let blocks = match problem.blocks().len() {
        1 => vec![block(Arc::clone(&whole))],
        count => (0..count).map(|k| block(Arc::new(Subproblem::block(problem, k)))).collect(),
    };
    let (digits, target) = (options.digits.map(Digits), first_target(&whole, options, &goal));
    let in_mp = digits.is_some() || target < Accuracy::F64_FLOOR;
    let status =
        refine(&mut Auto { whole, blocks, goal, digits, target, in_mp, solution }, driver)?;
    solution.claimed_convergence = status == Status::Converged;
    Ok(status)
}

struct Auto<'a> {
    whole: Arc<Subproblem>,
    blocks: Vec<BlockSolver>,
    goal: Goal,
    digits: Option<Digits>,
    /// The marginal error to aim at.
    target: Float,
    in_mp: bool,
    solution: &'a mut Solution,
}

impl Refinable for Auto<'_> {
    fn solve(&mut self, driver: &mut Driver) -> Result<Status> {
        let mut status = Status::Converged;
        for block in &mut self.blocks {
            if block.solve(&self.target, self.in_mp, driver) == Status::Stalled {
                status = Status::Stalled;
            }
        }
        if !self.goal.may_stall() {
            self.blocks[0].run_out(driver);
        }
        if let Some(bits) = self.blocks.iter().filter_map(BlockSolver::mp_bits).max() {
            self.solution.precision = format!("f64+mp{bits}");
        }
        Ok(status)
    }

    fn shortfall(&mut self, driver: &Driver) -> Result<f64> {
        // A run that was cut short is measured no more closely than it got, which is far quicker.
        let reached = driver.residual().filter(|_| driver.ended().is_some());
        let error = reached.into_iter().fold(self.target.clone(), Float::max);
        let accuracy = match self.in_mp {
            true => Accuracy::mp(mp_stage::bits_for(&error) - 24),
            false => Accuracy::f64((self.target.to_f64() / 8.0).min(Accuracy::MOST_NOISE)),
        };
        let potentials = joined(&self.whole, &self.blocks, accuracy.bits);
        let plan = Plan::new(Arc::clone(&self.whole), Some(potentials), None, accuracy);
        let plan = self.solution.set_plan(plan);
        let (mut audit, mut shortfall) = (None, 0.0);
        if let Some(digits) = self.digits {
            let (certificate, values) = proof::prove(&plan)?;
            shortfall = proof::shortfall(&certificate, &self.whole.problem, digits);
            audit = Some(if shortfall == 0.0 { values.within(&certificate) } else { values });
            self.solution.certificate = Some(certificate);
        }
        let audit = audit.unwrap_or_else(|| Audit::of(&plan));
        let is_close =
            accuracy.confirms(&audit.marginal_error, &(self.goal.tolerance.clone() * Claim::SLACK));
        self.solution.set_values(audit);
        Ok(if is_close { shortfall } else { shortfall.max(f64::MIN_POSITIVE) })
    }

    fn tighten(&mut self, shortfall: f64) -> bool {
        self.target /= Float::with_val(53, 10).pow(shortfall + 1.0);
        self.in_mp = true;
        true
    }
}

fn first_target(whole: &Subproblem, options: &Options, goal: &Goal) -> Float {
    let mut target = match goal.may_stall() {
        true => (goal.tolerance.clone() * AIM).min(&Float::with_val(53, LOOSEST)),
        false => Float::with_val(53, Accuracy::F64_FLOOR),
    };
    if let Some(digits) = options.digits {
        // A plan is off by at most its marginal error for each line of the shorter side.
        target.min_mut(&(Digits(digits + SPARE_DIGITS).fraction().low / whole.shorter_side()));
    }
    let steepness = whole.cost().bounds().largest() / whole.problem.gamma().to_float(53);
    if steepness > 0 && steepness < FLAT {
        target *= steepness;
    }
    target
}

/// The blocks' potentials, for shares of the whole mass.
fn joined(whole: &Subproblem, blocks: &[BlockSolver], bits: u32) -> [Vec<Float>; 2] {
    let mut all = Side::BOTH.map(|side| vec![Float::new(2); whole.lines(side).len()]);
    for (part, plan) in
        blocks.iter().filter_map(|block| Some((&block.subproblem, block.plan.as_ref()?)))
    {
        let mut sides = plan.potentials.clone();
        whole.scale_by(&(&part.total / whole.total.clone()), &mut sides[Side::Rows], 1, bits);
        for (side, potentials) in Side::BOTH.into_iter().zip(sides) {
            let mut place = 0;
            for (line, potential) in part.lines(side).iter().zip(potentials) {
                place += whole.lines(side)[place..].partition_point(|other| other < line);
                all[side][place] = potential;
            }
        }
    }
    all
}
