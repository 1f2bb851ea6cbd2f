//! Arithmetic with proved errors.

mod digits;
mod enclosure;
mod exponential;
pub(crate) mod guard;
mod interval;

pub(crate) use digits::{Digits, orders_above};
pub(crate) use enclosure::Enclosure;
pub(crate) use exponential::Exponential;
pub use interval::Interval;
