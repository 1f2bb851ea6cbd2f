//! The last rung: the balance of every cut, however faint its link.
//!
//! `newton` settles the links in f64, after `shifts` have brought each faint cluster near. A `stage` runs it at one gamma,
//! and goes back to a larger one if the links are out of sight. `refinement` then takes the residuals beyond f64.

mod newton;
mod refinement;
mod screened;
mod shifts;
mod stage;
mod target;

pub(super) use refinement::refine;
pub(super) use stage::settle;
pub(super) use target::{CutTarget, SETTLED, bits_for};
