//! The plan of some potentials. Nothing here knows what problem they are meant to solve.

mod accuracy;
mod cutoff;
mod domain;
mod envelope;
mod full_rows;
mod hessian;
pub(crate) mod kernel;
mod laplacian;
mod ln_sums;
mod moves;
mod plan;
pub(crate) mod precise;
mod rule;
mod scaled;
mod screen;
mod shortlist;
mod strong;
mod sums;
#[cfg(test)]
mod tests;
mod totals;
pub(crate) mod tree;

pub(crate) use accuracy::Accuracy;
pub(crate) use cutoff::MOST_DRIFT;
pub(crate) use domain::{Access, Domain};
pub(crate) use hessian::newton_direction;
pub(crate) use laplacian::Laplacian;
pub(crate) use ln_sums::LIGHT;
pub(crate) use plan::GibbsPlan;
pub(crate) use rule::Rule;
pub(crate) use strong::StrongCells;
pub(crate) use sums::{Cells, F64_EXPONENTS, PlanSums};
