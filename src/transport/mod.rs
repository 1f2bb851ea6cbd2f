//! Entropy-regularized transport: the problem, its methods, its audit and its proof.

mod audit;
mod auto;
mod balance;
mod display;
#[cfg(test)]
mod error_bounds;
mod faults;
pub(crate) mod named;
mod newton;
mod plan;
mod potentials;
mod presolve;
mod problem;
mod proof;
mod solution;
mod solve;
mod subproblem;

pub(crate) use audit::Audit;
pub(crate) use faults::Faults;
pub use named::Working;
pub use plan::Plan;
pub use potentials::Potentials;
pub use problem::Transport;
pub use proof::certify;
pub use solution::{Certificate, Solution};
pub(crate) use solve::{message_of, solve_under};
pub use solve::{solve, solve_in, solve_observed};
pub(crate) use subproblem::Subproblem;
