//! The limit at gamma 0. `docs/limit.md` describes it.
//!
//! A rough solve at a small gamma picks some cells (`start`). The simplex method solves on those in exact
//! arithmetic, and cells with a negative reduced cost are added until there are none (`columns`). The optimal
//! plans are then all the feasible ones on the cells where it is zero, which `ties` proves of irrational costs.
//! Those cells determine some flows, and `auto` finds the others in the plan of greatest entropy.

mod columns;
mod combinations;
mod solve;
mod start;
mod ties;

pub(super) use solve::solve;
