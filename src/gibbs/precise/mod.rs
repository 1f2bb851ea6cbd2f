//! The entries of a plan that matter, to many bits: on limbs where those are enough, and else in MPFR.

mod in_mpfr;
mod on_limbs;
mod rows;

pub(crate) use in_mpfr::MpfrEntries;
pub(crate) use on_limbs::LimbEntries;
pub(crate) use rows::{ByColumn, PreciseEntries, PreciseRow};
