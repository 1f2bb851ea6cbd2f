//! NumPy's `.npz`, a zip archive of arrays, and the sparse matrices that SciPy keeps in one.

use std::io::Cursor;

use zip::ZipArchive;

use super::labelled::Labelled;
use super::limits::{check_expansion, read_all, try_collect};
use super::npy;
use super::options::ReadOptions;
use super::source::Source;
use super::sparse::Entries;
use crate::exact::Exact;
use crate::system::{Error, Result};

pub(super) fn read(bytes: &[u8], source: &Source, options: &ReadOptions) -> Result<Labelled> {
    let zip = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let names: Vec<String> = (zip.file_names().flatten())
        .filter_map(|name| name.strip_suffix(".npy").map(String::from))
        .collect();
    let has = |name: &str| names.iter().any(|other| other == name);
    let mut archive = Archive { zip, length: bytes.len(), source, options };
    if names.is_empty() {
        Err(Error::invalid("this archive is neither .npz nor .xlsx; unpack or convert it"))
    } else if source.item().is_none() && ["format", "shape", "data"].into_iter().all(has) {
        archive.read_sparse(has("coords"), options)
    } else {
        let is_layer = source.item().is_some_and(|item| item.parse::<u64>().is_ok());
        let (k, inner) = source.enter(&names, "array", is_layer)?;
        npy::read(&archive.member(&names[k])?, &inner, options)
    }
}

fn damaged(error: impl std::fmt::Display) -> Error {
    Error::invalid(format!("the archive is damaged: {error}"))
}

struct Archive<'a> {
    zip: ZipArchive<Cursor<&'a [u8]>>,
    length: usize,
    source: &'a Source,
    options: &'a ReadOptions,
}

impl Archive<'_> {
    fn member(&mut self, name: &str) -> Result<Vec<u8>> {
        let entry = self.zip.by_name(&format!("{name}.npy")).map_err(damaged)?;
        let claimed = entry.size();
        read_all(entry, claimed, |_, expanded| check_expansion(self.length, expanded))
    }

    /// The shape of a member, and its numbers in row order.
    fn numbers(&mut self, name: &str) -> Result<(Vec<u64>, Vec<Exact>)> {
        npy::read_flat(&self.member(name)?, self.source, self.options)
            .map_err(|error| error.at(name))
    }

    fn integers<T: TryFrom<i64>>(&mut self, name: &str) -> Result<Vec<T>> {
        let integer = |number: Exact| {
            let number = Some(number.to_f64()).filter(|number| number.fract() == 0.0);
            let number = number.and_then(|number| T::try_from(number as i64).ok());
            number.ok_or_else(|| damaged(format_args!("{name} holds what is no index")))
        };
        try_collect(self.numbers(name)?.1.into_iter().map(integer))
    }

    /// A matrix as `scipy.sparse.save_npz` writes it, in any of its five formats.
    fn read_sparse(&mut self, has_coords: bool, options: &ReadOptions) -> Result<Labelled> {
        // The name ends the member, in bytes or in characters of four bytes.
        let member = self.member("format")?;
        let mut format = Vec::from_iter(member.into_iter().rev().filter(|&byte| byte != 0).take(3));
        format.reverse();
        let (rows, columns) = match self.integers("shape")?[..] {
            [rows] => (rows, 1),
            [rows, columns] => (rows, columns),
            _ => return Err(Error::invalid("a sparse array of these dimensions is not a table")),
        };
        let is_list = self.integers::<usize>("shape")?.len() == 1;
        let (shape, data) = self.numbers("data")?;
        let mut entries = Entries::new([rows, columns], data.len(), options)?;
        let places = match (&format[..], &shape[..]) {
            (b"csr", [_]) if !is_list => self.compressed([1, 1], data.len())?,
            (b"csr" | b"csc", [_]) => {
                let places = self.compressed([1, 1], data.len())?.into_iter();
                places.map(|place| place.map(|(j, i)| (i, j))).collect()
            }
            (b"bsr", &[_, height, width]) => {
                self.compressed([height as usize, width as usize], data.len())?
            }
            (b"coo", [_]) => self.coordinates(has_coords, is_list)?,
            (b"dia", &[_, width]) => self.diagonals(width as usize, [rows, columns], &data)?,
            _ => return Err(damaged("it holds no sparse format that SciPy saves")),
        };
        if places.len() != data.len() {
            return Err(damaged("its indices do not fit its values"));
        }
        for (place, value) in places.into_iter().zip(data) {
            place.into_iter().for_each(|place| entries.add(place, value.clone()));
        }
        entries.finish(self.source)
    }

    /// The places of `count` values in compressed rows of blocks of this shape.
    fn compressed(&mut self, [height, width]: [usize; 2], count: usize) -> Result<Places> {
        let (starts, indices) =
            (self.integers::<usize>("indptr")?, self.integers::<usize>("indices")?);
        if starts.first() != Some(&0) || !starts.is_sorted() {
            return Err(damaged("its indptr does not rise from 0"));
        }
        let place = |k: usize| {
            let (block, inner) = (k / (height * width), k % (height * width));
            let column = indices.get(block).ok_or_else(|| damaged("its indices are too few"))?;
            // SciPy may keep spare values after the last row.
            let row = starts.partition_point(|&start| start <= block) - 1;
            let column = column.saturating_mul(width).saturating_add(inner % width);
            Ok((row + 1 < starts.len()).then_some((row * height + inner / width, column)))
        };
        try_collect((0..count).map(place))
    }

    fn coordinates(&mut self, has_coords: bool, is_list: bool) -> Result<Places> {
        let first = self.integers(if has_coords { "coords" } else { "row" })?;
        let second = if has_coords { Vec::new() } else { self.integers("col")? };
        let (rows, columns) = match has_coords && !is_list {
            true => first.split_at(first.len() / 2),
            false => (&first[..], &second[..]),
        };
        let column = |k| if is_list { Some(0) } else { columns.get(k).copied() };
        let places = rows.iter().enumerate().map(|(k, &row)| column(k).map(|j| Some((row, j))));
        try_collect(places.map(|place| place.ok_or_else(|| damaged("its indices are too few"))))
    }

    /// Each diagonal has a value for every column. Zeros and those outside the matrix are padding.
    fn diagonals(
        &mut self,
        width: usize,
        [rows, columns]: [usize; 2],
        data: &[Exact],
    ) -> Result<Places> {
        let offsets = self.integers::<i64>("offsets")?;
        let place = |(k, value): (usize, &Exact)| {
            let offset =
                offsets.get(k / width).ok_or_else(|| damaged("its offsets are too few"))?;
            let j = k % width;
            let i = usize::try_from((j as i64).saturating_sub(*offset)).ok();
            Ok(i.filter(|&i| i < rows && j < columns && value.sign().is_ne()).map(|i| (i, j)))
        };
        try_collect(data.iter().enumerate().map(place))
    }
}

/// The cell of each stored value; `None` for padding.
type Places = Vec<Option<(usize, usize)>>;
