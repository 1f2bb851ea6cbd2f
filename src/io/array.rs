//! Arrays of binary numbers, as `.npy` and IDX store them.

use std::num::NonZero;

use rug::{Integer, Rational};

use super::labelled::Labelled;
use super::limits::{FRACTION_BYTES, ITEM_EFFORT, check_shape, try_collect};
use super::options::ReadOptions;
use super::source::Source;
use crate::exact::{Exact, Table};
use crate::system::{Error, Matrix, Result, checkpoint, memory};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Unsigned,
    Signed,
    Float,
}

/// An array whose header has been read. Its sizes are still only claims.
pub(super) struct Array<'a> {
    pub(super) shape: &'a [u64],
    pub(super) kind: Kind,
    /// Bytes in each number, 16 at most.
    pub(super) size: usize,
    pub(super) big_endian: bool,
    pub(super) column_major: bool,
    pub(super) data: &'a [u8],
}

impl Array<'_> {
    /// The array as a table; of a stack of tables, the one that `source` picks.
    pub(super) fn read(&self, source: &Source, options: &ReadOptions) -> Result<Labelled> {
        let (layers, rows, columns) = match *self.shape {
            [] => (1, 1, 1),
            [rows] => (1, rows, 1),
            [rows, columns] => (1, rows, columns),
            [layers, rows, columns] => (layers, rows, columns),
            _ => {
                let count = self.shape.len();
                return Err(Error::invalid(format!(
                    "an array of {count} dimensions is not a table"
                )));
            }
        };
        self.check_length()?;
        let layer = choose_layer(layers, source)?;
        check_shape(rows, columns)?;
        let (layers, rows, columns) = (layers as usize, rows as usize, columns as usize);
        let bits = |i: usize, j: usize| {
            self.bits(match self.column_major {
                true => (j * rows + i) * layers + layer,
                false => (layer * rows + i) * columns + j,
            })
        };
        let all = || {
            (0..rows * columns)
                .map(|k| (k / columns, k % columns))
                .inspect(|_| checkpoint(ITEM_EFFORT))
        };
        if self.size < 8 || (self.size, self.kind) == (8, Kind::Float) {
            let cells = Matrix::from_fn(rows, columns, |i, j| match self.to_f64(bits(i, j)) {
                cell if cell.is_nan() && options.nan_as_infinity => f64::INFINITY,
                cell => cell,
            });
            return Ok(Labelled::new(cells.try_into()?, source));
        }
        if self.kind != Kind::Float {
            let integer = |bits: u128| match self.kind {
                Kind::Signed => Exact::from(bits as i64),
                _ => Exact::from(bits as u64),
            };
            let cells = Matrix::from_fn(rows, columns, |i, j| integer(bits(i, j)));
            return Ok(Labelled::new(cells.into(), source));
        }
        let format = LongDouble::guess(self.size, all().map(|(i, j)| bits(i, j)));
        let heap: f64 = all().map(|(i, j)| format.heap_bytes(bits(i, j))).sum();
        memory::reserve(heap, "this array of long doubles")?;
        let cell = |(i, j): (usize, usize)| {
            let place = || format!("row {}, column {}", i + 1, j + 1);
            match format.decode(bits(i, j)) {
                Err(_) if options.nan_as_infinity => Ok(Exact::INFINITY),
                cell => cell.map_err(|error| error.at(place())),
            }
        };
        let cells = Matrix::new(rows, columns, try_collect(all().map(cell))?)?;
        let mut table = Labelled::new(Table::from(cells), source);
        if format != LongDouble::NATIVE {
            table.notes.push(format!("its long doubles are {format:?}"));
        }
        Ok(table)
    }

    pub(super) fn check_length(&self) -> Result<()> {
        let needed = self.shape.iter().try_fold(self.size as u64, |bytes, &n| bytes.checked_mul(n));
        let held = self.data.len();
        if needed != Some(held as u64) {
            let shape: Vec<String> = self.shape.iter().map(u64::to_string).collect();
            return Err(Error::invalid(format!(
                "the header claims {} numbers of {} bytes, but {held} bytes follow it",
                shape.join(" x "),
                self.size
            )));
        }
        Ok(())
    }

    fn bits(&self, k: usize) -> u128 {
        let bytes = self.data[k * self.size..][..self.size].iter();
        let append = |bits: u128, &byte: &u8| bits << 8 | u128::from(byte);
        if self.big_endian { bytes.fold(0, append) } else { bytes.rev().fold(0, append) }
    }

    fn to_f64(&self, bits: u128) -> f64 {
        let unused = 64 - 8 * self.size;
        match (self.kind, self.size) {
            (Kind::Unsigned, _) => f64::from(bits as u32),
            (Kind::Signed, _) => ((bits as i64) << unused >> unused) as f64,
            (Kind::Float, 2) => half::f16::from_bits(bits as u16).to_f64(),
            (Kind::Float, 4) => f32::from_bits(bits as u32).into(),
            (Kind::Float, _) => f64::from_bits(bits as u64),
        }
    }
}

