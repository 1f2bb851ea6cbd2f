//! Excel workbooks. A worksheet becomes a grid of text, and is then laid out as CSV is.

use std::io::{self, Cursor, Read};

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};
use zip::ZipArchive;

use super::labelled::Labelled;
use super::limits::{ITEM_EFFORT, MAX_BYTES, READ_STEP, check_cell, check_expansion};
use super::options::Request;
use super::text::{self, Grid, Kind};
use crate::exact::quoted;
use crate::system::{Error, Result, checkpoint, memory};

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

/// What `calamine` may hold for each byte of XML: the text, its copy, and a vector that has doubled.
const BYTES_PER_XML_BYTE: f64 = 4.0;
/// Below this, every whole number is an `f64`, and is shown without a point.
const LARGEST_WHOLE: f64 = 1e15;
const MILLISECONDS_PER_DAY: f64 = 86_400_000.0;

fn damaged(error: impl std::fmt::Display) -> Error {
    Error::invalid(format!("the workbook is damaged: {error}"))
}

pub(super) fn recognizes(bytes: &[u8]) -> bool {
    let archive = ZipArchive::new(Cursor::new(bytes));
    archive.is_ok_and(|archive| archive.index_for_name("[Content_Types].xml").is_some())
}

pub(super) fn read(bytes: &[u8], request: Request) -> Result<Labelled> {
    check_sizes(bytes)?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let mut sheets = workbook.sheets_metadata().to_vec();
    sheets.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    let item = request.source.item().unwrap_or("");
    if sheets.len() > 1 && !sheets.iter().any(|sheet| item.split(':').next() == Some(&sheet.name)) {
        sheets.retain(|sheet| {
            sheet.visible == SheetVisible::Visible && has_numbers(&mut workbook, &sheet.name)
        });
    }
    let names: Vec<String> = sheets.into_iter().map(|sheet| sheet.name).collect();
    let (k, source) = request.source.enter(&names, "worksheet", true)?;
    let sheet = Sheet::read(&mut workbook, &names[k], request.options.skip_rows)?;
    // Libraries that cannot compute store 0 or nothing for each formula, and ask the next program to.
    if let Some(formula) = sheet.blank_formula.filter(|_| asks_to_be_computed(bytes)) {
        return Err(never_computed(&formula));
    }
    text::interpret(&sheet.grid, Request { source: &source, ..request })
}

/// `calamine` unpacks whatever it is given, so every part is measured first.
fn check_sizes(bytes: &[u8]) -> Result<()> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let claimed = archive.decompressed_size().unwrap_or(0).min(u128::from(MAX_BYTES) + 1) as u64;
    check_expansion(bytes.len(), claimed)?;
    let mut total = 0;
    for index in 0..archive.len() {
        let mut part = archive.by_index(index).map_err(damaged)?;
        let end = part.size().saturating_add(total);
        check_expansion(bytes.len(), end)?;
        while let count @ 1.. =
            io::copy(&mut part.by_ref().take(READ_STEP), &mut io::sink()).map_err(damaged)?
        {
            checkpoint(count as usize);
            total += count;
            if total > end {
                return Err(damaged("a part of it expands past its stated size"));
            }
        }
    }
    memory::reserve(BYTES_PER_XML_BYTE * total as f64, "this workbook")
}

fn asks_to_be_computed(bytes: &[u8]) -> bool {
    let read = || {
        let mut archive = ZipArchive::new(Cursor::new(bytes)).ok()?;
        io::read_to_string(archive.by_name("xl/workbook.xml").ok()?).ok()
    };
    let says = |xml: String| {
        ["1", "true"].iter().any(|yes| xml.contains(&format!("fullCalcOnLoad=\"{yes}\"")))
    };
    read().is_some_and(says)
}

fn never_computed(formula: &str) -> Error {
    Error::invalid(format!(
        "{formula} was never computed; open the workbook in a spreadsheet, recalculate and save it"
    ))
}

fn has_numbers(workbook: &mut Workbook, name: &str) -> bool {
    let Ok(mut reader) = workbook.worksheet_cells_reader(name) else { return true };
    std::iter::from_fn(|| reader.next_cell_with_formula().ok()?).any(|cell| {
        checkpoint(ITEM_EFFORT);
        let is_pending = cell.formula.is_some() && cell.value == DataRef::Empty;
        is_pending || text::is_number(&shown(&cell.value))
    })
}

