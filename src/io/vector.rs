//! A table of one row or one column, as a list.

use super::labelled::{Labelled, Start, Vector};
use super::labels::Labels;
use super::limits::collect;
use super::options::Layout;
use crate::linalg::Side;
use crate::system::{Error, Result};

impl Labelled {
    pub(super) fn into_vector(mut self) -> Result<Vector> {
        self.label_by_thin_edge()?;
        let side = match self.shape() {
            [_, 1] => Side::Rows,
            [1, _] => Side::Columns,
            _ => return Err(self.not_a_vector()),
        };
        let start = match &self.ambiguity.edges[side] {
            _ if self.layout != Some(Layout::Matrix) => Start::Data,
            _ if self.labels.of(side.other()).is_some() => Start::Heading,
            Some(edge) if edge.names == ["0"] => Start::Zero { is_doubtful: edge.is_doubtful },
            _ if side == Side::Rows => Start::Number,
            _ => Start::Data,
        };
        let (values, labels) = (collect(self.table.cells()), self.labels.of_mut(side).take());
        let Self { notes, source, pair_by, ambiguity, .. } = self;
        Ok(Vector { values, labels, notes, source, pair_by, start, guess: ambiguity.guess })
    }

    /// Two lines of bare numbers are no list, unless the first names the second.
    fn label_by_thin_edge(&mut self) -> Result<()> {
        let side = match self.shape() {
            _ if self.labels != Labels::default() => return Ok(()),
            [2, columns] if columns > 2 => Side::Rows,
            [rows, 2] if rows > 2 => Side::Columns,
            _ => return Ok(()),
        };
        if let Some(edge) = self.ambiguity.edges[side].take_if(|edge| edge.is_doubtful) {
            *self.labels.of_mut(side.other()) = Some(edge.names);
            self.select(side, &[1])?;
        }
        Ok(())
    }

    fn not_a_vector(&self) -> Error {
        let shape @ [rows, columns] = self.shape();
        let names = self.labels.columns.as_ref().filter(|_| self.layout == Some(Layout::Matrix));
        let pick = names
            .map(|names| format!("pick a column, as in {}", self.source.with(&names[columns - 1])));
        let headings = Side::BOTH.into_iter().filter(|&side| shape[side] == 2);
        let hints = pick.into_iter().chain(headings.filter_map(|side| self.heading_hint(side)));
        Error::invalid(format!(
            "{}: expected one row or one column of numbers, but found a {rows} x {columns} table{}",
            self.source,
            String::from_iter(hints.map(|hint| format!("; {hint}")))
        ))
    }
}
