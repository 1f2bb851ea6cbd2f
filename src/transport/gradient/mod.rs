//! Gradients of a solution's values.

mod adjoint;
mod chain;
mod correction;
mod formulas;
mod grounded;
mod result;
mod weights;

pub(super) use chain::{Combination, of_zero};
pub use result::{Assurance, Gradient, Value, Variable};
