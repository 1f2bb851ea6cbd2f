//! Bounds on what a file may claim or expand to.

use std::io::Read;

use flate2::bufread::MultiGzDecoder;

use crate::exact::Exact;
use crate::system::{Error, ErrorKind, Result, memory};

/// The most bytes in a file, after any decompression. Offsets into text then fit in 32 bits.
pub(super) const MAX_BYTES: u64 = 4_000_000_000;
/// About what a short number takes when it is kept as a fraction.
pub(super) const FRACTION_BYTES: usize = 128;
const MAX_CELLS: u64 = 500_000_000;
/// Compressed data may expand by this ratio, or else to one of the sizes below.
const MAX_RATIO: u64 = 200;
/// A large matrix that is nearly all zeros packs far better than that.
const FREE_EXPANSION: u64 = 256_000_000;
/// Gzip mostly holds text, which is much slower to read.
const FREE_GZIP_EXPANSION: u64 = 32_000_000;

/// The number of cells, if a table of that size may be built.
pub(super) fn check_shape(rows: u64, columns: u64) -> Result<usize> {
    let what = format!("a table of {rows} x {columns} cells");
    match rows.checked_mul(columns).filter(|&cells| cells <= MAX_CELLS) {
        Some(0) => Err(Error::invalid(format!("{what} holds no numbers"))),
        Some(cells) => {
            // Half as much again, for the file's own bytes or a copy in f64.
            memory::reserve(cells as f64 * 1.5 * size_of::<Exact>() as f64, what)?;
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

/// Refuses `compressed` bytes that expand to implausibly many.
pub(super) fn check_expansion(compressed: usize, expanded: u64) -> Result<()> {
    check_ratio(compressed, expanded, FREE_EXPANSION)
}

fn check_ratio(compressed: usize, expanded: u64, free: u64) -> Result<()> {
    let limit = (compressed as u64 * MAX_RATIO).clamp(free, MAX_BYTES);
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
        check_ratio(bytes.len() - decoder.get_ref().len(), expanded, FREE_GZIP_EXPANSION)
    })
}

/// Everything that `reader` gives, as long as `check` accepts the length so far.
pub(super) fn read_all<R: Read>(
    mut reader: R,
    expected: u64,
    check: impl Fn(&R, u64) -> Result<()>,
) -> Result<Vec<u8>> {
    check(&reader, expected)?;
    let mut bytes = Vec::new();
    let mut step = expected + 1;
    loop {
        memory::reserve(2.0 * (bytes.len() as u64 + step) as f64, "reading the file")?;
        bytes
            .try_reserve_exact(step as usize)
            .map_err(|_| Error::too_large("the file does not fit in memory"))?;
        let count = reader.by_ref().take(step).read_to_end(&mut bytes).map_err(unreadable)?;
        check(&reader, bytes.len() as u64)?;
        if (count as u64) < step {
            return Ok(bytes);
        }
        step = (bytes.len() as u64 / 4).max(1 << 16);
    }
}

/// Memory that is taken a little at a time, and checked now and then.
#[derive(Clone, Default)]
pub(super) struct Budget {
    spent: usize,
    /// Known to fit.
    cleared: usize,
}

impl Budget {
    pub(super) fn spend(&mut self, bytes: usize) -> Result<()> {
        self.spent += bytes;
        if self.spent > self.cleared {
            self.cleared = self.spent + self.spent / 4;
            memory::reserve(self.cleared as f64, "this table")?;
        }
        Ok(())
    }

    /// Pays for a number that is kept as a fraction: `1e19999/3` takes eight kilobytes.
    pub(super) fn spend_on(&mut self, number: &str) -> Result<()> {
        let is_long = || {
            number
                .bytes()
                .take_while(|byte| !byte.is_ascii_alphabetic())
                .filter(u8::is_ascii_digit)
                .count()
                > 19
        };
        if !number.contains(['/', '%']) && (number.len() < 20 || !is_long()) {
            return Ok(());
        }
        let exponent = |part: &str| part.rsplit_once(['e', 'E', 'd', 'D'])?.1.parse::<i16>().ok();
        let digits: usize = number
            .split('/')
            .filter_map(exponent)
            .map(|power| usize::from(power.unsigned_abs()))
            .sum();
        self.spend(FRACTION_BYTES + number.len() + digits)
    }
}

pub(super) fn unreadable(error: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::File, format!("cannot be read: {error}"))
}
