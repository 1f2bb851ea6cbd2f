//! The one place where a method's claim becomes a status.

use super::status::{Cause, Status};

/// What a method says of its own run.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Claim {
    /// How the driver ended.
    pub status: Status,
    /// The method's own residual met the tolerance, whether or not the run ended there.
    pub met_tolerance: bool,
}

impl Claim {
    /// The audit of a claim allows this multiple of the tolerance, since the method stopped on a
    /// residual of its own that was just below it, in other arithmetic.
    pub const SLACK: u32 = 2;

    /// The status that the run has earned. `passes` is the audit at a multiple of the tolerance, and
    /// `diagnose` names what spoiled a run that failed by itself, if it can.
    pub fn earned(
        self,
        passes: &dyn Fn(u32) -> bool,
        diagnose: &dyn Fn() -> Option<Cause>,
    ) -> Status {
        let has_passed = match self.met_tolerance {
            true => passes(Self::SLACK),
            // A run may stall on a residual that is noisier than its plan is wrong.
            false => self.status == Status::Stalled && passes(1),
        };
        if has_passed {
            return Status::Converged;
        }
        if self.status.is_limit() {
            return self.status;
        }
        let own_cause = self.status.cause().filter(|_| self.status != Status::Stalled);
        // A method of this library that fails in no other way has met its rounding floor.
        let otherwise =
            if self.status == Status::Inaccurate { self.status } else { Status::Stalled };
        diagnose().or(own_cause).map_or(otherwise, Status::BrokeDown)
    }
}

impl From<Status> for Claim {
    fn from(status: Status) -> Self {
        Self { status, met_tolerance: status == Status::Converged }
    }
}
