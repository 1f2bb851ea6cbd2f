//! Arithmetic with proved errors.

pub(crate) mod enclosure;
pub(crate) mod exponential;
pub(crate) mod interval;

pub(crate) use enclosure::Enclosure;
pub(crate) use exponential::Exponential;
pub use interval::Interval;
