//! A pass over a kernel, and its plain forms: every format's default, and the reference for the tuned ones.

use std::fmt;

use crate::real::Real;
use crate::system::parallel;

/// Cells that make a parallel task worth its overhead.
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

impl<'a, T: Real> RowScaling<'a, T> {
    /// The given u or the targets, if there are any.
    pub(in crate::real) fn values(&self) -> &'a [T] {
        match *self {
            Self::None | Self::By(_) => &[],
            Self::Given(values) | Self::Fit(values) => values,
        }
    }

    /// u for row `i`, whose sum is given. Without a scaling, the result is of no use.
    #[inline(always)]
    pub(crate) fn of_row(&self, i: usize, sum: &T) -> T {
        match *self {
            Self::Fit(targets) if !targets[i].is_zero() => targets[i].clone() / sum,
            Self::Given(values) | Self::Fit(values) => values[i].clone(),
            Self::By(rule) => rule(i, sum),
            Self::None => sum.clone(),
        }
    }

    /// [`RowScaling::of_row`] on logarithms.
    #[inline(always)]
    pub(super) fn log_of_row(&self, i: usize, sum: &T) -> T {
        match *self {
            Self::Fit(targets) if targets[i].is_finite() => targets[i].clone() - sum,
            Self::Given(values) | Self::Fit(values) => values[i].clone(),
            Self::By(rule) => rule(i, sum),
            Self::None => sum.clone(),
        }
    }

    /// All of u, by one of the two rules above.
    pub(super) fn all(&self, row_sums: &[T], rule: Rule<'a, T>) -> Vec<T> {
        row_sums.iter().enumerate().map(|(i, sum)| rule(self, i, sum)).collect()
    }
}

type Rule<'a, T> = fn(&RowScaling<'a, T>, usize, &T) -> T;

impl<'a, T: Real> Pass<'a, T> {
    /// A pass over a kernel of `row_sums.len()` rows and `v.len()` columns.
    pub fn new(
        v: &'a [T],
        row_sums: &'a mut [T],
        scaling: RowScaling<'a, T>,
        column_sums: &'a mut [T],
    ) -> Self {
        Self { v, row_sums, scaling, column_sums }
    }

    /// Runs the pass with the type's own [`Real::dot`] and [`Real::dot_strided`].
    pub fn plain(self, cells: &[T]) {
        let (v, format) = (self.v, self.v[0].format());
        self.run(
            &|i| T::dot(&cells[i * v.len()..][..v.len()], v, format),
            RowScaling::of_row,
            &|j, u| T::dot_strided(&cells[j..], v.len(), u, format),
        );
    }

    /// Runs the pass on logarithms, by log-sum-exp.
    pub(in crate::real) fn logarithmic(self, cells: &[T]) {
        self.logarithmic_with(cells, |terms, top| {
            terms.into_iter().map(|term| (term - top).exp()).collect()
        });
    }

    /// The same, given the means to turn each term into exp(term - top), for a finite top.
    pub(in crate::real) fn logarithmic_with(self, cells: &[T], powers: fn(Vec<T>, &T) -> Vec<T>) {
        let v = self.v;
        let dot = |x: &[T], stride: usize, y: &[T]| {
            let terms: Vec<T> =
                y.iter().enumerate().map(|(k, y)| x[k * stride].clone() + y).collect();
            match largest(&terms).cloned() {
                Some(top) if top.is_finite() => {
                    T::sum(&powers(terms, &top), top.format()).ln() + top
                }
                top => top.unwrap_or_else(|| v[0].int(0).ln()),
            }
        };
        self.run(&|i| dot(&cells[i * v.len()..], 1, v), RowScaling::log_of_row, &|j, u| {
            dot(&cells[j..], v.len(), u)
        });
    }

    /// How many column sums are asked for: all or none.
    pub(in crate::real) fn columns_wanted(&self) -> usize {
        if matches!(self.scaling, RowScaling::None) { 0 } else { self.v.len() }
    }

    fn run(self, row: &(dyn Fn(usize) -> T + Sync), rule: Rule<'a, T>, column: &Column<T>) {
        fill(self.row_sums, self.v.len(), row);
        if self.columns_wanted() > 0 {
            let u = self.scaling.all(self.row_sums, rule);
            fill(self.column_sums, u.len(), &|j| column(j, &u));
        }
    }
}

type Column<'a, T> = dyn Fn(usize, &[T]) -> T + Sync + 'a;

fn fill<T: Real>(out: &mut [T], terms: usize, value: &(dyn Fn(usize) -> T + Sync)) {
    let chunk = TASK_CELLS.div_ceil(terms.max(1));
    parallel::chunks(out, chunk, 1, &|index, out| {
        for (k, out) in out.iter_mut().enumerate() {
            *out = value(index * chunk + k);
        }
    });
}

/// The largest number, or NaN if there is one.
pub(in crate::real) fn largest<'a, T: Real>(x: impl IntoIterator<Item = &'a T>) -> Option<&'a T> {
    x.into_iter().reduce(|top, x| if x > top || x.partial_cmp(x).is_none() { x } else { top })
}
