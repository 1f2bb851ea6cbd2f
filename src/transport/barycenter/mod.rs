//! The barycenter of several measures. `docs/barycenters.md` describes its methods and its proof.
//!
//! The dual has a potential g_k on the columns for each measure, with `sum share_k g_k = 0`. Each plan's rows always fit,
//! and the methods bring the plans' column sums together. `auto` does that by accelerated `projections` while the plans
//! are dense, and then by `newton` on the cells that matter. The `named` method is plain iterative Bregman projection.

mod audit;
mod auto;
mod hessian;
mod named;
mod newton;
mod plans;
mod problem;
mod projections;
mod proof;
mod result;
mod screened;
mod solve;

pub use problem::Barycenter;
pub use result::{BarycenterCertificate, BarycenterSolution};
pub use solve::{barycenter, barycenter_observed};
