//! A seed table and the totals to balance it to.

use super::totals::{Totals, totals_of_seed};
use crate::cost::Cost;
use crate::exact::Exact;
use crate::io::labelled::Labelled;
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
        let seed = Seed::read(&self.seed, [Some(&self.mu), Some(&self.nu)], &self.reading)?;
        seed.into_transport(&self.seed, self.totals)
    }
}

/// A seed, with the totals that are given for its rows and its columns.
pub(in crate::io) struct Seed {
    pub table: Labelled,
    pub weights: [Option<Vec<Exact>>; 2],
    /// How each file was read.
    pub files: Vec<String>,
}

impl Seed {
    pub fn read(
        source: &Source,
        totals: [Option<&Source>; 2],
        reading: &ReadOptions,
    ) -> Result<Self> {
        guarded(|| {
            let options = reading.beside(source, totals).for_counts(source).for_sparse_rows(source);
            let (seed, mut files) =
                (read_as(source, &options, Role::Table)?.missing_as_zero()?, Vec::new());
            let Margins { table, weights } =
                Margins::read(seed, totals, Default::default(), reading, &mut files)?;
            Ok(Self { table, weights, files })
        })
    }

    /// Totals that were left out are as for [`totals_of_seed`].
    pub fn into_transport(self, source: &Source, totals: Totals) -> Result<TransportInput> {
        guarded(|| {
            let cost = Cost::negative_log(self.table.table).map_err(|error| error.at(source))?;
            let [mu, nu] = totals_of_seed(&cost, self.weights).map_err(|error| error.at(source))?;
            TransportInput::new(
                cost,
                totals.apply(mu, nu)?.map(Some),
                self.table.labels,
                self.files,
            )
        })
    }
}
