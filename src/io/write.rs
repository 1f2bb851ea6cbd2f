//! Writing a table a row at a time, in the format that its extension names.

use std::path::Path;

use rug::Float;

use super::atomic::{is_stream, replace};
use super::csv::{self, has_extension};
use super::{Labels, matrix_market, npy, omx, write_file};
use crate::system::{Error, Matrix, Result};

/// A table that makes its rows on demand, so that it need never be whole in memory.
pub trait Rows {
    /// The numbers of rows and of columns.
    fn shape(&self) -> (usize, usize);

    /// Row `i`, counted from 0.
    fn row(&self, i: usize) -> Vec<Float>;

    /// Row `i`, rounded to `f64`.
    fn row_f64(&self, i: usize) -> Vec<f64> {
        self.row(i).iter().map(Float::to_f64).collect()
    }

    /// The entries of row `i` that are not zero, with their columns.
    fn sparse_row(&self, i: usize) -> Vec<(usize, Float)> {
        self.row(i).into_iter().enumerate().filter(|(_, value)| !value.is_zero()).collect()
    }
}

impl Rows for Matrix<Float> {
    fn shape(&self) -> (usize, usize) {
        (self.rows(), self.columns())
    }

    fn row(&self, i: usize) -> Vec<Float> {
        self.row(i).to_vec()
    }
}

impl Rows for Matrix<f64> {
    fn shape(&self) -> (usize, usize) {
        (self.rows(), self.columns())
    }

    fn row(&self, i: usize) -> Vec<Float> {
        self.row(i).iter().map(|&value| Float::with_val(f64::MANTISSA_DIGITS, value)).collect()
    }
}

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
    match TableFormat::of(path)? {
        TableFormat::Csv => write_file(path, |out| csv::write(out, b',', table, labels)),
        TableFormat::Tsv => write_file(path, |out| csv::write(out, b'\t', table, labels)),
        TableFormat::Npy => write_file(path, |out| npy::write(out, table)),
        TableFormat::MatrixMarket => write_file(path, |out| matrix_market::write(out, table)),
        TableFormat::Omx => replace(path, |draft| omx::write(draft.path(), table, labels)),
    }
}
