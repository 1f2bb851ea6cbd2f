//! Whole numbers in a first row or column may be labels. One file cannot tell; the others may.

use super::matching::same_set;
use super::{Labelled, Vector};
use crate::system::{Error, Result};

/// The other ways in which a table could have been read.
#[derive(Clone, Debug, Default)]
pub(super) struct Doubts {
    pub(super) header: Option<Doubt>,
    pub(super) labels: Option<Doubt>,
    pub(super) corner: Option<Corner>,
    /// The same file as a long table.
    pub(super) long: Option<Box<Labelled>>,
    /// What was taken as labels though it might be a typo, to explain a mismatch of sizes.
    pub(super) guess: Option<String>,
}

/// A first row or column that was read as data.
#[derive(Clone, Debug)]
pub(super) struct Doubt {
    pub(super) names: Vec<String>,
    pub(super) odds: Odds,
}

/// How much a line of whole numbers looks like labels.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) enum Odds {
    Slight,
    /// Enough for a warning, unless another file shows that it is data.
    Fair,
    /// Too much to pass as data unchecked.
    High,
}

/// Numbers that were read as a header and labels, only because the corner is not a number.
#[derive(Clone, Debug)]
pub(super) struct Corner {
    /// What is wrong with the corner, if they are data.
    pub(super) fault: String,
    pub(super) likely: bool,
}

/// What other files say of one side of a table.
#[derive(Clone, Copy, Default)]
pub(super) struct Side<'a> {
    pub(super) length: Option<usize>,
    pub(super) labels: Option<&'a [String]>,
}

impl Doubt {
    /// Whether the doubted line is labels, given `found` lines along it and what lies `across` it.
    fn is_labels(&self, found: usize, along: Side, across: Side) -> Option<bool> {
        let named = across.labels.is_some_and(|labels| same_set(labels, &self.names));
        match along.length {
            Some(length) => Some(length + 1 == found && (self.odds == Odds::High || named)),
            None => (self.odds < Odds::High).then_some(false),
        }
    }
}

impl Labelled {
    /// Chooses the reading that fits what is known of the rows and columns, or asks for a flag.
    pub(super) fn settle(mut self, rows: Side, columns: Side) -> Result<Self> {
        let fits =
            |(n, m)| rows.length.is_none_or(|x| x == n) && columns.length.is_none_or(|x| x == m);
        if let Some(long) = self.doubts.long.take().filter(|long| fits(long.shape())) {
            if fits(self.shape()) {
                return Err(self.ambiguous(
                    "the three columns may be origin, destination and value, or a matrix",
                    ["layout", "long", "matrix"],
                ));
            }
            return Ok(*long);
        }
        self.settle_header(rows, columns)?;
        let (n, m) = self.shape();
        if columns.length.is_none() {
            self.warn_of_labels(Odds::Fair);
        }
        let Some(doubt) = self.doubts.labels.take() else { return Ok(self) };
        match doubt.is_labels(m, columns, rows) {
            Some(false) => {}
            Some(true) => {
                self.select(&Vec::from_iter(0..n), &Vec::from_iter(1..m))?;
                self.labels.rows = Some(doubt.names);
                self.warn("the first column was taken as labels, since the sizes then agree");
            }
            None => {
                return Err(self
                    .ambiguous("the first column may be labels or data", ["labels", "yes", "no"]));
            }
        }
        Ok(self)
    }

