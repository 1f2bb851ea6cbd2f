//! A sparse matrix, row by row.

use std::sync::Arc;

use crate::exact::{Exact, Listed, Table};
use crate::system::{Error, Result, checkpoint, memory};

/// A matrix that stores only some cells; the others are zero. Cloning it shares the cells.
#[derive(Clone, Debug)]
pub struct Sparse<T> {
    columns: usize,
    /// Row `i` is `entries[starts[i]..starts[i + 1]]`.
    starts: Arc<[usize]>,
    entries: Arc<Vec<(usize, T)>>,
}

impl<T> Sparse<T> {
    /// A matrix of these `(row, column, value)` entries, counted from 0 and in any order.
    pub fn from_entries(
        rows: usize,
        columns: usize,
        mut entries: Vec<(usize, usize, T)>,
    ) -> Result<Self> {
        memory::reserve(8.0 * rows as f64, format_args!("a matrix of {rows} rows"))?;
        let refuse = |(i, j): (usize, usize), why: &str| {
            let (i, j) = (i.saturating_add(1), j.saturating_add(1));
            Err(Error::invalid(format!("row {i}, column {j} {why}")))
        };
        entries.sort_by_key(|&(i, j, _)| (i, j));
        let mut starts = vec![0; rows + 1];
        let mut last = None;
        for &(i, j, _) in &entries {
            if i >= rows || j >= columns {
                return refuse((i, j), &format!("is outside a {rows} x {columns} matrix"));
            }
            if last.replace((i, j)) == Some((i, j)) {
                return refuse((i, j), "is given twice");
            }
            starts[i + 1] += 1;
        }
        (0..rows).for_each(|i| starts[i + 1] += starts[i]);
        memory::reserve((entries.len() * size_of::<(usize, T)>()) as f64, "this matrix")?;
        let entries = entries.into_iter().map(|(_, j, value)| (j, value)).collect();
        Ok(Self { columns, starts: starts.into(), entries: Arc::new(entries) })
    }

    /// A matrix of these rows, each with its entries in order of column.
    pub(crate) fn from_rows<R: IntoIterator<Item = (usize, T)>>(
        columns: usize,
        rows: impl IntoIterator<Item = R>,
    ) -> Self {
        let (mut starts, mut entries) = (vec![0], Vec::new());
        for row in rows {
            for entry in row {
                checkpoint(size_of::<T>());
                memory::grow(&mut entries, 1);
                entries.push(entry);
            }
            starts.push(entries.len());
        }
        Self { columns, starts: starts.into(), entries: Arc::new(entries) }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// The stored cells of row `i`, as `(column, value)` in order of column.
    pub fn row(&self, i: usize) -> &[(usize, T)] {
        &self.entries[self.starts[i]..self.starts[i + 1]]
    }

    /// The matrix whose rows are this one's columns.
    pub(crate) fn transposed(&self) -> Self
    where
        T: Clone,
    {
        let places = |i| self.row(i).iter().map(|entry| entry.0 as u32);
        let (rows, numbers) = Listed::new(self.columns, (0..self.rows()).map(places)).transposed();
        let column = |j| {
            let cells = rows.row(j).iter().zip(&numbers[rows.span(j)]);
            cells.map(|(&i, &k)| (i as usize, self.entries[k].1.clone()))
        };
        Self::from_rows(self.rows(), (0..self.columns).map(column))
    }
}

impl From<&Table> for Sparse<Exact> {
    /// The table's cells that are not zero.
    fn from(table: &Table) -> Self {
        Self::from_rows(table.columns(), (0..table.rows()).map(|i| table.sparse_row(i)))
    }
}
