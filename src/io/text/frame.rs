//! The rectangle of a grid that holds the table.

use std::collections::HashMap;
use std::ops::Range;

use super::prose::Page;
use super::words::{is_name, is_number};
use super::{Context, Grid};
use crate::io::Delimiter;
use crate::io::labelled::quoted;
use crate::io::limits::Budget;
use crate::system::{Error, Result};

/// Some rows and columns of a grid. The first row may be a header, and the first column labels.
pub(super) struct Frame<'a> {
    grid: &'a Grid,
    top: usize,
    pub(super) rows: usize,
    /// The grid's column for each of the frame's.
    columns: Vec<usize>,
    /// The header has no cell above the labels.
    short_header: bool,
    pub(super) warnings: Vec<String>,
}

impl<'a> Frame<'a> {
    pub(super) fn find(grid: &'a Grid, context: Context) -> Result<Self> {
        let has_number = |&i: &usize| grid.cells(i).rev().any(is_number);
        let numeric: Vec<usize> = (0..grid.rows()).filter(has_number).collect();
        if numeric.is_empty() {
            return Err(no_numbers(grid));
        }
        let page = Page { grid, width: commonest(numeric.iter().map(|&i| grid.width(i))) };
        let rows = page.table_rows(&numeric, context.options.header != Some(false));
        let short_header = rows.len() > 1 && page.is_short_header(rows.start);
        // A header that names more columns shows that the rows have lost their last cells.
        let is_header = !has_number(&rows.start) && grid.delimiter != Some(Delimiter::Space);
        let width = page.width.max(if is_header { grid.width(rows.start) } else { 0 });
        check_widths(grid, rows.start + usize::from(short_header)..rows.end, width, context)?;

        let margin = |i| grid.cells(i).take_while(|cell| cell.is_empty()).count();
        let left = rows.clone().map(margin).min().unwrap_or(0).min(width - 1);
        let gap = rows.clone().skip(1).find(|&i| width == 1 && grid.after_gap(i));
        let warnings = [
            skipped(grid, 0..rows.start, "a title"),
            skipped(grid, rows.end..grid.rows(), "a footnote"),
            grid.doubtful_comment
                .map(|line| format!("row {line} holds numbers, but was skipped as a comment")),
            gap.map(|i| format!("an empty row before row {} was skipped", grid.line(i))),
        ];
        Ok(Self {
            grid,
            top: rows.start,
            rows: rows.len(),
            columns: (left..width).collect(),
            short_header,
            warnings: warnings.into_iter().flatten().collect(),
        })
    }

    pub(super) fn width(&self) -> usize {
        self.columns.len()
    }

    /// Keeps only these columns, in this order.
    pub(super) fn keep(&mut self, columns: impl IntoIterator<Item = usize>) {
        self.columns = columns.into_iter().map(|j| self.columns[j]).collect();
    }

    pub(super) fn cell(&self, i: usize, j: usize) -> &'a str {
        let shift = usize::from(i == 0 && self.short_header);
        self.columns[j].checked_sub(shift).map_or("", |j| self.grid.cell(self.top + i, j))
    }

    /// Row `i` from column `start` on.
    pub(super) fn row(&self, i: usize, start: usize) -> Vec<&'a str> {
        (start..self.width()).map(|j| self.cell(i, j)).collect()
    }

    /// Column `j` from row `start` on.
    pub(super) fn column(&self, j: usize, start: usize) -> Vec<&'a str> {
        (start..self.rows).map(|i| self.cell(i, j)).collect()
    }

    /// Whether column `j` holds words, and no number, under its first row.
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

    /// The memory that reading has taken so far.
    pub(super) fn budget(&self) -> Budget {
        self.grid.budget.clone()
    }

    pub(super) fn delimiter(&self) -> Option<Delimiter> {
        self.grid.delimiter
    }
}

fn no_numbers(grid: &Grid) -> Error {
    let Some(i) = grid.rows().checked_sub(1) else { return Error::invalid("the file is empty") };
    let (line, column) = (grid.line(i), grid.width(i));
    let cell = quoted(grid.cell(i, column - 1));
    Error::invalid(format!(
        "row {line}, column {column}: {cell} is not a number, nor is any other cell"
    ))
}

/// The commonest width; of equally common ones, the greatest.
fn commonest(widths: impl Iterator<Item = usize>) -> usize {
    let mut counts: HashMap<usize, usize> = HashMap::new();
    widths.for_each(|width| *counts.entry(width).or_default() += 1);
    counts.into_iter().max_by_key(|&(width, count)| (count, width)).map_or(1, |(width, _)| width)
}

fn check_widths(grid: &Grid, rows: Range<usize>, width: usize, context: Context) -> Result<()> {
    let Some(i) = rows.clone().find(|&i| grid.width(i) != width) else { return Ok(()) };
    let model = rows.clone().find(|&i| grid.width(i) == width).unwrap_or(rows.start);
    let (line, found) = (grid.line(i), grid.width(i));
    let cause = if found < width { "the cell is empty or missing" } else { "a cell too many" };
    let suspect = [i, model].into_iter().find(|&i| i == rows.start && grid.cells(i).any(is_name));
    let hint = if let Some(title) = suspect.map(|i| grid.line(i)) {
        let flag = context.source.flag("skip-rows", &title.to_string());
        format!("; if row {title} is a title, pass {flag}")
    } else if grid.delimiter == Some(Delimiter::Comma) && found > width {
        "; a number with a comma in it needs quotes".into()
    } else {
        String::new()
    };
    Err(Error::invalid(format!(
        "row {line}, column {}: {cause}; the row's length is {found}, but row {}'s is {width}{hint}",
        found.min(width) + 1,
        grid.line(model)
    )))
}

fn skipped(grid: &Grid, rows: Range<usize>, what: &str) -> Option<String> {
    let (first, last) = (rows.clone().next()?, rows.last()?);
    let text = quoted(grid.cells(first).take(20).collect::<Vec<_>>().join(" ").trim());
    Some(match (grid.line(first), grid.line(last)) {
        (first, last) if first == last => format!("row {first} was skipped as {what}: {text}"),
        (first, last) => format!("rows {first} to {last} were skipped as {what}: {text}"),
    })
}
