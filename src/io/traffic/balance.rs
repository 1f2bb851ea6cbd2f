//! A seed table and the totals to balance it to.

use super::totals::{Totals, totals_of_seed};
use crate::cost::Cost;
use crate::io::margins::Margins;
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
        read_seed(&self.seed, [Some(&self.mu), Some(&self.nu)], self.totals, &self.reading)
    }
}

/// [`BalanceFiles::read`], where totals may be left out, as for [`totals_of_seed`].
pub(crate) fn read_seed(
    source: &Source,
    files: [Option<&Source>; 2],
    totals: Totals,
    reading: &ReadOptions,
) -> Result<TransportInput> {
    guarded(|| {
        let (options, mut read) =
            (reading.beside(source, files).for_counts(source).for_sparse_rows(source), Vec::new());
        let seed = read_as(source, &options, Role::Table)?.missing_as_zero()?;
        let Margins { table: seed, weights } =
            Margins::read(seed, files, Default::default(), reading, &mut read)?;
        let cost = Cost::negative_log(seed.table).map_err(|error| error.at(source))?;
        let [mu, nu] = totals_of_seed(&cost, weights).map_err(|error| error.at(source))?;
        TransportInput::new(cost, totals.apply(mu, nu)?.map(Some), seed.labels, read)
    })
}
