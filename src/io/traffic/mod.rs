//! The problems of traffic planning, from their files.

mod balance;
mod gravity;
mod tomography;

pub use balance::BalanceFiles;
pub use gravity::{CostFiles, GravityFiles, GravityInput, TripFiles};
pub use tomography::{TomographyFiles, TomographyInput};

use super::{Labelled, Margin, ReadOptions};
use crate::exact::Exact;
use crate::exact::weights::{scaled_to, total};
use crate::system::{Matrix, Result};

/// How to make the totals of rows and columns agree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Totals {
    /// They must agree as they are.
    #[default]
    AsGiven,
    /// Scale both to 1.
    Normalized,
    /// Keep the total of these, and scale the others to it.
    Matching(Margin),
}

impl Totals {
    /// The row totals and the column totals, scaled.
    pub fn apply(self, mu: Vec<Exact>, nu: Vec<Exact>) -> Result<[Vec<Exact>; 2]> {
        let sum = |weights, name| total(weights).map_err(|error| error.at(name));
        let target = match self {
            Self::AsGiven => return Ok([mu, nu]),
            Self::Normalized => 1.into(),
            Self::Matching(Margin::Mu) => sum(&mu, "mu")?,
            Self::Matching(Margin::Nu) => sum(&nu, "nu")?,
        };
        let scaled = |weights, name| scaled_to(weights, &target).map_err(|error| error.at(name));
        Ok([scaled(&mu, "mu")?, scaled(&nu, "nu")?])
    }
}

/// A list of counts leaves out the pairs that have none.
fn absent_as_zero(options: &ReadOptions) -> ReadOptions {
    ReadOptions { absent: options.absent.clone().or(Some(Exact::ZERO)), ..options.clone() }
}

/// In a table of counts, the file's own filler stands for none.
fn missing_as_zero(mut counts: Labelled) -> Result<Labelled> {
    let (table, filler) = (counts.table.clone(), counts.missing.take());
    let is_filler = |cell: &Exact| filler.as_ref().is_some_and(|filler| filler == cell);
    let found = filler.as_ref().map_or(0, |_| table.cells().filter(is_filler).count());
    if let Some(filler) = filler.as_ref().filter(|filler| found > 0 && filler.sign().is_ne()) {
        let cells = table.cells().map(|cell| if is_filler(&cell) { Exact::ZERO } else { cell });
        counts.table = Matrix::new(table.rows(), table.columns(), cells.collect())?.into();
        counts.warn(format_args!("{found} cells are the file's NA, {filler}, and count as 0"));
    }
    Ok(counts)
}
