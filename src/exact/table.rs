//! A matrix of exact input.

use std::sync::Arc;

use super::listed::Listed;
use super::number::Exact;
use crate::system::simd::{self, vectorized};
use crate::system::{Error, Matrix, Result, checkpoint, memory};

/// A matrix of exact numbers. Cloning it shares the cells.
#[derive(Clone, Debug)]
pub struct Table(Cells);

#[derive(Clone, Debug)]
enum Cells {
    Binary(Arc<Matrix<f64>>),
    Exact(Arc<Matrix<Exact>>),
    Listed(Arc<Entries>),
}

/// The cells that a sparse table stores.
#[derive(Debug)]
pub(crate) struct Entries {
    pub listed: Arc<Listed>,
    /// One row, in the order of `listed`.
    pub values: Table,
    /// What the other cells are.
    pub absent: Exact,
}

impl Entries {
    /// Each with its row and its column.
    pub fn iter(&self) -> impl Iterator<Item = ((usize, usize), Exact)> {
        self.listed.places().zip(self.values.cells())
    }
}

impl Table {
    /// A table from text, with a line for each row and spaces between cells.
    ///
    /// ```
    /// let table = unsink::linalg::Table::parse("0 1/3 \n inf 0.1")?;
    /// assert_eq!(table.get(0, 1), "1/3".parse()?);
    /// # Ok::<(), unsink::Error>(())
    /// ```
    pub fn parse(text: &str) -> Result<Self> {
        let (mut cells, mut rows, mut columns) = (Vec::new(), 0, 0);
        for line in text.lines().filter(|line| !line.trim().is_empty()) {
            let start = cells.len();
            for (j, word) in line.split_whitespace().enumerate() {
                cells.push(word.parse::<Exact>().map_err(|error| error.at(place(rows, j)))?);
            }
            let width = cells.len() - start;
            rows += 1;
            if rows > 1 && width != columns {
                return Err(Error::invalid(format!(
                    "row {rows} has {width} numbers, but row 1 has {columns}"
                )));
            }
            columns = width;
        }
        Ok(Matrix::new(rows, columns, cells)?.into())
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        match &self.0 {
            Cells::Binary(cells) => cells.rows(),
            Cells::Exact(cells) => cells.rows(),
            Cells::Listed(entries) => entries.listed.shape()[0],
        }
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        match &self.0 {
            Cells::Binary(cells) => cells.columns(),
            Cells::Exact(cells) => cells.columns(),
            Cells::Listed(entries) => entries.listed.shape()[1],
        }
    }

    /// The cell in row `i` and column `j`, counted from 0.
    #[inline]
    pub fn get(&self, i: usize, j: usize) -> Exact {
        match &self.0 {
            Cells::Binary(cells) => Exact::try_from(cells[(i, j)]).unwrap_or(Exact::ZERO),
            Cells::Exact(cells) => cells[(i, j)].clone(),
            Cells::Listed(entries) => match entries.listed.number(i, j) {
                Some(k) => entries.values.get(0, k),
                None => entries.absent.clone(),
            },
        }
    }

