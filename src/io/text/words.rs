//! What a single cell looks like.

use std::collections::HashSet;

use super::numbers::plain;
use crate::exact::Exact;
use crate::io::DecimalMark;
use crate::system::ErrorKind;

/// What programs write where a value is missing.
const GAP_MARKERS: &str = "nan na n/a n.a. null none nil <na> - -- ? . \u{2013} \u{2014} true false \
                           #n/a #div/0! #value! #ref! #num! #name? #null!";
const ROW_NAMES: &str = "origin origins orig from source src o i row otaz ozone herkunft von";
const COLUMN_NAMES: &str =
    "destination destinations dest to target dst sink d j col column dtaz dzone ziel nach";
const LABEL_NAMES: &str = "zone zones taz id index idx label labels name names node key code \
                           unnamed origin origins destination destinations from od #";

fn is_among(word: &str, list: &str) -> bool {
    list.split(' ').any(|known| known.eq_ignore_ascii_case(word))
}

fn mentions(cell: &str, list: &str) -> bool {
    cell.split([' ', '_', '-', '/', '\\', '.', ':']).any(|word| is_among(word, list))
}

/// Whether the cell is a number under either decimal mark, be it one past the limits.
pub(in crate::io) fn is_number(cell: &str) -> bool {
    [DecimalMark::Point, DecimalMark::Comma].into_iter().any(|mark| {
        plain(cell, mark).is_some_and(|text| match text.parse::<Exact>() {
            Ok(_) => true,
            Err(error) => error.kind() == ErrorKind::TooLarge && is_numeric_text(&text),
        })
    })
}

fn is_numeric_text(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit() || b"+-./eEdD".contains(&byte))
}

pub(super) fn is_gap_marker(cell: &str) -> bool {
    is_among(cell, GAP_MARKERS) || is_among(cell.trim_start_matches(['-', '+']), "nan")
}

/// Whether the cell reads as a name, and not as a number, a missing one or a mistyped one.
pub(super) fn is_name(cell: &str) -> bool {
    let body = cell.trim_start_matches(['-', '+', '.', '(', '[', '\'']);
    let letters = cell.chars().filter(|c| c.is_alphabetic()).count();
    let has_fraction =
        cell.as_bytes().windows(2).any(|pair| b".,".contains(&pair[0]) && pair[1].is_ascii_digit());
    let mistyped = letters < 3 && (body.starts_with(|c: char| c.is_ascii_digit()) || has_fraction);
    !(cell.is_empty() || mistyped || is_gap_marker(cell) || is_number(cell))
}

/// Whether a header cell announces a column of labels.
pub(super) fn names_labels(cell: &str) -> bool {
    cell.is_empty() || is_among(cell, "o/d o\\d") || mentions(cell, LABEL_NAMES)
}

pub(super) fn names_origins(cell: &str) -> bool {
    mentions(cell, ROW_NAMES) && !mentions(cell, COLUMN_NAMES)
}

pub(super) fn names_destinations(cell: &str) -> bool {
    mentions(cell, COLUMN_NAMES) && !mentions(cell, ROW_NAMES)
}

pub(super) fn names_a_total(cell: &str) -> bool {
    mentions(cell, "total totals sum summe gesamt") || cell == "All"
}

pub(super) fn is_integer(cell: &str) -> bool {
    !cell.is_empty() && cell.bytes().all(|byte| byte.is_ascii_digit())
}

pub(super) fn are_distinct_integers<T: AsRef<str>>(cells: &[T]) -> bool {
    let mut seen = HashSet::new();
    cells.iter().map(AsRef::as_ref).all(|cell| is_integer(cell) && seen.insert(cell))
}
