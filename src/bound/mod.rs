//! Arithmetic with proved errors.

mod digits;
mod enclose;
mod enclosure;
mod exponential;
mod f64_enclosure;
pub(crate) mod guard;
mod interval;

pub(crate) use digits::{Digits, orders_above, printed_bound};
pub(crate) use enclose::Enclose;
pub(crate) use enclosure::Enclosure;
pub(crate) use exponential::Exponential;
pub(crate) use f64_enclosure::{AnyEnclosure, F64Enclosure};
pub use interval::Interval;
