//! Which column holds the labels, and which hold the numbers.

use std::cmp::Reverse;

use super::cell::{are_ids, is_name, is_number, may_be_amount, whole};
use super::frame::Frame;
use super::headings::{has_header, starts_with_labels};
use crate::exact::quoted;
use crate::io::labels::{counts, is_distinct, listed};
use crate::io::limits::collect;
use crate::io::options::{Request, Role};
use crate::io::vocabulary::{is_unnamed, names_ids, names_labels, names_remarks};
use crate::system::{Error, Result};

/// Cuts the frame down to its labels, if it has any, and its numbers. Gives the row and the column at which those start.
pub(super) fn arrange(frame: &mut Frame) -> Result<[usize; 2]> {
    let columns = Columns::of(frame)?;
    let labels = columns.labels()?;
    let others = || (columns.indexes..frame.width()).filter(|&j| Some(j) != labels);
    let (role, names) = (frame.request.role, frame.row(0, 0));
    let name = |j: usize| names[j];
    let is_left_out = |j: usize| columns.is_text[j] || columns.is_weights(j);
    let mut left_out = collect(others().filter(|&j| is_left_out(j)).map(name));
    let numbers = match columns.picked {
        Some(picked) => {
            left_out.clear();
            picked
        }
        None => collect(others().filter(|&j| !is_left_out(j))),
    };
    let words = left_out.iter().find(|name| !names_remarks(name));
    if let (Role::Observations(_), Some(first)) = (role, words) {
        let picks = collect(numbers.iter().map(|&j| name(j))).join(",");
        return Err(Error::invalid(format!(
            "the column {} holds words; give it as numbers, or pick the others, as in {}",
            quoted(first),
            frame.request.source.with(&picks)
        )));
    } else if numbers.is_empty() {
        return Err(Error::invalid("no column of numbers is left"));
    }
    let start = [columns.header.into(), labels.is_some().into()];
    let heading = labels.map(name).filter(|heading| start[0] == 1 && !is_unnamed(heading));
    frame.notes.extend(heading.map(|heading| format!("the labels are {}", quoted(heading))));
    if !left_out.is_empty() {
        frame.notes.push(format!("without the columns {}", listed(&left_out)));
    }
    *frame = frame.with(labels.into_iter().chain(numbers));
    Ok(start)
}

/// The reasons to take a column as the labels, weakest first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Claim {
    /// An unnamed index of 0, 1, 2.
    Counting,
    /// A first column of names, though they repeat.
    Repeating,
    Words,
    /// An unnamed index of other numbers.
    Index,
    /// By its heading.
    Announced,
    /// Another file has these labels.
    KnownIndex,
    Known,
}

struct Columns<'a> {
    frame: &'a Frame<'a>,
    header: bool,
    is_text: Vec<bool>,
    /// The count of first columns without a name. pandas adds one each time that a table is read and saved again.
    indexes: usize,
    /// What `FILE:NAME,NAME` picks.
    picked: Option<Vec<usize>>,
}

impl<'a> Columns<'a> {
    fn of(frame: &'a Frame) -> Result<Self> {
        let (Request { source, options, .. }, names) = (frame.request, frame.row(0, 0));
        // One word under a header may be a typo; two in a column are not.
        let has_two = frame.rows > 2 || (frame.rows == 2 && names.iter().any(|it| is_number(it)));
        // Amounts with a unit stay among the numbers, to be refused there.
        let has_amounts =
            |j| !names_labels(names[j]) && frame.column(j, 1).into_iter().all(may_be_amount);
        let is_text = |j| has_two && !is_number(names[j]) && frame.is_text(j) && !has_amounts(j);
        let is_text = collect((0..frame.width()).map(is_text));
        let header = options.header.unwrap_or_else(|| {
            let first_text = is_text.iter().position(|&is_text| is_text);
            let numbers = (0..frame.width()).filter(|&j| !is_text[j]);
            let is_named = source.item().is_some() && source.columns(&names).is_ok();
            let has_index = is_unnamed(names[0]) && names.iter().any(|name| is_name(name));
            has_header(&frame.with(first_text.into_iter().chain(numbers)))
                || (frame.rows > 1 && (is_named || has_index))
        });
        if !header {
            source.refuse_item()?;
        }
        let picked = source.item().map(|_| source.columns(&names)).transpose()?;
        let unnamed = names[..names.len() - 1].iter().take_while(|name| is_unnamed(name));
        Ok(Self {
            frame,
            header,
            is_text,
            indexes: if header { unnamed.count() } else { 0 },
            picked,
        })
    }

