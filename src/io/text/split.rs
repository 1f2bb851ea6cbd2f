//! Finding the delimiter, and splitting text into cells.
//!
//! Quoting is that of RFC 4180. The `csv` crate cannot split on runs of spaces, and lets a quote
//! that is never closed swallow the rest of the file.

use super::cell::{is_name, is_number};
use super::grid::{Grid, Kind};
use super::titles::SAMPLE_WORDS;
use crate::io::csv::COMMENT_STARTS;
use crate::io::limits::{ITEM_EFFORT, check_cell, push};
use crate::io::options::{Delimiter, ReadOptions};
use crate::io::vocabulary::is_gap_marker;
use crate::system::{Error, Result, checkpoint};

/// In order of preference: the rarer a character is inside a cell, the earlier it comes.
pub(super) const DELIMITERS: [Delimiter; 5] =
    [Delimiter::Tab, Delimiter::Semicolon, Delimiter::Pipe, Delimiter::Comma, Delimiter::Space];
/// The delimiter is guessed from this much, which outweighs any title or footnote.
const SAMPLE_LINES: usize = 200;
const SAMPLE_BYTES: usize = 2000;

impl Delimiter {
    fn byte(self) -> u8 {
        match self {
            Self::Tab => b'\t',
            Self::Semicolon => b';',
            Self::Pipe => b'|',
            Self::Comma => b',',
            Self::Space => b' ',
        }
    }

    fn matches(self, byte: u8) -> bool {
        byte == self.byte() || (self == Self::Space && byte == b'\t')
    }
}

pub(super) fn split(
    text: &str,
    delimiter: Option<Delimiter>,
    options: &ReadOptions,
) -> Result<Grid> {
    let mut cursor = Cursor { rest: text, line: 1 };
    while cursor.line <= options.skip_rows && !cursor.rest.is_empty() {
        cursor.skip_line();
    }
    let declared = declared(cursor.peek_line());
    if declared.is_some() {
        cursor.skip_line();
    }
    let comment = |line| comment(line).filter(|_| options.comments != Some(false));
    let lines =
        cursor.rest.lines().filter(|line| !line.trim().is_empty() && comment(line).is_none());
    let delimiter = delimiter.or(declared).unwrap_or_else(|| guess(lines));
    let mut grid = Grid::default();
    grid.delimiter = Some(delimiter);
    while !cursor.rest.is_empty() {
        let (text, line) = (cursor.peek_line(), cursor.line);
        if let Some(comment) = comment(text) {
            if let Some(width) = width_as_row(text, comment, delimiter) {
                push(&mut grid.numeric_comments, (line, width));
            }
            cursor.skip_line();
            continue;
        }
        cursor.read_row(delimiter, &mut grid)?;
        // This is how a file of one column shows an empty cell, or an empty row under its title.
        let words = |i| {
            grid.cells(i)
                .take(SAMPLE_WORDS)
                .filter(|cell| is_name(cell))
                .flat_map(str::split_whitespace)
        };
        let under_title = || grid.rows().checked_sub(1).is_some_and(|i| words(i).nth(1).is_some());
        if text == "\"\"" && !under_title() { grid.keep_row(line) } else { grid.end_row(line) }
    }
    Ok(grid)
}

/// Excel's `sep=;` line.
fn declared(line: &str) -> Option<Delimiter> {
    let mark = line.trim_matches('"').strip_prefix("sep=")?.as_bytes();
    DELIMITERS.into_iter().find(|delimiter| mark == [delimiter.byte()])
}

/// The text of a comment line. `#N/A`, or `#` as the name of a column, starts no comment.
fn comment(line: &str) -> Option<&str> {
    let line = line.trim_start_matches(' ');
    let text = COMMENT_STARTS.into_iter().find_map(|mark| line.strip_prefix(mark))?;
    let first = line.split([',', ';', '\t', ' ', '|']).next().unwrap_or(line);
    let is_cell = is_gap_marker(first) || text.starts_with([',', ';']);
    (!is_cell).then_some(text)
}

/// The width of a comment line, if it could be a label and numbers. `# 1,2,3` is plainly a row that was taken out.
fn width_as_row(line: &str, comment: &str, delimiter: Delimiter) -> Option<usize> {
    let mut grid = Grid::default();
    Cursor { rest: line, line: 1 }.read_row(delimiter, &mut grid).ok()?;
    grid.end_row(1);
    let first = comment.trim_start().split(char::from(delimiter.byte())).next()?;
    let is_taken_out = comment.starts_with(' ') && is_number(first.trim());
    let is_row = grid.rows() == 1 && grid.width(0) > 1 && grid.cells(0).skip(1).all(is_number);
    (is_row && !is_taken_out).then(|| grid.width(0))
}

/// The delimiter under which the most lines look like rows of numbers.
fn guess<'a>(lines: impl DoubleEndedIterator<Item = &'a str> + Clone) -> Delimiter {
    let sample: Vec<&str> =
        lines.clone().take(SAMPLE_LINES / 2).chain(lines.rev().take(SAMPLE_LINES / 2)).collect();
    // Where no line splits into numbers, a delimiter that occurs gives the better message, and a
    // single column is taken as CSV.
    let merit = |delimiter: Delimiter| {
        let total: usize = sample.iter().map(|line| score(line, delimiter)).sum();
        let occurs = sample.iter().all(|line| line.as_bytes().contains(&delimiter.byte()));
        (
            total,
            occurs && delimiter != Delimiter::Space,
            total == 0 && delimiter == Delimiter::Comma,
        )
    };
    DELIMITERS.into_iter().rev().max_by_key(|&delimiter| merit(delimiter)).unwrap_or(Delimiter::Tab)
}

