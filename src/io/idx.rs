//! IDX, the format of MNIST: two zero bytes, a type, a count of dimensions, their sizes, the data.

use super::array::{Array, Kind};
use super::labelled::Labelled;
use super::source::Source;
use crate::system::{Error, Result};

pub(super) fn read(bytes: &[u8], source: &Source) -> Result<Labelled> {
    let cut_short = || Error::invalid("the IDX header is cut short");
    let [_, _, code, dimensions, rest @ ..] = bytes else { return Err(cut_short()) };
    let (kind, size) = match code {
        0x08 => (Kind::Unsigned, 1),
        0x09 => (Kind::Signed, 1),
        0x0B => (Kind::Signed, 2),
        0x0C => (Kind::Signed, 4),
        0x0D => (Kind::Float, 4),
        0x0E => (Kind::Float, 8),
        _ => return Err(Error::invalid(format!("{code:#04x} is not a type of IDX data"))),
    };
    let (sizes, data) =
        rest.split_at_checked(4 * usize::from(*dimensions)).ok_or_else(cut_short)?;
    let shape: Vec<u64> =
        sizes.as_chunks().0.iter().map(|&size| u32::from_be_bytes(size).into()).collect();
    if shape.len() < 2 && source.item().is_some() {
        return Err(Error::invalid("the file holds a list of numbers, such as labels, not images"));
    }
    let array = Array { shape: &shape, kind, size, big_endian: true, column_major: false, data };
    let table = array.read(source, &Default::default())?;
    Ok(Labelled { is_image: shape.len() >= 2, ..table })
}
