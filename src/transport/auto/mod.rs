//! `auto`: whatever gets the right transport plan soonest.
//!
//! Each block of the problem is solved on its own. Gamma falls in stages (`path`), with the potentials
//! held in MPFR (`point`) and the work done in f64 relative to them (`quick`). Tolerances beyond f64
//! are then reached in MPFR (`wide`). The run ends when the audit, or with `digits` the proof, passes.

mod anderson;
mod block;
mod dense;
mod direction;
mod guess;
mod hessian;
mod path;
mod point;
mod quick;
mod sparse;
mod support;
mod wide;
mod wide_kernel;

use std::sync::Arc;

use rug::Float;
use rug::ops::Pow;

use self::block::Block;
use self::path::Ending;
use super::audit::Tally;
use super::named::diagnosis::{Verdict, within};
use super::plan::{Accuracy, Plan};
use super::problem::Transport;
use super::proof::{missing_digits, prove};
use super::solution::Solution;
use super::solve::conclude;
use super::subproblem::Subproblem;
use crate::exact::bits_to_hold;
use crate::real::Real;
use crate::run::{Driver, Goal, Options, Status};
use crate::system::Result;

/// Times that a target may be tightened because the audit or the proof was not satisfied.
const ATTEMPTS: usize = 6;

pub(crate) fn run(problem: &Transport, options: &Options, driver: &mut Driver) -> Result<Solution> {
    let goal = Goal::new(options, &f64::info(()));
    let whole = Arc::new(Subproblem::whole(problem, false));
    let mut blocks: Vec<Block> = match problem.blocks().len() {
        1 => vec![Block::new(Arc::clone(&whole))],
        count => (0..count).map(|k| Block::new(Arc::new(Subproblem::block(problem, k)))).collect(),
    };
    if let Some(potentials) = &options.start {
        blocks.iter_mut().for_each(|block| block.offer(potentials));
    }
    let mut target = first_target(&whole, options, &goal);
    let mut attempts = 1..ATTEMPTS;
    let mut is_wide = options.digits.is_some() || target < quick::FLOOR;
    loop {
        let mut is_stuck = false;
        for block in &mut blocks {
            is_stuck |= block.solve(&target, is_wide, driver)? == Ending::Stuck;
        }
        if !goal.may_stall() {
            blocks[0].run_out(driver)?;
        }
        let accuracy = match is_wide {
            true => Accuracy::wide(wide::bits_for(&target) - 24),
            false => Accuracy::f64((target.to_f64() / 8.0).min(1e-9)),
        };
        let plan = Plan::new(
            Arc::clone(&whole),
            Some(joined(&whole, &blocks, accuracy.bits)),
            None,
            accuracy,
        );
        let (certificate, measures, missing) = match options.digits {
            Some(digits) => {
                let (certificate, measures) = prove(&plan)?;
                let missing = missing_digits(&certificate, problem, digits);
                let measures =
                    if missing == 0.0 { measures.within(&certificate) } else { measures };
                (Some(certificate), measures, missing)
            }
            None => (None, Tally::of(&plan).measures(&whole, accuracy), 0.0),
        };
        let is_proved = missing == 0.0;
        let is_close = within(&measures.marginal_error, &(goal.tolerance.clone() * 2u32), accuracy);
        let status = match driver.ended() {
            _ if is_proved && is_close => Status::Converged,
            Some(limit) => limit,
            None if is_stuck || attempts.next().is_none() => Status::Stalled,
            None => {
                target /= Float::with_val(53, 10).pow(missing + 1.0);
                is_wide = true;
                continue;
            }
        };
        let precision = match blocks.iter().map(Block::wide_bits).max().flatten() {
            Some(bits) => format!("f64+mp{bits}"),
            None => "f64".into(),
        };
        let claimed_convergence = status == Status::Converged;
        let verdict =
            Verdict { status, claimed_convergence, plan: Some(plan), measures: Some(measures) };
        return conclude(problem, verdict, certificate, options, (&precision, &goal), driver);
    }
}

/// The marginal error to aim at.
fn first_target(subproblem: &Subproblem, options: &Options, goal: &Goal) -> Float {
    let mut target = match goal.may_stall() {
        true => (goal.tolerance.clone() * 0.8f64).min(&Float::with_val(53, 0.1)),
        false => Float::with_val(53, quick::FLOOR),
    };
    if let Some(digits) = options.digits {
        // A plan is off by at most its marginal error for each line of the shorter side.
        let lines = subproblem.rows.len().min(subproblem.columns.len());
        target.min_mut(&(Float::with_val(53, 0.1).pow(digits + 3) / lines));
    }
    // At a huge gamma, `objective_kl` is a small difference of entropies.
    let bounds = subproblem.cost().bounds();
    let faintness =
        bounds.unit.clone() * bounds.magnitude() / subproblem.problem.gamma().to_float(53);
    if faintness > 0 && faintness < 1e-7 {
        target *= faintness;
    }
    target
}

/// The blocks' potentials, for shares of the whole mass.
fn joined(whole: &Subproblem, blocks: &[Block], bits: u32) -> [Vec<Float>; 2] {
    let mut all = [0, 1].map(|side| vec![Float::new(2); whole.lines(side).len()]);
    for point in blocks.iter().filter_map(|block| block.point.as_ref()) {
        let mut sides = point.potentials.clone();
        if blocks.len() > 1 {
            let share = Float::with_val(bits + 32, &point.subproblem.total / whole.total.clone());
            let shift = share.ln() * whole.problem.gamma().to_float(bits + 32);
            let wide = bits_to_hold(sides[0].iter().chain([&shift]), &point.gamma, bits + 8);
            sides[0].iter_mut().for_each(|f| *f = Float::with_val(wide, &*f + &shift));
        }
        for (side, potentials) in sides.into_iter().enumerate() {
            let mut place = 0;
            for (line, potential) in point.subproblem.lines(side).iter().zip(potentials) {
                place += whole.lines(side)[place..].partition_point(|other| other < line);
                all[side][place] = potential;
            }
        }
    }
    all
}
