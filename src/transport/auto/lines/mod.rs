//! The first rung: methods in f64 that see only the sums of the lines.
//!
//! Each `stage` is accelerated Sinkhorn (`anderson`) or sparse `newton`, whichever is the cheaper. The first stages of a
//! large cloud are on fewer points (`multiscale`). A measure against itself needs no stages (`symmetric`).

mod anderson;
mod mixing;
mod multiscale;
mod newton;
mod solver;
mod stage;
mod symmetric;
mod target;

pub(crate) use mixing::Mixing;
pub(super) use solver::{LineSolver, run_out};
pub(super) use target::{Foresight, LineTarget, WORTH_AIMING};
