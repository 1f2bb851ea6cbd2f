//! `auto`: whatever gets the right transport plan soonest. `docs/auto.md` describes it.
//!
//! Each block of the problem is solved on its own. Gamma falls in stages (`path`), with the potentials
//! held in MPFR and the work done in f64 relative to them (`f64_stage`). Tolerances beyond f64 are then
//! reached in MPFR (`mp_stage`). The run ends when the audit, or with `digits` the proof, passes.

mod anderson;
mod block;
mod f64_stage;
mod hessian;
mod mp_kernel;
mod mp_stage;
mod path;
mod solve;
mod sparse_newton;
mod start;

pub(super) use solve::solve;
