//! The cells that a sparse cost lists.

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

    /// The same cells by columns, and the number that each has here.
    pub fn transposed(&self) -> (Self, Vec<usize>) {
        let mut columns = vec![Vec::new(); self.width];
        for i in 0..self.shape()[0] {
            self.row(i)
                .iter()
                .zip(self.span(i))
                .for_each(|(&j, k)| columns[j as usize].push((i as u32, k)));
        }
        let listed =
            Self::new(self.shape()[0], columns.iter().map(|cells| cells.iter().map(|cell| cell.0)));
        (listed, columns.into_iter().flatten().map(|cell| cell.1).collect())
    }

    /// The number of a cell, if it is listed.
    pub fn number(&self, i: usize, j: usize) -> Option<usize> {
        Some(self.starts[i] + self.row(i).binary_search(&(j as u32)).ok()?)
    }
}
