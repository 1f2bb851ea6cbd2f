//! A transport problem as it is stated, and the parts of it that methods work on.

mod caps;
mod penalty;
mod presolve;
mod shorthand;
mod subproblem;
mod transport;

pub use penalty::{Penalty, Reference};
pub(crate) use presolve::Block;
pub(crate) use subproblem::Subproblem;
pub use transport::Transport;
