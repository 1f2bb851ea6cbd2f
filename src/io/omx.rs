//! Open Matrix: an HDF5 file with matrices under `/data` and zone numbers under `/lookup`.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use rust_hdf5::{
    DatatypeMessage, H5Attribute, H5Dataset, H5File, H5Group, Hdf5Error, LibverBound, ReadNumeric,
};

use super::labelled::Labelled;
use super::labels::{Labels, is_distinct};
use super::limits::{check_expansion, check_shape, collect};
use super::options::ReadOptions;
use super::rows::Rows;
use super::source::Source;
use crate::exact::Exact;
use crate::linalg::Side;
use crate::system::{Error, Matrix, Result, checkpoint, memory};

const SIGNATURE: [u8; 8] = *b"\x89HDF\r\n\x1a\n";
/// The name of the one matrix in the files that we write.
const MATRIX: &str = "plan";
/// Chunks of half a megabyte fit the cache that HDF5 keeps by default.
const CHUNK_CELLS: usize = 1 << 16;
/// So many cells are read between two checkpoints, in some 50 ms.
const BAND_CELLS: usize = 1 << 20;
/// What the library holds for a cell in work: stored, unpacked, unshuffled and converted.
const WORKING_BYTES: f64 = 32.0;
/// A short label as a string, with its allocation.
const LABEL_BYTES: f64 = 64.0;

pub(super) fn recognizes(path: &Path) -> bool {
    let mut start = [0; 8];
    // Looking into a pipe would consume it.
    path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == SIGNATURE
}

fn damaged(error: Hdf5Error) -> Error {
    Error::invalid(format!("the OMX file cannot be read: {error}"))
}

pub(super) fn read(source: &Source, options: &ReadOptions) -> Result<Labelled> {
    let file = H5File::options().no_locking().open(source.path()).map_err(damaged)?;
    let length = source.path().metadata().map_or(0, |metadata| metadata.len() as usize);
    let names = members(&file, "data")?;
    let name = &names[source.choose(&names, "matrix")?];
    let matrix = open(&file, &format!("data/{name}"), length)?;
    let [rows, columns] = matrix.shape().map_err(damaged)?[..] else {
        return Err(Error::invalid(format!("{name:?} does not have two dimensions")));
    };
    check_shape(rows, columns)?;
    let (rows, columns) = (rows as usize, columns as usize);

    let filler = matrix.attr("NA").or_else(|_| file.attr("NA")).ok().and_then(|na| number(&na));
    // Only NaN is no exact number.
    let filler = filler.map(|text| text.parse::<Exact>().ok());
    let table = if matrix.read_numeric_slice_as::<f64>(&[0, 0], &[1, 1]).is_ok() {
        let is_filler =
            |cell: f64| cell.is_nan() && (options.nan_as_infinity || filler == Some(None));
        cells(&matrix, [rows, columns], |cell| if is_filler(cell) { f64::INFINITY } else { cell })?
            .try_into()?
    } else {
        cells(&matrix, [rows, columns], |cell: i64| Exact::from(cell))?.into()
    };
    let mut table = Labelled::new(table, source);
    table.missing = filler.map(|filler| filler.unwrap_or(Exact::INFINITY));
    read_lookups(&file, length, options.lookup.as_deref(), &mut table)?;
    Ok(table)
}

/// Reads a band of whole chunks at a time, so that the work can be cancelled.
fn cells<S: ReadNumeric, T>(
    matrix: &H5Dataset,
    [rows, columns]: [usize; 2],
    convert: impl Fn(S) -> T,
) -> Result<Matrix<T>> {
    let chunk = matrix.chunk_dims().unwrap_or_default();
    let chunk_height = chunk.first().map_or(1, |&height| height.max(1) as usize);
    let height = (BAND_CELLS / columns).max(1).next_multiple_of(chunk_height);
    let chunk_cells = chunk.iter().map(|&length| length as f64).product::<f64>();
    let mut cells = memory::with_capacity(rows * columns);
    for top in (0..rows).step_by(height) {
        let count = height.min(rows - top);
        memory::reserve(WORKING_BYTES * ((count * columns) as f64 + chunk_cells), "this matrix")?;
        checkpoint(count * columns);
        let band = matrix.read_numeric_slice_as(&[top as u64, 0], &[count as u64, columns as u64]);
        cells.extend(band.map_err(damaged)?.into_iter().map(&convert));
    }
    Matrix::new(rows, columns, cells)
}

