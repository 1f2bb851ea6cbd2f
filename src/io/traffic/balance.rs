//! A seed table and the totals to balance it to.

use super::totals::Totals;
use crate::cost::Cost;
use crate::exact::Exact;
use crate::exact::weights::{scaled_to, total};
use crate::io::margins::Margins;
use crate::io::notes::Notes;
use crate::io::options::{ReadOptions, Role};
use crate::io::read::read_as;
use crate::io::source::Source;
use crate::io::transport::TransportInput;
use crate::system::scope::guarded;
use crate::system::{Error, Result};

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

/// [`BalanceFiles::read`], where totals may be left out. Each line that is not empty then gets an equal one:
/// a share of the other side's sum, or if both are left out, 1 for a row.
pub(crate) fn read_seed(
    source: &Source,
    files: [Option<&Source>; 2],
    totals: Totals,
    reading: &ReadOptions,
) -> Result<TransportInput> {
    guarded(|| {
        let mut notes = Notes::default();
        let seed =
            read_as(source, &reading.for_counts(source).for_sparse_rows(source), Role::Table)?;
        let Margins { table, weights: [mu, nu] } =
            Margins::read(seed, files, Default::default(), reading, &mut notes)?;
        let mut seed = table.missing_as_zero()?;
        notes.warnings.append(&mut seed.warnings);
        let cost = Cost::negative_log(seed.table).map_err(|error| error.at(source))?;
        let [mu, nu] = match (mu, nu) {
            (Some(mu), Some(nu)) => [mu, nu],
            (mu, nu) => {
                let [rows, columns] = occupied(&cost);
                let sum = total(mu.as_ref().or(nu.as_ref()).unwrap_or(&rows))?;
                let equal = |lines| {
                    scaled_to(lines, &sum)
                        .map_err(|_| Error::invalid("the seed is all zeros").at(source))
                };
                [mu.map_or_else(|| equal(&rows), Ok)?, nu.map_or_else(|| equal(&columns), Ok)?]
            }
        };
        TransportInput::new(cost, totals.apply(mu, nu)?.map(Some), seed.labels, notes)
    })
}

/// For each row and each column, 1 if it has an allowed cell and else 0.
fn occupied(cost: &Cost) -> [Vec<Exact>; 2] {
    let [mut rows, mut columns] =
        [cost.rows(), cost.columns()].map(|count| vec![Exact::ZERO; count]);
    for (i, row) in rows.iter_mut().enumerate() {
        cost.allowed(i).for_each(|j| (*row, columns[j]) = (1.into(), 1.into()));
    }
    [rows, columns]
}
