//! The rectangle of a grid that holds the table.

use std::collections::HashMap;
use std::ops::Range;

use super::cell::{fault, is_date, is_name, is_number};
use super::grid::{Grid, Kind};
use super::titles::{Page, SAMPLE_WORDS};
use crate::exact::quoted;
use crate::io::csv::restored;
use crate::io::limits::collect;
use crate::io::options::{Delimiter, Request};
use crate::linalg::Side;
use crate::system::{Error, Result};

/// Some rows and columns of a grid. The first row may be a header, and the first column labels.
pub(super) struct Frame<'a> {
    pub(super) request: Request<'a>,
    pub(super) delimiter: Option<Delimiter>,
    grid: &'a Grid,
    top: usize,
    pub(super) rows: usize,
    /// The grid's column for each of the frame's.
    columns: Vec<usize>,
    /// The header has no cell above the labels.
    pub(super) short_header: bool,
    pub(super) warnings: Vec<String>,
}

impl<'a> Frame<'a> {
    pub(super) fn find(grid: &'a Grid, request: Request<'a>) -> Result<Self> {
        let has_number = |&i: &usize| grid.cells(i).rev().any(is_number);
        let numeric = collect((0..grid.rows()).filter(has_number));
        if numeric.is_empty() {
            return Err(no_numbers(grid));
        }
        let width = commonest(numeric.iter().map(|&i| grid.width(i)));
        let page = Page { grid, width, header: request.options.header };
        let rows = page.table_rows(&numeric);
        // A header that names more columns shows that the rows have lost their last cells.
        let is_header = !has_number(&rows.start) && grid.delimiter != Some(Delimiter::Space);
        let width = page.width.max(if is_header { grid.width(rows.start) } else { 0 });
        let margin = |i| grid.cells(i).take_while(|cell| cell.is_empty()).count();
        let left = rows.clone().map(margin).min().unwrap_or(0).min(width - 1);
        let gap = rows.clone().skip(1).find(|&i| width == 1 && grid.after_gap(i));
        let or_header = match rows.start.checked_sub(1) {
            Some(i) if width > 2 && grid.width(i) + 1 == width && has_number(&rows.start) => {
                short_header_hint(request)
            }
            _ => String::new(),
        };
        let warnings = [
            skipped(grid, 0..rows.start, "a title").map(|warning| warning + &or_header),
            skipped(grid, rows.end..grid.rows(), "a footnote"),
            grid.numeric_comment
                .map(|line| format!("row {line} holds numbers, but was skipped as a comment")),
            gap.map(|i| format!("an empty row before row {} was skipped", grid.line(i))),
        ];
        let frame = Self {
            request,
            delimiter: grid.delimiter,
            grid,
            top: rows.start,
            rows: rows.len(),
            columns: collect(left..width),
            short_header: rows.len() > 1 && page.is_short_header(rows.start),
            warnings: warnings.into_iter().flatten().collect(),
        };
        frame.check_widths(width).map(|()| frame)
    }

    pub(super) fn width(&self) -> usize {
        self.columns.len()
    }

    /// Keeps only these columns, in this order.
    pub(super) fn keep(&mut self, columns: impl IntoIterator<Item = usize>) {
        self.columns = collect(columns.into_iter().map(|j| self.columns[j]));
    }

    /// Whether a column was brought to the front.
    pub(super) fn is_reordered(&self) -> bool {
        !self.columns.is_sorted()
    }

    fn grid_column(&self, i: usize, j: usize) -> Option<usize> {
        self.columns[j].checked_sub(usize::from(i == 0 && self.short_header))
    }

