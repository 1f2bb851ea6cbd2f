//! A table that is given as a list of its entries.

use super::labelled::Labelled;
use super::limits::{FRACTION_BYTES, check_shape, push};
use super::options::ReadOptions;
use super::source::Source;
use crate::exact::{Exact, Table};
use crate::system::{Error, Result, memory};

/// The entries so far. Those of one cell are summed, as SciPy sums them.
pub(super) struct Entries<'a> {
    shape: [usize; 2],
    cells: Vec<((usize, usize), Exact)>,
    options: &'a ReadOptions,
}

/// Refuses a table of `listed` entries that is too large to hold as the options ask.
pub(super) fn check_listed(
    rows: u64,
    columns: u64,
    listed: u64,
    options: &ReadOptions,
) -> Result<()> {
    if !options.stays_sparse || rows == 0 || columns == 0 {
        return check_shape(rows, columns).map(drop);
    }
    let bytes = (rows as f64 + columns as f64 + listed as f64) * FRACTION_BYTES as f64;
    memory::reserve(bytes, format_args!("a table of {rows} x {columns} with {listed} entries"))
}

impl<'a> Entries<'a> {
    pub(super) fn new(shape: [usize; 2], listed: usize, options: &'a ReadOptions) -> Result<Self> {
        check_listed(shape[0] as u64, shape[1] as u64, listed as u64, options)?;
        Ok(Self { shape, cells: memory::with_capacity(listed), options })
    }

    pub(super) fn add(&mut self, place: (usize, usize), value: Exact) {
        push(&mut self.cells, (place, value));
    }

    pub(super) fn finish(mut self, source: &Source) -> Result<Labelled> {
        self.cells.sort_unstable_by_key(|cell| cell.0);
        let (listed, mut has_no_sum) = (self.cells.len(), false);
        self.cells.dedup_by(|(place, more), (first, sum)| {
            match (place == first).then(|| (sum.to_rational(), more.to_rational())) {
                Some((Some(held), Some(more))) => *sum = (held + more).into(),
                Some((Some(_), None)) => *sum = more.clone(),
                Some((None, None)) => has_no_sum |= sum != more,
                _ => {}
            }
            place == first
        });
        if has_no_sum {
            return Err(Error::invalid("one cell is given as inf and as -inf, which have no sum"));
        }
        let (count, absent) = (self.cells.len(), self.options.absent.clone());
        let cells = self.cells.into_iter().map(|((i, j), cell)| (i, j, cell));
        let cells =
            Table::from_entries(self.shape.into(), cells, absent.clone().unwrap_or(Exact::ZERO))?;
        let mut table =
            Labelled::new(if self.options.stays_sparse { cells } else { cells.dense() }, source);
        table.unlisted = absent.map_or(self.shape[0].saturating_mul(self.shape[1]) - count, |_| 0);
        table.notes.extend((count < listed).then(|| "entries of one cell are summed".into()));
        Ok(table)
    }
}
