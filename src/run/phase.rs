//! The parts of a run that its trace tells apart.

use std::fmt;

/// What made an iteration. `docs/auto.md` says when `auto` turns to each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// The iteration of a method that has no other.
    Main,
    /// An iteration on fewer points than the problem has.
    Coarse,
    /// Sinkhorn's iteration, with Anderson acceleration.
    Anderson,
    /// Newton's method on the sums of the lines.
    Newton,
    /// The iteration on the one potential of a measure against itself.
    Symmetric,
    /// The Newton step that a check found.
    Step,
    /// A second check of the same plan, with sums beyond f64.
    Recheck,
    /// Newton's method on the balances of cuts.
    Cuts,
    /// Iterative refinement beyond f64.
    Refinement,
    /// A round of the simplex method, at gamma 0.
    Simplex,
    /// A check of which lines are full, in partial transport.
    ActiveSet,
}

impl Phase {
    /// The name in a trace.
    pub fn name(self) -> &'static str {
        match self {
            Self::Main => "main",
            Self::Coarse => "coarse",
            Self::Anderson => "anderson",
            Self::Newton => "newton",
            Self::Symmetric => "symmetric",
            Self::Step => "step",
            Self::Recheck => "recheck",
            Self::Cuts => "cuts",
            Self::Refinement => "refinement",
            Self::Simplex => "simplex",
            Self::ActiveSet => "active_set",
        }
    }
}

impl fmt::Display for Phase {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(self.name())
    }
}
