//! A table with a line for each row.

use super::cell::{is_digits, is_name, is_number, may_be_amount};
use super::columns::arrange;
use super::edges::{doubtful_corner, edge};
use super::frame::Frame;
use super::numbers::Parser;
use crate::exact::quoted;
use crate::io::labelled::Labelled;
use crate::io::limits::{check_shape, try_collect};
use crate::io::options::{Delimiter, Layout, Request};
use crate::io::vocabulary::{is_gap_marker, names_labels};
use crate::linalg::Side;
use crate::system::{Error, ErrorKind, Matrix, Result, memory};

pub(super) fn read(frame: &mut Frame) -> Result<Labelled> {
    let Request { source, options, .. } = frame.request;
    let start @ [top, left] = arrange(frame)?;
    let (frame, rows, columns) = (&*frame, frame.rows - top, frame.width() - left);
    let mut cells = memory::with_capacity(check_shape(rows as u64, columns as u64)?);
    let parser = Parser::new(frame, frame.places_from((top, left)))?;
    for (i, j) in frame.places_from((top, left)) {
        cells.push(parser.parse(i, j).map_err(|error| with_hint(error, frame, (i, j)))?);
    }
    refuse_torn_number(frame, start)?;

    let mut table = Labelled::new(Matrix::new(rows, columns, cells)?.into(), source);
    table.layout = Some(Layout::Matrix);
    let is_told =
        [options.header.is_some(), options.labels.is_some() || options.label_column.is_some()];
    for side in Side::BOTH.into_iter().filter(|&side| start[side] == 1) {
        let names = frame.places(side, 0, start[side.other()]).into_iter();
        let names = try_collect(names.map(|(i, j)| frame.label(i, j).map(String::from)))?;
        if !is_told[side] {
            refuse_amounts(frame, side, &names, start)?;
        }
        *table.labels.of_mut(side.other()) = Some(names);
    }
    let may_be_heading = [top == 0, (top == 1 || left == 0) && source.item().is_none()];
    table.ambiguity.edges = Side::BOTH.map(|side| {
        (may_be_heading[side] && !is_told[side]).then(|| edge(frame, &table, side, start))?
    });
    let ambiguity = &mut table.ambiguity;
    if start == [1, 1] && is_told == [false; 2] {
        ambiguity.corner = doubtful_corner(frame);
    }
    // A lone word beside a list of numbers may be a mistyped one.
    if top != left && (frame.rows == 1 || frame.width() == 1) {
        let (cell, place) = (quoted(frame.cell(0, 0)), frame.place(0, 0));
        ambiguity.guess = Some(format!("{cell} at {place} of {source} was taken as a heading"));
    }
    table.without_totals(frame.request)
}

/// Refuses a heading that may be data in a form that cannot be read, such as `5 min`.
fn refuse_amounts(frame: &Frame, side: Side, names: &[String], start: [usize; 2]) -> Result<()> {
    let is_expected = start == [1, 1] && (side == Side::Rows || names_labels(frame.cell(0, 0)));
    if is_expected || !names.iter().all(|name| may_be_amount(name)) {
        return Ok(());
    }
    let (i, j) = [(0, start[Side::Columns]), (start[Side::Rows], 0)][side];
    let option = frame.request.source.option(["header", "labels"][side], true);
    Err(Error::invalid(format!(
        "{}: {} may be a name or an amount; remove the units, or pass {option}",
        frame.place(i, j),
        quoted(&names[0])
    )))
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
        (_, 0) if is_table => format!("if this column is labels, pass {labels}"),
        _ => return error,
    };
    Error::new(error.kind(), format!("{error}; {hint}"))
}

/// A cell such as `050` between commas is likely the tail of `1,050` or `0,050`.
fn refuse_torn_number(frame: &Frame, [top, left]: [usize; 2]) -> Result<()> {
    let Request { source, options, .. } = frame.request;
    if frame.delimiter != Some(Delimiter::Comma) || options.delimiter.is_some() {
        return Ok(());
    }
    let is_padded = |cell: &str| cell.len() > 1 && cell.starts_with('0') && is_digits(cell);
    let mut places = frame.places_from((top, left + 1));
    let Some((i, j)) = places.find(|&(i, j)| is_padded(frame.cell(i, j))) else { return Ok(()) };
    Err(Error::invalid(format!(
        "{}: {} may be the end of a number with a comma in it, which needs quotes; if it is not, pass {}",
        frame.place(i, j),
        quoted(frame.cell(i, j)),
        source.option("delimiter", "Delimiter::Comma")
    )))
}
