//! `auto`: whatever gets the right transport plan soonest. `docs/auto.md` describes it.
//!
//! Each block of the problem is solved on its own. Gamma falls in stages (`path`), with the potentials
//! held in MPFR and the work done in f64 relative to them (`f64_stage`). Links too faint for that to see
//! are settled by `cut_newton`, and tolerances beyond f64 are reached by `refinement`. The run ends when
//! the audit (`accuracy`), or with `digits` the proof, passes. In an unbalanced problem, `grounded_newton`
//! takes the place of those last two methods.

mod accuracy;
mod anderson;
mod block;
mod cut_newton;
mod cut_stage;
mod disturbance;
mod f64_stage;
mod grounded_newton;
mod grounded_system;
mod misfit;
mod multiscale;
mod path;
mod refinement;
mod repair;
mod shifts;
mod solve;
mod sparse_newton;
mod start;
mod target;

pub(super) use grounded_system::GroundedGraph;
pub(super) use misfit::Misfit;
pub(super) use solve::{settling_later, solve, solve_roughly};
