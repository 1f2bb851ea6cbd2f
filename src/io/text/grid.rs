//! Rows of text cells, in one buffer.

use crate::io::Delimiter;
use crate::io::limits::{Budget, check_length};
use crate::system::Result;

/// The rows of a file that hold something, without their trailing empty cells.
#[derive(Default)]
pub(in crate::io) struct Grid {
    text: String,
    /// Where each cell ends in `text`.
    ends: Vec<u32>,
    rows: Vec<Row>,
    gap: bool,
    pub(super) budget: Budget,
    /// `None` for a worksheet.
    pub(super) delimiter: Option<Delimiter>,
    /// The first comment that would also pass as a row of the table.
    pub(super) doubtful_comment: Option<usize>,
}

struct Row {
    line: u32,
    /// One past its last cell in `ends`.
    end: u32,
    after_gap: bool,
}

impl Grid {
    /// Refuses to grow by this many cells and bytes, if the table made of them would not fit.
    pub(in crate::io) fn check_room(&mut self, cells: usize, bytes: usize) -> Result<()> {
        check_length((self.text.len() + bytes + self.ends.len() + cells) as u64)?;
        let starts_a_row = self.ends.len() == self.start(self.rows.len());
        self.budget.spend(3 * bytes + 24 * cells + 64 * usize::from(starts_a_row))
    }

    pub(in crate::io) fn push(&mut self, cell: &str) {
        self.text.push_str(cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{200B}'));
        self.ends.push(self.text.len() as u32);
    }

    /// Closes the row that is on this line of the file.
    pub(in crate::io) fn end_row(&mut self, line: usize) {
        let start = self.start(self.rows.len());
        while self.ends.len() > start && self.text_of(self.ends.len() - 1).is_empty() {
            self.ends.pop();
        }
        if self.ends.len() == start {
            self.gap = true;
        } else {
            self.keep_row(line);
        }
    }

    /// Closes a row, even if its cells are empty.
    pub(super) fn keep_row(&mut self, line: usize) {
        let after_gap = std::mem::take(&mut self.gap);
        self.rows.push(Row { line: line as u32, end: self.ends.len() as u32, after_gap });
    }

    pub(super) fn rows(&self) -> usize {
        self.rows.len()
    }

    pub(super) fn width(&self, i: usize) -> usize {
        self.rows[i].end as usize - self.start(i)
    }

    /// The line of the file that row `i` starts on, counted from 1.
    pub(super) fn line(&self, i: usize) -> usize {
        self.rows[i].line as usize
    }

    /// Whether an empty row comes just before row `i`.
    pub(super) fn after_gap(&self, i: usize) -> bool {
        self.rows[i].after_gap
    }

    /// Empty past the end of the row.
    pub(super) fn cell(&self, i: usize, j: usize) -> &str {
        if j < self.width(i) { self.text_of(self.start(i) + j) } else { "" }
    }

    pub(super) fn cells(&self, i: usize) -> impl DoubleEndedIterator<Item = &str> + Clone {
        (self.start(i)..self.rows[i].end as usize).map(|k| self.text_of(k))
    }

    fn start(&self, i: usize) -> usize {
        i.checked_sub(1).map_or(0, |above| self.rows[above].end as usize)
    }

    fn text_of(&self, k: usize) -> &str {
        let start = k.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.text[start as usize..self.ends[k] as usize]
    }
}
