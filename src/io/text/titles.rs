//! Titles above a table and footnotes under it.
//!
//! A line is passed over only if it cannot be a row of the table that lost its numbers.

use std::ops::Range;

use super::cell::{are_ids, is_name, is_number};
use super::grid::{Grid, Kind};
use crate::io::labels::{counts, same_set};
use crate::io::limits::collect;
use crate::io::options::Delimiter;

/// So many words of a line show whether it is a sentence.
pub(super) const SAMPLE_WORDS: usize = 20;
/// So many rows show whether a column holds labels.
const SAMPLE_ROWS: usize = 100;

/// A grid whose table is known to be this many cells wide.
#[derive(Clone, Copy)]
pub(super) struct Page<'a> {
    pub(super) grid: &'a Grid,
    pub(super) width: usize,
    /// What the user said of a header.
    pub(super) header: Option<bool>,
}

impl Page<'_> {
    /// The rows of the table with its header, given the rows that hold a number (at least one).
    pub(super) fn table_rows(self, numeric: &[usize]) -> Range<usize> {
        let is_full = |&i: &usize| {
            self.grid.width(i) == self.width && !self.is_sentence(i) && !self.is_over_header(i)
        };
        let data = numeric.iter().copied().find(is_full).unwrap_or(numeric[0]);
        let start = self.after_preamble(data);
        let header = self.find_header(start..data).filter(|_| self.header != Some(false));
        let is_title = |i| {
            let is_unlike_rows = self.has_spaces(i) && is_number(self.grid.cell(data, 0));
            let is_remark = self.is_wordy(i) || self.is_sentence(i) || is_unlike_rows;
            self.starts_with_name(i) && (header.is_some() || is_remark)
        };
        let end = header.unwrap_or(data);
        let top = (start..end).find(|&i| !is_title(i)).unwrap_or(end);

        let last = numeric.iter().copied().rfind(is_full).unwrap_or(data);
        let has_footer = (last + 1..self.grid.rows()).all(|i| self.is_footnote(i, last));
        top..if has_footer { last + 1 } else { self.grid.rows() }
    }

    /// Passes over any text that an empty row sets apart from the header or the data.
    fn after_preamble(self, data: usize) -> usize {
        let is_under_header = |i| i == data && !self.is_loose() && self.fits_as_header(i - 1);
        let gap = (1..=data).rfind(|&i| self.grid.after_gap(i) && !is_under_header(i));
        gap.filter(|&gap| (0..gap).all(|i| self.starts_with_name(i))).unwrap_or(0)
    }

    /// The header among the rows above the data: the first that fits, so that any after it are
    /// held to be data.
    fn find_header(self, mut rows: Range<usize>) -> Option<usize> {
        let data = rows.end;
        let is_wider = |i| self.is_wordy(i) && self.grid.width(i) > self.width;
        rows.find(|&i| match (self.is_loose(), i + 1 == data) {
            (true, false) => self.width == 1 && self.fits_as_header(i) && !self.has_spaces(i),
            (false, true) => self.fits_as_header(i) || (is_wider(i) && !self.grid.after_gap(data)),
            _ => self.fits_as_header(i),
        })
    }

    /// Whether row `i` is the first, and the next is a header with an empty corner.
    fn is_over_header(self, i: usize) -> bool {
        let grid = self.grid;
        i == 0
            && grid.rows() > 2
            && is_name(grid.cell(0, 0))
            && grid.cell(1, 0).is_empty()
            && self.fits_as_header(1)
    }

    fn fits_as_header(self, i: usize) -> bool {
        (self.is_wordy(i) && self.grid.width(i) == self.width) || self.is_short_header(i)
    }

    /// Whether row `i` is a header with no cell above the labels, as R and printed tables have it.
    pub(super) fn is_short_header(self, i: usize) -> bool {
        let grid = self.grid;
        let fits = i + 1 < grid.rows() && grid.width(i) + 1 == self.width;
        if !fits || grid.width(i + 1) != self.width {
            return false;
        }
        let (names, rows) = (collect(grid.cells(i)), i + 1..grid.rows());
        let below = collect(rows.take(names.len().max(SAMPLE_ROWS)).map(|i| grid.cell(i, 0)));
        let are_names = |cells: &[&str]| cells.iter().all(|cell| is_name(cell));
        let is_quoted = |i, j| grid.delimiter.is_some() && grid.kind(i, j) == Kind::Text;
        let is_default = counts(&names) && (self.is_spaced() || are_names(&names));
        let is_terse = names.len() > 1 && names.iter().all(|name| !name.contains(' '));
        // A title may be one cell short too, but rarely has many cells without spaces.
        let is_header =
            is_terse && 2 * names.iter().filter(|name| is_name(name)).count() > names.len();
        let has_ids = counts(&below) || (names.len() > 2 && !self.is_spaced() && are_ids(&below));
        if !is_number(grid.cell(i + 1, 1)) {
            // Either the first column after the labels is text, or the next row is the header.
            let is_text = !is_number(grid.cell(grid.rows() - 1, 1));
            let is_from_r = is_quoted(i, 0) && is_quoted(i + 1, 0) && are_names(&names);
            return names.len() > 1
                && is_text
                && grid.cells(i + 1).skip(2).any(is_number)
                && (self.header == Some(true) || is_from_r || (is_header && counts(&below)));
        }
        match are_names(&below) {
            _ if self.header == Some(true) && names.len() > 1 => true,
            _ if is_quoted(i, 0) && is_quoted(i + 1, 0) && !is_quoted(i + 1, 1) => true,
            true => are_names(&names) || is_default || (is_terse && counts(&names)),
            false if names.len() > 1 && below.starts_with(&names[..2]) && are_ids(&names) => true,
            false if names.len() > 1 && same_set(&names, &below) => true,
            false => {
                has_ids && is_number(grid.cell(i + 1, names.len())) && (is_default || is_header)
            }
        }
    }

    /// A remark under the table. A lone word there could be the label of a row that lost its numbers.
    fn is_footnote(self, i: usize, last: usize) -> bool {
        let grid = self.grid;
        let is_remark = match self.is_spaced() {
            true => grid.cells(i).filter(|cell| is_name(cell)).count() > 1,
            false => grid.width(i) < self.width.max(2) && self.has_spaces(i) && self.is_wordy(i),
        };
        let is_unlabelled = is_number(grid.cell(last, 0)) && grid.width(i) != self.width;
        is_name(grid.cell(i, 0)) && is_remark && (grid.after_gap(last + 1) || is_unlabelled)
    }

    /// Whether a line that was split at spaces is a sentence, though it may hold a number.
    fn is_sentence(self, i: usize) -> bool {
        let is_remark =
            |i| self.grid.cells(i).take(SAMPLE_WORDS).filter(|cell| is_name(cell)).nth(1).is_some();
        self.is_spaced() && is_remark(i) && !is_remark(self.grid.rows() / 2)
    }

    /// In one column, or between spaces, any title may have the shape of a header.
    fn is_loose(self) -> bool {
        self.width == 1 || self.is_spaced()
    }

    fn is_spaced(self) -> bool {
        self.grid.delimiter == Some(Delimiter::Space)
    }

    fn has_spaces(self, i: usize) -> bool {
        self.grid.cell(i, 0).contains(' ')
    }

    fn starts_with_name(self, i: usize) -> bool {
        self.grid.cells(i).find(|cell| !cell.is_empty()).is_some_and(is_name)
    }

    fn is_wordy(self, i: usize) -> bool {
        !self.grid.cells(i).any(is_number) && self.grid.cells(i).any(is_name)
    }
}
