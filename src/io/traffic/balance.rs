//! A seed table and the totals to balance it to.

use super::Totals;
use crate::cost::Cost;
use crate::io::margins::Margins;
use crate::io::{Labelled, ReadOptions, Source, TransportInput, read_margins};
use crate::system::Result;

/// The files of a table to balance (RAS, Furness, IPF).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BalanceFiles {
    /// The table to stay near.
    pub seed: Source,
    /// The row totals.
    pub mu: Source,
    /// The column totals.
    pub nu: Source,
    /// How to make those agree.
    pub totals: Totals,
    /// How to read the files.
    pub reading: ReadOptions,
}

impl BalanceFiles {
    /// These files, read as they are.
    pub fn new(seed: Source, mu: Source, nu: Source) -> Self {
        Self { seed, mu, nu, totals: Totals::AsGiven, reading: ReadOptions::default() }
    }

    /// Reads the transport problem whose objective, at gamma 1, is the relative entropy to the seed.
    pub fn read(&self) -> Result<TransportInput> {
        let reading = super::absent_as_zero(&self.reading);
        let Margins { table, mu, nu } =
            read_margins(&self.seed, Some(&self.mu), Some(&self.nu), &reading)?;
        let Labelled { table, labels, warnings, .. } = super::missing_as_zero(table)?;
        let cost = Cost::negative_log(table).map_err(|error| error.at(&self.seed))?;
        let cost = cost.labelled(labels.rows.clone(), labels.columns.clone());
        let [mu, nu] = self.totals.apply(mu.unwrap_or_default(), nu.unwrap_or_default())?;
        Ok(TransportInput { cost, mu, nu, labels, images: None, warnings })
    }
}
