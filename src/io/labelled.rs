//! What the readers return: numbers with their labels.

use super::Source;
use super::doubts::Doubts;
use crate::exact::{Exact, Table};
use crate::system::{Error, Matrix, Result};

/// The names of a table's rows and columns, where it has them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Labels {
    /// A name for each row.
    pub rows: Option<Vec<String>>,
    /// A name for each column.
    pub columns: Option<Vec<String>>,
}

/// A table from a file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Labelled {
    /// The numbers.
    pub table: Table,
    /// The header row and the label column.
    pub labels: Labels,
    /// The file was a PNG or an IDX image.
    pub is_image: bool,
    /// The filler that the file itself declares: OMX's `NA`.
    pub missing: Option<Exact>,
    /// What the reader assumed or passed over, for the user to see.
    pub warnings: Vec<String>,
    pub(super) source: Source,
    pub(super) doubts: Doubts,
    /// Cells that a sparse file leaves out, which are zero.
    pub(super) unlisted: usize,
}

/// A row or a column of numbers from a file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Vector {
    /// The numbers.
    pub values: Vec<Exact>,
    /// A name for each number.
    pub labels: Option<Vec<String>>,
    /// What the reader assumed or passed over, for the user to see.
    pub warnings: Vec<String>,
    pub(super) source: Source,
    pub(super) doubts: Doubts,
}

/// What planning software writes where there is no route.
pub(super) const USUAL_FILLERS: [f64; 4] = [999_999.0, 99_999.0, 9_999_999.0, 99_999_999.0];

impl Labelled {
    pub(super) fn new(table: Table, source: &Source) -> Self {
        Self {
            table,
            labels: Labels::default(),
            is_image: false,
            missing: None,
            warnings: Vec::new(),
            source: source.clone(),
            doubts: Doubts::default(),
            unlisted: 0,
        }
    }

    pub(super) fn warn(&mut self, warning: impl std::fmt::Display) {
        self.warnings.push(format!("{}: {warning}", self.source));
    }

    pub(super) fn shape(&self) -> (usize, usize) {
        (self.table.rows(), self.table.columns())
    }

    /// Sets the costs that equal `filler`, or the file's own filler, to infinity.
    /// With neither, many cells of 999999 earn a warning.
    pub fn forbid_missing(mut self, filler: Option<&Exact>) -> Result<Self> {
        let fillers: Vec<Exact> = filler.cloned().into_iter().chain(self.missing.take()).collect();
        if filler.is_none() {
            self.warn_of_fillers(&fillers);
        }
        if !fillers.is_empty() {
            self.table = forbidding(&self.table, &fillers)?;
        }
        if self.unlisted > 0 && !fillers.contains(&Exact::ZERO) {
            let (count, flag) = (self.unlisted, self.source.flag("absent", "inf"));
            self.warn(format!(
                "{count} cells are not listed, and so cost 0; to forbid them, pass {flag}"
            ));
        }
        Ok(self)
    }

    fn warn_of_fillers(&mut self, declared: &[Exact]) {
        let (rows, columns) = self.shape();
        let total = rows * columns;
        // A sample spares most large tables a whole pass. The factor is a prime, to mix the cells.
        let sample =
            (0..total.min(20_000) as u64).map(|k| (k * 2_147_483_647 % total as u64) as usize);
        let sample: Vec<f64> =
            sample.map(|k| self.table.get(k / columns, k % columns).to_f64()).collect();
        for usual in USUAL_FILLERS.into_iter().filter(|usual| sample.contains(usual)) {
            let count = self.table.cells().filter(|cell| cell.to_f64() == usual).count();
            if count >= (total / 1000).max(2)
                && declared.iter().all(|filler| filler.to_f64() != usual)
            {
                self.warn(format!(
                    "{count} of {total} cells are {usual}, which is taken as a real cost; \
                     if it is a filler for no route, pass --missing {usual}"
                ));
            }
        }
    }

    /// Keeps these rows and columns, in this order.
    pub(super) fn select(&mut self, rows: &[usize], columns: &[usize]) -> Result<()> {
        let (n, m) = self.shape();
        if rows.iter().copied().eq(0..n) && columns.iter().copied().eq(0..m) {
            return Ok(());
        }
        let (n, m) = (rows.len(), columns.len());
        self.table = if self.table.is_binary() {
            let cells = self.table.to_f64();
            Matrix::from_fn(n, m, |i, j| cells[(rows[i], columns[j])]).try_into()?
        } else {
            Matrix::from_fn(n, m, |i, j| self.table.get(rows[i], columns[j])).into()
        };
        self.labels.rows = self.labels.rows.as_ref().map(|labels| picked(labels, rows));
        self.labels.columns = self.labels.columns.as_ref().map(|labels| picked(labels, columns));
        Ok(())
    }

    pub(super) fn into_vector(self) -> Result<Vector> {
        let labels = match self.shape() {
            (_, 1) => self.labels.rows,
            (1, _) => self.labels.columns,
            (rows, columns) => {
                let source = &self.source;
                let hint = match &self.labels.columns {
                    Some(names) => format!("pick a column, as in {source}:{}", names[columns - 1]),
                    None if rows == 2 && columns > 2 => {
                        format!("if the first row is labels, pass {}", source.flag("header", "yes"))
                    }
                    None => "for weights that are an image, pass --grid".into(),
                };
                let labels = format!(
                    "; if the first column is labels, pass {}",
                    source.flag("labels", "yes")
                );
                return Err(Error::invalid(format!(
                    "{source}: expected one row or one column of numbers, but found a \
                     {rows} x {columns} table; {hint}{}",
                    if columns == 2 { &labels } else { "" }
                )));
            }
        };
        let Self { table, warnings, source, doubts, .. } = self;
        Ok(Vector { values: table.cells().collect(), labels, warnings, source, doubts })
    }
}

fn forbidding(table: &Table, fillers: &[Exact]) -> Result<Table> {
    if !table.is_binary() {
        let forbid = |cell| if fillers.contains(&cell) { Exact::INFINITY } else { cell };
        return Ok(
            Matrix::from_fn(table.rows(), table.columns(), |i, j| forbid(table.get(i, j))).into()
        );
    }
    // A file of floats can only hold the filler rounded, maybe to single precision.
    let rounded: Vec<f64> = fillers
        .iter()
        .flat_map(|filler| [filler.to_f64(), f64::from(filler.to_f64() as f32)])
        .filter(|&x| x != 0.0 || fillers.contains(&Exact::ZERO))
        .collect();
    table.to_f64().map(|x| if rounded.contains(x) { f64::INFINITY } else { *x }).try_into()
}

pub(super) fn picked<T: Clone>(items: &[T], order: &[usize]) -> Vec<T> {
    order.iter().map(|&k| items[k].clone()).collect()
}

/// The start of `text` in quotes, with control characters escaped.
pub(super) fn quoted(text: &str) -> String {
    let start: String = text.chars().take(40).collect();
    format!("{:?}", if start.len() < text.len() { start + "..." } else { start })
}

/// The first few names, for a message.
pub(super) fn listed(names: &[impl AsRef<str>]) -> String {
    const SHOWN: usize = 8;
    let shown: Vec<String> = names.iter().take(SHOWN).map(|name| quoted(name.as_ref())).collect();
    match names.len().saturating_sub(SHOWN) {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
