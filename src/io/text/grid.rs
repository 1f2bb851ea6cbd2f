//! Rows of text cells, in one buffer.

use crate::io::limits::{ITEM_EFFORT, check_length};
use crate::io::options::Delimiter;
use crate::system::{Result, checkpoint, memory};

/// The rows of a file that hold something, without their trailing empty cells.
#[derive(Default)]
pub(in crate::io) struct Grid {
    text: String,
    /// Where each cell ends in `text`.
    ends: Vec<u32>,
    kinds: Vec<Kind>,
    rows: Vec<Row>,
    gap: bool,
    /// `None` for a worksheet.
    pub(super) delimiter: Option<Delimiter>,
    /// The line and the width of each comment that would also pass as a row with a label.
    pub(super) numeric_comments: Vec<(usize, usize)>,
}

/// What the file says of a cell, besides its text.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::io) enum Kind {
    Bare,
    /// In quotes, or stored as text in a worksheet.
    Text,
    /// Stored as a number in a worksheet, so that no decimal mark applies.
    Number,
}

struct Row {
    line: u32,
    /// One past its last cell in `ends`.
    end: u32,
    after_gap: bool,
}

impl Grid {
    pub(in crate::io) fn push(&mut self, cell: &str, kind: Kind) -> Result<()> {
        checkpoint(ITEM_EFFORT);
        check_length((self.text.len() + cell.len() + self.ends.len()) as u64)?;
        if self.text.capacity() - self.text.len() < cell.len() {
            let mut bytes = std::mem::take(&mut self.text).into_bytes();
            memory::grow(&mut bytes, cell.len());
            self.text = String::from_utf8(bytes).expect("the text is unchanged");
        }
        memory::grow(&mut self.ends, 1);
        memory::grow(&mut self.kinds, 1);
        self.text.push_str(
            cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200B}' | '\u{FEFF}')),
        );
        self.ends.push(self.text.len() as u32);
        self.kinds.push(kind);
        Ok(())
    }

    /// Closes the row that is on this line of the file.
    pub(in crate::io) fn end_row(&mut self, line: usize) {
        let start = self.start(self.rows.len());
        while self.ends.len() > start && self.text_of(self.ends.len() - 1).is_empty() {
            self.ends.pop();
            self.kinds.pop();
        }
        if self.ends.len() == start { self.gap = true } else { self.keep_row(line) }
    }

    /// Closes a row, even if its cells are empty.
    pub(super) fn keep_row(&mut self, line: usize) {
        let after_gap = std::mem::take(&mut self.gap);
        memory::grow(&mut self.rows, 1);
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

    pub(super) fn kind(&self, i: usize, j: usize) -> Kind {
        if j < self.width(i) { self.kinds[self.start(i) + j] } else { Kind::Bare }
    }

    pub(super) fn cells(&self, i: usize) -> impl DoubleEndedIterator<Item = &str> + Clone {
        (self.start(i)..self.rows[i].end as usize).map(|k| self.text_of(k))
    }

    fn start(&self, i: usize) -> usize {
        i.checked_sub(1).map_or(0, |above| self.rows[above].end as usize)
    }

    /// Every pass over the cells comes through here, and so can be cancelled.
    fn text_of(&self, k: usize) -> &str {
        checkpoint(ITEM_EFFORT);
        let start = k.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.text[start as usize..self.ends[k] as usize]
    }
}
