//! What the readers return: numbers with their labels, and the other ways to read them.

use super::labels::Labels;
use super::limits::picked;
use super::options::{Layout, PairBy};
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
    /// What the reader passed over, or learned from other files.
    pub notes: Vec<String>,
    pub(super) source: Source,
    pub(super) pair_by: Option<PairBy>,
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
    /// What the reader passed over, or learned from other files.
    pub notes: Vec<String>,
    pub(super) source: Source,
    pub(super) pair_by: Option<PairBy>,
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
    Zero { is_doubtful: bool },
    /// Another number, at the top of a column of text.
    Number,
    /// Nothing that an option could make a heading.
    Data,
}

/// The other ways in which a table could have been read.
#[derive(Clone, Debug, Default)]
pub(super) struct Ambiguity {
    /// A row and a column that were read as data but may be headings.
    pub(super) edges: [Option<Edge>; 2],
    /// What is wrong with the corner, if the numbers that were read as a header and labels are data.
    pub(super) corner: Option<String>,
    /// This file as a long table.
    pub(super) long: Option<Box<Labelled>>,
    /// It looks like one, though it may lack some pairs.
    pub(super) may_be_long: bool,
    /// For each side, the OMX lookups that fit it, with their names.
    pub(super) lookups: [Vec<(String, Vec<String>)>; 2],
    /// What was taken as a heading though it might be a typo, to explain a mismatch of sizes.
    pub(super) guess: Option<String>,
}

/// A row or a column of whole numbers.
#[derive(Clone, Debug)]
pub(super) struct Edge {
    /// Its place in the table.
    pub(super) at: usize,
    pub(super) names: Vec<String>,
    /// It looks like names, so the file is refused unless another decides.
    pub(super) is_doubtful: bool,
    /// What a message calls it, and the options that settle it.
    pub(super) description: String,
    pub(super) advice: String,
}

impl Labelled {
    pub(super) fn new(table: Table, source: &Source) -> Self {
        Self {
            table,
            labels: Labels::default(),
            is_image: false,
            missing: None,
            notes: Vec::new(),
            source: source.clone(),
            pair_by: None,
            layout: None,
            ambiguity: Ambiguity::default(),
            unlisted: 0,
        }
    }

    /// How it was read, in a line for people.
    pub(super) fn described(&self) -> String {
        let [rows, columns] = self.shape();
        let (header, labels) = (self.labels.columns.is_some(), self.labels.rows.is_some());
        let form = match self.layout {
            Some(Layout::Long) => "long layout, with labels".into(),
            None if header || labels => "with labels".into(),
            None => "no labels".into(),
            Some(Layout::Matrix) => headings(header, labels),
        };
        with_notes(format!("{}: {rows} x {columns}, {form}", self.source), &self.notes)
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

impl Vector {
    /// How it was read, in a line for people.
    pub(super) fn described(&self) -> String {
        let form = headings(self.start == Start::Heading, self.labels.is_some());
        let (count, plural) = (self.values.len(), if self.values.len() == 1 { "" } else { "s" });
        with_notes(format!("{}: {count} number{plural}, {form}", self.source), &self.notes)
    }
}

fn headings(header: bool, labels: bool) -> String {
    let [header, labels] = [header, labels].map(|is_there| if is_there { "with" } else { "no" });
    format!("{header} header, {labels} labels")
}

fn with_notes(line: String, notes: &[String]) -> String {
    notes.iter().fold(line, |line, note| format!("{line}; {note}"))
}