    pub(super) fn settle_header(&mut self, rows: Side, columns: Side) -> Result<()> {
        let (n, m) = self.shape();
        let is_unchecked = rows.length.is_none() && columns.length.is_none();
        if let Some(Corner { fault, likely }) = self.doubts.corner.take().filter(|_| is_unchecked) {
            if !likely {
                let [header, labels] =
                    ["header", "labels"].map(|flag| self.source.flag(flag, "yes"));
                return Err(Error::invalid(format!(
                    "{}: {fault}; if its row and column are labels, pass {header} {labels}",
                    self.source
                )));
            }
            self.warn(format!(
                "{fault}, so the numbers in its row and column were taken as labels"
            ));
        }
        let Some(doubt) = &self.doubts.header else { return Ok(()) };
        match doubt.is_labels(n, rows, columns) {
            Some(false) if rows.length.is_none() && doubt.odds == Odds::Fair => {
                let flag = self.source.flag("header", "yes");
                self.warn(format!(
                    "the first row was read as data; if it is a header, pass {flag}"
                ));
                Ok(())
            }
            Some(false) => Ok(()),
            Some(true) => {
                let names = doubt.names.clone();
                self.select(&Vec::from_iter(1..n), &Vec::from_iter(0..m))?;
                self.labels.columns = Some(names);
                (self.doubts.header, self.doubts.labels) = (None, None);
                self.warn("the first row was taken as a header, since the sizes then agree");
                Ok(())
            }
            None => Err(self.ambiguous(
                "the first row may be a header of column numbers, as pandas writes, or data",
                ["header", "yes", "no"],
            )),
        }
    }

    /// Warns of a likely label column in a table whose width nothing else fixes.
    pub(super) fn warn_of_labels(&mut self, least: Odds) {
        if self.doubts.labels.as_ref().is_some_and(|doubt| doubt.odds >= least) {
            let flag = self.source.flag("labels", "yes");
            self.warn(format!("the first column was read as data; if it is labels, pass {flag}"));
        }
    }

    fn ambiguous(&self, cause: &str, [flag, one, other]: [&str; 3]) -> Error {
        let (one, other) = (self.source.flag(flag, one), self.source.flag(flag, other));
        Error::invalid(format!("{cause}; pass {one} or {other}")).at(&self.source)
    }

    /// Advice for a table that should have had this many rows and columns.
    pub(super) fn hints(&self, rows: usize, columns: usize) -> String {
        let (n, m) = self.shape();
        let mut hints = Vec::from_iter(self.doubts.guess.clone());
        if n == rows + 1 && self.labels.columns.is_none() {
            let flag = self.source.flag("header", "yes");
            hints.push(format!("if the first row is a header, pass {flag}"));
        }
        if m == columns + 1 && self.labels.rows.is_none() {
            let flag = self.source.flag("labels", "yes");
            hints.push(format!("if the first column is labels, pass {flag}"));
        }
        if m == 3 && columns != 3 && n > rows.max(3) {
            let flag = self.source.flag("layout", "long");
            hints.push(format!("if its lines are origin, destination and value, pass {flag}"));
        }
        hints.iter().map(|hint| format!("; {hint}")).collect()
    }
}

impl Vector {
    /// Whether the first number may be the header `0` that pandas gives an unnamed column.
    pub(super) fn may_have_header(&self) -> bool {
        self.doubts.header.is_some()
    }

    pub(super) fn drop_header(&mut self) {
        if self.doubts.header.take().is_some() {
            self.values.remove(0);
            self.labels.iter_mut().for_each(|labels| drop(labels.remove(0)));
            let source = &self.source;
            self.warnings.push(format!(
                "{source}: the first row was taken as a header, since the sizes then agree"
            ));
        }
    }

    /// Drops a likely header if that gives the vector this length.
    pub(super) fn settle(&mut self, length: usize) {
        let likely = self.doubts.header.as_ref().is_some_and(|doubt| doubt.odds == Odds::High);
        if likely && self.values.len() == length + 1 {
            self.drop_header();
        }
    }

    /// Advice for a vector that should have had this length.
    pub(super) fn hints(&self, length: usize) -> String {
        let mut hints = Vec::from_iter(self.doubts.guess.iter().chain(&self.warnings).cloned());
        if self.values.len() == length + 1 && self.may_have_header() {
            let flag = self.source.flag("header", "yes");
            hints.push(format!("if the first number is a header, pass {flag}"));
        }
        hints.iter().map(|hint| format!("; {hint}")).collect()
    }
}
