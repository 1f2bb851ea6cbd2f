//! The rule that ties a line to its weight.
//!
//! The sum of a line should be its target. That of an exact line is its weight. That of a soft line, in an unbalanced
//! problem, falls as the line rises: its logarithm by the softness, gamma / rho, for each unit.

mod balance;
mod in_f64;
mod moving;
mod rule;
mod scale;
mod supplies;
mod targets;

pub(crate) use balance::Balance;
pub(crate) use in_f64::F64Balance;
pub(crate) use moving::MovingTargets;
pub(crate) use rule::{Marginals, Softness};
pub(crate) use supplies::{ExactBalance, NetSupply, Supplies};
pub(crate) use targets::{Targets, lowered};
