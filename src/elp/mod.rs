//! Entropy-linear programs: the problem, its methods, its audit and its proof.

pub(crate) mod audit;
pub(crate) mod auto;
pub(crate) mod continuation;
pub(crate) mod named;
pub(crate) mod newton;
pub(crate) mod problem;
pub(crate) mod proof;
pub(crate) mod reduced;
pub(crate) mod rounded;
pub(crate) mod solve;

pub use problem::Elp;
pub use solve::{solve_elp, solve_elp_observed};
