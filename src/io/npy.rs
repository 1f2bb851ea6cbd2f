//! NumPy's `.npy`.

use std::io::{self, Write};

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar, WriteOptions, WriterBuilder};

use super::array::{Array, Kind};
use super::labelled::Labelled;
use super::limits::collect;
use super::options::ReadOptions;
use super::rows::Rows;
use super::source::Source;
use crate::exact::Exact;
use crate::system::{Error, Result, checkpoint};

/// The text of a header begins no later than this.
const TEXT_START: usize = 12;
/// NumPy's own limit.
const MAX_HEADER: usize = 10_000;
/// A header of plain numbers has a dictionary and a shape, and no more brackets than this.
const MOST_BRACKETS: usize = 3;
/// With more digits in its sizes, their product could overflow before it is checked.
const MOST_SIZE_DIGITS: usize = 15;

pub(super) fn recognizes(bytes: &[u8]) -> bool {
    bytes.starts_with(b"\x93NUMPY")
}

pub(super) fn read(bytes: &[u8], source: &Source, options: &ReadOptions) -> Result<Labelled> {
    with_array(bytes, |array| {
        if array.shape.len() < 3 {
            source.refuse_item()?;
        }
        array.read(source, options)
    })
}

/// The shape of an array of any dimensions, and its numbers with the last index running fastest.
pub(super) fn read_flat(
    bytes: &[u8],
    source: &Source,
    options: &ReadOptions,
) -> Result<(Vec<u64>, Vec<Exact>)> {
    with_array(bytes, |array| {
        array.check_length()?;
        let (shape, count) = (array.shape.to_vec(), array.data.len() / array.size);
        if count == 0 {
            return Ok((shape, Vec::new()));
        }
        let stored = Array { shape: &[count as u64], ..array }.read(source, options)?.table;
        let place = |k: usize| {
            let digit =
                |(rest, at), &n: &u64| (rest / n as usize, at * n as usize + rest % n as usize);
            if array.column_major { shape.iter().rev().fold((k, 0), digit).1 } else { k }
        };
        let numbers = collect((0..count).map(|k| stored.get(place(k), 0)));
        Ok((shape, numbers))
    })
}

fn with_array<T>(bytes: &[u8], read: impl FnOnce(Array) -> Result<T>) -> Result<T> {
    let (header, data) = bytes.split_at(header_end(bytes)?);
    // Python 2 wrote a size as `3L`.
    let is_suffix =
        |k: usize| k > TEXT_START && header[k] == b'L' && header[k - 1].is_ascii_digit();
    let header =
        Vec::from_iter((0..header.len()).map(|k| if is_suffix(k) { b' ' } else { header[k] }));
    let header = NpyHeader::from_reader(&header[..]).map_err(|error| {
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
    read(Array {
        shape: header.shape(),
        kind,
        size,
        big_endian: element.endianness() == Endianness::Big,
        column_major: header.order() == Order::Fortran,
        data,
    })
}

/// Where a sound header ends. `npyz` allocates the length that a header claims, and evaluates it as a Python literal, which
/// takes exponential time in the depth of its brackets.
fn header_end(bytes: &[u8]) -> Result<usize> {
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
    if header.iter().filter(|byte| b"([{".contains(byte)).count() > MOST_BRACKETS {
        return Err(Error::invalid("the array holds records, not plain real numbers"));
    }
    let sizes = header.split(|byte| !byte.is_ascii_digit());
    if sizes.map(|digits| digits.len().saturating_sub(1)).sum::<usize>() > MOST_SIZE_DIGITS {
        return Err(Error::too_large("the .npy header claims a size past the limit on cells"));
    }
    Ok(bytes.len() - rest.len() + length)
}

pub(super) fn write(out: &mut dyn Write, table: &dyn Rows) -> io::Result<()> {
    let (rows, columns) = table.shape();
    let row = |i| {
        checkpoint(columns);
        table.row_f64(i)
    };
    write_flat(out, &[rows, columns], (0..rows).flat_map(row))
}

/// An array of any dimensions, with the last index running fastest.
pub(super) fn write_flat(
    out: &mut dyn Write,
    shape: &[usize],
    cells: impl Iterator<Item = f64>,
) -> io::Result<()> {
    let shape: Vec<u64> = shape.iter().map(|&length| length as u64).collect();
    let mut writer =
        WriteOptions::<f64>::new().default_dtype().shape(&shape).writer(out).begin_nd()?;
    writer.extend(cells)?;
    writer.finish()
}
