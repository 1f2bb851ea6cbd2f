//! Excel workbooks. A worksheet becomes a grid of text, and is then laid out as CSV is.

use std::io::{self, Cursor, Read};

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};
use zip::ZipArchive;

use super::limits::{MAX_BYTES, check_expansion};
use super::read::Role;
use super::text::{self, Grid};
use super::{Labelled, ReadOptions, Source};
use crate::system::{Error, Result, memory};

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

fn damaged(error: impl std::fmt::Display) -> Error {
    Error::invalid(format!("the workbook is damaged: {error}"))
}

pub(super) fn recognizes(bytes: &[u8]) -> bool {
    let archive = ZipArchive::new(Cursor::new(bytes));
    archive.is_ok_and(|archive| archive.index_for_name("[Content_Types].xml").is_some())
}

pub(super) fn read(
    bytes: &[u8],
    source: &Source,
    options: &ReadOptions,
    role: Role,
) -> Result<Labelled> {
    check_sizes(bytes)?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let mut sheets = workbook.sheets_metadata().to_vec();
    sheets.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    if source.item().is_none() && sheets.len() > 1 {
        sheets.retain(|sheet| {
            sheet.visible == SheetVisible::Visible && has_numbers(&mut workbook, &sheet.name)
        });
    }
    let names: Vec<String> = sheets.into_iter().map(|sheet| sheet.name).collect();
    let name = &names[source.choose(&names, "worksheet")?];
    text::interpret(&cells(&mut workbook, name, options.skip_rows)?, source, options, role)
}

/// `calamine` unpacks whatever it is given, so every part is measured first.
fn check_sizes(bytes: &[u8]) -> Result<()> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let claimed = archive.decompressed_size().unwrap_or(0).min(u128::from(MAX_BYTES) + 1) as u64;
    check_expansion(bytes.len(), claimed)?;
    let mut total = 0;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(damaged)?;
        let size = part.size();
        check_expansion(bytes.len(), size.saturating_add(total))?;
        if io::copy(&mut part.take(size + 1), &mut io::sink()).map_err(damaged)? > size {
            return Err(damaged("a part of it expands past its stated size"));
        }
        total += size;
    }
    memory::reserve(4.0 * total as f64, "this workbook")
}

fn has_numbers(workbook: &mut Workbook, name: &str) -> bool {
    let Ok(mut reader) = workbook.worksheet_cells_reader(name) else { return true };
    std::iter::from_fn(|| reader.next_cell().ok()?)
        .any(|cell| text::is_number(&shown(cell.get_value())))
}

fn cells(workbook: &mut Workbook, name: &str, skip_rows: usize) -> Result<Grid> {
    let mut reader = workbook.worksheet_cells_reader(name).map_err(damaged)?;
    let mut grid = Grid::default();
    let (mut row, mut next_column) = (0, 0);
    while let Some(cell) = reader.next_cell().map_err(damaged)? {
        let (i, j) = cell.get_position();
        let (i, j) = (i as usize, j as usize);
        let text = shown(cell.get_value());
        if text.trim().is_empty() || i < skip_rows {
            continue;
        }
        if (i, j) < (row, next_column) {
            return Err(damaged("its cells are out of order"));
        }
        if i > row {
            grid.end_row(row + 1);
            if i > row + 1 {
                grid.end_row(row + 2);
            }
            (row, next_column) = (i, 0);
        }
        grid.check_room(j + 1 - next_column, text.len())?;
        (next_column..j).for_each(|_| grid.push(""));
        grid.push(&text);
        next_column = j + 1;
    }
    grid.end_row(row + 1);
    Ok(grid)
}

/// A number becomes the shortest decimal that gives it back, which is what was typed.
fn shown(cell: &DataRef) -> String {
    match cell {
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) if number.fract() == 0.0 && number.abs() < 1e15 => {
            number.to_string()
        }
        DataRef::Float(number) => format!("{number:?}"),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.clone()
        }
        DataRef::SharedString(text) => (*text).into(),
        DataRef::Bool(value) => value.to_string().to_uppercase(),
        DataRef::DateTime(date) => {
            let (year, month, day, hour, minute, ..) = date.to_ymd_hms_milli();
            format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}")
        }
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => String::new(),
    }
}
