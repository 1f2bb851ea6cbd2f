//! The methods that users name, each in the arithmetic of a format.

mod diagnosis;
mod newton;
mod outcome;
pub(crate) mod pdastm;
mod sinkhorn;
mod soft;
mod solve;
mod stabilized;
mod stages;
mod working;

pub(super) use solve::solve;
pub use working::Working;
