//! Solving the blocks, and refining them until the whole passes its audit or its proof.

use std::sync::Arc;

use rug::Float;

use super::accuracy::{self, ValueError, WORTH_AIMING};
use super::block::{BlockSolver, joined};
use super::repair::{dearest_repair, routed_repair};
use super::target::{Target, bits_for};
use crate::bound::Digits;
use crate::gibbs::Accuracy;
use crate::linalg::Side;
use crate::run::{Claim, Driver, Goal, Options, Prove, Refinable, Status, refine};
use crate::system::{Result, simd};
use crate::transport::audit::Audit;
use crate::transport::plan::{PausedBlock, Plan, Settling};
use crate::transport::problem::Transport;
use crate::transport::proof;
use crate::transport::solution::Solution;
use crate::transport::subproblem::Subproblem;

/// The powers of ten that a round adds after an infinite bound, which does not say how many it needs.
const BLIND_ORDERS: f64 = 10.0;

/// Fills in `solution`, and gives the status that it has earned.
pub(crate) fn solve(
    problem: &Transport,
    options: &Options,
    driver: &mut Driver,
    solution: &mut Solution,
) -> Result<Status> {
    let mut auto = Auto::of(problem, options, solution)?;
    auto.wants_links = options.certify && options.prove == Prove::All;
    let status = auto.run(driver)?;
    let settling = match auto.is_settled || status != Status::Converged {
        true => Settling::Done { is_settled: auto.is_settled, accuracy: options.accuracy() },
        false => {
            settling_later(&auto.whole, auto.blocks.iter().filter_map(paused).collect(), options)
        }
    };
    solution.plan.iter_mut().for_each(|plan| plan.settling = Some(settling.clone()));
    solution.claimed_convergence = status == Status::Converged;
    Ok(status)
}

/// Only the stages in f64, to the tolerance as they measure it. The plan is not audited.
pub(crate) fn solve_roughly(
    problem: &Transport,
    options: &Options,
    driver: &mut Driver,
    solution: &mut Solution,
) -> Result<()> {
    let mut auto = Auto::of(problem, options, solution)?;
    for block in &mut auto.blocks {
        block.solve_in_f64(auto.target.marginal.to_f64(), driver);
    }
    solution.plan = Some(auto.plan(&auto.target.marginal));
    Ok(())
}

fn paused(block: &BlockSolver) -> Option<PausedBlock> {
    let plan = block.plan.as_ref()?;
    Some((Arc::clone(&block.subproblem), plan.potentials.clone(), plan.bits))
}

/// The solve that goes on from `auto` to settle every link, once the potentials are wanted.
pub(crate) fn settling_later(
    whole: &Arc<Subproblem>,
    paused: Arc<[PausedBlock]>,
    options: &Options,
) -> Settling {
    let blocks = Arc::clone(&paused);
    let (whole, tolerance) = (Arc::clone(whole), Some(options.accuracy()));
    let options = Options { tolerance, limits: options.limits.clone(), ..Options::default() };
    let settle = move || {
        let resumed = |(part, potentials, bits)| BlockSolver::resumed(part, potentials, bits);
        let mut found = Solution::empty(Status::Converged, &options);
        let mut auto = Auto::new(
            Arc::clone(&whole),
            blocks.iter().cloned().map(resumed).collect(),
            &options,
            &mut found,
        );
        let plans = auto.blocks.iter().filter_map(|block| block.plan.as_ref());
        let range = plans
            .map(|plan| simd::spread(&plan.scaled.values[Side::Columns]) / plan.scaled.gamma)
            .fold(f64::INFINITY, f64::min);
        auto.target.settle_potentials(&auto.goal.tolerance, 1.0 + range);
        let status = Driver::new(options.limits.clone()).conduct(|driver| auto.solve(driver));
        let settled = auto.is_settled.then(|| auto.plan(&auto.target.least()));
        let settling = Some(Settling::Done { is_settled: true, accuracy: options.accuracy() });
        settled.map(|plan| plan.with_settling(settling)).ok_or_else(|| hindrance(&status))
    };
    Settling::Later(Arc::new(settle), paused)
}

