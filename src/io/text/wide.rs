//! A table with a line for each row.

use super::Context;
use super::frame::Frame;
use super::headings::Headings;
use super::numbers::Parser;
use super::words::{is_gap_marker, is_integer, is_name, is_number, names_a_total, names_labels};
use crate::exact::Exact;
use crate::io::csv::restored;
use crate::io::labelled::quoted;
use crate::io::limits::check_shape;
use crate::io::matching::repeated;
use crate::io::read::Role;
use crate::io::{Delimiter, Labelled, Labels};
use crate::system::{Error, ErrorKind, Matrix, Result};

pub(super) fn read(frame: &mut Frame, context: Context) -> Result<Labelled> {
    arrange_text_columns(frame, context);
    let headings = Headings::find(frame, context);
    // In a workbook, the name has picked the worksheet.
    if context.source.item().is_some() && frame.delimiter().is_some() {
        pick_column(frame, &headings, context)?;
    }
    let frame = &*frame;
    let (top, left) = headings.corner();
    let (rows, columns) = (frame.rows - top, frame.width() - left);
    let mut cells = Vec::with_capacity(check_shape(rows as u64, columns as u64)?);
    let places = || (top..frame.rows).flat_map(|i| (left..frame.width()).map(move |j| (i, j)));
    let mut parser = Parser::new(frame, context, places())?;
    for (i, j) in places() {
        cells.push(parser.parse(i, j).map_err(|error| with_hint(error, frame, (i, j), context))?);
    }

    let mut table = Labelled::new(Matrix::new(rows, columns, cells)?.into(), context.source);
    let row_labels = (top..frame.rows).map(|i| label(frame, i, 0));
    let column_labels = (left..frame.width()).map(|j| label(frame, 0, j));
    table.labels = Labels {
        rows: headings.labels.then(|| row_labels.collect()).transpose()?,
        columns: headings.header.then(|| column_labels.collect()).transpose()?,
    };
    table.doubts = headings.doubts(frame, context);
    let warnings = [torn_number(frame, top, left), parser.warning];
    warnings.into_iter().flatten().for_each(|warning| table.warn(warning));
    drop_totals(&mut table, context.role)?;
    Ok(table)
}

/// Brings a column of labels to the front, and leaves out any remarks beside weights.
fn arrange_text_columns(frame: &mut Frame, context: Context) {
    if frame.rows < 3 || frame.row(0, 0).into_iter().any(is_number) {
        return;
    }
    let (text, numbers): (Vec<usize>, Vec<usize>) =
        (0..frame.width()).partition(|&j| frame.is_text(j));
    let announced = |&j: &usize| names_labels(frame.cell(0, j));
    let is_distinct = |&j: &usize| repeated(&frame.column(j, 1)).is_none();
    let labels = text.iter().copied().find(announced);
    if matches!(context.role, Role::Vector(_)) && !numbers.is_empty() {
        let has_numbered_labels = numbers.len() > 1 && announced(&numbers[0]);
        let labels = labels
            .or_else(|| text.iter().copied().find(is_distinct))
            .filter(|_| !has_numbered_labels);
        for j in text.into_iter().filter(|&j| Some(j) != labels) {
            let name = quoted(frame.cell(0, j));
            frame.warnings.push(format!("the column {name} holds no numbers, and was left out"));
        }
        frame.keep(labels.into_iter().chain(numbers));
    } else if text.len() == 1 && labels.is_some() && context.options.labels != Some(false) {
        frame.keep(labels.into_iter().chain(numbers));
    }
}

/// Keeps the labels, and the column that `FILE:NAME` names.
fn pick_column(frame: &mut Frame, headings: &Headings, context: Context) -> Result<()> {
    if !headings.header {
        return context.source.refuse_item();
    }
    let left = headings.labels.into();
    let names: Vec<String> = frame.row(0, left).into_iter().map(String::from).collect();
    frame.keep((0..left).chain([left + context.source.choose(&names, "column")?]));
    Ok(())
}

