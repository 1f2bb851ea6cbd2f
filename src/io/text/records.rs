//! Text whose cells are words, under a header of known names.

use super::split::{DELIMITERS, split};
use crate::io::options::{Delimiter, ReadOptions};
use crate::system::Result;

/// A row, without its trailing empty cells.
pub(in crate::io) struct Record {
    /// Counted from 1.
    pub line: usize,
    pub cells: Vec<String>,
}

/// The rows from the header on, which is the first with a cell that `is_heading`. Without numbers to
/// tell it, the delimiter is the one that shows the most headings. Empty if there is no header.
pub(in crate::io) fn records(
    text: &str,
    options: &ReadOptions,
    is_heading: fn(&str) -> bool,
) -> Result<Vec<Record>> {
    let headings = |record: &Record| record.cells.iter().filter(|cell| is_heading(cell)).count();
    let read = |delimiter: Delimiter| -> Result<Vec<Record>> {
        let grid = split(text, Some(delimiter), options)?;
        let record =
            |i| Record { line: grid.line(i), cells: grid.cells(i).map(String::from).collect() };
        Ok((0..grid.rows()).map(record).skip_while(|record| headings(record) == 0).collect())
    };
    let merit = |reading: &Result<Vec<Record>>| reading.iter().flatten().next().map_or(0, headings);
    let tried = DELIMITERS.into_iter().filter(|&it| options.delimiter.is_none_or(|own| own == it));
    tried.rev().map(read).max_by_key(merit).unwrap_or(Ok(Vec::new()))
}
