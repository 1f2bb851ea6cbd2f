//! Writing a table a row at a time, in the format that its extension names.

use std::path::Path;

use super::atomic::{is_stream, replace, write_file};
use super::csv::{self, has_extension};
use super::labels::Labels;
use super::rows::Rows;
use super::{matrix_market, npy, omx};
use crate::exact::brief;
use crate::system::{Error, Result, memory};

/// What a cell of the row in hand takes: an MPFR number, its text, and the lists of both.
const CELL_BYTES: f64 = 200.0;

/// A format that [`write_table`] can write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TableFormat {
    /// `.csv`: every digit, and labels.
    Csv,
    /// `.tsv`: the same, with tabs.
    Tsv,
    /// `.npy`: `f64`, without labels.
    Npy,
    /// `.mtx`: every digit of the entries that are not zero, without labels.
    MatrixMarket,
    /// `.omx`: `f64` in a matrix named `plan`, with labels as lookups.
    Omx,
}

impl TableFormat {
    /// The format that the extension names. A device or a pipe without one takes CSV.
    pub fn of(path: &Path) -> Result<Self> {
        let known = [
            ("csv", Self::Csv),
            ("tsv", Self::Tsv),
            ("npy", Self::Npy),
            ("mtx", Self::MatrixMarket),
            ("omx", Self::Omx),
        ];
        match known.into_iter().find(|(extension, _)| has_extension(path, extension)) {
            Some((_, format)) => Ok(format),
            None if is_stream(path) => Ok(Self::Csv),
            None => Err(Error::invalid(format!(
                "{}: the extension must be .csv, .tsv, .npy, .mtx or .omx",
                path.display()
            ))),
        }
    }

    /// Whether the format rounds numbers to `f64`.
    pub fn rounds(self) -> bool {
        matches!(self, Self::Npy | Self::Omx)
    }
}

/// Writes a table in the [`TableFormat`] of its extension. A failure leaves any old file in place.
pub fn write_table(path: &Path, table: &dyn Rows, labels: &Labels) -> Result<()> {
    let (rows, columns) = table.shape();
    for (names, count) in [(&labels.rows, rows), (&labels.columns, columns)] {
        if let Some(given) = names.as_ref().map(Vec::len).filter(|&given| given != count) {
            return Err(Error::invalid(format!("{given} labels do not fit a side of {count}")));
        }
    }
    memory::reserve(CELL_BYTES * columns as f64, "a row of this table")?;
    let format = TableFormat::of(path)?;
    if let Some(size) =
        table.magnitude().filter(|size| format.rounds() && !size.to_f64().is_normal())
    {
        let cause = format!("it holds f64, whose range does not reach {}", brief(&size));
        return Err(Error::invalid(format!("{cause}; write .csv or .mtx")).at(path.display()));
    }
    match format {
        TableFormat::Omx if is_stream(path) => {
            Err(Error::invalid("OMX must go to an ordinary file").at(path.display()))
        }
        TableFormat::Csv => write_file(path, |out| csv::write(out, ',', table, labels)),
        TableFormat::Tsv => write_file(path, |out| csv::write(out, '\t', table, labels)),
        TableFormat::Npy => write_file(path, |out| npy::write(out, table)),
        TableFormat::MatrixMarket => write_file(path, |out| matrix_market::write(out, table)),
        TableFormat::Omx => replace(path, |draft| omx::write(draft.path(), table, labels)),
    }
}
