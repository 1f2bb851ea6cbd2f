//! Binary formats of up to 256 bits, on a fixed number of 52-bit limbs.
//!
//! The arithmetic is written once, over the number of limbs and over [`Words`](words::Words): one
//! number at a time, or a vector of them. Every result is correctly rounded, so all agree to the bit.
//! `docs/limbs.md` gives the method.

// Loops over indices unroll, and leave no call that would be compiled without the vector instructions.
#![allow(clippy::needless_range_loop)]

mod entrywise;
mod floats;
mod fraction;
mod functions;
mod instructions;
mod number;
#[cfg(target_arch = "x86_64")]
mod pair;
mod partial_sums;
mod real;
mod rounding;
mod sums;
#[cfg(test)]
mod tests;
mod words;
#[cfg(target_arch = "x86_64")]
mod x86;

pub(crate) use number::InLimbs;
