//! What `auto` does next. It takes a rung, checks the plan, and chooses the next rung by what the check lacked.

use super::run::{AutoRun, Shortfall};
use crate::run::{Driver, Ending, Status};
use crate::system::Result;
use crate::transport::check::proof::{Check, Obstacle};

/// The times that a run takes a Newton step from its check, or settles the cuts. A step squares the error, which may be
/// near 1 at first. Each settling asks for what the last lacked, so one or two are usual.
const MOST_REPEATS: u32 = 5;

/// From the cheapest to the one that sees the most.
enum Rung {
    /// Fit the sums of the lines in f64, and check in f64.
    Lines,
    /// Take this Newton step, which the check found.
    Step([Vec<f64>; 2]),
    /// Check the same plan again, with sums to this many bits.
    Recheck(u32),
    /// Settle the balance of every cut, refine beyond f64, and check by the cuts.
    Cuts,
}

/// Gives the status that the run has earned.
pub(super) fn climb(run: &mut AutoRun, driver: &mut Driver) -> Result<Status> {
    let (mut rung, mut how) = (Rung::Lines, Check::InF64);
    let (mut steps, mut settlings) = (0, 0);
    let mut before = f64::INFINITY;
    loop {
        let mut ending = Ending::Done;
        match &rung {
            Rung::Lines => {
                ending = run.fit_lines(driver);
                // What slows the lines is a faint link, which no check in f64 would see.
                let needs_cuts = ending != Ending::Done || run.target.is_beyond_f64();
                if needs_cuts && driver.ended().is_none() {
                    rung = Rung::Cuts;
                    continue;
                }
            }
            Rung::Step(step) => {
                run.take_step(step, driver);
                steps += 1;
            }
            Rung::Recheck(bits) => {
                run.announce_recheck(driver);
                how = Check::Precisely(*bits);
            }
            Rung::Cuts => {
                ending = run.settle_cuts(driver);
                how = Check::ByCuts(run.target.bits_of_check());
                settlings += 1;
            }
        }
        let Some(Shortfall { orders, obstacle, sensitivity }) = run.check(how, ending, driver)?
        else {
            return Ok(Status::Converged);
        };
        if let Some(limit) = driver.ended() {
            return Ok(limit);
        }
        // A step that gains under a tenth of a digit has met the rounding of the sums.
        let is_stuck = matches!(rung, Rung::Step(_)) && before - orders < 0.1;
        before = orders;
        rung = match (&rung, obstacle) {
            (Rung::Cuts, _) if ending != Ending::Done || settlings == MOST_REPEATS => {
                return Ok(Status::Stalled);
            }
            (Rung::Cuts, _) => {
                run.target.tighten_cuts(orders, run.marginal_error());
                Rung::Cuts
            }
            (_, Obstacle::Rounding) if how == Check::InF64 => {
                Rung::Recheck(run.bits_to_prove(sensitivity))
            }
            (_, Obstacle::Step(step)) if steps < MOST_REPEATS && !is_stuck => Rung::Step(step),
            _ if run.target.tighten_lines(orders, run.marginal_error()) => Rung::Lines,
            _ => Rung::Cuts,
        };
    }
}
