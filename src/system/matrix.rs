//! A dense matrix, row by row.

use std::ops::{Index, IndexMut};

use super::checkpoint::checkpoint;
use super::error::{Error, Result};
use super::memory;

/// A dense matrix, stored row by row and indexed by `(row, column)` from 0.
#[derive(Clone, Debug, PartialEq)]
pub struct Matrix<T> {
    rows: usize,
    columns: usize,
    cells: Vec<T>,
}

impl<T> Matrix<T> {
    /// A matrix of these cells, given row by row.
    pub fn new(rows: usize, columns: usize, cells: Vec<T>) -> Result<Self> {
        if rows.checked_mul(columns) != Some(cells.len()) {
            let count = cells.len();
            return Err(Error::invalid(format!(
                "{count} numbers do not fill a {rows} x {columns} matrix"
            )));
        }
        Ok(Self { rows, columns, cells })
    }

    /// A matrix whose cell `(i, j)` is `cell(i, j)`.
    pub fn from_fn(rows: usize, columns: usize, mut cell: impl FnMut(usize, usize) -> T) -> Self {
        let mut cells = memory::with_capacity(rows * columns);
        for i in 0..rows {
            checkpoint(columns * size_of::<T>());
            cells.extend((0..columns).map(|j| cell(i, j)));
        }
        Self { rows, columns, cells }
    }

    pub(crate) fn filled(rows: usize, columns: usize, cell: T) -> Self
    where
        T: Clone,
    {
        let mut cells = memory::with_capacity(rows * columns);
        for i in 1..=rows {
            checkpoint(columns * size_of::<T>());
            cells.resize(i * columns, cell.clone());
        }
        Self { rows, columns, cells }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// Row `i`.
    pub fn row(&self, i: usize) -> &[T] {
        &self.cells[i * self.columns..][..self.columns]
    }

    /// Row `i`, to change.
    pub fn row_mut(&mut self, i: usize) -> &mut [T] {
        &mut self.cells[i * self.columns..][..self.columns]
    }

    /// Every cell, row by row.
    pub fn cells(&self) -> &[T] {
        &self.cells
    }

    /// Every cell, row by row, to change.
    pub fn cells_mut(&mut self) -> &mut [T] {
        &mut self.cells
    }

    /// Every cell, row by row, without a copy.
    pub fn into_cells(self) -> Vec<T> {
        self.cells
    }

    /// The matrix of `convert` applied to each cell.
    pub fn map<U>(&self, mut convert: impl FnMut(&T) -> U) -> Matrix<U> {
        Matrix::from_fn(self.rows, self.columns, |i, j| convert(&self.cells[i * self.columns + j]))
    }
}

impl<T> Index<(usize, usize)> for Matrix<T> {
    type Output = T;

    fn index(&self, (i, j): (usize, usize)) -> &T {
        &self.row(i)[j]
    }
}

impl<T> IndexMut<(usize, usize)> for Matrix<T> {
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut T {
        &mut self.row_mut(i)[j]
    }
}
