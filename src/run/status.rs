//! How a run ended.

use std::fmt;

use crate::system::ErrorKind;

/// How a run ended. Only [`Status::Converged`] vouches for the result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The tolerance was met.
    Converged,
    /// The iterations ran out.
    IterationLimit,
    /// The time ran out.
    TimeLimit,
    /// The observer or an interrupt stopped the run.
    Interrupted,
    /// The format cannot reach the tolerance.
    Stalled,
    /// The arithmetic failed, and the result is wrong.
    BrokeDown(Cause),
    /// A solver of your own returned a wrong plan, and nothing in the plan shows why.
    Inaccurate,
}

/// Why a run stalled or broke down.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// Rounding errors exceed the tolerance.
    RoundingFloor,
    /// exp(-c / gamma) became zero in a cell that the plan needs.
    KernelUnderflow,
    /// A number grew past the format's range.
    Overflow,
    /// The format cannot hold the input.
    InputRounding,
}

impl Status {
    /// A stored result holds its status as its place here, so a new one goes at the end.
    pub(crate) const ALL: [Self; 10] = [
        Self::Converged,
        Self::IterationLimit,
        Self::TimeLimit,
        Self::Interrupted,
        Self::Stalled,
        Self::Inaccurate,
        Self::BrokeDown(Cause::RoundingFloor),
        Self::BrokeDown(Cause::KernelUnderflow),
        Self::BrokeDown(Cause::Overflow),
        Self::BrokeDown(Cause::InputRounding),
    ];

    /// The status of a run that was cancelled with this kind of error, if that is a limit.
    #[doc(hidden)]
    pub fn of_limit(kind: ErrorKind) -> Option<Self> {
        match kind {
            ErrorKind::TimeLimit => Some(Self::TimeLimit),
            ErrorKind::Interrupted => Some(Self::Interrupted),
            ErrorKind::Invalid | ErrorKind::Infeasible | ErrorKind::TooLarge | ErrorKind::File => {
                None
            }
        }
    }

    /// Whether the run was stopped from outside, and might have gone on.
    pub(crate) fn is_limit(self) -> bool {
        match self {
            Self::IterationLimit | Self::TimeLimit | Self::Interrupted => true,
            Self::Converged | Self::Stalled | Self::BrokeDown(_) | Self::Inaccurate => false,
        }
    }

    /// Whether the run came to its own end without converging.
    pub(crate) fn is_failure(self) -> bool {
        self != Self::Converged && !self.is_limit()
    }

    /// The name in JSON and CSV output.
    pub fn name(self) -> &'static str {
        match self {
            Self::Converged => "converged",
            Self::IterationLimit => "iteration_limit",
            Self::TimeLimit => "time_limit",
            Self::Interrupted => "interrupted",
            Self::Stalled => "stalled",
            Self::BrokeDown(_) => "broke_down",
            Self::Inaccurate => "inaccurate",
        }
    }

    /// The cause, if the run stalled or broke down.
    pub fn cause(self) -> Option<Cause> {
        match self {
            Self::Stalled => Some(Cause::RoundingFloor),
            Self::BrokeDown(cause) => Some(cause),
            _ => None,
        }
    }
}

impl Cause {
    /// The name in JSON and CSV output.
    pub fn name(self) -> &'static str {
        match self {
            Self::RoundingFloor => "rounding_floor",
            Self::KernelUnderflow => "kernel_underflow",
            Self::Overflow => "overflow",
            Self::InputRounding => "input_rounding",
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.cause() {
            Some(cause) => out.pad(&format!("{} ({})", self.name(), cause.name())),
            None => out.pad(self.name()),
        }
    }
}
