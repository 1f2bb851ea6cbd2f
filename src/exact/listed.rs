//! The cells that a sparse table lists.

use std::ops::Range;

/// The columns of each row, ascending. The cells are numbered row by row.
#[derive(Debug)]
pub(crate) struct Listed {
    width: usize,
    /// The number of each row's first cell, and then their count.
    starts: Vec<usize>,
    columns: Vec<u32>,
}

impl Listed {
    pub fn new<R: IntoIterator<Item = u32>>(
        width: usize,
        rows: impl IntoIterator<Item = R>,
    ) -> Self {
        let (mut starts, mut columns) = (vec![0], Vec::new());
        for row in rows {
            columns.extend(row);
            starts.push(columns.len());
        }
        Self { width, starts, columns }
    }

    pub fn shape(&self) -> [usize; 2] {
        [self.starts.len() - 1, self.width]
    }

    pub fn count(&self) -> usize {
        self.columns.len()
    }

    /// The numbers of the cells of row `i`.
    pub fn span(&self, i: usize) -> Range<usize> {
        self.starts[i]..self.starts[i + 1]
    }

    /// Their columns.
    pub fn row(&self, i: usize) -> &[u32] {
        &self.columns[self.span(i)]
    }

    /// These cells by columns, and the number that each has here.
    pub fn transposed(&self) -> (Self, Vec<usize>) {
        let mut starts = vec![0; self.width + 1];
        self.columns.iter().for_each(|&j| starts[j as usize + 1] += 1);
        (0..self.width).for_each(|j| starts[j + 1] += starts[j]);
        let (mut next, mut rows) = (starts.clone(), vec![0; self.count()]);
        let mut numbers = vec![0; self.count()];
        for (k, (i, j)) in self.places().enumerate() {
            (rows[next[j]], numbers[next[j]]) = (i as u32, k);
            next[j] += 1;
        }
        (Self { width: self.shape()[0], starts, columns: rows }, numbers)
    }

    /// The row and the column of each cell, in order.
    pub fn places(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.shape()[0]).flat_map(|i| self.row(i).iter().map(move |&j| (i, j as usize)))
    }

    /// The number of a cell, if it is listed.
    pub fn number(&self, i: usize, j: usize) -> Option<usize> {
        Some(self.starts[i] + self.row(i).binary_search(&(j as u32)).ok()?)
    }
}
