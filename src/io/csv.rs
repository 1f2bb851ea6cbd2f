//! Writing CSV that a spreadsheet opens safely, and that the readers here take back.

use std::borrow::Cow;
use std::io::{self, Write};
use std::path::Path;

use super::atomic::write_file;
use super::labels::Labels;
use super::limits::ITEM_EFFORT;
use super::rows::Rows;
use crate::exact::decimal;
use crate::system::{Result, checkpoint, parallel};

/// A spreadsheet evaluates a cell that starts with one of these.
const FORMULA_STARTS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];
/// The readers skip a line that starts with one of these.
pub(super) const COMMENT_STARTS: [&str; 4] = ["#", "%", "//", "```"];
/// A task of this many numbers takes some 100 microseconds, which pays for waking a thread.
const NUMBERS_PER_TASK: usize = 256;

/// Writes a header and rows of text as CSV. Text that a spreadsheet would run as a formula gets
/// an apostrophe before it, which the readers here take off again.
#[doc(hidden)]
pub fn write_records(
    path: &Path,
    header: &[&str],
    rows: impl IntoIterator<Item = Vec<String>>,
) -> Result<()> {
    let delimiter = if has_extension(path, "tsv") { '\t' } else { ',' };
    write_file(path, |out| {
        write_line(out, delimiter, header.iter().map(|name| defused(name)))?;
        rows.into_iter().try_for_each(|row| {
            if row.len() != header.len() {
                let (found, wanted) = (row.len(), header.len());
                return Err(io::Error::other(format!("a row has {found} cells, not {wanted}")));
            }
            // Among values, minus infinity is a number.
            let cells =
                row.iter().map(|cell| if cell == "-inf" { cell.into() } else { defused(cell) });
            write_line(out, delimiter, cells)
        })
    })
}

pub(super) fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found.eq_ignore_ascii_case(extension))
}

/// With labels on one side only, the other is numbered, so that the file reads back unambiguously.
pub(super) fn write(
    out: &mut dyn Write,
    delimiter: char,
    table: &dyn Rows,
    labels: &Labels,
) -> io::Result<()> {
    let (rows, columns) = table.shape();
    let labelled = labels.rows.is_some() || labels.columns.is_some();
    if labelled {
        let names = (0..columns).map(|j| name(&labels.columns, j));
        write_line(out, delimiter, std::iter::once(String::new()).chain(names))?;
    }
    for i in 0..rows {
        let row = table.row(i);
        let cells = parallel::map(row.len(), NUMBERS_PER_TASK, &|j| decimal(&row[j]));
        write_line(
            out,
            delimiter,
            labelled.then(|| name(&labels.rows, i)).into_iter().chain(cells),
        )?;
    }
    Ok(())
}

/// The label of row or column `k` as a spreadsheet may see it, or else its number from 1.
pub(super) fn name(labels: &Option<Vec<String>>, k: usize) -> String {
    let label = labels.as_ref().and_then(|labels| labels.get(k));
    label.map_or_else(|| (k + 1).to_string(), |label| defused(label).into())
}

/// Quotes a cell as RFC 4180 does, and also one that could pass for a comment.
fn write_line(
    out: &mut dyn Write,
    delimiter: char,
    cells: impl Iterator<Item = impl AsRef<str>>,
) -> io::Result<()> {
    for (k, cell) in cells.enumerate() {
        checkpoint(ITEM_EFFORT);
        let cell = cell.as_ref();
        if k > 0 {
            out.write_all(&[delimiter as u8])?;
        }
        let is_special = |byte| byte == delimiter as u8 || b"\"\n\r#".contains(&byte);
        if cell.bytes().any(is_special) || COMMENT_STARTS.iter().any(|mark| cell.starts_with(mark))
        {
            write!(out, "\"{}\"", cell.replace('"', "\"\""))?;
        } else {
            out.write_all(cell.as_bytes())?;
        }
    }
    out.write_all(b"\n")
}

fn defused(text: &str) -> Cow<'_, str> {
    let risky = text.starts_with(FORMULA_STARTS) || text.trim_start().starts_with(FORMULA_STARTS);
    // `+inf` and `-nan` parse too, but a spreadsheet takes them for names.
    let is_number = text.parse::<f64>().is_ok() && text.contains(|c: char| c.is_ascii_digit());
    if risky && !is_number { format!("'{text}").into() } else { text.into() }
}

/// A label without the apostrophe that kept it from being a formula.
pub(super) fn restored(text: &str) -> &str {
    text.strip_prefix('\'').filter(|rest| rest.starts_with(FORMULA_STARTS)).unwrap_or(text)
}
