//! Parsing the cells of one file, all under one decimal mark.

use super::cell::{fault, is_number, plain};
use super::frame::Frame;
use super::grid::Kind;
use crate::exact::{Exact, quoted};
use crate::io::options::{DecimalMark, Delimiter};
use crate::system::{Error, Result};

pub(super) struct Parser<'a> {
    frame: &'a Frame<'a>,
    mark: DecimalMark,
    /// What showed the mark.
    witness: String,
}

impl<'a> Parser<'a> {
    /// Finds the decimal mark of the cells at `places`, from the first that only one mark fits.
    pub(super) fn new(
        frame: &'a Frame,
        places: impl Iterator<Item = (usize, usize)>,
    ) -> Result<Self> {
        let found = |mark, witness: &str| Self { frame, mark, witness: witness.into() };
        if let Some(mark) = frame.request.options.decimal {
            return Ok(found(mark, "`decimal`"));
        }
        let has_mark = |&(i, j): &(usize, usize)| {
            frame.cell(i, j).contains(['.', ',']) && frame.kind(i, j) != Kind::Number
        };
        let mut ambiguous = None;
        for (i, j) in places.filter(has_mark) {
            let cell = frame.cell(i, j);
            let fits = |mark| plain(cell, mark).is_some_and(|text| text.parse::<Exact>().is_ok());
            let mark = match (fits(DecimalMark::Point), fits(DecimalMark::Comma)) {
                (true, false) => DecimalMark::Point,
                (false, true) => DecimalMark::Comma,
                (true, true) if ambiguous.is_none_or(|(i, j)| !frame.cell(i, j).contains(',')) => {
                    ambiguous = Some((i, j));
                    continue;
                }
                _ => continue,
            };
            return Ok(found(mark, &format!("{} at {}", quoted(cell), frame.place(i, j))));
        }
        let parser = found(DecimalMark::Point, "the other cells");
        let Some((i, j)) = ambiguous else { return Ok(parser) };
        let (place, cell) = (frame.place(i, j), frame.cell(i, j));
        // Programs that part cells by commas or spaces write a decimal point, and group no thousands.
        let is_from_program = matches!(frame.delimiter, Some(Delimiter::Comma | Delimiter::Space));
        if is_from_program && frame.width() > 1 && !cell.contains(',') {
            return Ok(parser);
        }
        let marks = ["DecimalMark::Point", "DecimalMark::Comma"];
        let advice = frame.request.source.either("decimal", marks);
        let cause = format!("the mark in {cell:?} may group thousands or start decimals");
        Err(Error::invalid(format!("{place}: {cause}; {advice}")))
    }

    pub(super) fn parse(&self, i: usize, j: usize) -> Result<Exact> {
        let cell = self.frame.cell(i, j);
        let is_stored = self.frame.kind(i, j) == Kind::Number;
        let text = if is_stored { Some(cell.into()) } else { plain(cell, self.mark) };
        let error = match text.map(|text| text.parse::<Exact>()) {
            Some(Ok(number)) => return Ok(number),
            Some(Err(error)) if is_number(cell) || cell.ends_with("/0") => error,
            None if is_number(cell) => Error::invalid(format!(
                "{} does not have the decimal mark of {}",
                quoted(cell),
                self.witness
            )),
            _ => Error::invalid(fault(cell)),
        };
        Err(error.at(self.frame.place(i, j)))
    }
}
