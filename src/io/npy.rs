//! NumPy's `.npy`, and `.npz`, which is a zip archive of them.

use std::io::{self, Cursor, Write};

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar, WriteOptions, WriterBuilder};
use zip::ZipArchive;

use super::array::{Array, Kind};
use super::limits::{check_expansion, read_all};
use super::{Labelled, Rows, Source};
use crate::system::{Error, Result};

/// NumPy's own limit.
const MAX_HEADER: usize = 10_000;

pub(super) fn read(bytes: &[u8], source: &Source) -> Result<Labelled> {
    read_array(bytes, source, source.item())
}

pub(super) fn read_archive(bytes: &[u8], source: &Source) -> Result<Labelled> {
    let damaged = |error| Error::invalid(format!("the archive is damaged: {error}"));
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let names: Vec<String> = (archive.file_names().flatten())
        .filter_map(|name| name.strip_suffix(".npy").map(String::from))
        .collect();
    if names.is_empty() {
        return Err(Error::invalid("this archive is neither .npz nor .xlsx; unpack or convert it"));
    }
    let name = &names[source.choose(&names, "array")?];
    let entry = archive.by_name(&format!("{name}.npy")).map_err(damaged)?;
    let claimed = entry.size();
    let array = read_all(entry, claimed, |_, expanded| check_expansion(bytes.len(), expanded))?;
    read_array(&array, source, None)
}

fn read_array(bytes: &[u8], source: &Source, index: Option<&str>) -> Result<Labelled> {
    check_header(bytes)?;
    let mut data = bytes;
    let header = NpyHeader::from_reader(&mut data).map_err(|error| {
        let error = error.to_string();
        Error::invalid(format!(
            "the .npy header is damaged: {}",
            error.lines().next().unwrap_or("")
        ))
    })?;
    let dtype = header.dtype();
    let not_real =
        || Error::invalid(format!("the array's type, {}, is not a real number", dtype.descr()));
    let DType::Plain(element) = &dtype else { return Err(not_real()) };
    let size = element.num_bytes().unwrap_or(0);
    let kind = match (element.type_char(), size) {
        (TypeChar::Bool, 1) | (TypeChar::Uint, 1 | 2 | 4 | 8) => Kind::Unsigned,
        (TypeChar::Int, 1 | 2 | 4 | 8) => Kind::Signed,
        (TypeChar::Float, 2 | 4 | 8 | 12 | 16) => Kind::Float,
        _ => return Err(not_real()),
    };
    let array = Array {
        shape: header.shape(),
        kind,
        size,
        big_endian: element.endianness() == Endianness::Big,
        column_major: header.order() == Order::Fortran,
        data,
    };
    if index.is_some() && array.shape.len() < 3 {
        source.refuse_item()?;
    }
    array.read(source, index)
}

/// `npyz` allocates the length that a header claims, and evaluates it as a Python literal, which
/// takes exponential time in the depth of its brackets.
fn check_header(bytes: &[u8]) -> Result<()> {
    let (length, rest) = match bytes.get(6..) {
        Some([1, _, a, b, rest @ ..]) => (u16::from_le_bytes([*a, *b]).into(), rest),
        Some([2 | 3, _, a, b, c, d, rest @ ..]) => {
            (u32::from_le_bytes([*a, *b, *c, *d]) as usize, rest)
        }
        _ => return Err(Error::invalid("the .npy header is cut short, or of an unknown version")),
    };
    let header = rest.get(..length).filter(|_| length <= MAX_HEADER).ok_or_else(|| {
        Error::invalid(format!("the .npy header is damaged: it claims to be {length} bytes long"))
    })?;
    if header.iter().filter(|byte| b"([{".contains(byte)).count() > 3 {
        return Err(Error::invalid("the array holds records, not plain real numbers"));
    }
    let sizes = header.split(|byte| !byte.is_ascii_digit());
    if sizes.map(|digits| digits.len().saturating_sub(1)).sum::<usize>() > 15 {
        return Err(Error::too_large("the .npy header claims a size past the limit on cells"));
    }
    Ok(())
}

pub(super) fn write(out: &mut dyn Write, table: &dyn Rows) -> io::Result<()> {
    let (rows, columns) = table.shape();
    let mut writer = WriteOptions::<f64>::new()
        .default_dtype()
        .shape(&[rows as u64, columns as u64])
        .writer(out)
        .begin_nd()?;
    (0..rows).try_for_each(|i| writer.extend(table.row_f64(i)))?;
    writer.finish()
}