/// How much a line looks like numbers, perhaps after a label, when it is split so.
fn score(line: &str, delimiter: Delimiter) -> usize {
    let end = (0..=line.len().min(SAMPLE_BYTES)).rfind(|&end| line.is_char_boundary(end));
    let start = &line[..end.unwrap_or(0)];
    let mut grid = Grid::default();
    // A quote that the cut left open ends the row early, and the cells before it still count.
    let _ = Cursor { rest: start, line: 1 }.read_row(delimiter, &mut grid);
    grid.keep_row(1);
    let was_split = grid.width(0) > 1;
    let mut cells: Vec<&str> = grid.cells(0).filter(|cell| !cell.is_empty()).collect();
    if start.len() < line.len() && cells.len() > 2 {
        cells.pop();
    }
    // A stray mark inside a cell suggests that the true delimiter is another.
    let torn = |cell: &&str| match delimiter {
        Delimiter::Space => cell.contains([';', '|']) || cell.ends_with(','),
        _ => cell.contains([';', '|', '\t']) && !line.contains('"'),
    };
    let numbers = cells.iter().filter(|cell| is_number(cell)).count();
    // Split at its space, `51.5,0.25,Depot 7` would pass for a label and a number.
    let is_row = |label: &str| {
        delimiter == Delimiter::Space
            && grid.kind(0, 0) == Kind::Bare
            && label.contains(',')
            && (cells.len() == 2 || label.split(',').any(is_number))
    };
    if !was_split || numbers == 0 || cells.iter().any(torn) {
        0
    } else if numbers == cells.len() {
        4
    } else if cells.iter().skip(1).all(|cell| is_number(cell)) && !is_row(cells[0]) {
        3
    } else {
        1
    }
}

struct Cursor<'a> {
    rest: &'a str,
    line: usize,
}

impl<'a> Cursor<'a> {
    fn peek_line(&self) -> &'a str {
        self.rest.split('\n').next().unwrap_or("")
    }

    fn skip_line(&mut self) {
        checkpoint(ITEM_EFFORT);
        self.rest = self.rest.split_once('\n').map_or("", |(_, rest)| rest);
        self.line += 1;
    }

    fn skip_padding(&mut self, delimiter: Delimiter) {
        let tabs = delimiter != Delimiter::Tab;
        self.rest = self.rest.trim_start_matches(|c| c == ' ' || (tabs && c == '\t'));
    }

    fn read_row(&mut self, delimiter: Delimiter, grid: &mut Grid) -> Result<()> {
        let mut after_number = false;
        for column in 1.. {
            self.skip_padding(delimiter);
            if delimiter == Delimiter::Space && after_number && self.rest.starts_with('#') {
                break;
            }
            if self.rest.starts_with('"') {
                let place = format!("row {}, column {column}", self.line);
                let cell = self
                    .read_quoted(delimiter)
                    .and_then(check_cell)
                    .map_err(|error| error.at(place))?;
                grid.push(&cell.replace("\"\"", "\""), Kind::Text)?;
            } else {
                let (cell, commented) = self.read_bare(delimiter);
                after_number = cell.ends_with(|c: char| c.is_ascii_digit());
                let at = |error: Error| error.at(format!("row {}, column {column}", self.line));
                grid.push(check_cell(cell).map_err(at)?, Kind::Bare)?;
                if commented {
                    break;
                }
            }
            if !self.at(delimiter) {
                break;
            }
            self.rest = &self.rest[1..];
        }
        self.skip_line();
        Ok(())
    }

    fn at(&self, delimiter: Delimiter) -> bool {
        self.rest.bytes().next().is_some_and(|byte| delimiter.matches(byte))
    }

    /// A cell without quotes, and whether it is a number with a comment after it.
    fn read_bare(&mut self, delimiter: Delimiter) -> (&'a str, bool) {
        let mut has_hash = false;
        let end = self.rest.bytes().position(|byte| {
            has_hash |= byte == b'#';
            byte == b'\n' || delimiter.matches(byte)
        });
        let (cell, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
        self.rest = rest;
        match has_hash.then(|| cell.split_once(" #")).flatten() {
            Some((number, _)) if is_number(number.trim()) => (number, true),
            _ => (cell, false),
        }
    }

    fn read_quoted(&mut self, delimiter: Delimiter) -> Result<&'a str> {
        let inside = &self.rest[1..];
        let mut end = 0;
        loop {
            let unclosed = || Error::invalid("a quote is opened and never closed");
            end += inside[end..].find('"').ok_or_else(unclosed)?;
            if !inside[end + 1..].starts_with('"') {
                break;
            }
            end += 2;
        }
        let cell = &inside[..end];
        self.line += cell.matches('\n').count();
        self.rest = &inside[end + 1..];
        if delimiter != Delimiter::Space {
            self.skip_padding(delimiter);
        }
        if self.rest.is_empty() || self.rest.starts_with('\n') || self.at(delimiter) {
            return Ok(cell);
        }
        Err(Error::invalid("text follows the closing quote"))
    }
}
