//! The plan of some potentials. Nothing here knows what problem they are meant to solve.

pub(crate) mod kernel;
pub(crate) mod plan;
pub(crate) mod screen;
pub(crate) mod shortlist;

pub(crate) use plan::GibbsPlan;
