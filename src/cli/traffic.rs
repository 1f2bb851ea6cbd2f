//! What `balance`, `gravity` and `tomography` share.

use crate::io::{Margin, Totals};

#[derive(clap::Args)]
pub(super) struct TotalsFlags {
    /// Scale the other totals to the sum of these
    #[arg(long, value_name = "mu|nu", requires = "mu")]
    match_totals: Option<Margin>,
    /// Scale both totals to a sum of 1
    #[arg(long, conflicts_with = "match_totals", requires = "mu")]
    normalize: bool,
}

impl TotalsFlags {
    pub(super) fn totals(&self) -> Totals {
        let otherwise = if self.normalize { Totals::Normalized } else { Totals::AsGiven };
        self.match_totals.map_or(otherwise, Totals::Matching)
    }
}

/// Names and values in the columns of [`output::summary`].
pub(super) fn lines(lines: &[(&str, String)]) -> String {
    lines.iter().map(|(name, value)| format!("{name:<16}{value}\n")).collect()
}