    fn labels(&self) -> Result<Option<usize>> {
        let (frame, options) = (self.frame, self.frame.request.options);
        if let Some(name) = &options.label_column {
            let place = frame.row(0, 0).iter().position(|other| self.header && other == name);
            let cause = || format!("no column is named {}", quoted(name));
            return place.map(Some).ok_or_else(|| Error::invalid(cause()));
        }
        let claims = (0..frame.width()).filter_map(|j| Some((self.claim(j)?, Reverse(j))));
        Ok(match options.labels {
            Some(false) => None,
            Some(true) if self.indexes > 0 || self.is_text[0] => Some(0),
            Some(true) => {
                (0..frame.width()).find(|&j| self.is_announced(j) && self.may_label(j)).or(Some(0))
            }
            None => claims.max().map(|(_, Reverse(j))| j),
        })
    }

    fn claim(&self, j: usize) -> Option<Claim> {
        let (frame, role, leads) = (self.frame, self.frame.request.role, j == self.indexes);
        if j < self.indexes {
            return Some(match self.cells(j) {
                cells if role.knows(&cells) => Claim::KnownIndex,
                cells if counts(&cells) => Claim::Counting,
                _ if self.is_text[j] => Claim::Announced,
                _ => Claim::Index,
            });
        }
        // Beside weights, any column may be their labels. Words among predictors are one, unless they lead.
        let is_predictor = matches!(role, Role::Observations(_));
        let is_listed = role.is_vector() && self.header && frame.rows > 2;
        let is_text = self.is_text[j] && (leads || !is_predictor || self.is_announced(j));
        if !(leads || is_text || is_listed) || self.is_taken(j) {
            return None;
        }
        let by_look = j == 0 && starts_with_labels(frame, self.header);
        if !self.may_label(j) {
            (by_look && !is_predictor).then_some(Claim::Repeating)
        } else if role.knows(&self.cells(j)) || (self.header && role.knows_most(&self.cells(j))) {
            Some(Claim::Known)
        } else if self.is_announced(j) {
            Some(Claim::Announced)
        } else {
            (is_text || by_look).then_some(Claim::Words)
        }
    }

    fn is_weights(&self, j: usize) -> bool {
        let weights = &self.frame.request.options.weights;
        self.header && weights.iter().any(|name| name == self.frame.cell(0, j))
    }

    fn cells(&self, j: usize) -> Vec<&str> {
        self.frame.column(j, self.header.into())
    }

    /// Whether the user has named this column as numbers.
    fn is_taken(&self, j: usize) -> bool {
        let (role, name) = (self.frame.request.role, self.frame.cell(0, j));
        self.picked.as_ref().is_some_and(|picked| picked.contains(&j))
            || self.is_weights(j)
            || (self.header && role.is_target(name, self.frame.width()))
    }

    fn may_label(&self, j: usize) -> bool {
        let is_id = |cell: &&str| {
            let is_fraction = whole(cell).is_none() && is_number(cell);
            !cell.is_empty()
                && (!is_fraction || (self.header && self.frame.request.role.is_vector()))
        };
        let mut others = (self.indexes..self.frame.width()).filter(|&k| k != j);
        let (top, first) = (usize::from(self.header), self.frame.cell(0, j));
        (top..self.frame.rows).all(|i| is_id(&self.frame.cell(i, j)))
            && !names_remarks(first)
            && others.any(|k| !self.is_text[k])
            && is_distinct(&self.cells(j))
    }

    /// Whether its heading calls the column labels. A predictor may well be called `zone` or `index`.
    fn is_announced(&self, j: usize) -> bool {
        let name = self.frame.cell(0, j);
        let says_labels = match self.frame.request.role {
            Role::Observations(_) if are_ids(&self.cells(j)) => names_ids(name),
            _ => names_labels(name),
        };
        // Before `OR`, `ID` is Idaho.
        let is_code =
            |name: &str| name.len() == 2 && name.bytes().all(|it| it.is_ascii_uppercase());
        self.header && says_labels && !self.frame.row(0, self.indexes).into_iter().all(is_code)
    }
}