fn members(file: &H5File, group: &str) -> Result<Vec<String>> {
    let paths = file.dataset_names().map_err(damaged)?;
    let name = |path: &String| {
        Some(path.trim_start_matches('/').strip_prefix(group)?.strip_prefix('/')?.into())
    };
    let mut names: Vec<String> = paths.iter().filter_map(name).collect();
    names.sort();
    Ok(names)
}

/// Opens a dataset, if neither it nor one chunk of it is out of proportion to the file.
fn open(file: &H5File, path: &str, file_length: usize) -> Result<H5Dataset> {
    let dataset = file.dataset(path).map_err(damaged)?;
    for shape in [dataset.shape().map_err(damaged)?, dataset.chunk_dims().unwrap_or_default()] {
        let bytes = shape.into_iter().fold(dataset.element_size() as u64, u64::saturating_mul);
        check_expansion(file_length, bytes)?;
    }
    Ok(dataset)
}

/// The attribute's first number, as text that loses none of it.
fn number(attribute: &H5Attribute) -> Option<String> {
    fn first<T: ReadNumeric + ToString>(attribute: &H5Attribute) -> Option<String> {
        Some(attribute.read_numeric_as::<T>().ok()?.first()?.to_string())
    }
    let text = || attribute.read_string().ok().filter(|text| text.trim().parse::<f64>().is_ok());
    // A single-precision attribute stands for its shortest decimal, which a matrix may hold finer.
    [first::<i64>, first::<f32>, first::<f64>].iter().find_map(|read| read(attribute)).or_else(text)
}

/// Whether a lookup's `DIM`, if it has one, names this side: 0 or 1, or as R writes it, in words.
fn is_for(lookup: &H5Dataset, side: Side) -> bool {
    let Ok(dimension) = lookup.attr("DIM") else { return true };
    let word = || Some(dimension.read_strings_lossy().ok()?.first()?.trim().to_lowercase());
    let name = number(&dimension).or_else(word).unwrap_or_default();
    let other = [["0", "row"], ["1", "col"]][side.other()];
    !other.iter().any(|start| name.starts_with(start))
}

/// Labels each side with the first lookup that fits it and names every zone differently, or with the one `chosen`.
fn read_lookups(
    file: &H5File,
    file_length: usize,
    chosen: Option<&str>,
    table: &mut Labelled,
) -> Result<()> {
    let chosen = chosen.map(|names| names.split_once(',').map_or([names; 2], <[&str; 2]>::from));
    let (mut fitting, names) = ([Vec::new(), Vec::new()], members(file, "lookup")?);
    for name in chosen.iter().flatten() {
        Source::item_of("", name).choose(&names, "lookup")?;
    }
    for name in names {
        let lookup = open(file, &format!("lookup/{name}"), file_length)?;
        for side in Side::BOTH.into_iter().filter(|&side| chosen.is_none_or(|it| it[side] == name))
        {
            let count = table.shape()[side];
            if lookup.total_elements().is_ok_and(|n| n == count as u64) && is_for(&lookup, side) {
                let bytes = count as f64 * (LABEL_BYTES + 2.0 * lookup.element_size() as f64);
                memory::reserve(bytes, "this lookup")?;
                let labels = entries(&lookup).filter(|labels| is_distinct(labels));
                fitting[side].extend(labels.map(|labels| (name.clone(), labels)));
            }
        }
    }
    let first =
        |side: Side| fitting[side].first().map(|(_, labels)| collect(labels.iter().cloned()));
    table.labels = Labels { rows: first(Side::Rows), columns: first(Side::Columns) };
    table.ambiguity.lookups = fitting;
    Ok(())
}

