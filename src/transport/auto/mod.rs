//! `auto`: whatever gets the right transport plan soonest. `docs/auto.md` describes it.
//!
//! Start with `ladder`, which says what runs next. Each `block` of the problem is solved on its own, as gamma falls along
//! a `path`. The potentials are held in MPFR, and the work is done in f64 relative to them: first on the sums of the
//! `lines`, and then, if the check needs it, on the balances of `cuts`. The constants that were only tuned are in
//! `tuning`.

mod block;
mod cuts;
mod ladder;
mod lines;
mod path;
mod run;
mod solve;
mod start;
mod target;
mod tuning;

pub(super) use lines::Mixing;
pub(super) use solve::{solve, solve_roughly};
