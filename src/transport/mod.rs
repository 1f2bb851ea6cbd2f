//! Entropy-regularized transport: the problem, its methods, its audit and its proof.

pub(crate) mod advice;
pub(crate) mod audit;
pub(crate) mod auto;
#[cfg(test)]
mod error_bounds;
pub(crate) mod named;
pub(crate) mod plan;
pub(crate) mod potentials;
pub(crate) mod presolve;
pub(crate) mod problem;
pub(crate) mod proof;
pub(crate) mod solution;
pub(crate) mod solve;
pub(crate) mod subproblem;

pub use named::Working;
pub use plan::Plan;
pub use potentials::Potentials;
pub use problem::Transport;
pub use proof::certify;
pub use solution::{Certificate, Solution};
pub use solve::{solve, solve_in, solve_observed};
pub(crate) use subproblem::Subproblem;
