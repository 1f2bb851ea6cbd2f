//! The rectangle of a grid that holds the table.

use std::collections::HashMap;
use std::ops::Range;

use super::cell::{are_ids, fault, is_name, is_number};
use super::grid::{Grid, Kind};
use super::titles::{Page, SAMPLE_WORDS};
use crate::exact::quoted;
use crate::io::csv::restored;
use crate::io::limits::collect;
use crate::io::options::{Delimiter, Request};
use crate::linalg::Side;
use crate::system::{Error, Result};

/// Some rows and columns of a grid. The first row may be a header, and the first column labels.
#[derive(Clone)]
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
    /// What was passed over.
    pub(super) notes: Vec<String>,
}

impl<'a> Frame<'a> {
    pub(super) fn find(grid: &'a Grid, request: Request<'a>) -> Result<Self> {
        let has_number = |&i: &usize| grid.cells(i).rev().any(is_number);
        let numeric = collect((0..grid.rows()).filter(has_number));
        let width = commonest(numeric.iter().map(|&i| grid.width(i)));
        let fits = |comment: &&(usize, usize)| comment.1 == width || numeric.is_empty();
        if let Some((line, _)) = grid.numeric_comments.iter().find(fits)
            && request.options.comments.is_none()
        {
            let advice = request.source.either("comments", [true, false]);
            return Err(Error::invalid(format!("row {line} may be a comment or data; {advice}")));
        } else if numeric.is_empty() {
            return Err(no_numbers(grid));
        }
        let page = Page { grid, width, header: request.options.header };
        let rows = page.table_rows(&numeric);
        // A header that names more columns shows that the rows have lost their last cells.
        let is_header = !has_number(&rows.start) && grid.delimiter != Some(Delimiter::Space);
        let width = page.width.max(if is_header { grid.width(rows.start) } else { 0 });
        let margin = |i| grid.cells(i).take_while(|cell| cell.is_empty()).count();
        let left = rows.clone().map(margin).min().unwrap_or(0).min(width - 1);
        let gap = rows.clone().skip(1).find(|&i| width == 1 && grid.after_gap(i));
        let notes = [
            skipped(grid, 0..rows.start, "a title"),
            skipped(grid, rows.end..grid.rows(), "a footnote"),
            gap.map(|i| format!("without an empty row before row {}", grid.line(i))),
        ];
        let frame = Self {
            request,
            delimiter: grid.delimiter,
            grid,
            top: rows.start,
            rows: rows.len(),
            columns: collect(left..width),
            short_header: rows.len() > 1 && page.is_short_header(rows.start),
            notes: notes.into_iter().flatten().collect(),
        };
        frame.check_widths(width)?;
        frame.check_title().map(|()| frame)
    }

    /// A title that is one cell short of the table may be a header that has none above a column of ids.
    fn check_title(&self) -> Result<()> {
        let (grid, Request { source, options, .. }) = (self.grid, self.request);
        let is_short = |&i: &usize| self.width() > 2 && grid.width(i) + 1 == self.width();
        let Some(title) = self.top.checked_sub(1).filter(is_short) else { return Ok(()) };
        let line = grid.line(title);
        if options.header.is_some() || grid.after_gap(self.top) || !are_ids(&self.column(0, 0)) {
            return Ok(());
        }
        let [header, skip] = [source.option("header", true), source.option("skip_rows", line)];
        Err(Error::invalid(format!(
            "row {line} may be a header over labelled rows, or a title; pass {header} or {skip}"
        )))
    }

    pub(super) fn width(&self) -> usize {
        self.columns.len()
    }

    /// This frame with only these columns, in this order.
    pub(super) fn with(&self, columns: impl IntoIterator<Item = usize>) -> Self {
        Self { columns: collect(columns.into_iter().map(|j| self.columns[j])), ..self.clone() }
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
        !cells().any(is_number) && cells().any(is_name)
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
            format!(
                "; if it is a header over labelled rows, pass {}",
                source.option("header", true)
            )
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
        (first, last) if first == last => format!("without row {first}, {what}: {text}"),
        (first, last) => format!("without rows {first} to {last}, {what}: {text}"),
    })
}
