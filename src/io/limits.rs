//! Bounds on what a file may claim or expand to, and on the memory and time that reading takes.

use std::io::Read;

use flate2::bufread::MultiGzDecoder;

use crate::system::{Error, ErrorKind, Result, checkpoint, memory};

/// The most bytes in a file, after any decompression. Offsets into text then fit in 32 bits.
pub(super) const MAX_BYTES: u64 = 4_000_000_000;
/// About what a short number takes when it is kept as a fraction.
pub(super) const FRACTION_BYTES: usize = 128;
/// The effort of one cell, label or line. A number can take 16 kB as a fraction, and at this
/// effort those between two checkpoints fit in the memory that is kept free.
pub(super) const ITEM_EFFORT: usize = 100;
/// The bytes that are read or unpacked between two checkpoints: some milliseconds of work.
pub(super) const READ_STEP: u64 = 1 << 20;
/// Eight gigabytes of exact numbers.
const MAX_CELLS: u64 = 500_000_000;
/// Far beyond any label, and small enough to copy without asking for memory.
const MAX_CELL_BYTES: usize = 1_000_000;
/// No data expands further under Deflate, and a matrix that is nearly all zeros comes close.
const MAX_RATIO: u64 = 1032;
/// A table of this size is allowed whatever its file's, since HDF5 need not store blocks of zeros.
const FREE_EXPANSION: u64 = 256_000_000;
/// The same for gzip. It mostly holds text, which is much slower to read.
const MAX_GZIP_RATIO: u64 = 200;
const FREE_GZIP_EXPANSION: u64 = 32_000_000;

/// The number of cells, if a table of that size may be built.
pub(super) fn check_shape(rows: u64, columns: u64) -> Result<usize> {
    let what = format!("a table of {rows} x {columns} cells");
    match rows.checked_mul(columns).filter(|&cells| cells <= MAX_CELLS) {
        Some(0) => Err(Error::invalid(format!("{what} holds no numbers"))),
        Some(cells) => {
            // The least that it takes. Each allocation is checked again as it is made.
            memory::reserve(cells as f64 * size_of::<f64>() as f64, what)?;
            Ok(cells as usize)
        }
        None => Err(Error::too_large(format!("{what} is past the limit of {MAX_CELLS} cells"))),
    }
}

pub(super) fn check_length(bytes: u64) -> Result<()> {
    if bytes > MAX_BYTES {
        return Err(Error::too_large(format!("the file is past the limit of {MAX_BYTES} bytes")));
    }
    Ok(())
}

pub(super) fn check_cell(cell: &str) -> Result<&str> {
    if cell.len() > MAX_CELL_BYTES {
        return Err(Error::too_large(format!(
            "a cell is past the limit of {MAX_CELL_BYTES} bytes"
        )));
    }
    Ok(cell)
}

/// Refuses `compressed` bytes that expand to implausibly many.
pub(super) fn check_expansion(compressed: usize, expanded: u64) -> Result<()> {
    check_ratio(compressed, expanded, MAX_RATIO, FREE_EXPANSION)
}

fn check_ratio(compressed: usize, expanded: u64, ratio: u64, free: u64) -> Result<()> {
    let limit = (compressed as u64 * ratio).clamp(free, MAX_BYTES);
    if expanded > limit {
        return Err(Error::too_large(format!(
            "{compressed} stored bytes expand past the limit of {limit} bytes; \
             if the file is sound, save it without compression"
        )));
    }
    Ok(())
}

/// The ratio is checked on the part read so far, so that a long bomb ends as soon as a short one.
pub(super) fn gunzip(bytes: &[u8]) -> Result<Vec<u8>> {
    read_all(MultiGzDecoder::new(bytes), 0, |decoder, expanded| {
        check_ratio(
            bytes.len() - decoder.get_ref().len(),
            expanded,
            MAX_GZIP_RATIO,
            FREE_GZIP_EXPANSION,
        )
    })
}

/// Everything that `reader` gives, as long as `check` accepts the length so far.
pub(super) fn read_all<R: Read>(
    mut reader: R,
    expected: u64,
    check: impl Fn(&R, u64) -> Result<()>,
) -> Result<Vec<u8>> {
    check(&reader, expected)?;
    memory::reserve(expected as f64, "reading the file")?;
    // One spare byte shows the end of the file without a second allocation.
    let mut bytes = memory::with_capacity(expected as usize + 1);
    loop {
        memory::grow(&mut bytes, 1);
        let step = READ_STEP.min((bytes.capacity() - bytes.len()) as u64);
        let count = reader.by_ref().take(step).read_to_end(&mut bytes).map_err(unreadable)?;
        check(&reader, bytes.len() as u64)?;
        checkpoint(count);
        if (count as u64) < step {
            return Ok(bytes);
        }
    }
}

/// A list whose length a file decides. It can be cancelled, and is refused if it does not fit.
pub(super) fn collect<T>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut list = memory::with_capacity(items.size_hint().0);
    items.for_each(|item| push(&mut list, item));
    list
}

/// [`collect`], up to the first error.
pub(super) fn try_collect<T>(mut items: impl Iterator<Item = Result<T>>) -> Result<Vec<T>> {
    let mut list = memory::with_capacity(items.size_hint().0);
    items.try_for_each(|item| item.map(|item| push(&mut list, item))).map(|()| list)
}

/// Adds to such a list.
pub(super) fn push<T>(list: &mut Vec<T>, item: T) {
    checkpoint(ITEM_EFFORT);
    memory::grow(list, 1);
    list.push(item);
}

/// Sorts such a list.
pub(super) fn sort<T: Ord>(list: &mut [T]) {
    list.sort_unstable_by(|left, right| {
        checkpoint(1);
        left.cmp(right)
    });
}

pub(super) fn picked<T: Clone>(items: &[T], order: &[usize]) -> Vec<T> {
    collect(order.iter().map(|&k| items[k].clone()))
}

pub(super) fn unreadable(error: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::File, format!("cannot be read: {error}"))
}
