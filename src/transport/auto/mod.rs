//! `auto`: whatever gets the right transport plan soonest. `docs/auto.md` describes it.
//!
//! Each block of the problem is solved on its own. Gamma falls in stages (`path`), with the potentials
//! held in MPFR and the work done in f64 relative to them (`f64_stage`). Links too faint for that to see
//! are settled by `cut_newton`, and tolerances beyond f64 are reached by `refinement`. The run ends when
//! its proof meets the accuracy that was asked for. In an unbalanced problem, `grounded_newton`
//! takes the place of those last two methods.

mod anderson;
mod block;
mod cut_newton;
mod cut_stage;
mod f64_stage;
mod grounded_newton;
mod grounded_system;
mod misfit;
mod mixing;
mod multiscale;
mod path;
mod refinement;
mod shifts;
mod solve;
mod sparse_newton;
mod start;
mod symmetric;
mod target;

pub(super) use grounded_system::GroundedGraph;
pub(super) use misfit::Misfit;
pub(super) use solve::{solve, solve_roughly};
