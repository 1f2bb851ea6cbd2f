//! Entropy-linear programs: the problem, its methods, its audit and its proof.

mod amendment;
mod audit;
mod auto;
mod balancing;
mod bounded_entropy;
mod bounds;
mod clamps;
mod continuation;
mod findings;
mod floats;
mod hessian;
mod idle;
mod level;
mod named;
mod newton;
mod problem;
mod proof;
mod reduced;
mod refining;
mod rounded;
mod settle;
mod solve;

pub use balancing::Balancing;
pub use problem::Elp;
pub use solve::{solve_elp, solve_elp_observed};
