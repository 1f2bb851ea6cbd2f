//! The formats of [`InF64`](super::InF64) that round or overflow in another way, as FP8 does.
//!
//! A product is exact in `f64`, and a quotient or a root never lands on a number of the format unless it
//! is exact. So only a sum needs its error, to round toward zero.

mod format;
mod number;
mod rounding;
#[cfg(test)]
mod tests;

pub(in crate::real) use format::Format;
pub(in crate::real) use number::WithModes;
