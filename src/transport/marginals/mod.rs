//! The rule that ties a line to its weight.

mod balance;
mod targets;

pub(crate) use balance::{Balance, ExactBalance, F64Balance};
pub(crate) use targets::{Targets, ln_sum_exp, lowered};