/// What kept a run from its end.
fn hindrance(outcome: &Result<Status>) -> String {
    match outcome {
        Ok(status) => format!("the run ended as {status}"),
        Err(error) => error.to_string(),
    }
}

struct Auto<'a> {
    whole: Arc<Subproblem>,
    blocks: Vec<BlockSolver>,
    goal: Goal,
    digits: Option<(Digits, Prove)>,
    target: Target,
    /// Whether the links must be settled even if nothing else calls for it, and whether they are.
    wants_links: bool,
    is_settled: bool,
    rounds: u32,
    /// The last result that met the tolerance, if that was all that it met, and what it did not.
    passable: Option<(Solution, &'static str)>,
    is_passable: bool,
    solution: &'a mut Solution,
}

impl<'a> Auto<'a> {
    fn of(problem: &Transport, options: &Options, solution: &'a mut Solution) -> Result<Self> {
        problem.reserve_lines(f64::MANTISSA_DIGITS)?;
        let whole = Arc::new(Subproblem::in_spatial_order(problem));
        let block = |subproblem| BlockSolver::new(subproblem, options.start.as_ref());
        let blocks = match problem.blocks().len() {
            1 => vec![block(Arc::clone(&whole))],
            count => (0..count).map(|k| block(Arc::new(Subproblem::block(problem, k)))).collect(),
        };
        Ok(Self::new(whole, blocks, options, solution))
    }

    fn new(
        whole: Arc<Subproblem>,
        blocks: Vec<BlockSolver>,
        options: &Options,
        solution: &'a mut Solution,
    ) -> Self {
        let goal = Goal::new(options, &options.format());
        let target = Target::first(&whole, options, &goal);
        let digits = options.digits.map(|digits| (Digits(digits), options.prove));
        Self {
            whole,
            blocks,
            goal,
            digits,
            target,
            wants_links: false,
            is_settled: false,
            rounds: 0,
            passable: None,
            is_passable: false,
            solution,
        }
    }

    /// Refines the result. One that meets the tolerance stays converged, whatever else it cannot meet.
    fn run(&mut self, driver: &mut Driver) -> Result<Status> {
        let outcome = driver.conduct(|driver| refine(self, driver));
        let is_final = matches!(outcome, Ok(Status::Converged | Status::Interrupted));
        let Some((passable, unsettled)) = self.passable.take().filter(|_| !is_final) else {
            return outcome;
        };
        (*self.solution, self.is_settled) = (Solution { vouched_to: None, ..passable }, false);
        self.solution.warnings.push(format!(
            "the marginal error meets the tolerance, but {unsettled} not settled: {}",
            hindrance(&outcome)
        ));
        Ok(Status::Converged)
    }

    /// The plan of the blocks as they stand, read closely enough for this error.
    fn plan(&self, error: &Float) -> Plan {
        let accuracy = match self.target.in_mp {
            true => Accuracy::mp(bits_for(error) - 24),
            false => Accuracy::f64((self.target.marginal.to_f64() / 8.0).min(Accuracy::MOST_NOISE)),
        };
        let potentials = joined(&self.whole, &self.blocks, accuracy.bits);
        let subproblem = match self.whole.problem.is_unbalanced() {
            true => {
                let bits = self.blocks[0].mp_bits().unwrap_or(0).max(accuracy.bits);
                Arc::new(self.whole.at_best_scale(&potentials, bits))
            }
            false => Arc::clone(&self.whole),
        };
        Plan::new(subproblem, Some(potentials), None, accuracy)
    }

