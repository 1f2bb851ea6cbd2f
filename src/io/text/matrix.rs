//! A table with a line for each row.

use super::cell::{are_amounts, are_ids, is_digits, is_name, is_number, may_be_amount};
use super::edges::{corner, edge};
use super::frame::Frame;
use super::headings::{announces_labels, has_header, has_labels};
use super::ids::{arrange_ids, question_ids};
use super::numbers::Parser;
use crate::exact::quoted;
use crate::io::labelled::Labelled;
use crate::io::labels::{counts, is_distinct, listed};
use crate::io::limits::{check_shape, collect, try_collect};
use crate::io::options::{Delimiter, Layout, Request, Role};
use crate::io::vocabulary::{is_gap_marker, names_labels, names_remarks};
use crate::linalg::Side;
use crate::system::{Error, ErrorKind, Matrix, Result, memory};

pub(super) fn read(frame: &mut Frame) -> Result<Labelled> {
    let Request { source, options, .. } = frame.request;
    arrange_ids(frame);
    arrange_text_columns(frame);
    let header = options.header.unwrap_or_else(|| has_header(frame));
    let mut labels = options.labels.unwrap_or_else(|| has_labels(frame, header));
    if source.item().is_some() {
        if !header {
            source.refuse_item()?;
        }
        // No other file will show whether ids under a heading such as `store_id` are labels.
        labels |= options.labels.is_none()
            && frame.width() > 1
            && announces_labels(frame)
            && are_ids(&frame.column(0, 1));
        let left = labels.into();
        frame.keep((0..left).chain([left + source.choose(&frame.row(0, left), "column")?]));
    }
    let (frame, top, left) = (&*frame, usize::from(header), usize::from(labels));
    let (rows, columns) = (frame.rows - top, frame.width() - left);
    let mut cells = memory::with_capacity(check_shape(rows as u64, columns as u64)?);
    let parser = Parser::new(frame, frame.places_from((top, left)))?;
    for (i, j) in frame.places_from((top, left)) {
        cells.push(parser.parse(i, j).map_err(|error| with_hint(error, frame, (i, j)))?);
    }

    let mut table = Labelled::new(Matrix::new(rows, columns, cells)?.into(), source);
    table.layout = Some(Layout::Matrix);
    for (side, is_heading, option) in
        [(Side::Rows, header, options.header), (Side::Columns, labels, options.labels)]
    {
        if is_heading {
            let names = frame.places(side, 0, [left, top][side]).into_iter();
            let names = try_collect(names.map(|(i, j)| frame.label(i, j).map(String::from)))?;
            *table.labels.of_mut(side.other()) = Some(names);
        } else if option.is_none() {
            table.ambiguity.edges[side] = edge(frame, side, (top, left));
        }
        if is_heading && option.is_none() {
            odd_heading(frame, side, (top, left)).inspect(|warning| table.warn(warning));
        }
    }
    if header && options.labels.is_none() {
        question_ids(frame, &mut table);
    }
    if header && labels && options.header.is_none() && options.labels.is_none() {
        table.ambiguity.corner = corner(frame);
    }
    // A lone word beside a list of numbers may be a mistyped one.
    if header != labels && (frame.rows == 1 || frame.width() == 1) {
        let (cell, place) = (quoted(frame.cell(0, 0)), frame.place(0, 0));
        table.ambiguity.guess =
            Some(format!("{cell} at {place} of {source} was taken as a heading"));
    }
    [torn_number(frame, top, left), parser.warning].iter().flatten().for_each(|w| table.warn(w));
    table.without_totals(frame.request.role)
}

