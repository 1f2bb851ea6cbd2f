//! Telling a header row and a label column from data, by the rule in `docs/files.md`.

use super::cell::{are_ids, is_digits, is_name, is_number};
use super::frame::Frame;
use super::grid::Kind;
use crate::io::labels::{counts, counts_from_zero, is_distinct, same_set};
use crate::io::vocabulary::{is_gap_marker, names_labels};
use crate::linalg::Side;

pub(super) fn has_header(frame: &Frame) -> bool {
    let (corner, row, role) = (frame.cell(0, 0), frame.row(0, 0), frame.request.role);
    let is_target = |cell: &&str| role.is_target(cell, frame.width());
    if frame.rows == 1 {
        return false;
    } else if frame.short_header || is_quoted(frame, Side::Rows, 0) || row.iter().any(is_target) {
        return true;
    } else if frame.width() == 1 {
        return is_name(corner);
    }
    let (above, beside) = (&row[1..], frame.column(0, 1));
    let is_announced = corner.is_empty()
        || (names_labels(corner) && !beside.iter().any(|cell| names_labels(cell)));
    let is_name_over_number = |&j: &usize| is_name(row[j]) && is_number(frame.cell(1, j));
    // One name among numbers may be a typo.
    let has_names = (0..row.len()).filter(is_name_over_number).nth(1).is_some();
    if has_names && is_distinct(&row) && row.iter().all(|cell| is_name(cell) || is_digits(cell)) {
        true
    } else if is_number(corner) {
        let is_column = frame.width() == 2 && is_digits(beside[0]);
        role.is_vector() && frame.rows == 2 && !is_column && (counts(&row) || role.knows(&row))
    } else if !above.iter().any(|cell| is_number(cell)) {
        // Names such as `1st` pass where nothing else can be meant.
        let are_codes = are_labels(above) && !(is_name(corner) && are_labels(&beside));
        above.iter().any(|cell| is_name(cell)) || is_announced || are_codes
    } else if !is_distinct(above) || above.contains(&"") {
        false
    } else if are_labels(&beside) {
        is_announced || same_set(above, &beside)
    } else {
        let is_word = is_name(corner) && corner.chars().filter(|c| c.is_alphabetic()).count() > 1;
        let are_zones = (are_ids(above) && are_ids(&beside)) || same_set(above, &beside);
        (is_announced && (!corner.is_empty() || counts_from_zero(above)) && is_distinct(&beside))
            || ((is_announced || is_word) && are_zones)
    }
}

/// Whether the first column is labels by its cells, or by its place beside a header of numbers.
pub(super) fn starts_with_labels(frame: &Frame, header: bool) -> bool {
    let (corner, role, top) = (frame.cell(0, 0), frame.request.role, header.into());
    if frame.width() == 1 {
        return false;
    }
    let (above, beside) = (frame.row(0, 1), frame.column(0, top));
    let are_names = (header || role.is_vector()) && beside.iter().all(|cell| is_name(cell));
    if are_labels(&beside) || are_names || is_quoted(frame, Side::Columns, top) {
        return true;
    }
    let is_corner = !is_number(corner) && above.iter().all(|cell| is_number(cell));
    let is_placed = match role.has_records() {
        true => is_corner && counts_from_zero(&above) && are_ids(&beside),
        false => is_corner || same_set(&above, &beside),
    };
    let is_announced = names_labels(corner) && !beside.iter().all(|cell| is_number(cell));
    // pandas writes every float with a point, and its counters without.
    let floats = || !frame.cells_from((top, 1)).any(is_digits);
    let is_index = || beside.len() > 1 && are_ids(&beside) && (counts(&beside) || floats());
    (header && (is_placed || is_announced))
        || (role.is_vector() && frame.width() == 2 && is_index())
}

/// Whether the first row or column is whole numbers in quotes, as R writes names.
pub(super) fn is_quoted(frame: &Frame, side: Side, start: usize) -> bool {
    let places = frame.places(side, 0, start);
    let is_id = |&(i, j): &(usize, usize)| is_digits(frame.cell(i, j)) || (i, j) == (0, 0);
    let has_digits = places.last().is_some_and(|&(i, j)| is_digits(frame.cell(i, j)));
    frame.delimiter.is_some() && has_digits && is_text(frame, &places) && places.iter().all(is_id)
}

/// Whether the file marks these cells as text, unlike its last number.
pub(super) fn is_text(frame: &Frame, places: &[(usize, usize)]) -> bool {
    frame.kind(frame.rows - 1, frame.width() - 1) != Kind::Text
        && places.iter().all(|&(i, j)| frame.kind(i, j) == Kind::Text)
}

/// Whether cells are labels by their look alone: all different, and mostly not numbers.
fn are_labels(cells: &[&str]) -> bool {
    let is_code = |cell: &&str| !cell.is_empty() && !is_number(cell) && !is_gap_marker(cell);
    let names = cells.iter().filter(|cell| is_name(cell)).count();
    (2 * names > cells.len() || (cells.len() > 1 && cells.iter().all(is_code)))
        && is_distinct(cells)
}
