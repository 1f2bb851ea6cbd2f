//! Which column holds the labels, and which hold the numbers.

use super::cell::{are_ids, is_name, is_number, may_be_amount, whole};
use super::edges::has_zero_diagonal;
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
    let (role, name) = (frame.request.role, |j: usize| frame.cell(0, j));
    let is_left_out = |j: usize| columns.is_text[j] || (columns.header && role.is_weights(name(j)));
    let mut left_out = collect(others().filter(|&j| is_left_out(j)).map(name));
    let numbers = match columns.picked {
        Some(picked) => {
            left_out.clear();
            picked
        }
        None => collect(others().filter(|&j| !is_left_out(j))),
    };
    if let (Role::Observations(_), Some(first)) = (role, left_out.first()) {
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
    if !left_out.is_empty() {
        frame.notes.push(format!("without the columns {}", listed(&left_out)));
    }
    *frame = frame.with(labels.into_iter().chain(numbers));
    Ok(start)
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
        let (frame, Request { options, role, .. }) = (self.frame, self.frame.request);
        if let Some(name) = &options.label_column {
            let place = frame.row(0, 0).iter().position(|other| self.header && other == name);
            let cause = || format!("no column is named {}", quoted(name));
            return place.map(Some).ok_or_else(|| Error::invalid(cause()));
        }
        let named = || (self.indexes..frame.width()).filter(|&j| self.may_label(j));
        let is_first_plain = self.indexes > 0 || self.is_text[0];
        Ok(match options.labels {
            Some(false) => None,
            Some(true) => named().find(|&j| !is_first_plain && self.is_announced(j)).or(Some(0)),
            None => {
                let index = (0..self.indexes).min_by_key(|&j| counts(&self.cells(j)));
                let leading = Some(self.indexes).filter(|&j| self.may_label(j));
                let first = starts_with_labels(frame, self.header) && !self.is_taken(0);
                let first = (first && self.indexes == 0).then_some(0);
                let is_listed = |j: usize| (role.is_vector() && frame.rows > 2) || self.is_text[j];
                let choices = [
                    named().chain(index).find(|&j| self.is_known(j)),
                    leading.filter(|&j| self.is_announced(j)),
                    index.filter(|&j| !counts(&self.cells(j))),
                    named().find(|&j| is_listed(j) && self.is_announced(j)),
                    first.filter(|&j| self.may_label(j)),
                    named().find(|&j| self.is_text[j]),
                    // Words that repeat are a predictor.
                    first.filter(|_| !matches!(role, Role::Observations(_))),
                    index,
                ];
                choices.into_iter().flatten().next()
            }
        })
    }

    fn cells(&self, j: usize) -> Vec<&str> {
        self.frame.column(j, self.header.into())
    }

    /// Whether the user has named this column as numbers.
    fn is_taken(&self, j: usize) -> bool {
        let (role, name) = (self.frame.request.role, self.frame.cell(0, j));
        self.picked.as_ref().is_some_and(|picked| picked.contains(&j))
            || (self.header && (role.is_target(name, self.frame.width()) || role.is_weights(name)))
    }

    fn may_label(&self, j: usize) -> bool {
        let is_id = |cell: &&str| !cell.is_empty() && (whole(cell).is_some() || !is_number(cell));
        let mut others = (self.indexes..self.frame.width()).filter(|&k| k != j);
        let (top, first) = (usize::from(self.header), self.frame.cell(0, j));
        (top..self.frame.rows).all(|i| is_id(&self.frame.cell(i, j)))
            && !self.is_taken(j)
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
        // `ID` may head the distances from Idaho.
        self.header && says_labels && !has_zero_diagonal(self.frame, [1, self.indexes])
    }

    /// Whether another file has these labels. Weights may be 1, 2, 3 too, but not ahead of the rest.
    fn is_known(&self, j: usize) -> bool {
        let (role, cells) = (self.frame.request.role, self.cells(j));
        let leads = j <= self.indexes || self.is_text[j];
        (leads && role.knows(&cells)) || (self.header && role.knows_most(&cells))
    }
}
