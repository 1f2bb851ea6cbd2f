//! The proof of a barycenter, from any potentials. `docs/barycenters.md` has its theorem.
//!
//! Let X_k be the Gibbs plans of potentials with `sum share_k g_k = 0`, with their rows fitted exactly. For any feasible
//! plans P_k, the duality gap is gamma G, with `G = sum share_k KL(P_k | X_k)`. The optimal plans have no larger a G, so by
//! Pinsker's inequality the barycenter is within sqrt(2 G) of the mean of the X_k's column sums.

mod findings;
mod gap;
mod in_f64;
mod in_mpfr;
mod interior;
mod routing;

pub(super) use findings::Findings;
pub(super) use gap::{allowed_residual, divergence};
pub(super) use in_f64::{Channels, in_f64};
pub(super) use in_mpfr::in_mpfr;
pub(super) use interior::Interior;
