//! Products with the Gibbs kernel.

pub(crate) mod separable;