/// The cells of a worksheet, and what was noticed among them.
struct Sheet {
    grid: Grid,
    /// The place and the text of the first formula whose value is 0 or empty text.
    blank_formula: Option<String>,
}

impl Sheet {
    fn read(workbook: &mut Workbook, name: &str, skip_rows: usize) -> Result<Self> {
        let mut reader = workbook.worksheet_cells_reader(name).map_err(damaged)?;
        let grid = Grid::default();
        let mut sheet = Self { grid, blank_formula: None };
        let (mut row, mut next_column) = (0, 0);
        while let Some(cell) = reader.next_cell_with_formula().map_err(damaged)? {
            checkpoint(ITEM_EFFORT);
            let (i, j) = (cell.pos.0 as usize, cell.pos.1 as usize);
            if i < skip_rows {
                continue;
            }
            sheet.notice(&cell.value, cell.formula.as_deref(), (i, j))?;
            let text = shown(&cell.value);
            if text.trim().is_empty() {
                continue;
            } else if (i, j) < (row, next_column) {
                return Err(damaged("its cells are out of order"));
            }
            let grid = &mut sheet.grid;
            if i > row {
                grid.end_row(row + 1);
                if i > row + 1 {
                    grid.end_row(row + 2);
                }
                (row, next_column) = (i, 0);
            }
            (next_column..j).try_for_each(|_| grid.push("", Kind::Bare))?;
            let is_number = matches!(cell.value, DataRef::Int(_) | DataRef::Float(_));
            grid.push(check_cell(&text)?, if is_number { Kind::Number } else { Kind::Text })?;
            next_column = j + 1;
        }
        sheet.grid.end_row(row + 1);
        Ok(sheet)
    }

    fn notice(
        &mut self,
        value: &DataRef,
        formula: Option<&str>,
        (i, j): (usize, usize),
    ) -> Result<()> {
        let Some(formula) = formula else { return Ok(()) };
        let named = || {
            let (formula, letters) = (quoted(&format!("={formula}")), column_letters(j));
            format!("row {0}, column {1}: the formula {formula} in {letters}{0}", i + 1, j + 1)
        };
        match value {
            DataRef::Empty => return Err(never_computed(&named())),
            DataRef::String(text) if !text.is_empty() => {}
            DataRef::Int(0) | DataRef::Float(0.0) | DataRef::String(_) => {
                self.blank_formula.get_or_insert_with(named);
            }
            _ => {}
        }
        Ok(())
    }
}

/// Column 0 is A, and column 26 is AA.
fn column_letters(j: usize) -> String {
    let before = (j / 26).checked_sub(1).map(column_letters).unwrap_or_default();
    format!("{before}{}", char::from(b'A' + (j % 26) as u8))
}

/// A date with its time; or hours, minutes and seconds alone, for a duration or a time of day.
fn shown_time(time: &ExcelDateTime) -> String {
    let total = (time.as_f64().abs() * MILLISECONDS_PER_DAY).round() as u64;
    let (hours, minute, second) = (total / 3_600_000, total / 60_000 % 60, total / 1000 % 60);
    let fraction =
        if total.is_multiple_of(1000) { String::new() } else { format!(".{:03}", total % 1000) };
    if time.is_duration() || time.as_f64() < 1.0 {
        return format!("{hours:02}:{minute:02}:{second:02}{fraction}");
    }
    let (year, month, day, ..) = time.to_ymd_hms_milli();
    format!("{year}-{month:02}-{day:02} {:02}:{minute:02}:{second:02}{fraction}", hours % 24)
}

/// A number becomes the shortest decimal that gives it back, which is what was typed.
fn shown(cell: &DataRef) -> String {
    match cell {
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) if number.fract() == 0.0 && number.abs() < LARGEST_WHOLE => {
            number.to_string()
        }
        DataRef::Float(number) => format!("{number:?}"),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.clone()
        }
        DataRef::SharedString(text) => (*text).into(),
        DataRef::Bool(value) => value.to_string().to_uppercase(),
        DataRef::DateTime(time) => shown_time(time),
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => String::new(),
    }
}