pub(super) fn label(frame: &Frame, i: usize, j: usize) -> Result<String> {
    match frame.cell(i, j) {
        "" => Err(Error::invalid("the label is empty").at(frame.place(i, j))),
        text => Ok(restored(text).into()),
    }
}

/// Adds the flag that would make a refused cell a heading.
fn with_hint(error: Error, frame: &Frame, (i, j): (usize, usize), context: Context) -> Error {
    let (cell, source) = (frame.cell(i, j), context.source);
    let is_corner = (i, j) == (0, 0) && frame.width() > 1;

    let hint = if error.kind() != ErrorKind::Invalid
        || is_number(cell)
        || frame.rows == 1
        || is_gap_marker(cell)
        || (cell.is_empty() && !is_corner)
    {
        return error;
    } else if is_corner {
        let [header, labels] = ["header", "labels"].map(|flag| source.flag(flag, "yes"));
        let title = source.flag("skip-rows", &frame.line(0).to_string());
        format!("for a header row pass {header}, for a label column {labels}, for a title {title}")
    } else if i == 0 {
        format!("if this row is a header, pass {}", source.flag("header", "yes"))
    } else if i == 1 && frame.width() > 1 && frame.row(1, 0).into_iter().all(is_name) {
        let flag = source.flag("skip-rows", &frame.line(0).to_string());
        format!("if this row is the header, pass {flag}")
    } else if j == 0 && frame.width() > 1 && is_name(cell) {
        format!("if this column is labels, pass {}", source.flag("labels", "yes"))
    } else {
        return error;
    };
    Error::new(error.kind(), format!("{error}; {hint}"))
}

/// A cell such as `050` between commas is likely the tail of `1,050` or `0,050`.
fn torn_number(frame: &Frame, top: usize, left: usize) -> Option<String> {
    if frame.delimiter() != Some(Delimiter::Comma) {
        return None;
    }
    let is_padded = |cell: &str| cell.len() > 1 && cell.starts_with('0') && is_integer(cell);
    let mut places = (top..frame.rows).flat_map(|i| (left + 1..frame.width()).map(move |j| (i, j)));
    let (i, j) = places.find(|&(i, j)| is_padded(frame.cell(i, j)))?;
    Some(format!(
        "{}: {} was read as a number of its own; a number with a comma in it needs quotes",
        frame.place(i, j),
        quoted(frame.cell(i, j))
    ))
}

/// Leaves out a last row or column that is named as a total and is the sum of the others.
fn drop_totals(table: &mut Labelled, role: Role) -> Result<()> {
    for across in [false, true] {
        let (n, m) = table.shape();
        let (names, count, length, what) = match across {
            false => (&table.labels.rows, n, m, "row"),
            true => (&table.labels.columns, m, n, "column"),
        };
        let last = names.as_ref().and_then(|names| names.last());
        let Some(name) =
            last.filter(|name| count > 2 && names_a_total(name)).map(|name| quoted(name))
        else {
            continue;
        };
        let cell = |k, l| if across { table.table.get(l, k) } else { table.table.get(k, l) };
        let adds_up = |l| {
            let sum: f64 = (0..count - 1).map(|k| Exact::to_f64(&cell(k, l))).sum();
            let total = cell(count - 1, l).to_f64();
            sum == total || (sum - total).abs() <= 1e-9 * total.abs().min(sum.abs())
        };
        // The last column of data for a regression may well be a total that the user wants.
        let is_margin = !across || table.labels.rows.is_some() || matches!(role, Role::Vector(_));
        if is_margin && (0..length).all(adds_up) {
            let (n, m) = if across { (n, m - 1) } else { (n - 1, m) };
            table.select(&Vec::from_iter(0..n), &Vec::from_iter(0..m))?;
            table.doubts = Default::default();
            table.warn(format!("the {what} {name} is the sum of the others, and was left out"));
        } else if is_margin {
            table.warn(format!(
                "the {what} {name} is not the sum of the others, and was read as data"
            ));
        }
    }
    Ok(())
}