fn entries(lookup: &H5Dataset) -> Option<Vec<String>> {
    fn text<T: ToString>(numbers: Vec<T>) -> Vec<String> {
        collect(numbers.iter().map(T::to_string))
    }
    (lookup.read_numeric_as::<i64>().map(text))
        .or_else(|_| lookup.read_numeric_as::<f64>().map(text))
        .or_else(|_| lookup.read_strings_lossy())
        .ok()
}

pub(super) fn write(path: &Path, table: &dyn Rows, labels: &Labels) -> io::Result<()> {
    write_hdf5(path, table, labels).map_err(io::Error::other)
}

fn write_hdf5(path: &Path, table: &dyn Rows, labels: &Labels) -> rust_hdf5::Result<()> {
    let (rows, columns) = table.shape();
    // Planning packages bundle old versions of HDF5.
    let file = H5File::options().no_locking().libver(LibverBound::Earliest).create(path)?;
    file.set_attr_typed("OMX_VERSION", DatatypeMessage::fixed_string(3), b"0.2".to_vec())?;
    file.set_attr_array_numeric("SHAPE", &[rows as i32, columns as i32])?;
    let height = (CHUNK_CELLS / columns.max(1)).clamp(1, rows.max(1));
    let matrix = (file.create_group("data")?.new_dataset::<f64>())
        .shape([rows as u64, columns as u64])
        .chunk(&[height as u64, columns as u64])
        .shuffle_deflate(1)
        .create(MATRIX)?;
    for (chunk, top) in (0..rows).step_by(height).enumerate() {
        memory::require(WORKING_BYTES * (height * columns) as f64, "writing this matrix");
        checkpoint(height * columns);
        let cells = (top..rows.min(top + height)).flat_map(|i| table.row_f64(i));
        let mut bytes: Vec<u8> = cells.flat_map(f64::to_le_bytes).collect();
        bytes.resize(height * columns * size_of::<f64>(), 0);
        matrix.write_chunk_at(&[chunk as u64, 0], &bytes)?;
    }
    let lookups = file.create_group("lookup")?;
    match (&labels.rows, &labels.columns) {
        (Some(rows), Some(columns)) if rows == columns => {
            drop(write_lookup(&lookups, "zone", rows)?)
        }
        (rows, columns) => {
            for (dimension, name, labels) in [(0, "origin", rows), (1, "destination", columns)] {
                let Some(labels) = labels else { continue };
                let lookup = write_lookup(&lookups, name, labels)?;
                lookup
                    .new_attr::<i32>()
                    .shape(())
                    .create("DIM")?
                    .write_numeric::<i32>(&dimension)?;
            }
        }
    }
    file.close()
}

fn write_lookup(group: &H5Group, name: &str, labels: &[String]) -> rust_hdf5::Result<H5Dataset> {
    let length = [labels.len() as u64];
    let zone = |label: &String| label.parse::<i32>().ok().filter(|zone| zone.to_string() == *label);
    if let Some(zones) = labels.iter().map(zone).collect::<Option<Vec<i32>>>() {
        let lookup = group.new_dataset::<i32>().shape(length).create(name)?;
        lookup.write_raw(&zones)?;
        return Ok(lookup);
    }
    // PyTables, which older versions of `openmatrix` use, reads only strings of a fixed length.
    let width = labels.iter().map(String::len).max().unwrap_or(0) + 1;
    memory::require(3.0 * (width * labels.len()) as f64, "writing these labels");
    let text = DatatypeMessage::fixed_string_utf8(width as u32);
    let lookup = group.new_dataset::<u8>().datatype(text).shape(length).create(name)?;
    let padded =
        labels.iter().flat_map(|label| label.bytes().chain(std::iter::repeat(0)).take(width));
    lookup.write_raw_bytes(&padded.collect::<Vec<u8>>())?;
    Ok(lookup)
}
