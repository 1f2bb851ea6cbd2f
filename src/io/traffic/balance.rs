//! A seed table and the totals to balance it to.

use super::totals::Totals;
use crate::cost::Cost;
use crate::io::margins::Margins;
use crate::io::notes::Notes;
use crate::io::options::{ReadOptions, Role};
use crate::io::read::read_as;
use crate::io::source::Source;
use crate::io::transport::TransportInput;
use crate::system::Result;
use crate::system::scope::guarded;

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
        guarded(|| {
            let (mut notes, files) = (Notes::default(), [Some(&self.mu), Some(&self.nu)]);
            let seed = read_as(&self.seed, &self.reading.for_counts(&self.seed), Role::Table)?;
            let Margins { table, weights: [mu, nu] } =
                Margins::read(seed, files, Default::default(), &self.reading, &mut notes)?;
            let mut seed = table.missing_as_zero()?;
            notes.warnings.append(&mut seed.warnings);
            let cost = Cost::negative_log(seed.table).map_err(|error| error.at(&self.seed))?;
            let weights = self.totals.apply(mu.unwrap_or_default(), nu.unwrap_or_default())?;
            TransportInput::new(cost, weights.map(Some), seed.labels, notes)
        })
    }
}
