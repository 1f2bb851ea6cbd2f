//! Entropy-regularized transport: the problem, its methods, its audit and its proof.

mod audit;
mod auto;
mod balance;
mod display;
mod divergence;
mod faults;
mod gradient;
mod least_cost;
mod limit;
pub(crate) mod named;
mod newton;
mod penalty;
mod plan;
mod potentials;
mod presolve;
mod problem;
mod products;
mod proof;
mod rows;
mod shorthand;
mod solution;
mod solve;
mod stack;
mod stored;
mod subproblem;
mod targets;
#[cfg(test)]
mod tests;
mod warm;

pub(crate) use audit::Audit;
pub use divergence::{Divergence, DivergenceCertificate, divergence, divergence_observed};
pub(crate) use faults::Faults;
pub use gradient::{Assurance, Gradient, Value, Variable};
pub use named::Working;
pub use penalty::{Penalty, Reference};
pub use plan::Plan;
pub use potentials::Potentials;
pub use problem::Transport;
pub use proof::certify;
pub use solution::{Certificate, Solution};
pub(crate) use solve::{message_of, solve_under};
pub use solve::{solve, solve_in, solve_observed};
pub use stack::{Pairwise, pairwise, solve_many, solve_many_with};
pub(crate) use subproblem::Subproblem;
