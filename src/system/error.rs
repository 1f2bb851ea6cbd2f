//! The error for input that cannot be solved. Failing to converge is a status, not an error.

use std::fmt::Display;

/// The result of a call that may refuse its input.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why the input was refused, with the cause and the place in words.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// The kinds of refusal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input is malformed or contradicts itself.
    Invalid,
    /// No point meets the constraints.
    Infeasible,
    /// The input is past a stated limit, or would not fit in memory.
    TooLarge,
    /// A file could not be read or written.
    File,
    /// The time ran out in work that has no status to say so, such as stating a problem.
    TimeLimit,
    /// Such work was interrupted.
    Interrupted,
}

impl Error {
    /// An error of this kind.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        let message = message.into();
        Self { kind, message }
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, message)
    }

    pub(crate) fn infeasible(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Infeasible, message)
    }

    pub(crate) fn too_large(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::TooLarge, message)
    }

    /// This error, prefixed with the place where it arose.
    #[must_use]
    pub fn at(self, place: impl Display) -> Self {
        Self::new(self.kind, format!("{place}: {}", self.message))
    }

    /// The kind of refusal.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}