fn choose_layer(layers: u64, source: &Source) -> Result<usize> {
    let last =
        NonZero::new(layers).ok_or_else(|| Error::invalid("the file holds no images"))?.get() - 1;
    match source.item().map(str::parse::<u64>) {
        None if layers == 1 => Ok(0),
        Some(Ok(layer)) if layer <= last => Ok(layer as usize),
        _ => Err(Error::invalid(format!(
            "the file holds {layers} image{}; pick one by its index from 0 to {last}, as in {}",
            if layers == 1 { "" } else { "s" },
            source.with("0")
        ))),
    }
}

/// The two formats that NumPy calls `float128`. The file does not say which it holds.
#[derive(Clone, Copy, Debug, PartialEq)]
enum LongDouble {
    X87,
    Binary128,
}

impl LongDouble {
    const NATIVE: Self = if cfg!(any(target_arch = "x86_64", target_arch = "x86")) {
        Self::X87
    } else {
        Self::Binary128
    };
    const BIAS: i32 = 16383;
    /// Data rarely leaves the range of `f64`, whose exponents stay within this.
    const ORDINARY_EXPONENT: i32 = 1100;

    /// The format in which more of the numbers have an ordinary size.
    fn guess(size: usize, numbers: impl Iterator<Item = u128>) -> Self {
        let votes: i64 = numbers
            .map(|bits| {
                i64::from(Self::X87.is_ordinary(bits))
                    - i64::from(Self::Binary128.is_ordinary(bits))
            })
            .sum();
        match votes {
            _ if size < 16 => Self::X87,
            0 => Self::NATIVE,
            1.. => Self::X87,
            _ => Self::Binary128,
        }
    }

    /// The sign, the biased exponent, the significand, and the bits of it after the point.
    fn fields(self, bits: u128) -> (bool, i32, u128, i32) {
        let (stored, fraction) = if self == Self::X87 { (64, 63) } else { (112, 112) };
        let exponent = (bits >> stored) as i32 & 0x7FFF;
        let implied = u128::from(self == Self::Binary128 && exponent != 0) << fraction;
        (bits >> (stored + 15) & 1 == 1, exponent, bits & ((1 << stored) - 1) | implied, fraction)
    }

    fn is_ordinary(self, bits: u128) -> bool {
        let (_, exponent, significand, fraction) = self.fields(bits);
        significand >> fraction == 1 && (exponent - Self::BIAS).abs() < Self::ORDINARY_EXPONENT
    }

    /// About what the number takes as a rational.
    fn heap_bytes(self, bits: u128) -> f64 {
        let (_, exponent, significand, _) = self.fields(bits);
        if significand == 0 {
            0.0
        } else {
            FRACTION_BYTES as f64 + f64::from((exponent - Self::BIAS).abs() / 8)
        }
    }

    fn decode(self, bits: u128) -> Result<Exact> {
        let (negative, exponent, significand, fraction) = self.fields(bits);
        if exponent == 0x7FFF {
            let infinity = if negative { f64::NEG_INFINITY } else { f64::INFINITY };
            return Exact::try_from(if significand == 1 << fraction { infinity } else { f64::NAN });
        }
        let magnitude =
            Rational::from(Integer::from(significand)) << (exponent.max(1) - Self::BIAS - fraction);
        Ok(if negative { -magnitude } else { magnitude }.into())
    }
}
