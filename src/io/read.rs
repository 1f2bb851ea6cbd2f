//! Opening a file and handing it to the reader of its format.

use std::fs::File;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::encoding::decode;
use super::labelled::{Labelled, Vector};
use super::limits::{check_length, gunzip, read_all, unreadable};
use super::options::{ReadOptions, Request, Role};
use super::source::Source;
use super::tntp::Roads;
use super::{idx, matrix_market, npy, npz, omx, png, text, tntp, xlsx};
use crate::system::scope::guarded;
use crate::system::{Error, Result};
use crate::traffic::Network;

/// Reads a table of exact numbers, with its labels.
///
/// An empty cell, a ragged row or a typo is an error that names the place. A file that could be
/// read in two ways is an error too, which names the one of the `options` that settles it.
pub fn read_table(source: &Source, options: &ReadOptions) -> Result<Labelled> {
    guarded(|| read_as(source, options, Role::Table)?.settle(Default::default()))
}

/// Reads one row or one column of exact numbers, with their labels.
pub fn read_vector(source: &Source, options: &ReadOptions) -> Result<Vector> {
    read_list(source, options, &[])?.alone()
}

/// [`read_vector`], for things that may have one of these lists of labels, and whose count is still to be compared.
pub(super) fn read_list(
    source: &Source,
    options: &ReadOptions,
    known: &[&[String]],
) -> Result<Vector> {
    guarded(|| read_as(source, options, Role::Vector(known))?.into_vector())
}

/// Reads a TNTP network, with its free-flow times. If every node is a zone, and their numbers do
/// not run from 1, they are numbered anew in rising order.
pub fn read_network(source: &Source, options: &ReadOptions) -> Result<Network> {
    read_roads(source, options).map(|roads| roads.network)
}

pub(super) fn read_roads(source: &Source, options: &ReadOptions) -> Result<Roads> {
    let read = || {
        let text = decode(load(source)?, options.for_file(source.path()))?;
        source.refuse_item().and_then(|()| Roads::parse(&text))
    };
    guarded(read).map_err(|error| error.at(source))
}

/// Reads a table, and leaves open what is ambiguous in it.
pub(super) fn read_as(source: &Source, options: &ReadOptions, role: Role) -> Result<Labelled> {
    let request = Request { source, options: options.for_file(source.path()), role };
    // The decoders of HDF5 and XLSX are large, and a damaged file can trip their assertions.
    catch_unwind(AssertUnwindSafe(|| guarded(|| by_content(request))))
        .unwrap_or_else(|_| Err(Error::invalid("the file is damaged")))
        .map(|table| Labelled { pair_by: request.options.pair_by, ..table })
        .map_err(|error| error.at(source))
}

fn by_content(request: Request) -> Result<Labelled> {
    let Request { source, options, role } = request;
    if omx::recognizes(source.path()) {
        return omx::read(source, options);
    }
    let bytes = load(source)?;
    let unsupported = |what: &str| Err(Error::invalid(what));
    match bytes.as_slice() {
        _ if npy::recognizes(&bytes) => npy::read(&bytes, source, options),
        [0x89, b'P', b'N', b'G', ..] => png::read(&bytes, source),
        [0, 0, 0x08..=0x0E, ..] => idx::read(&bytes, source),
        [b'P', b'K', 3 | 5, 4 | 6, ..] if xlsx::recognizes(&bytes) => xlsx::read(&bytes, request),
        [b'P', b'K', 3 | 5, 4 | 6, ..] => npz::read(&bytes, source, options),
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
            let mut text = decode(bytes, options)?;
            if options.nan_as_infinity {
                text = with_nan_as_infinity(&text);
            }
            if matrix_market::recognizes(&text, source) {
                matrix_market::read(&text, source, options)
            } else if matches!(role, Role::Links) && tntp::is_flow_file(&text) {
                text::read(&tntp::flow_table(&text), request)
            } else if tntp::recognizes(&text) {
                tntp::read_trips(&text, source)
            } else {
                text::read(&text, request)
            }
        }
    }
}

/// Done before the text is split, since its delimiter and its header are told by where the numbers are.
fn with_nan_as_infinity(text: &str) -> String {
    let is_delimiter = |c: char| c.is_whitespace() || ",;|".contains(c);
    let cells = text.split_inclusive(is_delimiter).flat_map(|piece| {
        let cell = piece.trim_end_matches(is_delimiter);
        // "Nan" is a name, and no program's spelling.
        let is_nan =
            matches!(cell.trim_start_matches(['-', '+']), "nan" | "NaN" | "NAN" | "nan(ind)");
        [if is_nan { "inf" } else { cell }, &piece[cell.len()..]]
    });
    cells.collect()
}

pub(super) fn load(source: &Source) -> Result<Vec<u8>> {
    let file = File::open(source.path()).map_err(unreadable)?;
    let length = file.metadata().map_err(unreadable)?.len();
    let bytes = read_all(file, length, |_, length| check_length(length))?;
    if bytes.starts_with(&[0x1F, 0x8B]) { gunzip(&bytes) } else { Ok(bytes) }
}
