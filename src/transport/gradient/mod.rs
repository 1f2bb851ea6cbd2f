//! Gradients of a solution's values.

mod adjoint;
mod chain;
mod correction;
mod errors;
mod formulas;
mod grounding;
mod network;
mod reach;
mod refinement;
mod result;
mod sensitivity;
#[cfg(test)]
mod tests;
mod tree;
mod weights;

pub(super) use chain::{Combination, of_zero};
pub use result::{Assurance, Gradient, Value, Variable};
