//! Sums, inner products and passes over a Gibbs kernel: their orders, and their tuned forms.

pub(super) mod fused;
pub(super) mod lanes;
pub(super) mod log_fused;
pub(super) mod mpfr;
pub(super) mod native;
pub(super) mod order;
pub(super) mod pass;
pub(super) mod reduction;
#[cfg(test)]
mod tests;
