//! Gradients of a solution's values.

mod adjoint;
mod chain;
mod formulas;
mod result;

pub(super) use chain::{Combination, of_zero};
pub use result::{Assurance, Gradient, Value, Variable};
