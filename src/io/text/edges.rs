//! How likely it is that a first row or column of whole numbers is a heading.

use super::cell::{fault, in_brackets, is_digits, is_number, whole};
use super::frame::Frame;
use super::headings::{announces_labels, is_quoted, is_text};
use crate::io::labelled::{Corner, Edge, Odds};
use crate::io::labels::{counts, counts_from_zero, is_distinct, same_set};
use crate::io::limits::collect;
use crate::io::options::Role;
use crate::io::vocabulary::are_alike;
use crate::linalg::Side;

/// So many cells show what the numbers of a table are like.
const SAMPLE_CELLS: usize = 1000;

/// The first row or column of the numbers, which start at `(top, left)`, if it may be a heading.
pub(super) fn edge(frame: &Frame, side: Side, (top, left): (usize, usize)) -> Option<Edge> {
    let places = frame.places(side, 0, [left, top][side]);
    let cells = collect(places.iter().map(|&(i, j)| frame.cell(i, j)));
    let is_bracketed = cells.iter().all(|cell| in_brackets(cell).is_some_and(is_digits));
    let value = |cell| whole(if is_bracketed { in_brackets(cell)? } else { cell });
    let values = collect(cells.iter().map_while(|&cell| value(cell)));
    let (count, lines) = (cells.len(), [frame.rows, frame.width()][side]);
    if lines == 1 || values.len() < count || !is_distinct(&cells) {
        return None;
    }
    let rest = || frame.cells_from([(1, left), (top, 1)][side]);
    let (rises, leaves_a_square) = (values.is_sorted(), lines == count + 1);
    // Two numbers rise by chance every other time, and in a 2 x 2 table would leave one line.
    let is_telling = count > 1 && lines + count > 4;
    let is_default = [is_telling && counts_from_zero(&cells), count > 2 && counts(&cells)][side];
    let is_named = top == 1 && !is_number(frame.cell(0, 0));
    let stands_out = || match frame.request.role {
        // A predictor with a name of its own is not questioned for its look alone.
        Role::Records(_) if is_named && !is_digits(frame.cell(0, 1)) => false,
        _ => (is_named && leaves_a_square) || is_text(frame, &places) || differs(&cells, rest()),
    };
    let odds = if is_bracketed || (top == 1 && announces_labels(frame)) {
        Odds::Presumed
    } else if top + left == 0 && is_distance_table(frame) {
        Odds::Unlikely
    } else if is_named && are_alike([0, 1].map(|j| frame.cell(0, j))) {
        // Even `V1` may head ids, but hardly in a square table with zeros on its diagonal.
        let is_distances = lines == count && values[0] == 0 && whole(frame.cell(2, 1)) == Some(0);
        if count > 2 && rises && !is_distances { Odds::Possible } else { Odds::Unlikely }
    } else if (is_default && !rest().any(is_digits))
        || (count > 2 && leaves_a_square && (counts(&cells) || (rises && left == 1)))
    {
        Odds::Likely
    } else if (rises && (is_telling || cells[0] == "0")) || (count > 1 && stands_out()) {
        Odds::Possible
    } else {
        Odds::Unlikely
    };
    let name = |(cell, value): (&&str, u128)| match is_digits(cell) || is_bracketed {
        true => cell.to_string(),
        false => value.to_string(),
    };
    Some(Edge { names: collect(cells.iter().zip(values).map(name)), odds, is_last: false })
}

/// Numbers along both edges, and a corner that may instead be a lost or mistyped number.
pub(super) fn corner(frame: &Frame) -> Option<Corner> {
    let (corner, above, beside) = (frame.cell(0, 0), frame.row(0, 1), frame.column(0, 1));
    let is_certain = match corner {
        _ if frame.short_header || is_quoted(frame, Side::Rows, 1) => true,
        "" => counts_from_zero(&above),
        _ => announces_labels(frame),
    };
    if is_certain || !above.iter().chain(&beside).all(|cell| is_number(cell)) {
        return None;
    }
    let rise = [&above, &beside].iter().all(|edge| edge.is_sorted_by_key(|cell| whole(cell)));
    let is_likely = match corner {
        _ if above.len() < 2 || beside.len() < 2 => false,
        "" => rise || same_set(&above, &beside) || !frame.cells_from((1, 1)).all(is_digits),
        _ => same_set(&above, &beside) && !counts(&above),
    };
    Some(Corner { fault: format!("{}: {}", frame.place(0, 0), fault(corner)), is_likely })
}

/// Whether whole numbers are unlike the rest, which mostly have fractions, or all have fewer digits.
fn differs<'a>(edge: &[&str], rest: impl Iterator<Item = &'a str>) -> bool {
    let rest = Vec::from_iter(rest.take(SAMPLE_CELLS));
    let fractions = rest.iter().filter(|cell| !is_digits(cell)).count();
    let longest = rest.iter().map(|cell| cell.len()).max().unwrap_or(0);
    let longer = edge.iter().filter(|cell| cell.len() > longest).count();
    edge.iter().all(|cell| is_digits(cell))
        && (2 * fractions > rest.len() || (longer > 1 && 2 * longer >= edge.len()))
}

/// Whether the table is like |i - j|, whose edges count: a zero corner and constant diagonals.
fn is_distance_table(frame: &Frame) -> bool {
    let repeats = |i| (1..frame.width()).all(|j| frame.cell(i, j) == frame.cell(i - 1, j - 1));
    match (frame.rows, frame.width()) {
        (1, _) | (_, 1) => counts_from_zero(&collect(frame.cells_from((0, 0)))),
        (rows, _) => whole(frame.cell(0, 0)) == Some(0) && (1..rows).all(repeats),
    }
}