/// Brings a column of labels to the front, and leaves out the other columns of text.
fn arrange_text_columns(frame: &mut Frame) {
    let Request { options, role, .. } = frame.request;
    // One word under a header may be a typo; two in a column are not.
    let has_two = frame.rows > 2 || (frame.rows == 2 && frame.row(0, 0).into_iter().any(is_number));
    let is_text = |j| has_two && !is_number(frame.cell(0, j)) && frame.is_text(j);
    // Amounts are left among the numbers, to be refused there.
    let is_data = |j| j > 0 && !names_labels(frame.cell(0, j)) && are_amounts(&frame.column(j, 1));
    let text = collect((0..frame.width()).filter(|&j| is_text(j) && !is_data(j)));
    let corner = frame.cell(0, 0);
    if text.last().is_none_or(|&j| j == 0) || text.len() == frame.width() {
        return;
    }
    let numbers = collect((0..frame.width()).filter(|j| text.binary_search(j).is_err()));
    let could_label = |&j: &usize| {
        let cells = frame.column(j, 1);
        !names_remarks(frame.cell(0, j)) && !cells.contains(&"") && is_distinct(&cells)
    };
    let candidates = || text.iter().copied().filter(could_label);
    let is_index = corner.is_empty() && counts(&frame.column(0, 1));
    let labels = match options.labels {
        Some(true) => Some(0),
        Some(false) => None,
        None => (candidates().find(|&j| role.knows(&frame.column(j, 1))))
            .or_else(|| candidates().next().filter(|&j| j == 1 && is_index && !role.is_vector()))
            .or_else(|| {
                let is_announced = names_labels(corner) && could_label(&0);
                (numbers[0] == 0 && numbers.len() > 1 && is_announced).then_some(0)
            })
            .or_else(|| candidates().find(|&j| names_labels(frame.cell(0, j))))
            .or_else(|| candidates().next()),
    };
    let dropped = collect(text.iter().filter(|&&j| Some(j) != labels).map(|&j| frame.cell(0, j)));
    if !dropped.is_empty() {
        frame.warnings.push(format!("columns that hold text were left out: {}", listed(&dropped)));
    }
    let is_data = |&j: &usize| Some(j) != labels && !(j == 0 && is_index && labels.is_some());
    frame.keep(labels.into_iter().chain(numbers.into_iter().filter(is_data)));
}

/// Warns of a heading that may be data in a form that cannot be read, or a dropped predictor.
fn odd_heading(frame: &Frame, side: Side, (top, left): (usize, usize)) -> Option<String> {
    let (corner, cells) = (frame.cell(0, 0), &[frame.row(0, left), frame.column(0, top)][side]);
    let is_expected = top + left == 2 && (side == Side::Rows || names_labels(corner));
    let is_predictor = matches!(frame.request.role, Role::Records(_))
        && (side, top) == (Side::Columns, 1)
        && !corner.is_empty()
        && (is_number(cells[0]) || !is_distinct(cells));
    let (line, first) = (side.line_name(), quoted(cells[0]));
    let which = if side == Side::Columns && frame.is_reordered() { "" } else { "first " };
    let may_be_data = || cells.iter().all(|cell| may_be_amount(cell)) || are_amounts(cells);
    (is_predictor || (!is_expected && may_be_data()))
        .then(|| format!("the {which}{line}, which holds {first}, was taken as names, not data"))
}

/// Adds the option that would make a refused cell a heading.
fn with_hint(error: Error, frame: &Frame, (i, j): (usize, usize)) -> Error {
    let (cell, source, is_table) = (frame.cell(i, j), frame.request.source, frame.width() > 1);
    let [header, labels] = ["header", "labels"].map(|name| source.option(name, true));
    let skip = source.option("skip_rows", frame.line(0));
    let is_fault = error.kind() != ErrorKind::Invalid || is_number(cell) || is_gap_marker(cell);
    let hint = match (i, j) {
        _ if is_fault || frame.rows == 1 => return error,
        (0, 0) if is_table && cell.is_empty() => {
            format!("if its row and column are labels, pass {header} {labels}")
        }
        _ if cell.is_empty() => return error,
        (0, 0) if is_table => {
            format!(
                "for a header row pass {header}, for a label column {labels}, for a title {skip}"
            )
        }
        (0, _) => format!("if this row is a header, pass {header}"),
        (1, _) if is_table && frame.row(1, 0).into_iter().all(is_name) => {
            format!("if this row is the header, pass {skip}")
        }
        (_, 0) if is_table && is_name(cell) => format!("if this column is labels, pass {labels}"),
        _ => return error,
    };
    Error::new(error.kind(), format!("{error}; {hint}"))
}

/// A cell such as `050` between commas is likely the tail of `1,050` or `0,050`.
fn torn_number(frame: &Frame, top: usize, left: usize) -> Option<String> {
    frame.delimiter.filter(|&delimiter| delimiter == Delimiter::Comma)?;
    let is_padded = |cell: &str| cell.len() > 1 && cell.starts_with('0') && is_digits(cell);
    let (i, j) = frame.places_from((top, left + 1)).find(|&(i, j)| is_padded(frame.cell(i, j)))?;
    let (place, cell) = (frame.place(i, j), quoted(frame.cell(i, j)));
    Some(format!(
        "{place}: {cell} was read as a number of its own; a number with a comma in it needs quotes"
    ))
}
