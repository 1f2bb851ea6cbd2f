//! Writing CSV that a spreadsheet opens safely.

use std::borrow::Cow;
use std::io::{self, Write};
use std::path::Path;

use csv::{Writer, WriterBuilder};
use rayon::prelude::*;

use super::{Labels, Rows, write_file};
use crate::exact::decimal;
use crate::system::Result;

/// A spreadsheet evaluates a cell that starts with one of these.
const FORMULA_STARTS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];

/// Writes a header and rows of text as CSV. Text that a spreadsheet would run as a formula gets
/// an apostrophe before it, which the readers here take off again.
pub fn write_records(
    path: &Path,
    header: &[&str],
    rows: impl IntoIterator<Item = Vec<String>>,
) -> Result<()> {
    write_file(path, |out| {
        let mut writer = writer(out, if has_extension(path, "tsv") { b'\t' } else { b',' });
        write_text(&mut writer, header)?;
        rows.into_iter().try_for_each(|row| write_text(&mut writer, &row))?;
        writer.flush()
    })
}

pub(super) fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found.eq_ignore_ascii_case(extension))
}

/// With labels on one side only, the other is numbered, so that the file reads back unambiguously.
pub(super) fn write(
    out: &mut dyn Write,
    delimiter: u8,
    table: &dyn Rows,
    labels: &Labels,
) -> io::Result<()> {
    let (rows, columns) = table.shape();
    let labelled = labels.rows.is_some() || labels.columns.is_some();
    let mut writer = writer(out, delimiter);
    if labelled {
        let names = (0..columns).map(|j| name(&labels.columns, j));
        write_text(&mut writer, &Vec::from_iter(std::iter::once(String::new()).chain(names)))?;
    }
    for i in 0..rows {
        if labelled {
            writer.write_field(defused(&name(&labels.rows, i)).as_bytes())?;
        }
        let cells: Vec<String> = table.row(i).par_iter().with_min_len(256).map(decimal).collect();
        writer.write_record(cells)?;
    }
    writer.flush()
}

/// The label of row or column `k`, or else its number from 1.
pub(super) fn name(labels: &Option<Vec<String>>, k: usize) -> String {
    labels.as_ref().and_then(|labels| labels.get(k).cloned()).unwrap_or_else(|| (k + 1).to_string())
}

fn writer(out: &mut dyn Write, delimiter: u8) -> Writer<&mut dyn Write> {
    // Naming the comment character makes the writer quote the labels that contain it.
    WriterBuilder::new().delimiter(delimiter).comment(Some(b'#')).from_writer(out)
}

fn write_text(writer: &mut Writer<&mut dyn Write>, cells: &[impl AsRef<str>]) -> io::Result<()> {
    cells.iter().try_for_each(|cell| writer.write_field(defused(cell.as_ref()).as_bytes()))?;
    Ok(writer.write_record(None::<&[u8]>)?)
}

fn defused(text: &str) -> Cow<'_, str> {
    let risky = text.starts_with(FORMULA_STARTS) || text.trim_start().starts_with(FORMULA_STARTS);
    if risky && text.parse::<f64>().is_err() { format!("'{text}").into() } else { text.into() }
}

/// A label without the apostrophe that kept it from being a formula.
pub(super) fn restored(text: &str) -> &str {
    text.strip_prefix('\'').filter(|rest| rest.starts_with(FORMULA_STARTS)).unwrap_or(text)
}
