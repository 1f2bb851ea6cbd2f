//! NIST's Matrix Market exchange format.

use std::collections::BTreeSet;
use std::io::{self, Write};

use super::csv::has_extension;
use super::labelled::Labelled;
use super::limits::{ITEM_EFFORT, check_shape};
use super::options::ReadOptions;
use super::rows::Rows;
use super::source::Source;
use super::sparse::{Entries, check_listed};
use crate::exact::{Exact, decimal, quoted};
use crate::system::{Error, Result, checkpoint};

/// The format's own limit on a line.
const MAX_LINE: usize = 1024;
const BANNER: &str = "%%MatrixMarket";

#[derive(Clone, Copy, PartialEq)]
enum Symmetry {
    General,
    Symmetric,
    Skew,
}

struct Header {
    /// Entries come with their row and column. Otherwise they are all there, column by column.
    sparse: bool,
    /// Entries have no value, and stand for 1.
    pattern: bool,
    symmetry: Symmetry,
}

/// A file with a damaged banner is claimed too, since its entries would pass as a plain table.
pub(super) fn recognizes(text: &str, source: &Source) -> bool {
    let first = text.trim_start().lines().next().filter(|line| line.len() < MAX_LINE).unwrap_or("");
    first.to_ascii_lowercase().contains("%matrixmarket") || has_extension(source.path(), "mtx")
}

pub(super) fn read(text: &str, source: &Source, options: &ReadOptions) -> Result<Labelled> {
    source.refuse_item()?;
    let header = Header::parse(text.trim_start().lines().next().unwrap_or(""))?;
    let mut lines = (text.lines().map(str::trim).zip(1..))
        .inspect(|_| checkpoint(ITEM_EFFORT))
        .filter(|(line, _)| !line.is_empty() && !line.starts_with('%'));
    let (sizes, number) =
        lines.next().ok_or_else(|| Error::invalid("the line of sizes is missing"))?;
    let at = |number: usize| move |error: Error| error.at(format!("line {number}"));
    let (rows, columns, claimed) = header.sizes(sizes, options).map_err(at(number))?;
    let held = lines.clone().count();
    if held as u64 != claimed {
        return Err(Error::invalid(format!(
            "line {number} claims {claimed} entries, but the file has {held}"
        )));
    }

    let plain = ReadOptions::default();
    let mut entries =
        Entries::new([rows, columns], held, if header.sparse { options } else { &plain })?;
    let mut dense_places =
        (0..columns).flat_map(|j| (header.symmetry.first_row(j)..rows).map(move |i| (i, j)));
    // Where a symmetric file has listed its cells, so that it is refused if it lists both halves.
    let mut listed = BTreeSet::new();
    let mut store = |line: &str| {
        let ((i, j), value) = header.entry(line, (rows, columns), &mut dense_places)?;
        if header.symmetry == Symmetry::Skew && i == j && value.sign().is_ne() {
            return Err(Error::invalid("a skew-symmetric matrix has zeros on its diagonal"));
        } else if header.symmetry != Symmetry::General && i != j {
            if listed.contains(&(j, i)) {
                let (i, j) = (i + 1, j + 1);
                let cause = format!("row {i}, column {j} is given twice, once by symmetry");
                return Err(Error::invalid(cause));
            }
            listed.extend(header.sparse.then_some((i, j)));
            entries.add((j, i), header.symmetry.mirror(&value)?);
        }
        entries.add((i, j), value);
        Ok(())
    };
    lines.try_for_each(|(line, number)| store(line).map_err(at(number)))?;
    let table = entries.finish(source)?;
    Ok(if header.sparse { table } else { Labelled { unlisted: 0, ..table } })
}

