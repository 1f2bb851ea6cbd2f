//! Which cells a named method stores: all of them, or those that a large sparse cost lists.

use std::borrow::Cow;
use std::ops::Range;

use crate::exact::Listed;
use crate::gibbs::domain::{Access, Domain};
use crate::system::{Matrix, checkpoint, parallel};

/// Up to this many cells, a sparse cost is rounded and summed just as the same costs in a matrix are.
const MOST_AS_MATRIX: f64 = 1e6;

/// The stored cells are numbered row by row. The costs, a kernel and a plan all keep that order.
#[derive(Debug)]
pub(crate) struct Layout {
    shape: [usize; 2],
    lists: Option<Lists>,
}

#[derive(Debug)]
struct Lists {
    by_rows: Listed,
    by_columns: Listed,
    /// The number of each cell of `by_columns`.
    numbers: Vec<usize>,
}

impl Layout {
    /// Every cell.
    pub fn matrix(domain: &Domain) -> Self {
        Self { shape: [domain.rows.len(), domain.columns.len()], lists: None }
    }

    /// Only the open cells, if the cost is large and sparse.
    pub fn smallest(domain: &Domain) -> Self {
        let lists =
            (domain.access() == Access::Listed && domain.cells() > MOST_AS_MATRIX).then(|| {
                let open = |i| domain.listed_columns(i).into_iter().map(|j| j as u32);
                let by_rows = Listed::new(domain.columns.len(), (0..domain.rows.len()).map(open));
                let (by_columns, numbers) = by_rows.transposed();
                Lists { by_rows, by_columns, numbers }
            });
        Self { lists, ..Self::matrix(domain) }
    }

    pub fn is_listed(&self) -> bool {
        self.lists.is_some()
    }

    pub fn count(&self) -> usize {
        self.span(self.shape[0] - 1).end
    }

    /// The numbers of the cells of row `i`.
    pub fn span(&self, i: usize) -> Range<usize> {
        let whole = i * self.shape[1]..(i + 1) * self.shape[1];
        self.lists.as_ref().map_or(whole, |lists| lists.by_rows.span(i))
    }

    /// The number of a cell, if it is stored.
    pub fn number(&self, i: usize, j: usize) -> Option<usize> {
        self.lists.as_ref().map_or(Some(i * self.shape[1] + j), |lists| lists.by_rows.number(i, j))
    }

    /// The column and the number of each cell in row `i`.
    pub fn row(&self, i: usize) -> impl Iterator<Item = (usize, usize)> {
        let listed = self.lists.as_ref().map(|lists| lists.by_rows.row(i));
        checkpoint(self.span(i).len());
        let cells = self.span(i).enumerate();
        cells.map(move |(place, k)| (listed.map_or(place, |columns| columns[place] as usize), k))
    }

    /// The row and the number of each cell in column `j`.
    pub fn column(&self, j: usize) -> impl Iterator<Item = (usize, usize)> {
        let listed = self
            .lists
            .as_ref()
            .map(|lists| (lists.by_columns.row(j), &lists.numbers[lists.by_columns.span(j)]));
        let count = listed.map_or(self.shape[0], |(rows, _)| rows.len());
        checkpoint(count);
        (0..count).map(move |place| match listed {
            Some((rows, numbers)) => (rows[place] as usize, numbers[place]),
            None => (place, place * self.shape[1] + j),
        })
    }

    /// Of `values`, which are as many for each column, those of the cells of row `i`.
    pub fn in_row<'a, X: Clone>(&self, i: usize, values: &'a [X]) -> Cow<'a, [X]> {
        let each = values.len() / self.shape[1];
        match self.is_listed() {
            true => self.row(i).flat_map(|(j, _)| &values[j * each..][..each]).cloned().collect(),
            false => values.into(),
        }
    }

    /// Room for every stored cell: a matrix, or else one row.
    pub fn filled<X: Clone>(&self, cell: X) -> Matrix<X> {
        let [rows, columns] = if self.is_listed() { [1, self.count()] } else { self.shape };
        Matrix::filled(rows, columns, cell)
    }

    /// The rows that hold about this many cells.
    pub fn rows_for(&self, cells: usize) -> usize {
        cells.div_ceil(self.count().div_ceil(self.shape[0]).max(1))
    }

    /// Calls `work` with the index and the `cells` of each row, in tasks of about `task` cells.
    pub fn each_row<X: Send>(
        &self,
        cells: &mut Matrix<X>,
        task: usize,
        work: &(dyn Fn(usize, &mut [X]) + Sync),
    ) {
        let mut rest = cells.cells_mut();
        let mut rows: Vec<_> =
            (0..self.shape[0]).filter_map(|i| rest.split_off_mut(..self.span(i).len())).collect();
        parallel::chunks(&mut rows, 1, self.rows_for(task), &|i, row| {
            checkpoint(row[0].len());
            work(i, row[0]);
        });
    }
}
