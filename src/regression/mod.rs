//! Least squares, ridge and the elastic net: the problem, its methods and its proof.

mod named;
mod newton;
mod problem;
mod proof;
mod rank;
mod solve;

pub use problem::Regression;
pub use solve::{solve_regression, solve_regression_observed};
