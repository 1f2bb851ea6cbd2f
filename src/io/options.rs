//! Settings for files that can be read in more than one way.

use std::path::{Path, PathBuf};

use super::atomic::resolved;
use super::labels::{counts, same_set, shared};
use super::source::Source;
use crate::exact::Exact;
use crate::system::names::named;

/// How to read text and worksheets. Whatever is left as `None` must be plain from the files.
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
    /// The heading of the column that names the rows.
    pub label_column: Option<String>,
    /// Whether its numbers go with those of another file by label or by position.
    pub pair_by: Option<PairBy>,
    /// Whether a first or last line that looks like totals is that, and so is left out.
    pub totals: Option<bool>,
    /// Whether lines that start with `#`, `%` or `//` are comments.
    pub comments: Option<bool>,
    /// The OMX lookup that names the zones; or that of the rows, a comma, and that of the columns.
    pub lookup: Option<String>,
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
    /// NaN is read as infinity, so that a broken plan can be judged.
    pub(crate) nan_as_infinity: bool,
    /// The cells that a sparse file leaves out take no room, and do not count toward the limit on a table.
    pub(crate) stays_sparse: bool,
    /// Columns that are picked as weights, and so are no part of this table.
    pub(crate) weights: Vec<String>,
}

impl ReadOptions {
    pub(super) fn for_file(&self, path: &Path) -> &Self {
        let exception = self.exceptions.iter().find(|(file, _)| resolved(file) == resolved(path));
        exception.map_or(self, |(_, options)| options)
    }

    /// These options for a table, some of whose columns the `lists` may pick.
    pub(super) fn beside(&self, source: &Source, lists: [Option<&Source>; 2]) -> Self {
        let is_inside = |list: &&Source| resolved(list.path()) == resolved(source.path());
        let items = lists.into_iter().flatten().filter(is_inside).filter_map(Source::item);
        // In a workbook, the column follows its worksheet.
        let weights = items.flat_map(|item| [item, item.split_once(':').map_or(item, |it| it.1)]);
        Self { weights: weights.map(String::from).collect(), ..self.own(source) }
    }

    /// These options for one file.
    pub(super) fn own(&self, source: &Source) -> Self {
        Self { exceptions: Vec::new(), ..self.for_file(source.path()).clone() }
    }

    /// These options for a matrix that is used row by row.
    pub(super) fn for_sparse_rows(&self, source: &Source) -> Self {
        let options = self.own(source);
        let stays_sparse = options.absent.as_ref().is_none_or(|absent| absent.sign().is_eq());
        Self { stays_sparse, ..options }
    }

    /// These options for costs, which stay sparse if the cells that are left out are forbidden.
    pub(super) fn for_costs(&self, source: &Source, missing: Option<&Exact>) -> Self {
        let options = self.own(source);
        let absent = options.absent.as_ref().unwrap_or(&Exact::ZERO);
        let stays_sparse = *absent == Exact::INFINITY || missing == Some(absent);
        Self { stays_sparse, ..options }
    }

    /// These options for a table of counts, which leaves out the pairs that have none.
    pub(super) fn for_counts(&self, source: &Source) -> Self {
        let options = self.own(source);
        // Infinity was meant for the costs.
        let absent = options.absent.filter(Exact::is_finite).or(Some(Exact::ZERO));
        Self { absent, ..options }
    }
}

/// A file to read, and how.
#[derive(Clone, Copy)]
pub(super) struct Request<'a> {
    pub(super) source: &'a Source,
    pub(super) options: &'a ReadOptions,
    pub(super) role: Role<'a>,
}

/// What the file should hold. Only `Table` and `Rows` can be long.
#[derive(Clone, Copy)]
pub(super) enum Role<'a> {
    Table,
    /// A table that has no reason to be square, and may well have one row: constraints, or the loads on links.
    Rows,
    /// A point in each row.
    Points,
    /// An observation in each row, with the column that the user has named as the target.
    Observations(&'a str),
    /// A link of a network in each row.
    Links,
    /// One row or column, for things that may have one of these lists of labels.
    Vector(&'a [&'a [String]]),
}

impl Role<'_> {
    pub(super) fn is_vector(self) -> bool {
        matches!(self, Self::Vector(_))
    }

    pub(super) fn has_records(self) -> bool {
        matches!(self, Self::Points | Self::Observations(_))
    }

    /// Whether another file has most of these labels, among some that do not merely count.
    pub(super) fn knows_most(self, labels: &[&str]) -> bool {
        let has_most =
            |known: &&[String]| !counts(known) && 2 * shared(known, labels) > labels.len();
        matches!(self, Self::Vector(known) if known.iter().any(has_most))
    }

    /// Whether another file has these labels.
    pub(super) fn knows(self, labels: &[&str]) -> bool {
        matches!(self, Self::Vector(known) if known.iter().any(|known| same_set(known, labels)))
    }

    /// Whether the user has named this cell, and cannot have meant one of so many columns by number.
    pub(super) fn is_target(self, cell: &str, columns: usize) -> bool {
        let Self::Observations(target) = self else { return false };
        let is_position = target.parse().is_ok_and(|number: usize| (1..=columns).contains(&number));
        !is_position && !cell.is_empty() && same_set(&[target], &[cell])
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

/// How the numbers of one file go with those of another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PairBy {
    /// Each with the one of its label.
    Label,
    /// The first with the first, whatever their labels.
    Position,
}

named!(PairBy, "pairing", { Label => "label", Position => "position", });
named!(Delimiter, "delimiter", {
    Comma => "comma",
    Semicolon => "semicolon",
    Tab => "tab",
    Space => "space",
    Pipe => "pipe",
});
named!(DecimalMark, "decimal mark", { Point => "point", Comma => "comma", });
named!(Layout, "layout", { Matrix => "matrix", Long => "long", });
