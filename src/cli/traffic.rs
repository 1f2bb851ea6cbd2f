//! What `balance`, `gravity` and `tomography` share.

use std::path::Path;

use super::output;
use crate::io::{Labels, Margin, Rows, Source, TableFormat, Totals, write_table};
use crate::run::Options;
use crate::system::Result;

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

/// Refuses a table that could not be written, and warns if it would lose digits.
pub(super) fn check_table(
    path: Option<&Path>,
    inputs: &[&Source],
    options: &Options,
) -> Result<()> {
    let Some(path) = path else { return Ok(()) };
    if TableFormat::of(path)?.rounds() && options.digits.is_some_and(|digits| digits > f64::DIGITS)
    {
        let path = path.display();
        output::warn(&[format!("{path} will be rounded to f64; .csv and .mtx keep every digit")]);
    }
    output::check_outputs(&[path], inputs)
}

/// Writes the table, if one is wanted and the run left one.
pub(super) fn write(path: Option<&Path>, table: Option<&impl Rows>, labels: &Labels) -> Result<()> {
    match (path, table) {
        (Some(path), Some(table)) => return write_table(path, table, labels),
        (Some(path), None) => {
            output::warn(&[format!(
                "{} is not written, since the run left no table",
                path.display()
            )]);
        }
        (None, _) => {}
    }
    Ok(())
}

/// Names and values in the columns of [`output::summary`].
pub(super) fn lines(lines: &[(&str, String)]) -> String {
    lines.iter().map(|(name, value)| format!("{name:<16}{value}\n")).collect()
}
