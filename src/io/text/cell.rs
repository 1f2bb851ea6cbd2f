//! What a single cell looks like.

use std::borrow::Cow;

use crate::exact::Exact;
use crate::io::labels::is_distinct;
use crate::io::limits::{ITEM_EFFORT, check_cell};
use crate::io::options::DecimalMark;
use crate::io::vocabulary::is_gap_marker;
use crate::system::{ErrorKind, checkpoint};

const CURRENCIES: [char; 4] = ['$', '€', '£', '¥'];
/// These group thousands under either decimal mark.
const SPACERS: [char; 6] = [' ', '\u{A0}', '\u{202F}', '\u{2009}', '\'', '\u{2019}'];
/// With fewer letters, a cell such as `4x` or `O.5` is taken for a mistyped number.
const FEWEST_LETTERS: usize = 3;

/// The cell as [`Exact`] parses it, or `None` if its marks do not fit this convention.
pub(super) fn plain(cell: &str, mark: DecimalMark) -> Option<Cow<'_, str>> {
    let (point, group) = if mark == DecimalMark::Point { ('.', ',') } else { (',', '.') };
    if let Some(digit) = truth_value(cell) {
        return Some(digit.into());
    }
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"+-/".contains(&byte);
    if cell.bytes().all(|b| is_plain(b) || (b == b'.' && point == '.')) && !cell.ends_with('-') {
        return Some(cell.into());
    }
    // The rest makes copies, which only a cell that could be a number is worth.
    check_cell(cell).ok()?;
    let unsigned = cell.trim_start_matches(['-', '+', '\u{2212}']);
    let sign = &cell[..cell.len() - unsigned.len()];
    // Accountants write a negative amount as (1.50) or 1.50-.
    let amount = unsigned.trim_matches(CURRENCIES).trim();
    let trailing = || amount.strip_suffix('-').filter(|rest| rest.contains(point));
    let negated = in_brackets(amount).or_else(trailing);
    let (minus, unsigned) = negated.map_or(("", unsigned), |amount| ("-", amount));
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
    Some(format!("{sign}{minus}{whole}{fraction}{scale}").into())
}

/// `True` and `False`, in any case, are 1 and 0.
fn truth_value(cell: &str) -> Option<&'static str> {
    [("true", "1"), ("false", "0")].iter().find(|it| cell.eq_ignore_ascii_case(it.0)).map(|it| it.1)
}

pub(super) fn in_brackets(cell: &str) -> Option<&str> {
    cell.strip_prefix('(')?.strip_suffix(')')
}

/// `1,234,567`, or India's `12,34,567`, without its separators.
fn ungrouped(whole: &str, separator: char) -> Option<String> {
    let groups: Vec<&str> = whole.split(separator).collect();
    let [first, middle @ .., last] = groups.as_slice() else { return None };
    let sized = |size| first.len() <= size && middle.iter().all(|group| group.len() == size);
    let valid = groups.iter().all(|group| is_digits(group))
        && !first.starts_with('0')
        && last.len() == 3
        && (sized(3) || (sized(2) && separator == ','));
    valid.then(|| groups.concat())
}

/// Whether the cell is a number under either decimal mark, be it one past the limits.
pub(in crate::io) fn is_number(cell: &str) -> bool {
    checkpoint(ITEM_EFFORT);
    // Most names end here, since a failed parse is slow. Only `inf` and the truth values start with a letter.
    if cell.starts_with(|c: char| c.is_alphabetic() && !c.eq_ignore_ascii_case(&'i')) {
        return truth_value(cell).is_some();
    }
    let is_numeric = |byte: u8| byte.is_ascii_digit() || b"+-./eEdD".contains(&byte);
    [DecimalMark::Point, DecimalMark::Comma].into_iter().any(|mark| {
        plain(cell, mark).is_some_and(|text| match text.parse::<Exact>() {
            Ok(_) => true,
            Err(error) => error.kind() == ErrorKind::TooLarge && text.bytes().all(is_numeric),
        })
    })
}

/// Whether the cell reads as a name, and not as a number, a missing one or a mistyped one.
pub(super) fn is_name(cell: &str) -> bool {
    let body = cell.trim_start_matches(['-', '+', '.', '(', '[', '\'']);
    let letters = cell.chars().filter(|c| c.is_alphabetic()).count();
    let is_numeric = body.starts_with(|c: char| c.is_ascii_digit()) || has_digit_after(cell, b".,");
    let is_mistyped = letters < FEWEST_LETTERS && is_numeric && !is_date(cell);
    !(cell.is_empty() || is_mistyped || is_gap_marker(cell) || is_number(cell))
}

fn has_digit_after(cell: &str, marks: &[u8]) -> bool {
    cell.as_bytes().windows(2).any(|pair| marks.contains(&pair[0]) && pair[1].is_ascii_digit())
}

/// Whether the cell starts as an ISO date does.
fn is_date(cell: &str) -> bool {
    cell.split('-').take(2).map(str::len).eq([4, 2]) && has_digit_after(cell, b"-")
}

/// Whether text may be a number with a unit, such as `5 min` or `EUR 2`, and is no date or time.
pub(super) fn may_be_amount(cell: &str) -> bool {
    let is_digit = |c: char| c.is_ascii_digit();
    let unit = cell.trim_matches(|c| is_digit(c) || " \u{A0}.,'+-".contains(c));
    // A currency's code has three capitals. Other words before a whole number make a name: `Zone 2`.
    let is_code = unit.len() == 3 && unit.bytes().all(|byte| byte.is_ascii_uppercase());
    let is_numeric = cell.trim_start_matches(|c: char| !c.is_alphanumeric()).starts_with(is_digit)
        || has_digit_after(cell, b".,")
        || (is_code && has_digit_after(cell, b" "));
    is_numeric && !unit.is_empty() && !unit.contains(is_digit) && !is_number(cell)
}

pub(super) fn is_digits(cell: &str) -> bool {
    !cell.is_empty() && cell.bytes().all(|byte| byte.is_ascii_digit())
}

pub(super) fn are_ids(cells: &[&str]) -> bool {
    cells.iter().all(|cell| is_digits(cell)) && is_distinct(cells)
}

/// A whole number, also as Julia and Octave write one among floats: `101.0`, `1.01e+02`.
pub(super) fn whole(cell: &str) -> Option<u128> {
    let float = || cell.parse().ok().filter(|x: &f64| x.fract() == 0.0 && *x >= 0.0);
    cell.parse().ok().or_else(|| float().map(|x| x as u128))
}

/// Why a cell that should be a number is none.
pub(super) fn fault(cell: &str) -> String {
    let cause = match cell {
        "" => return "the cell is empty".into(),
        _ if is_gap_marker(cell) => " (NaN and missing values cannot be used)",
        _ if has_digit_after(cell, b":") => " (write times and durations as numbers, in one unit)",
        _ => "",
    };
    format!("{} is not a number{cause}", crate::exact::quoted(cell))
}
