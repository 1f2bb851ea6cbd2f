//! A table that is given as a list of its entries.

use super::labelled::Labelled;
use super::limits::{ITEM_EFFORT, check_shape};
use super::source::Source;
use crate::exact::Exact;
use crate::system::{Error, Matrix, Result, checkpoint};

/// The entries so far. Those of one cell are summed, as SciPy sums them.
pub(super) struct Entries {
    cells: Matrix<Exact>,
    given: Matrix<bool>,
    /// The user has said what the other cells are.
    has_absent: bool,
    first_repeat: Option<(usize, usize)>,
}

impl Entries {
    pub(super) fn new(rows: usize, columns: usize, absent: Option<&Exact>) -> Result<Self> {
        check_shape(rows as u64, columns as u64)?;
        let cells = Matrix::filled(rows, columns, absent.cloned().unwrap_or(Exact::ZERO));
        let given = Matrix::filled(rows, columns, false);
        Ok(Self { cells, given, has_absent: absent.is_some(), first_repeat: None })
    }

    pub(super) fn add(&mut self, place @ (i, j): (usize, usize), value: Exact) -> Result<()> {
        checkpoint(ITEM_EFFORT);
        let at = || format!("row {}, column {}", i.saturating_add(1), j.saturating_add(1));
        if i >= self.cells.rows() || j >= self.cells.columns() {
            return Err(Error::invalid(format!("{} is outside the matrix", at())));
        }
        let cell = &mut self.cells[place];
        if !std::mem::replace(&mut self.given[place], true) {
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

    pub(super) fn finish(self, source: &Source) -> Labelled {
        let mut table = Labelled::new(self.cells.into(), source);
        if !self.has_absent {
            table.unlisted = self.given.cells().iter().filter(|&&given| !given).count();
        }
        if let Some((i, j)) = self.first_repeat {
            let (i, j) = (i + 1, j + 1);
            table.warn(format!("entries of one cell were summed, first in row {i}, column {j}"));
        }
        table
    }
}
