//! The Sinkhorn divergence: three solves, refined until their difference is right to its own digits.

mod result;
mod terms;

pub use result::{Divergence, DivergenceCertificate, divergence, divergence_observed};
