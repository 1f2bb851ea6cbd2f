//! The guard bits and error constants that proofs share, each with its derivation.

/// The largest relative error of one rounding in f64.
pub(crate) const F64_ROUNDOFF: f64 = f64::EPSILON / 2.0;

/// Extra bits for a cost. Its longest chain is a sum, a quotient, a root, a difference, a product, a
/// quotient, an exponential and a division by a scale that is itself off by two roundings. That is
/// under 16 roundings, and their products with each other are less than as much again.
pub(crate) const COST_GUARD_BITS: u32 = 6;

/// Extra bits for x in e^-x, whose relative error is x times that of x. MPFR's exponential is zero
/// past x = 2^30, and two more bits cover the four roundings in x.
pub(crate) const DECAY_GUARD_BITS: u32 = 32;

/// Extra bits for the sums over a plan: for 2^32 additions, or 2^30 that each rescale the sum too.
pub(crate) const SUM_GUARD_BITS: u32 = 32;

/// Extra bits for a sum of up to 2^64 terms of one sign. Each addition is off by at most a rounding
/// of the total, and two more bits cover the terms' own errors and the final quotient.
pub(crate) const LONG_SUM_GUARD_BITS: u32 = 66;

/// Extra bits for gamma beside the exponents that it divides. An exponent that matters is below 2^30,
/// where MPFR's exponential ends, so gamma's rounding moves it by under a quarter of its last bit.
pub(crate) const GAMMA_GUARD_BITS: u32 = 32;