    /// A table that is `absent` but for these entries, each a row, a column and a number, and takes no room for
    /// the others. Costs whose absent cells are infinite stay sparse in a solve, as does a seed whose are zero.
    ///
    /// ```
    /// use unsink::{Exact, linalg::Table};
    ///
    /// let diagonal = (0..100_000).map(|k| (k, k, Exact::from(1)));
    /// let table = Table::from_entries((100_000, 100_000), diagonal, Exact::INFINITY)?;
    /// assert!(table.get(5, 5).is_finite() && !table.get(5, 6).is_finite());
    /// # Ok::<(), unsink::Error>(())
    /// ```
    pub fn from_entries(
        (rows, columns): (usize, usize),
        entries: impl IntoIterator<Item = (usize, usize, Exact)>,
        absent: Exact,
    ) -> Result<Self> {
        let table = format!("a table of {rows} x {columns}");
        if u32::try_from(rows.saturating_add(columns)).is_err() {
            return Err(Error::too_large(format!("{table} has too many rows and columns")));
        }
        memory::reserve(rows as f64 * size_of::<usize>() as f64, table)?;
        let (mut places, mut cells) = (Vec::new(), Vec::new());
        for (i, j, cell) in entries {
            if i >= rows || j >= columns {
                let place = place(i.min(usize::MAX - 1), j.min(usize::MAX - 1));
                return Err(Error::invalid(format!(
                    "{place} is outside the {rows} x {columns} table"
                )));
            }
            checkpoint(size_of::<Exact>());
            memory::grow(&mut places, 1);
            memory::grow(&mut cells, 1);
            places.push((i as u32, j as u32));
            cells.push(cell);
        }
        if !places.is_sorted() {
            let mut both: Vec<_> = places.into_iter().zip(cells).collect();
            both.sort_unstable_by_key(|entry| entry.0);
            (places, cells) = both.into_iter().unzip();
        }
        if let Some(&[(i, j), _]) = places.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(Error::invalid(format!(
                "{} is given twice",
                place(i as usize, j as usize)
            )));
        }
        let mut rest = &places[..];
        let row = |i: usize| {
            let count = rest.iter().take_while(|place| place.0 as usize == i).count();
            rest.split_off(..count).into_iter().flatten().map(|place| place.1)
        };
        let listed = Arc::new(Listed::new(columns, (0..rows).map(row)));
        let cells = Matrix::new(1, cells.len(), cells)?;
        let values = match cells.cells().iter().all(|cell| cell.as_binary().is_some()) {
            true => cells.map(Exact::to_f64).try_into()?,
            false => cells.into(),
        };
        Ok(Self(Cells::Listed(Arc::new(Entries { listed, values, absent }))))
    }

    /// The cells that are stored, if those are not all.
    pub(crate) fn entries(&self) -> Option<&Entries> {
        if let Cells::Listed(entries) = &self.0 { Some(entries) } else { None }
    }

    /// This table with every cell stored.
    pub(crate) fn dense(self) -> Self {
        let Some(entries) = self.entries() else { return self };
        let mut cells = Matrix::filled(self.rows(), self.columns(), entries.absent.clone());
        entries.iter().for_each(|(place, cell)| cells[place] = cell);
        cells.into()
    }

    /// The columns and the cells of row `i` that are not zero.
    pub(crate) fn sparse_row(&self, i: usize) -> Vec<(usize, Exact)> {
        let is_kept = |(_, cell): &(usize, Exact)| cell.sign().is_ne();
        match self.entries() {
            Some(Entries { listed, values, absent }) if absent.sign().is_eq() => {
                let row = listed.row(i).iter().zip(listed.span(i));
                row.map(|(&j, k)| (j as usize, values.get(0, k))).filter(is_kept).collect()
            }
            _ => (0..self.columns()).map(|j| (j, self.get(i, j))).filter(is_kept).collect(),
        }
    }

    /// Every cell, row by row.
    pub fn cells(&self) -> impl Iterator<Item = Exact> + '_ {
        (0..self.rows()).flat_map(move |i| (0..self.columns()).map(move |j| self.get(i, j)))
    }

    /// The nearest `f64` to each cell; not a copy if the table was made of them.
    pub(crate) fn to_f64(&self) -> Arc<Matrix<f64>> {
        match &self.0 {
            Cells::Binary(cells) => Arc::clone(cells),
            Cells::Exact(cells) => Arc::new(cells.map(Exact::to_f64)),
            Cells::Listed(_) => Arc::new(Matrix::from_fn(self.rows(), self.columns(), |i, j| {
                self.get(i, j).to_f64()
            })),
        }
    }

    /// Whether [`Table::to_f64`] is known to lose nothing.
    pub(crate) fn is_binary(&self) -> bool {
        matches!(self.0, Cells::Binary(_))
    }
}

pub(crate) fn place(i: usize, j: usize) -> String {
    format!("row {}, column {}", i + 1, j + 1)
}

impl From<Matrix<Exact>> for Table {
    fn from(cells: Matrix<Exact>) -> Self {
        Self(Cells::Exact(Arc::new(cells)))
    }
}

impl TryFrom<Matrix<f64>> for Table {
    type Error = Error;

    /// Takes each float as the number that it holds, and refuses NaN.
    fn try_from(cells: Matrix<f64>) -> Result<Self> {
        if let Some(k) = vectorized!(simd::position_by(cells.cells(), f64::is_nan)) {
            let place = place(k / cells.columns(), k % cells.columns());
            return Err(Error::invalid("NaN is not a number").at(place));
        }
        Ok(Self(Cells::Binary(Arc::new(cells))))
    }
}
