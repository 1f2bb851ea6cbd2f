//! Writing what a solve returns: its plan, its potentials and its trace.

use std::fmt::Write;
use std::path::Path;

use rug::Float;

use super::{Labels, Rows, TableFormat, write_file, write_records, write_table};
use crate::exact::decimal;
use crate::run::Progress;
use crate::system::{Matrix, Result};
use crate::transport::{Plan, Potentials};

impl Rows for Plan {
    fn shape(&self) -> (usize, usize) {
        (self.rows(), self.columns())
    }

    fn row(&self, i: usize) -> Vec<Float> {
        self.row(i)
    }

    fn row_f64(&self, i: usize) -> Vec<f64> {
        self.row_f64(i)
    }

    fn magnitude(&self) -> Option<Float> {
        Some(Float::with_val(53, &self.subproblem.total))
    }

    fn sparse_row(&self, i: usize) -> Vec<(usize, Float)> {
        self.sparse_row(i)
    }
}

/// The logarithms of a plan's entries, as a table.
#[cfg(feature = "cli")]
pub(crate) struct LogPlan<'a>(pub &'a Plan);

#[cfg(feature = "cli")]
impl Rows for LogPlan<'_> {
    fn shape(&self) -> (usize, usize) {
        self.0.shape()
    }

    fn row(&self, i: usize) -> Vec<Float> {
        self.0.log_row(i)
    }
}

/// Writes f and then g. CSV has the columns `potential`, `label` and `value`, where a row or column
/// without a label has its number from 1. Other formats hold the values alone, as one column.
pub fn write_potentials(path: &Path, potentials: &Potentials, labels: &Labels) -> Result<()> {
    write_sides(path, "potential", [("f", &potentials.f), ("g", &potentials.g)], labels)
}

/// Writes the factors e^f and e^g that balance a seed as potentials are written, under the heading `factor`.
#[cfg(feature = "cli")]
pub(crate) fn write_factors(path: &Path, potentials: &Potentials, labels: &Labels) -> Result<()> {
    let [rows, columns] =
        [&potentials.f, &potentials.g].map(|side| side.iter().map(|x| x.clone().exp()).collect());
    write_sides(path, "factor", [("row", &rows), ("column", &columns)], labels)
}

fn write_sides(
    path: &Path,
    heading: &str,
    sides: [(&str, &Vec<Float>); 2],
    labels: &Labels,
) -> Result<()> {
    let [(of_f, f), (of_g, g)] = sides;
    if !matches!(TableFormat::of(path)?, TableFormat::Csv | TableFormat::Tsv) {
        let column = Matrix::new(f.len() + g.len(), 1, [f.as_slice(), g].concat())?;
        return write_table(path, &column, &Labels::default());
    }
    let sides = [(of_f, f, &labels.rows), (of_g, g, &labels.columns)];
    let records = sides.into_iter().flat_map(|(name, values, labels)| {
        let record =
            move |(k, value)| vec![name.into(), super::csv::name(labels, k), decimal(value)];
        values.iter().enumerate().map(record)
    });
    write_records(path, &[heading, "label", "value"], records)
}

/// The course of a run, kept as the lines of a CSV file.
#[derive(Clone, Debug, Default)]
pub struct Trace(String);

impl Trace {
    /// Adds an iteration.
    pub fn record(&mut self, progress: &Progress) {
        let Progress { iteration, matvecs, elapsed, residual, gap, gamma, phase } = progress;
        let short = |x: &Float| decimal(&Float::with_val(32, x));
        let (residual, gap) = (short(residual), gap.as_ref().map(short).unwrap_or_default());
        let gamma = gamma.as_ref().map(short).unwrap_or_default();
        let seconds = elapsed.as_secs_f64();
        // Writing to a string cannot fail.
        let _ =
            writeln!(self.0, "{iteration},{matvecs},{seconds:.6},{residual},{gap},{gamma},{phase}");
    }

    /// Writes CSV with the columns `iteration`, `matvecs`, `seconds`, `residual`, `gap`, `gamma` and `phase`.
    pub fn write(&self, path: &Path) -> Result<()> {
        write_file(path, |out| {
            write!(out, "iteration,matvecs,seconds,residual,gap,gamma,phase\n{}", self.0)
        })
    }
}