impl Header {
    fn parse(line: &str) -> Result<Self> {
        let lower = line.to_ascii_lowercase();
        let words: Vec<&str> = lower.split_whitespace().take(6).collect();
        let refuse = |cause| Error::invalid(format!("line 1: {cause}"));
        let [_, "matrix", format @ ("coordinate" | "array"), field, symmetry] = words[..] else {
            return Err(refuse(format!(
                "expected {BANNER} matrix coordinate|array FIELD SYMMETRY"
            )));
        };
        let sparse = format == "coordinate";
        let pattern = match field {
            "real" | "double" | "integer" | "unsigned-integer" => false,
            "pattern" if sparse => true,
            _ => return Err(refuse(format!("the field {} is not real numbers", quoted(field)))),
        };
        let symmetry = match symmetry {
            "general" => Symmetry::General,
            "symmetric" | "hermitian" => Symmetry::Symmetric,
            "skew-symmetric" => Symmetry::Skew,
            _ => return Err(refuse(format!("{} is not a kind of symmetry", quoted(symmetry)))),
        };
        Ok(Self { sparse, pattern, symmetry })
    }

    /// Rows, columns and entries.
    fn sizes(&self, line: &str, options: &ReadOptions) -> Result<(usize, usize, u64)> {
        let sizes: Option<Vec<u64>> =
            line.split_whitespace().take(4).map(|word| word.parse().ok()).collect();
        let (rows, columns, entries) = match (sizes.as_deref(), self.sparse) {
            (Some(&[rows, columns, entries]), true) => (rows, columns, Some(entries)),
            (Some(&[rows, columns]), false) => (rows, columns, None),
            _ => return Err(Error::invalid(format!("{} is not the matrix's size", quoted(line)))),
        };
        match entries {
            Some(_) => check_listed(rows, columns, 0, options)?,
            None => check_shape(rows, columns).map(drop)?,
        }
        let entries = entries.unwrap_or_else(|| match self.symmetry {
            Symmetry::General => rows * columns,
            Symmetry::Symmetric => rows * (rows + 1) / 2,
            Symmetry::Skew => rows * (rows - 1) / 2,
        });
        if self.symmetry != Symmetry::General && rows != columns {
            return Err(Error::invalid(format!("a {rows} x {columns} matrix cannot be symmetric")));
        }
        Ok((rows as usize, columns as usize, entries))
    }

    fn entry(
        &self,
        line: &str,
        (rows, columns): (usize, usize),
        dense_places: &mut impl Iterator<Item = (usize, usize)>,
    ) -> Result<((usize, usize), Exact)> {
        let index = |word: &str, count: usize, what: &str| match word.parse::<usize>() {
            Ok(k) if (1..=count).contains(&k) => Ok(k - 1),
            _ => Err(Error::invalid(format!("{} is not a {what} from 1 to {count}", quoted(word)))),
        };
        let place = |i, j| Ok::<_, Error>((index(i, rows, "row")?, index(j, columns, "column")?));
        let words: Vec<&str> = line.split_whitespace().take(4).collect();
        match (words.as_slice(), self.sparse, self.pattern) {
            ([i, j, value], true, false) => Ok((place(i, j)?, value.parse()?)),
            ([i, j], true, true) => Ok((place(i, j)?, 1.into())),
            ([value], false, _) => Ok((dense_places.next().unwrap_or_default(), value.parse()?)),
            _ => Err(Error::invalid(format!("{} is not one entry of this matrix", quoted(line)))),
        }
    }
}

impl Symmetry {
    /// The first row that a dense file lists of column `j`.
    fn first_row(self, j: usize) -> usize {
        match self {
            Self::General => 0,
            Self::Symmetric => j,
            Self::Skew => j + 1,
        }
    }

    fn mirror(self, value: &Exact) -> Result<Exact> {
        if self != Self::Skew {
            return Ok(value.clone());
        }
        value.to_rational().map_or_else(|| (-value.to_f64()).try_into(), |x| Ok((-x).into()))
    }
}

/// Writes the entries that are not zero. Their count comes first, so the rows are made twice.
pub(super) fn write(out: &mut dyn Write, table: &dyn Rows) -> io::Result<()> {
    let (rows, columns) = table.shape();
    let row = |i| {
        checkpoint(columns);
        table.sparse_row(i)
    };
    let entries: usize = (0..rows).map(|i| row(i).len()).sum();
    writeln!(out, "{BANNER} matrix coordinate real general\n{rows} {columns} {entries}")?;
    for i in 0..rows {
        for (j, value) in row(i) {
            writeln!(out, "{} {} {}", i + 1, j + 1, decimal(&value))?;
        }
    }
    Ok(())
}
