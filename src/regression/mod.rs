//! Ridge and elastic-net regression: the problem, its methods and its proof.

pub(crate) mod named;
pub(crate) mod newton;
pub(crate) mod problem;
pub(crate) mod proof;
pub(crate) mod solve;

pub use problem::Regression;
pub use solve::{solve_regression, solve_regression_observed};
