//! Refining a result until it passes its audit or its proof.

use super::driver::Driver;
use super::status::Status;
use super::verdict::Claim;
use crate::system::Result;

/// Times that a result may be refined. One or two are usual.
const MOST_ROUNDS: usize = 6;

/// A solve that can go on to a tighter target.
pub(crate) trait Refinable {
    /// Solves to the present target, and gives the method's own status.
    fn solve(&mut self, driver: &mut Driver) -> Result<Status>;

    /// Audits or proves the result. Gives zero just if it passes, and otherwise about the powers of
    /// ten by which it falls short.
    fn shortfall(&mut self, driver: &Driver) -> Result<f64>;

    /// Tightens the target, and tells whether that can help.
    fn tighten(&mut self, shortfall: f64) -> bool;
}

/// Solves and checks by turns, and gives the status that the last result has earned.
pub(crate) fn refine(work: &mut dyn Refinable, driver: &mut Driver) -> Result<Status> {
    let mut rounds = 1..MOST_ROUNDS;
    loop {
        let status = work.solve(driver)?;
        let shortfall = work.shortfall(driver)?;
        let goes_on = shortfall != 0.0 && driver.ended().is_none() && rounds.next().is_some();
        if !(goes_on && status == Status::Converged && work.tighten(shortfall)) {
            let claim = Claim { status: driver.ended().unwrap_or(status), met_tolerance: true };
            return Ok(claim.earned(&|_| shortfall == 0.0, &|| None));
        }
    }
}
