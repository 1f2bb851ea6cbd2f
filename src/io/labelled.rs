//! What the readers return: numbers with their labels, and the other ways to read them.

use std::fmt::Display;

use super::labels::Labels;
use super::limits::picked;
use super::options::Layout;
use super::source::Source;
use crate::exact::{Exact, Table};
use crate::linalg::Side;
use crate::system::{Matrix, Result};

/// A table from a file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Labelled {
    /// The numbers.
    pub table: Table,
    /// The header row and the label column.
    pub labels: Labels,
    /// The file was a PNG or an IDX image.
    pub is_image: bool,
    /// The filler that the file itself declares: OMX's `NA`.
    pub missing: Option<Exact>,
    /// What the reader assumed or passed over, for the user to see.
    pub warnings: Vec<String>,
    pub(super) source: Source,
    /// `None` unless the file was text or a worksheet, to which the reading options apply.
    pub(super) layout: Option<Layout>,
    pub(super) ambiguity: Ambiguity,
    /// Cells that a sparse file leaves out, which are zero.
    pub(super) unlisted: usize,
}

/// A row or a column of numbers from a file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Vector {
    /// The numbers.
    pub values: Vec<Exact>,
    /// A name for each number.
    pub labels: Option<Vec<String>>,
    /// What the reader assumed or passed over, for the user to see.
    pub warnings: Vec<String>,
    pub(super) source: Source,
    pub(super) start: Start,
    /// What was taken as a heading though it might be a typo.
    pub(super) guess: Option<String>,
}

/// What stands at the start of a vector's file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Start {
    /// A name for the whole list.
    Heading,
    /// A 0, which was read as a number but may be the name that pandas gives by default.
    Zero,
    /// Another number, at the top of a column of text.
    Number,
    /// Nothing that an option could make a heading.
    Data,
}

/// The other ways in which a table could have been read.
#[derive(Clone, Debug, Default)]
pub(super) struct Ambiguity {
    /// The first row and the first column, where they were read as data but may be headings.
    pub(super) edges: [Option<Edge>; 2],
    pub(super) corner: Option<Corner>,
    /// This file as a long table.
    pub(super) long: Option<Box<Labelled>>,
    /// The file would be a long table, if it gave every pair.
    pub(super) may_be_long: bool,
    /// For each side, the OMX lookups that fit it, with their names.
    pub(super) lookups: [Vec<(String, Vec<String>)>; 2],
    /// What was taken as a heading though it might be a typo, to explain a mismatch of sizes.
    pub(super) guess: Option<String>,
}

/// A first row or column of distinct whole numbers.
#[derive(Clone, Debug)]
pub(super) struct Edge {
    pub(super) names: Vec<String>,
    pub(super) odds: Odds,
    /// It is the last column instead, under a heading such as `id`.
    pub(super) is_last: bool,
}

/// How much an edge looks like a heading, and so what becomes of it if no other file decides.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Odds {
    /// It is data.
    Unlikely,
    /// It is data, with a warning.
    Possible,
    /// The file is refused.
    Likely,
    /// It is a heading, with a warning.
    Presumed,
}

/// Numbers that were read as a header and labels, only because the corner is not a number.
#[derive(Clone, Debug)]
pub(super) struct Corner {
    /// What is wrong with the corner, if they are data.
    pub(super) fault: String,
    pub(super) is_likely: bool,
}

impl Labelled {
    pub(super) fn new(table: Table, source: &Source) -> Self {
        Self {
            table,
            labels: Labels::default(),
            is_image: false,
            missing: None,
            warnings: Vec::new(),
            source: source.clone(),
            layout: None,
            ambiguity: Ambiguity::default(),
            unlisted: 0,
        }
    }

    pub(super) fn warn(&mut self, warning: impl Display) {
        self.warnings.push(format!("{}: {warning}", self.source));
    }

    pub(super) fn shape(&self) -> [usize; 2] {
        [self.table.rows(), self.table.columns()]
    }

    /// Keeps these rows or these columns, in this order.
    pub(super) fn select(&mut self, side: Side, kept: &[usize]) -> Result<()> {
        let mut shape = self.shape();
        if kept.iter().copied().eq(0..shape[side]) {
            return Ok(());
        }
        shape[side] = kept.len();
        let [n, m] = shape;
        let place = |i: usize, j: usize| match side {
            Side::Rows => (kept[i], j),
            Side::Columns => (i, kept[j]),
        };
        self.table = if let Some(entries) = self.table.entries() {
            let mut places = vec![None; self.shape()[side]];
            kept.iter().enumerate().for_each(|(place, &k)| places[k] = Some(place));
            let moved = |((i, j), cell): ((usize, usize), Exact)| match side {
                Side::Rows => Some((places[i]?, j, cell)),
                Side::Columns => Some((i, places[j]?, cell)),
            };
            Table::from_entries((n, m), entries.iter().filter_map(moved), entries.absent.clone())?
        } else if self.table.is_binary() {
            let cells = self.table.to_f64();
            Matrix::from_fn(n, m, |i, j| cells[place(i, j)]).try_into()?
        } else {
            let get = |(i, j)| self.table.get(i, j);
            Matrix::from_fn(n, m, |i, j| get(place(i, j))).into()
        };
        *self.labels.of_mut(side) = self.labels.of(side).map(|labels| picked(labels, kept));
        self.ambiguity = Ambiguity::default();
        Ok(())
    }
}
