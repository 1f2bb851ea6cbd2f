//! Numbers with decimal commas, grouped thousands, percent and currency signs.

use std::borrow::Cow;

use super::Context;
use super::frame::Frame;
use super::words::{is_gap_marker, is_integer};
use crate::exact::Exact;
use crate::io::labelled::quoted;
use crate::io::limits::Budget;
use crate::io::{DecimalMark, Delimiter};
use crate::system::{Error, Result};

const CURRENCIES: [char; 4] = ['$', '€', '£', '¥'];
/// These group thousands under either decimal mark.
const SPACERS: [char; 6] = [' ', '\u{A0}', '\u{202F}', '\u{2009}', '\'', '\u{2019}'];

/// The cell as [`Exact`] parses it, or `None` if its marks do not fit this convention.
pub(super) fn plain(cell: &str, mark: DecimalMark) -> Option<Cow<'_, str>> {
    let (point, group) = if mark == DecimalMark::Point { ('.', ',') } else { (',', '.') };
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"+-/".contains(&byte);
    if cell.bytes().all(|byte| is_plain(byte) || (byte == b'.' && point == '.')) {
        return Some(cell.into());
    }
    let unsigned = cell.trim_start_matches(['-', '+', '\u{2212}']);
    let sign = &cell[..cell.len() - unsigned.len()];
    let (body, scale) = match unsigned.strip_suffix('%') {
        Some(body) => (body, "/100"),
        None => (unsigned.trim_matches(CURRENCIES), ""),
    };
    let body = body.trim().replace('∞', "inf");
    let (whole, fraction) = body.split_once(point).map_or((&*body, None), |(a, b)| (a, Some(b)));
    if fraction.is_some_and(|fraction| fraction.contains(['.', ','])) {
        return None;
    }
    let whole = match whole.chars().find(|c| *c == group || SPACERS.contains(c)) {
        Some(separator) => ungrouped(whole, separator)?,
        None => whole.into(),
    };
    let fraction = fraction.map_or(String::new(), |fraction| format!(".{fraction}"));
    Some(format!("{sign}{whole}{fraction}{scale}").into())
}

/// `1,234,567`, or India's `12,34,567`, without its separators.
fn ungrouped(whole: &str, separator: char) -> Option<String> {
    let groups: Vec<&str> = whole.split(separator).collect();
    let [first, middle @ .., last] = groups.as_slice() else { return None };
    let sized = |size| first.len() <= size && middle.iter().all(|group| group.len() == size);
    let valid = groups.iter().all(|group| is_integer(group))
        && !first.starts_with('0')
        && last.len() == 3
        && (sized(3) || (sized(2) && separator == ','));
    valid.then(|| groups.concat())
}

/// Parses the cells of one file, all under one decimal mark.
pub(super) struct Parser<'a> {
    frame: &'a Frame<'a>,
    context: Context<'a>,
    mark: DecimalMark,
    /// The cell that showed the mark.
    witness: Option<(usize, usize)>,
    budget: Budget,
    pub(super) warning: Option<String>,
}

impl<'a> Parser<'a> {
    /// Finds the decimal mark of the cells at `places`, from the first that only one mark fits.
    pub(super) fn new(
        frame: &'a Frame,
        context: Context<'a>,
        places: impl Iterator<Item = (usize, usize)>,
    ) -> Result<Self> {
        let mut parser = Self {
            frame,
            context,
            mark: DecimalMark::Point,
            witness: None,
            budget: frame.budget(),
            warning: None,
        };
        if let Some(mark) = context.options.decimal {
            return Ok(Self { mark, ..parser });
        }
        let mut doubtful = None;
        for (i, j) in places.filter(|&(i, j)| frame.cell(i, j).contains(['.', ','])) {
            let cell = frame.cell(i, j);
            let fits = |mark| plain(cell, mark).is_some_and(|text| text.parse::<Exact>().is_ok());
            parser.mark = match (fits(DecimalMark::Point), fits(DecimalMark::Comma)) {
                (true, false) => DecimalMark::Point,
                (false, true) => DecimalMark::Comma,
                (false, false) => continue,
                (true, true) => {
                    if doubtful.is_none_or(|(i, j)| !frame.cell(i, j).contains(',')) {
                        doubtful = Some((i, j));
                    }
                    continue;
                }
            };
            return Ok(Self { witness: Some((i, j)), ..parser });
        }
        let Some((i, j)) = doubtful else { return Ok(parser) };
        let (place, cell) = (frame.place(i, j), frame.cell(i, j));
        let [point, comma] = ["point", "comma"].map(|mark| context.source.flag("decimal", mark));
        match (frame.delimiter(), cell.contains(',')) {
            (Some(Delimiter::Comma), true) => {
                parser.warning = Some(format!(
                    "{place}: the comma in {cell:?} was taken to group thousands; \
                     if it is a decimal comma, pass {comma}"
                ));
            }
            (Some(Delimiter::Semicolon), _) | (_, true) => {
                return Err(Error::invalid(format!(
                    "{place}: the mark in {cell:?} may group thousands or start decimals; \
                     pass {point} or {comma}"
                )));
            }
            _ => {}
        }
        Ok(parser)
    }

    pub(super) fn parse(&mut self, i: usize, j: usize) -> Result<Exact> {
        let cell = self.frame.cell(i, j);
        match plain(cell, self.mark).map(|text| text.parse::<Exact>()) {
            Some(Ok(number)) => self.budget.spend_on(cell).map(|()| number),
            failed => {
                Err(self.explain(cell, failed.and_then(Result::err)).at(self.frame.place(i, j)))
            }
        }
    }

    fn explain(&self, cell: &str, error: Option<Error>) -> Error {
        let shown = quoted(cell);
        if cell.is_empty() {
            return Error::invalid("the cell is empty");
        } else if is_gap_marker(cell) {
            return Error::invalid(format!(
                "{shown} is not a number (NaN and missing values cannot be used)"
            ));
        } else if !super::words::is_number(cell) && !cell.contains('/') {
            return Error::invalid(format!("{shown} is not a number"));
        }
        error.unwrap_or_else(|| {
            let reason = match self.witness {
                Some((i, j)) => {
                    format!("{} at {}", quoted(self.frame.cell(i, j)), self.frame.place(i, j))
                }
                None if self.context.options.decimal.is_some() => "--decimal".into(),
                None => "the other cells".into(),
            };
            Error::invalid(format!("{shown} does not have the decimal mark of {reason}"))
        })
    }
}
