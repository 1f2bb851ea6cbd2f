//! Tables as people and spreadsheets save them.
//!
//! Text is split into a [`Grid`] of cells, and cut down to the frame that holds the table. Its
//! header and labels are then told from its numbers, and those are parsed.

mod cell;
mod columns;
mod edges;
mod frame;
mod grid;
mod headings;
mod long;
mod matrix;
mod numbers;
mod octave;
mod read;
mod records;
mod split;
mod titles;

pub(super) use cell::is_number;
pub(super) use grid::{Grid, Kind};
pub(super) use read::{interpret, read};
pub(super) use records::{Record, records};
