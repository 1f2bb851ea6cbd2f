//! Entropy-linear programs: the problem, its methods, its audit and its proof.

mod audit;
mod auto;
mod bounded_entropy;
mod bounds;
mod clamps;
mod continuation;
mod findings;
mod named;
mod newton;
mod problem;
mod proof;
mod reduced;
mod rounded;
mod solve;

pub use problem::Elp;
pub use solve::{solve_elp, solve_elp_observed};
