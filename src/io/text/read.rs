//! From text or a worksheet to a table.

use super::cell::{is_digits, is_number};
use super::frame::Frame;
use super::grid::{Grid, Kind};
use super::long::Parts;
use super::split::split;
use super::{matrix, octave};
use crate::io::labelled::Labelled;
use crate::io::labels::is_distinct;
use crate::io::limits::collect;
use crate::io::options::{DecimalMark, Delimiter, Layout, Request, Role};
use crate::system::scope::guarded;
use crate::system::{Error, Result};

/// A number such as `1 250 000 000` splits into no more cells than this.
const MOST_GROUPS: usize = 4;

pub(in crate::io) fn read(text: &str, request: Request) -> Result<Labelled> {
    let (options, variable) = (request.options, octave::variable(text, request)?);
    let (text, request) = match &variable {
        Some((text, source)) => (&text[..], Request { source, ..request }),
        None => (text, request),
    };
    let mut grid = split(text, options.delimiter, options)?;
    if options.delimiter.is_none() && is_one_column(&grid, request)? {
        grid = split(text, Some(Delimiter::Tab), options)?;
    }
    interpret(&grid, request)
}

pub(in crate::io) fn interpret(grid: &Grid, request: Request) -> Result<Labelled> {
    let mut frame = Frame::find(grid, request)?;
    let is_table = matches!(request.role, Role::Table | Role::Rows);
    let layout = if is_table { request.options.layout } else { Some(Layout::Matrix) };
    let parts = (layout != Some(Layout::Matrix)).then(|| Parts::find(&frame)).flatten();
    let mut table = match (parts, layout) {
        (None, Some(Layout::Long)) => Err(Error::invalid(
            "a long table needs three columns (origin, destination, value), or a header",
        ))?,
        (Some(parts), _) if layout.is_some() || parts.is_evident => parts.read(&frame)?,
        (Some(parts), _) if matches!(request.role, Role::Table) && parts.is_possible(&frame) => {
            // A long reading that does not fit in memory is ruled out too.
            let long = guarded(|| parts.read(&frame)).ok().map(Box::new);
            let mut table = matrix::read(&mut frame)?;
            (table.ambiguity.long, table.ambiguity.may_be_long) = (long, true);
            table
        }
        _ => matrix::read(&mut frame)?,
    };
    table.notes.append(&mut frame.notes);
    Ok(table)
}

/// Whether lines such as `0,25` or `1 250` are single numbers, which the split has cut in two.
fn is_one_column(grid: &Grid, Request { source, options, role }: Request) -> Result<bool> {
    let (joint, undivided) = match grid.delimiter {
        Some(Delimiter::Comma) => (",", source.option("decimal", "DecimalMark::Comma")),
        Some(Delimiter::Space) => (" ", source.option("delimiter", "Delimiter::Tab")),
        _ => return Ok(false),
    };
    let rows = || (0..grid.rows()).filter(|&i| is_number(grid.cell(i, 0)));
    let joined = |i| grid.cells(i).collect::<Vec<_>>().join(joint);
    let may_be_cut = |i| grid.width(i) <= MOST_GROUPS && is_number(&joined(i));
    let Some(cut) = rows().find(|&i| grid.width(i) > 1) else { return Ok(false) };
    if grid.kind(cut, 0) == Kind::Text || !rows().all(may_be_cut) {
        return Ok(false);
    } else if joint == "," && options.decimal == Some(DecimalMark::Comma) {
        return Ok(true);
    }
    let first = rows().next().unwrap_or(0);
    let has_header = first > 0 && grid.width(first - 1) == grid.width(cut);
    let is_told = options.labels.is_some() || options.header.is_some();
    if !role.is_vector() || rows().nth(1).is_none() || has_header || is_told {
        return Ok(false);
    }
    let starts = collect(rows().map(|i| grid.cell(i, 0)));
    if !(rows().all(|i| grid.width(i) == 2 && is_digits(grid.cell(i, 0))) && is_distinct(&starts)) {
        return Ok(true);
    } else if rows().any(|i| grid.cell(i, 1).contains('.')) || role.knows(&starts) {
        return Ok(false);
    }
    let (line, text, labels) = (grid.line(cut), joined(cut), source.option("labels", true));
    Err(Error::invalid(format!(
        "row {line}: {text:?} may be one number, or a label and a number; pass {undivided} or {labels}"
    )))
}
