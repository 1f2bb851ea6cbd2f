//! Tables as people and spreadsheets save them.
//!
//! Bytes are decoded, split into a [`Grid`] of cells, and cut down to the frame that holds the
//! table. Its header and labels are then told from its numbers, and those are parsed.

mod encoding;
mod frame;
mod grid;
mod headings;
mod long;
mod numbers;
mod prose;
mod split;
mod wide;
mod words;

pub(super) use encoding::decode;
pub(super) use grid::Grid;
pub(super) use words::is_number;

use super::read::Role;
use super::{DecimalMark, Delimiter, Labelled, Layout, ReadOptions, Source};
use crate::system::{Error, Result};
use frame::Frame;

/// What every stage needs to know.
#[derive(Clone, Copy)]
struct Context<'a> {
    source: &'a Source,
    options: &'a ReadOptions,
    role: Role<'a>,
}

pub(super) fn read(
    text: &str,
    source: &Source,
    options: &ReadOptions,
    role: Role,
) -> Result<Labelled> {
    let context = Context { source, options, role };
    let mut grid = split::split(text, options.delimiter, options.skip_rows)?;
    if options.delimiter.is_none() && is_one_column(&grid, context)? {
        grid = split::split(text, Some(Delimiter::Tab), options.skip_rows)?;
    }
    interpret(&grid, source, options, role)
}

pub(super) fn interpret(
    grid: &Grid,
    source: &Source,
    options: &ReadOptions,
    role: Role,
) -> Result<Labelled> {
    let context = Context { source, options, role };
    let mut frame = Frame::find(grid, context)?;
    let layout = if matches!(role, Role::Table) { options.layout } else { Some(Layout::Matrix) };
    let is_long =
        layout.map_or_else(|| long::is_evident(&frame, context), |layout| layout == Layout::Long);
    let mut table = if is_long {
        long::read(&frame, context)?
    } else {
        let as_long =
            (layout.is_none() && long::is_possible(&frame)).then(|| long::read(&frame, context));
        let mut table = wide::read(&mut frame, context)?;
        table.doubts.long = as_long.and_then(Result::ok).map(Box::new);
        table
    };
    frame.warnings.iter().for_each(|warning| table.warn(warning));
    Ok(table)
}

/// Whether lines such as `0,25` or `1 250` are single numbers, which the split has cut in two.
fn is_one_column(grid: &Grid, context: Context) -> Result<bool> {
    let Context { source, options, role } = context;
    let joint = match grid.delimiter {
        Some(Delimiter::Comma) => ",",
        Some(Delimiter::Space) => " ",
        _ => return Ok(false),
    };
    let rows = || (0..grid.rows()).filter(|&i| words::is_number(grid.cell(i, 0)));
    let joined = |i| grid.cells(i).collect::<Vec<_>>().join(joint);
    let Some(cut) = rows().find(|&i| grid.width(i) > 1) else { return Ok(false) };
    if !rows().all(|i| grid.width(i) <= 4 && words::is_number(&joined(i))) {
        return Ok(false);
    }
    if joint == "," && options.decimal == Some(DecimalMark::Comma) {
        return Ok(true);
    }
    let Role::Vector(known) = role else { return Ok(false) };
    let first = rows().next().unwrap_or(0);
    let has_header = first > 0 && grid.width(first - 1) == grid.width(cut);
    if rows().count() == 1 || has_header || options.labels.is_some() || options.header.is_some() {
        return Ok(false);
    }
    let starts: Vec<&str> = rows().map(|i| grid.cell(i, 0)).collect();
    let could_be_labels =
        rows().all(|i| grid.width(i) == 2) && words::are_distinct_integers(&starts);
    if !could_be_labels {
        return Ok(true);
    }
    let has_points = rows().any(|i| grid.cell(i, 1).contains('.'));
    if has_points || known.is_some_and(|known| super::matching::same_set(known, &starts)) {
        return Ok(false);
    }
    let whole = if joint == "," { ("decimal", "comma") } else { ("delimiter", "tab") };
    Err(Error::invalid(format!(
        "row {}: {:?} may be one number, or a label and a number; pass {} or {}",
        grid.line(cut),
        joined(cut),
        source.flag(whole.0, whole.1),
        source.flag("labels", "yes"),
    )))
}
