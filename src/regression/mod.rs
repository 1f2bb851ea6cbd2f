//! Ridge and elastic-net regression: the problem, its methods and its proof.

mod named;
mod newton;
mod problem;
mod proof;
mod solve;

pub use problem::Regression;
pub use solve::{solve_regression, solve_regression_observed};
