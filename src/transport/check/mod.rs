//! The audit of a named method's plan, and the proof of any plan.

mod audit;
mod faults;
pub(super) mod proof;

pub(crate) use audit::{Audit, penalized_terms, relative_gap};
pub(crate) use faults::{Faults, Underflowed};