    /// The shortfall beyond the marginal error, and what has it.
    fn rest(&self, audit: &Audit, plan: &Plan) -> (f64, &'static str) {
        let error = match &self.target.links {
            Some(links) if self.is_settled => ValueError::Entries(links.clone()),
            _ => {
                let prices =
                    self.blocks.iter().filter_map(|block| block.plan.as_ref()).map(dearest_repair);
                ValueError::Repair(prices.fold(Float::new(53), |most, price| most.max(&price)))
            }
        };
        let judge = |error| accuracy::shortfalls(audit, plan, error, &self.goal.tolerance);
        let [lines, mut values] = judge(error);
        if values > 0.0
            && !self.is_settled
            && let Some(price) = routed_repair(plan, &audit.marginal_error)
        {
            values = values.min(judge(ValueError::Repair(price))[1]);
        }
        match [lines, values] {
            [0.0, 0.0] if self.wants_links && !self.is_settled => {
                (f64::MIN_POSITIVE, "the faint entries and the potentials are")
            }
            [lines, 0.0] => (lines, "the sums of the light rows and columns are"),
            [0.0, values] => (values, "the objectives and the transport cost are"),
            [lines, values] => (
                lines.max(values),
                "the light rows and columns, the objectives and the transport cost are",
            ),
        }
    }
}

impl Refinable for Auto<'_> {
    fn solve(&mut self, driver: &mut Driver) -> Result<Status> {
        (self.is_settled, self.rounds) = (false, self.rounds + 1);
        let mut status = Status::Converged;
        for block in &mut self.blocks {
            let own = block.solve(&self.target, driver);
            status = if own == Status::Converged { status } else { own };
        }
        self.is_settled = self.blocks.iter().all(|block| block.is_settled);
        if self.is_settled && self.target.links.is_none() {
            self.target.links = Some(Float::with_val(53, self.target.links_in_f64()));
        }
        if !self.goal.may_stall() {
            self.is_settled = false;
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
        let error = reached.into_iter().fold(self.target.least(), Float::max);
        let plan = self.solution.set_plan(self.plan(&error));
        let (audit, [of_plan, mut rest]) = match self.digits {
            None => (Audit::of(&plan), [0.0; 2]),
            Some((digits, asked)) => {
                let (certificate, values) = proof::prove(&plan, asked)?;
                let shortfalls = [Prove::Plan, asked].map(|prove| {
                    proof::shortfall(&certificate, &self.whole.problem, digits, prove)
                });
                let values =
                    if shortfalls[0] == 0.0 { values.within(&certificate) } else { values };
                self.solution.certificate = Some(certificate);
                (values, shortfalls)
            }
        };
        let mut unsettled = "the faint entries and the potentials are";
        // A proof of the plan in l1 says nothing of a light line, unless the links were settled for it.
        if self.digits.is_none() || rest == 0.0 && !self.is_settled {
            (rest, unsettled) = self.rest(&audit, &plan);
        }
        let is_close = plan
            .accuracy
            .confirms(&audit.marginal_error, &(self.goal.tolerance.clone() * Claim::SLACK));
        self.solution.set_values(audit);
        self.is_passable = is_close && of_plan == 0.0;
        if self.is_passable && rest != 0.0 {
            self.passable = Some((self.solution.clone(), unsettled));
        }
        Ok(if is_close { rest } else { of_plan.max(f64::MIN_POSITIVE) })
    }

    fn tighten(&mut self, shortfall: f64) -> bool {
        let orders = if shortfall.is_finite() { shortfall } else { BLIND_ORDERS };
        let (target, factor) = (&mut self.target, Float::with_val(53, -orders - 1.0).exp10());
        let tighter = target.marginal.clone() * &factor;
        if self.is_passable && !target.in_mp && target.links.is_none() {
            // A near miss is mended most cheaply by going on as before.
            match self.rounds == 1 && !self.wants_links && tighter >= WORTH_AIMING {
                true => target.marginal = tighter,
                false => target.settle(self.goal.tolerance.clone()),
            }
            return true;
        }
        // The last round may have gone far past its target, and would then take no step.
        let reached =
            self.solution.marginal_error.iter().filter(|error| target.in_mp && error.is_normal());
        let factor = reached.fold(target.marginal.clone(), Float::min) / &target.marginal * factor;
        (target.marginal, target.in_mp) = (target.marginal.clone() * &factor, true);
        target.settle(
            target.links.clone().map_or_else(|| target.marginal.clone(), |links| links * factor),
        );
        true
    }
}
