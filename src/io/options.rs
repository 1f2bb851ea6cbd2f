//! Settings for files that can be read in more than one way.

use std::path::{Path, PathBuf};

use super::atomic::resolved;
use crate::exact::Exact;
use crate::system::names::named;

/// How to read text and worksheets. Whatever is left as `None` is worked out from the file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// What separates cells.
    pub delimiter: Option<Delimiter>,
    /// What separates a number's whole part from its fraction.
    pub decimal: Option<DecimalMark>,
    /// Whether the first row names the columns.
    pub header: Option<bool>,
    /// Whether the first column names the rows.
    pub labels: Option<bool>,
    /// Whether the file is a matrix or a list of its cells.
    pub layout: Option<Layout>,
    /// Lines to pass over at the top.
    pub skip_rows: usize,
    /// The text encoding, by its WHATWG name, such as `shift_jis`.
    pub encoding: Option<String>,
    /// The value of the cells that a long table or a Matrix Market file leaves out.
    pub absent: Option<Exact>,
    /// Files that are read with other options than these.
    pub exceptions: Vec<(PathBuf, ReadOptions)>,
}

impl ReadOptions {
    pub(super) fn for_file(&self, path: &Path) -> &Self {
        let exception = self.exceptions.iter().find(|(file, _)| resolved(file) == resolved(path));
        exception.map_or(self, |(_, options)| options)
    }
}

/// What separates the cells of a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Delimiter {
    /// A tab.
    Tab,
    /// `;`
    Semicolon,
    /// `|`
    Pipe,
    /// `,`
    Comma,
    /// Any run of spaces and tabs.
    Space,
}

/// What separates a number's whole part from its fraction. The other mark may group thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DecimalMark {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

/// How a file lays out a matrix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layout {
    /// A line for each row.
    Matrix,
    /// A line for each cell: origin, destination, value.
    Long,
}

named!(Delimiter, "delimiter", {
    Comma => "comma",
    Semicolon => "semicolon",
    Tab => "tab",
    Space => "space",
    Pipe => "pipe",
});
named!(DecimalMark, "decimal mark", { Point => "point", Comma => "comma", });
named!(Layout, "layout", { Matrix => "matrix", Long => "long", });
