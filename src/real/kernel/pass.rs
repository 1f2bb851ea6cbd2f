//! What a pass over a kernel is given and must fill in.

use std::fmt;

use crate::system::parallel;

/// Cells that make a parallel task worth its overhead: some microseconds in any untuned format.
const TASK_CELLS: usize = 4096;

/// One pass over a kernel K: the products `K v`, and then `K' u` if asked for.
#[derive(Debug)]
#[non_exhaustive]
pub struct Pass<'a, T> {
    /// The scaling of the columns, v. Not empty.
    pub v: &'a [T],
    /// Receives `K v`.
    pub row_sums: &'a mut [T],
    /// Where u comes from.
    pub scaling: RowScaling<'a, T>,
    /// Receives `K' u`, unless `scaling` is `None`.
    pub column_sums: &'a mut [T],
}

/// The scaling of the rows, u, in a [`Pass`].
#[non_exhaustive]
pub enum RowScaling<'a, T> {
    /// There is none: only `K v` is wanted.
    None,
    /// u is given.
    Given(&'a [T]),
    /// Sinkhorn's u: these targets over `K v`, and zero where the target is zero.
    Fit(&'a [T]),
    /// u of a row, not negative, from the row's index and its sum. It may be asked more than once.
    #[doc(hidden)]
    By(&'a (dyn Fn(usize, &T) -> T + Sync)),
}

impl<T: fmt::Debug> fmt::Debug for RowScaling<'_, T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::None => out.write_str("None"),
            Self::Given(u) => out.debug_tuple("Given").field(u).finish(),
            Self::Fit(targets) => out.debug_tuple("Fit").field(targets).finish(),
            Self::By(_) => out.write_str("By(..)"),
        }
    }
}

impl<'a, T> RowScaling<'a, T> {
    /// The given u or the targets, if there are any.
    pub(in crate::real) fn values(&self) -> &'a [T] {
        match *self {
            Self::None | Self::By(_) => &[],
            Self::Given(values) | Self::Fit(values) => values,
        }
    }

    /// All of u, by the rule for one row.
    pub(super) fn all(&self, row_sums: &[T], rule: Rule<'a, T>) -> Vec<T> {
        row_sums.iter().enumerate().map(|(i, sum)| rule(self, i, sum)).collect()
    }
}

type Rule<'a, T> = fn(&RowScaling<'a, T>, usize, &T) -> T;

impl<'a, T: Send + Sync> Pass<'a, T> {
    /// A pass over a kernel of `row_sums.len()` rows and `v.len()` columns.
    pub fn new(
        v: &'a [T],
        row_sums: &'a mut [T],
        scaling: RowScaling<'a, T>,
        column_sums: &'a mut [T],
    ) -> Self {
        Self { v, row_sums, scaling, column_sums }
    }

    /// How many column sums are asked for: all or none.
    pub(in crate::real) fn columns_wanted(&self) -> usize {
        if matches!(self.scaling, RowScaling::None) { 0 } else { self.v.len() }
    }

    /// Runs the pass a line at a time, given the sum of a row, its u, and the sum of a column.
    pub(in crate::real) fn run(
        self,
        row: &(dyn Fn(usize) -> T + Sync),
        rule: Rule<'a, T>,
        column: &Column<T>,
    ) {
        fill(self.row_sums, self.v.len(), row);
        if self.columns_wanted() > 0 {
            let u = self.scaling.all(self.row_sums, rule);
            fill(self.column_sums, u.len(), &|j| column(j, &u));
        }
    }
}

type Column<'a, T> = dyn Fn(usize, &[T]) -> T + Sync + 'a;

fn fill<T: Send>(out: &mut [T], terms: usize, value: &(dyn Fn(usize) -> T + Sync)) {
    let chunk = TASK_CELLS.div_ceil(terms.max(1));
    parallel::chunks(out, chunk, 1, &|index, out| {
        for (k, out) in out.iter_mut().enumerate() {
            *out = value(index * chunk + k);
        }
    });
}
