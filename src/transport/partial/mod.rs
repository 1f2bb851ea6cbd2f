//! Partial transport: the weights are caps, and only a given mass moves. `docs/partial.md` describes it.
//!
//! At the optimum the rows that are not full all have one potential, and so do the columns. So they can be `merged` into one
//! row and one column of a balanced problem, which `auto` solves. What is left is the `search` for the lines that are full,
//! which tests one `guess` after another. The first comes from `scaling`.

mod guess;
mod merged;
mod scaling;
mod search;

pub(super) use search::solve;
