//! Entropy-regularized transport: the problem, its methods, its audit and its proof.

mod auto;
mod barycenter;
mod check;
mod divergence;
mod gradient;
mod limit;
mod marginals;
pub(crate) mod named;
mod newton;
mod partial;
mod problem;
mod result;
mod solve;
mod stack;
#[cfg(test)]
mod tests;

pub use barycenter::{
    Barycenter, BarycenterCertificate, BarycenterSolution, barycenter, barycenter_observed,
};
pub use check::proof::certify;
pub(crate) use check::{Audit, Faults};
pub use divergence::{Divergence, DivergenceCertificate, divergence, divergence_observed};
pub use gradient::{Assurance, Gradient, Value, Variable};
pub use named::Working;
pub(crate) use problem::Subproblem;
pub use problem::{Penalty, Reference, Transport};
pub use result::{Certificate, Plan, Potentials, Solution};
pub(crate) use solve::{message_of, solve_under};
pub use solve::{solve, solve_in, solve_observed};
pub use stack::{Pairwise, pairwise, solve_many, solve_many_with};
