//! How one phase of a run ends.

use super::status::Status;

/// A method's own account of why it stopped, from which the next is chosen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Ending {
    /// It met its tolerance.
    Done,
    /// It gains too little for what it costs.
    Slow,
    /// Its start is not worth going on from. Exponents are off by about this much, or 0 if that is not known.
    TooFar(f64),
    /// Its arithmetic can do no better.
    AtFloor,
    /// The run met a limit.
    Limit(Status),
}