    pub(super) fn cell(&self, i: usize, j: usize) -> &'a str {
        self.grid_column(i, j).map_or("", |j| self.grid.cell(self.top + i, j))
    }

    pub(super) fn kind(&self, i: usize, j: usize) -> Kind {
        self.grid_column(i, j).map_or(Kind::Bare, |j| self.grid.kind(self.top + i, j))
    }

    pub(super) fn label(&self, i: usize, j: usize) -> Result<&'a str> {
        match self.cell(i, j) {
            "" => Err(Error::invalid("the label is empty").at(self.place(i, j))),
            text => Ok(restored(text)),
        }
    }

    /// The places of row or column `k`, from `start` on.
    pub(super) fn places(&self, side: Side, k: usize, start: usize) -> Vec<(usize, usize)> {
        collect((start..[self.width(), self.rows][side]).map(|l| [(k, l), (l, k)][side]))
    }

    /// Row `i` from column `start` on.
    pub(super) fn row(&self, i: usize, start: usize) -> Vec<&'a str> {
        collect((start..self.width()).map(|j| self.cell(i, j)))
    }

    /// Column `j` from row `start` on.
    pub(super) fn column(&self, j: usize, start: usize) -> Vec<&'a str> {
        collect((start..self.rows).map(|i| self.cell(i, j)))
    }

    pub(super) fn places_from(
        &self,
        (top, left): (usize, usize),
    ) -> impl Iterator<Item = (usize, usize)> {
        (top..self.rows).flat_map(move |i| (left..self.width()).map(move |j| (i, j)))
    }

    pub(super) fn cells_from(&self, start: (usize, usize)) -> impl Iterator<Item = &'a str> {
        self.places_from(start).map(|(i, j)| self.cell(i, j))
    }

    /// Whether column `j` holds words or dates, and no number, under its first row.
    pub(super) fn is_text(&self, j: usize) -> bool {
        let cells = || (1..self.rows).map(|i| self.cell(i, j));
        !cells().any(is_number) && cells().any(|cell| is_name(cell) || is_date(cell))
    }

    /// A cell's place as an editor or a spreadsheet counts it.
    pub(super) fn place(&self, i: usize, j: usize) -> String {
        format!("row {}, column {}", self.line(i), self.columns[j] + 1)
    }

    pub(super) fn line(&self, i: usize) -> usize {
        self.grid.line(self.top + i)
    }

    /// Every row must be this wide, though it may leave out remarks at its end.
    fn check_widths(&self, width: usize) -> Result<()> {
        let remarks = (0..self.width()).rev().take_while(|&j| self.is_text(j)).count();
        let length = |i: usize| self.grid.width(self.top + i);
        let rows = || usize::from(self.short_header)..self.rows;
        let is_ragged = |&i: &usize| !(width - remarks..=width).contains(&length(i));
        let Some(i) = rows().find(is_ragged) else { return Ok(()) };
        let (found, model) = (length(i), rows().find(|&i| length(i) == width).unwrap_or(0));
        let cause = if found < width { "the cell is empty or missing" } else { "a cell too many" };
        let (top, source) = (self.line(0), self.request.source);
        let is_odd_one = i == 0 || (1..self.rows).all(|i| length(i) == found);
        let hint = if is_odd_one && self.grid.cells(self.top).any(is_name) {
            format!("; if row {top} is a title, pass {}", source.option("skip_rows", top))
        } else if i == 0 && found > 1 && found + 1 == width {
            short_header_hint(self.request)
        } else if self.delimiter == Some(Delimiter::Comma) && found > width {
            "; a number with a comma in it needs quotes".into()
        } else {
            String::new()
        };
        let (line, column, model) = (self.line(i), found.min(width) + 1, self.line(model));
        Err(Error::invalid(format!(
            "row {line}, column {column}: {cause}; the row's length is {found}, but row {model}'s \
             is {width}{hint}"
        )))
    }
}

fn short_header_hint(request: Request) -> String {
    format!(
        "; if it is a header over labelled rows, pass {}",
        request.source.option("header", true)
    )
}

fn no_numbers(grid: &Grid) -> Error {
    let Some(i) = grid.rows().checked_sub(1) else { return Error::invalid("the file is empty") };
    let (line, column) = (grid.line(i), grid.width(i));
    let fault = fault(grid.cell(i, column - 1));
    Error::invalid(format!("row {line}, column {column}: {fault}, and no cell holds one"))
}

/// The commonest width; of equally common ones, the greatest.
fn commonest(widths: impl Iterator<Item = usize>) -> usize {
    let mut counts: HashMap<usize, usize> = HashMap::new();
    widths.for_each(|width| *counts.entry(width).or_default() += 1);
    counts.into_iter().max_by_key(|&(width, count)| (count, width)).map_or(1, |(width, _)| width)
}

fn skipped(grid: &Grid, rows: Range<usize>, what: &str) -> Option<String> {
    let (first, last) = (rows.clone().next()?, rows.last()?);
    let text = quoted(Vec::from_iter(grid.cells(first).take(SAMPLE_WORDS)).join(" ").trim());
    Some(match (grid.line(first), grid.line(last)) {
        (first, last) if first == last => format!("row {first} was skipped as {what}: {text}"),
        (first, last) => format!("rows {first} to {last} were skipped as {what}: {text}"),
    })
}
