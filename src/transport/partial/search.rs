//! Finding the lines that are full, by the primal-dual active-set method.
//!
//! Each round solves the merged problem of a guess. A slack line that is over its cap is then made full, and a full line whose
//! potential is above the slack ones' is released. At a small gamma a round would move only a few lines, so gamma falls in
//! stages. A guess that comes back halves the lines that a round may move, down to the first alone, which is Murty's rule.
//!
//! Source: Hintermüller, Ito and Kunisch, "The primal-dual active set strategy as a semismooth Newton method" (2002).

use std::collections::HashSet;
use std::ops::RangeInclusive;

use rug::Float;

use super::guess::{Aim, Guess, Round};
use crate::exact::weights::amounts;
use crate::run::{Descent, Driver, Options, Stage, Status, Values, Warning, WarningKind, descend};
use crate::system::Result;
use crate::transport::check::Audit;
use crate::transport::check::proof::{ALLOWANCE, Demand};
use crate::transport::problem::Transport;
use crate::transport::result::Solution;

/// The first gamma is no less than the spread of the costs over this. Up to there, scaling guesses well on Gaussian clouds.
const FIRST_SHARPNESS: u32 = 1000;

/// The powers of two by which gamma falls at a stage. Once the guess stays, any fall will do.
const FALLS: RangeInclusive<u32> = 2..=u32::MAX / 2;

/// The excess that releases a line in the rounds that only make a guess; and the most of those at one gamma.
const ROUGH_EXCESS: f64 = 1e-2;
const ROUGH_ROUNDS: usize = 8;

/// The proof adds up the excess of each side, and three times the drift. The transport cost's interval is twice that wide.
const EXCESSES_OF_A_PROOF: u32 = 8;

/// The drift is this far below the excess at first, so that a line which is too close to its cap to tell stays full once it is.
const MARGIN: u32 = 4;

/// A tolerance of 0 is never met, so its rounds work as closely as f64 does with ease.
const ENDLESS_EXCESS: f64 = 1e-9;

/// The times that a search may come back to a guess under Murty's rule, or fall short with no line to move.
const MOST_SETBACKS: u32 = 8;

/// The bits that are added after a setback that does not say how many it needs. They double with each.
const BLIND_BITS: u32 = 10;

/// Fills in `solution`, and gives the status that it has earned.
pub(crate) fn solve(
    problem: &Transport,
    options: &Options,
    driver: &mut Driver,
    solution: &mut Solution,
) -> Result<Status> {
    problem.reserve_lines(f64::MANTISSA_DIGITS)?;
    solution.warnings.extend(lowered_mass(problem, options));
    let mut guess = Guess::least(problem);
    let status = driver.conduct(|driver| {
        follow(problem, &mut guess, driver)?;
        settle(&mut guess, &Demand::of(options), solution, driver)
    })?;
    if solution.plan.is_none() {
        guess.set_problem(problem.clone());
        let plan = solution.set_plan(guess.into_plan());
        solution.set_values(Audit::of(&plan));
    }
    solution.claimed_convergence = status == Status::Converged;
    Ok(status)
}

/// A warning if the problem that is solved differs from the one given by more than the accuracy.
fn lowered_mass(problem: &Transport, options: &Options) -> Option<Warning> {
    let (asked, total) = (&problem.caps()?.asked, problem.total());
    (asked.rational() / total.rational() - 1u32 > options.accuracy().rational()).then(|| {
        let (asked, total) = amounts(asked, &total);
        WarningKind::Rescaled.saying(format!(
            "the mass {asked} was lowered to {total}, the most that can move, which is by more than the \
             accuracy asked for; the result is that of the lower mass"
        ))
    })
}

fn aim_at(excess: Float, demand: &Demand) -> Aim {
    Aim { demand: demand.clone(), drift: excess.clone() / MARGIN, excess }
}

/// Follows the full lines as gamma falls to the problem's. Only a limit leaves the guess above that.
fn follow(problem: &Transport, guess: &mut Guess, driver: &mut Driver) -> Result<()> {
    let sharpness = problem.cost().bounds().spread() / problem.gamma().to_float(53);
    let top = (sharpness / FIRST_SHARPNESS).get_exp().unwrap_or(0).max(0) as u32;
    let mut at_stage = |stage: Stage| {
        guess.set_problem(problem.with_gamma((problem.gamma().rational() << stage.level).into())?);
        if stage.level == top && guess.scale(driver) {
            return Ok(Descent::Steady);
        }
        let before = guess.clone();
        Ok(match rough_rounds(guess, driver)? {
            _ if driver.ended().is_some() => Descent::Stop,
            ROUGH_ROUNDS if stage.is_tentative => {
                *guess = before;
                Descent::Retreat
            }
            0 | 1 => Descent::Faster,
            _ => Descent::Steady,
        })
    };
    let mut outcome = Ok(());
    descend(top, FALLS, &mut |stage| {
        at_stage(stage).unwrap_or_else(|error| {
            outcome = Err(error);
            Descent::Stop
        })
    });
    outcome
}

/// Gives the number of rounds that moved a line.
fn rough_rounds(guess: &mut Guess, driver: &mut Driver) -> Result<usize> {
    let options = Options { values: Values::None, ..Options::default() };
    let demand = Demand::of(&options.tolerance(ROUGH_EXCESS / f64::from(ALLOWANCE))?);
    let aim = aim_at(Float::with_val(53, ROUGH_EXCESS), &demand);
    for round in 0..ROUGH_ROUNDS {
        match guess.round(&aim, None, driver)? {
            Round::Wrong(lines) => guess.mend(&lines),
            _ => return Ok(round),
        }
    }
    Ok(ROUGH_ROUNDS)
}

/// Takes rounds at the problem's gamma until one is proved.
fn settle(
    guess: &mut Guess,
    demand: &Demand,
    solution: &mut Solution,
    driver: &mut Driver,
) -> Result<Status> {
    let is_endless = demand.fraction.is_zero();
    let excess = match is_endless {
        true => Float::with_val(53, ENDLESS_EXCESS),
        false => {
            Float::with_val(53, ROUGH_EXCESS).min(&(demand.fraction.clone() / EXCESSES_OF_A_PROOF))
        }
    };
    let (mut aim, mut seen, mut setbacks) = (aim_at(excess, demand), HashSet::new(), 0);
    // The fewest lines that were wrong, and the most that a round may move.
    let (mut fewest, mut most) = (usize::MAX, usize::MAX);
    while setbacks < MOST_SETBACKS {
        match guess.round(&aim, Some(solution), driver)? {
            Round::Proved => return Ok(Status::Converged),
            Round::Ended(status) => return Ok(status),
            Round::Short(_) if is_endless => {}
            Round::Short(orders) => {
                let bits = match orders.is_finite() {
                    true => (orders * std::f64::consts::LOG2_10).ceil() as u32,
                    false => BLIND_BITS << setbacks,
                };
                aim = aim_at(aim.drift >> bits, demand);
                setbacks += 1;
                seen.clear();
            }
            Round::Wrong(lines) => {
                if lines.len() < fewest {
                    (fewest, most) = (lines.len(), usize::MAX);
                }
                if !seen.insert(guess.is_full.clone()) {
                    seen.clear();
                    if most.min(lines.len()) == 1 {
                        // What is left is a line too close to its cap to tell.
                        aim.drift >>= BLIND_BITS << setbacks;
                        setbacks += 1;
                    }
                    most = most.min(lines.len()).div_ceil(2);
                }
                guess.mend(&lines[..most.min(lines.len())]);
            }
        }
    }
    Ok(Status::Stalled)
}
