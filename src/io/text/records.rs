//! Text whose cells are words, under a header of known names.

use super::split::split;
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
    if let Some(delimiter) = options.delimiter {
        return read(delimiter);
    }
    let merit = |reading: &Result<Vec<Record>>| {
        let header = reading.as_ref().ok().and_then(|records| records.first());
        header.map_or(0, headings)
    };
    let others = [Delimiter::Semicolon, Delimiter::Tab, Delimiter::Pipe, Delimiter::Space];
    others.into_iter().map(read).fold(read(Delimiter::Comma), |best, reading| {
        if merit(&reading) > merit(&best) { reading } else { best }
    })
}
