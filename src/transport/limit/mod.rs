//! The limit at gamma 0. `docs/limit.md` describes it.
//!
//! A rough solve at a small gamma picks some cells (`start`). The simplex method solves on those in exact
//! arithmetic, and cells with a negative reduced cost are added until there are none (`columns`). The optimal
//! plans are then all the feasible ones on the cells where it is zero, and `auto` finds that of greatest entropy.

mod columns;
mod solve;
mod start;

pub(super) use solve::solve;
