//! The doubts that a table of text leaves about its first row, its columns and its corner.

use super::cell::{fault, in_brackets, is_digits, is_number, whole};
use super::frame::Frame;
use super::headings::{is_quoted, is_text};
use crate::exact::quoted;
use crate::io::ids::Lines;
use crate::io::labelled::{Edge, Labelled};
use crate::io::labels::{counts, counts_from_zero, same_set};
use crate::io::limits::collect;
use crate::io::options::Request;
use crate::io::vocabulary::{is_unnamed, names_labels};
use crate::linalg::Side;

/// The line of this side that looks like a heading; or else the first, if another file could show it to be one.
/// The table's numbers begin at `start` in the frame.
pub(super) fn edge(frame: &Frame, table: &Labelled, side: Side, start: [usize; 2]) -> Option<Edge> {
    let Request { source, role, .. } = frame.request;
    let lines = Lines { table: &table.table, labels: &table.labels, side, role };
    let places = |at: usize| frame.places(side, start[side] + at, start[side.other()]);
    let cells = |at: usize| collect(places(at).into_iter().map(|(i, j)| frame.cell(i, j)));
    // Some tables number their columns (1), (2), and a worksheet may store names as text.
    let is_marked = start[side] == 0
        && cells(0).len() > 1
        && cells(0).iter().all(|cell| is_digits(in_brackets(cell).unwrap_or(cell)))
        && (in_brackets(cells(0)[0]).is_some() || is_text(frame, &places(0)));
    let doubtful = lines.find_names().or(is_marked.then_some(0));
    let at = doubtful.or((start[side] == 0 && lines.could_be_names(0)).then_some(0))?;
    let name = |cell: &str| {
        whole(cell).filter(|_| !is_digits(cell)).map_or(cell.into(), |x| x.to_string())
    };
    let (description, advice) =
        match table.labels.columns.as_ref().filter(|_| side == Side::Columns) {
            Some(header) => {
                (format!("the column {}", quoted(&header[at])), column_advice(frame, header, at))
            }
            None => (
                format!("the first {}", side.line_name()),
                source.either(["header", "labels"][side], [true, false]),
            ),
        };
    let names = collect(cells(at).into_iter().map(name));
    Some(Edge { at, names, is_doubtful: doubtful.is_some(), description, advice })
}

fn column_advice(frame: &Frame, header: &[String], at: usize) -> String {
    let (Request { source, role, .. }, corner) = (frame.request, frame.cell(0, 0));
    if role.has_records() && !header.iter().any(|name| is_digits(name) || name.contains(',')) {
        let others = [&header[..at], &header[at + 1..]].concat();
        let [without, with] = [&others, header].map(|names| source.with(&names.join(",")));
        return format!("pick the columns, as in {without} or {with}");
    }
    let has_labels = frame.width() > header.len();
    let as_data = match has_labels && !is_unnamed(corner) {
        true => source.option("label_column", corner),
        false => source.option("labels", has_labels),
    };
    format!(
        "if it is labels, pass {}, and otherwise {as_data}",
        source.option("label_column", &header[at])
    )
}

/// What is wrong with the corner, if it may be a lost or mistyped number among numbers.
pub(super) fn doubtful_corner(frame: &Frame) -> Option<String> {
    let (corner, edges) = (frame.cell(0, 0), [frame.row(0, 1), frame.column(0, 1)]);
    let ([above, beside], are_many) = (&edges, edges.iter().all(|edge| edge.len() > 1));
    let rise = edges.iter().all(|edge| edge.is_sorted_by_key(|cell| whole(cell)));
    let shortest = edges.iter().flatten().map(|cell| cell.len()).min();
    let cells = || frame.cells_from((1, 1));
    let differ = !cells().all(is_digits) || cells().all(|cell| Some(cell.len()) < shortest);
    let is_plain = match corner {
        _ if frame.short_header || is_quoted(frame, Side::Rows, 1) => true,
        "" if counts_from_zero(above) => true,
        "" => are_many && (rise || same_set(above, beside) || differ),
        _ => names_labels(corner) || (are_many && same_set(above, beside) && !counts(above)),
    };
    let is_doubtful = !is_plain && edges.iter().flatten().all(|cell| is_number(cell));
    is_doubtful.then(|| format!("{}: {}", frame.place(0, 0), fault(corner)))
}
