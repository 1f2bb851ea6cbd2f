//! A table that is given as a list of its entries.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use super::labelled::Labelled;
use super::limits::{FRACTION_BYTES, ITEM_EFFORT, check_shape};
use super::options::ReadOptions;
use super::source::Source;
use crate::exact::{Exact, Table};
use crate::system::{Error, Matrix, Result, checkpoint, memory};

/// The entries so far. Those of one cell are summed, as SciPy sums them.
pub(super) struct Entries {
    shape: [usize; 2],
    cells: Cells,
    /// What the user has said that the other cells are.
    absent: Option<Exact>,
    first_repeat: Option<(usize, usize)>,
}

enum Cells {
    /// Every cell, and whether it was given.
    All(Matrix<Exact>, Matrix<bool>),
    Given(BTreeMap<(usize, usize), Exact>),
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

impl Entries {
    pub(super) fn new(
        [rows, columns]: [usize; 2],
        listed: usize,
        options: &ReadOptions,
    ) -> Result<Self> {
        check_listed(rows as u64, columns as u64, listed as u64, options)?;
        let cells = match options.stays_sparse {
            true => Cells::Given(BTreeMap::new()),
            false => Cells::All(
                Matrix::filled(rows, columns, options.absent.clone().unwrap_or(Exact::ZERO)),
                Matrix::filled(rows, columns, false),
            ),
        };
        Ok(Self {
            shape: [rows, columns],
            cells,
            absent: options.absent.clone(),
            first_repeat: None,
        })
    }

    pub(super) fn add(&mut self, place @ (i, j): (usize, usize), value: Exact) -> Result<()> {
        checkpoint(ITEM_EFFORT);
        let at = || format!("row {}, column {}", i.saturating_add(1), j.saturating_add(1));
        if i >= self.shape[0] || j >= self.shape[1] {
            return Err(Error::invalid(format!("{} is outside the matrix", at())));
        }
        let (cell, was_given) = match &mut self.cells {
            Cells::All(cells, given) => {
                (&mut cells[place], std::mem::replace(&mut given[place], true))
            }
            Cells::Given(cells) => match cells.entry(place) {
                Entry::Occupied(cell) => (cell.into_mut(), true),
                Entry::Vacant(cell) => (cell.insert(Exact::ZERO), false),
            },
        };
        if !was_given {
            *cell = value;
            return Ok(());
        }
        self.first_repeat.get_or_insert(place);
        *cell = match (cell.to_rational(), value.to_rational()) {
            (Some(held), Some(more)) => (held + more).into(),
            (None, None) if *cell != value => {
                return Err(Error::invalid("inf and -inf have no sum").at(at()));
            }
            (None, _) => cell.clone(),
            (Some(_), None) => value,
        };
        Ok(())
    }

    pub(super) fn finish(self, source: &Source) -> Result<Labelled> {
        let (cells, unlisted) = match self.cells {
            Cells::All(cells, given) => {
                (cells.into(), given.cells().iter().filter(|&&given| !given).count())
            }
            Cells::Given(cells) => {
                let unlisted = self.shape[0].saturating_mul(self.shape[1]) - cells.len();
                let cells = cells.into_iter().map(|((i, j), cell)| (i, j, cell));
                let absent = self.absent.clone().unwrap_or(Exact::ZERO);
                (Table::from_entries(self.shape.into(), cells, absent)?, unlisted)
            }
        };
        let mut table = Labelled::new(cells, source);
        if self.absent.is_none() {
            table.unlisted = unlisted;
        }
        if let Some((i, j)) = self.first_repeat {
            let (i, j) = (i + 1, j + 1);
            table
                .notes
                .push(format!("entries of one cell are summed, first in row {i}, column {j}"));
        }
        Ok(table)
    }
}
