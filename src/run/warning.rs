//! What a caller should know of a result, whatever its status.

use std::fmt;
use std::ops::Deref;

use crate::system::names::named;

/// A sentence for people, with a kind for programs. It can be used as the `str` of that sentence.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Warning {
    kind: WarningKind,
    message: String,
}

/// What a warning is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum WarningKind {
    /// The start was not used. The result is as good as without one.
    StartIgnored,
    /// The result is that of nu rescaled to the total of mu, or of a right-hand side moved by its rounding,
    /// and that shows at its accuracy.
    Rescaled,
    /// Entries are rounded more coarsely than the tolerance, or are too small to write, or hang on the input's rounding.
    Rounded,
    /// The value may have no derivative here, or has one only in some directions.
    NoDerivative,
    /// A gradient is not known to the accuracy asked for.
    Uncertain,
    /// The divergence can be negative under these costs.
    Negative,
    /// One of many runs did not converge.
    NotConverged,
    /// Cells that a sweep had stored are run again.
    Rerun,
}

named!(WarningKind, "kind of warning", {
    StartIgnored => "start_ignored",
    Rescaled => "rescaled",
    Rounded => "rounded",
    NoDerivative => "no_derivative",
    Uncertain => "uncertain",
    Negative => "negative",
    NotConverged => "not_converged",
    Rerun => "rerun",
});

impl WarningKind {
    pub(crate) fn saying(self, message: impl Into<String>) -> Warning {
        Warning { kind: self, message: message.into() }
    }
}

impl Warning {
    /// What it is about.
    pub fn kind(&self) -> WarningKind {
        self.kind
    }
}

impl Deref for Warning {
    type Target = str;

    fn deref(&self) -> &str {
        &self.message
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(self)
    }
}
