//! Opening a file and handing it to the reader of its format.

use std::fs::File;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::doubts::{Odds, Side};
use super::limits::{check_length, gunzip, read_all, unreadable};
use super::{Labelled, ReadOptions, Source, Vector, idx, matrix_market, npy, omx, png, text, xlsx};
use crate::system::{Error, Result};

/// What the file should hold, which settles some doubts about its labels.
#[derive(Clone, Copy)]
pub(super) enum Role<'a> {
    Table,
    /// A point in each row, which is never a long table.
    Points,
    /// One row or column, for things that may be known to have these labels.
    Vector(Option<&'a [String]>),
}

/// Reads a table of exact numbers, with its labels.
///
/// An empty cell, a ragged row or a typo is an error that names the place. So is a file that
/// could be read in two ways, until `options` settles which.
pub fn read_table(source: &Source, options: &ReadOptions) -> Result<Labelled> {
    let mut table = read_as(source, options, Role::Table)?;
    table.settle_header(Side::default(), Side::default())?;
    table.warn_of_labels(Odds::High);
    Ok(table)
}

/// Reads one row or one column of exact numbers, with their labels.
pub fn read_vector(source: &Source, options: &ReadOptions) -> Result<Vector> {
    read_as(source, options, Role::Vector(None))?.into_vector()
}

/// The text of a file, decompressed and decoded, with `\n` at the end of its lines.
pub(crate) fn read_text(source: &Source, options: &ReadOptions) -> Result<String> {
    let options = options.for_file(source.path());
    load(source).and_then(|bytes| text::decode(bytes, options)).map_err(|error| error.at(source))
}

/// Reads a table, and leaves its doubts open.
pub(super) fn read_as(source: &Source, options: &ReadOptions, role: Role) -> Result<Labelled> {
    let options = options.for_file(source.path());
    // The decoders of HDF5 and XLSX are large, and a damaged file can trip their assertions.
    catch_unwind(AssertUnwindSafe(|| by_content(source, options, role)))
        .unwrap_or_else(|_| Err(Error::invalid("the file is damaged")))
        .map_err(|error| error.at(source))
}

fn by_content(source: &Source, options: &ReadOptions, role: Role) -> Result<Labelled> {
    if omx::recognizes(source.path()) {
        return omx::read(source);
    }
    let bytes = load(source)?;
    let unsupported = |what: &str| Err(Error::invalid(what));
    match bytes.as_slice() {
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => npy::read(&bytes, source),
        [0x89, b'P', b'N', b'G', ..] => png::read(&bytes, source),
        [0, 0, 0x08..=0x0E, ..] => idx::read(&bytes, source),
        [b'P', b'K', 3 | 5, 4 | 6, ..] if xlsx::recognizes(&bytes) => {
            xlsx::read(&bytes, source, options, role)
        }
        [b'P', b'K', 3 | 5, 4 | 6, ..] => npy::read_archive(&bytes, source),
        [0x89, b'H', b'D', b'F', ..] => {
            unsupported("OMX must be an ordinary file; unpack it first")
        }
        [0xD0, 0xCF, 0x11, 0xE0, ..] => {
            unsupported("an .xls or encrypted workbook cannot be read; save it as .xlsx or CSV")
        }
        [0xFF, 0xD8, 0xFF, ..] | [b'G', b'I', b'F', b'8', ..] | [b'I', b'I', b'*', 0, ..] => {
            unsupported("this kind of image cannot be read; save it as PNG")
        }
        _ => {
            let text = text::decode(bytes, options)?;
            if matrix_market::recognizes(&text, source) {
                matrix_market::read(&text, source, options)
            } else if super::tntp::recognizes(&text) {
                super::tntp::trips::read(&text, source)
            } else {
                text::read(&text, source, options, role)
            }
        }
    }
}

fn load(source: &Source) -> Result<Vec<u8>> {
    let file = File::open(source.path()).map_err(unreadable)?;
    let length = file.metadata().map_err(unreadable)?.len();
    let bytes = read_all(file, length, |_, length| check_length(length))?;
    if bytes.starts_with(&[0x1F, 0x8B]) { gunzip(&bytes) } else { Ok(bytes) }
}
