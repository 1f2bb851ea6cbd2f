//! Input in Rust's own types, taken without rounding.

use rug::{Float, Integer, Rational};

use super::number::Exact;
use super::table::{Table, place};
use crate::system::environment::in_default_floats;
use crate::system::{Error, Matrix, Result, checkpoint, memory};

/// A number that can be input: a float, an integer, a `rug` number, or text such as `"0.1"` and `"1/3"`.
///
/// A float is the number that it holds, so `0.1` is slightly more than `"0.1"`.
pub trait ToExact {
    /// This number, exactly. NaN and text that is no number are refused.
    fn to_exact(&self) -> Result<Exact>;
}

macro_rules! to_exact {
    ($($($type:ty),+ => |$x:ident| $exact:expr;)*) => {$(
        to_exact!(@each [$($type),+] $x $exact);
    )*};
    (@each [$($type:ty),+] $x:ident $exact:expr) => {$(
        impl ToExact for $type {
            fn to_exact(&self) -> Result<Exact> {
                let $x = self;
                $exact
            }
        }
    )+};
}

to_exact! {
    Exact => |x| Ok(x.clone());
    f64 => |x| Exact::try_from(*x);
    f32 => |x| Exact::try_from(in_default_floats(*x, f64::from));
    i32, i64, u32, u64, usize => |x| Ok(Exact::from(*x));
    i8, i16, u8, u16 => |x| Ok(Exact::from(i32::from(*x)));
    str, String => |x| x.parse();
    Float => |x| Exact::try_from(x);
    Rational => |x| Ok(x.clone().into());
    Integer => |x| Ok(Rational::from(x).into());
}

impl<T: ToExact + ?Sized> ToExact for &T {
    fn to_exact(&self) -> Result<Exact> {
        (**self).to_exact()
    }
}

/// A matrix that can be input: rows of [`ToExact`] numbers as vectors, slices or arrays, a [`Matrix`],
/// the text of [`Table::parse`], or with the feature `ndarray` an array of two axes.
pub trait ToTable {
    /// This matrix, exactly. An error names the cell, or the row of another length.
    fn to_table(&self) -> Result<Table>;
}

impl Table {
    /// The table whose cell `(i, j)` is `cell(i, j)`, counted from 0.
    pub fn from_fn<T: ToExact>(
        rows: usize,
        columns: usize,
        mut cell: impl FnMut(usize, usize) -> T,
    ) -> Result<Self> {
        collected(rows, columns, &mut |i, j| cell(i, j).to_exact())
    }
}

/// Floats stay floats while they can, which takes a third of the memory and is far quicker to solve.
fn collected(
    rows: usize,
    columns: usize,
    cell: &mut dyn FnMut(usize, usize) -> Result<Exact>,
) -> Result<Table> {
    let reserve = |bytes: usize| {
        let what = format_args!("a {rows} x {columns} table");
        memory::reserve(bytes as f64 * rows as f64 * columns as f64, what)
    };
    reserve(size_of::<f64>())?;
    let mut cells = (0..rows * columns).map(|k| {
        checkpoint(10);
        let (i, j) = (k / columns, k % columns);
        cell(i, j).map_err(|error| error.at(place(i, j)))
    });
    let mut floats = Vec::with_capacity(cells.len());
    while let Some(number) = cells.next().transpose()? {
        let Some(float) = number.as_binary() else {
            reserve(size_of::<Exact>())?;
            let all = floats.into_iter().map(Exact::try_from).chain([Ok(number)]).chain(cells);
            return Ok(Matrix::new(rows, columns, all.collect::<Result<_>>()?)?.into());
        };
        floats.push(float);
    }
    Matrix::new(rows, columns, floats)?.try_into()
}

fn of_rows<T: ToExact>(rows: &[impl AsRef<[T]>]) -> Result<Table> {
    let length = |i: usize| rows.get(i).map_or(0, |row| row.as_ref().len());
    if let Some(i) = (0..rows.len()).find(|&i| length(i) != length(0)) {
        let (own, first) = (length(i), length(0));
        return Err(Error::invalid(format!(
            "row {} has {own} numbers, but row 1 has {first}",
            i + 1
        )));
    }
    Table::from_fn(rows.len(), length(0), |i, j| &rows[i].as_ref()[j])
}

impl<T: ToExact> ToTable for [Vec<T>] {
    fn to_table(&self) -> Result<Table> {
        of_rows(self)
    }
}

impl<T: ToExact> ToTable for [&[T]] {
    fn to_table(&self) -> Result<Table> {
        of_rows(self)
    }
}

impl<T: ToExact, const COLUMNS: usize> ToTable for [[T; COLUMNS]] {
    fn to_table(&self) -> Result<Table> {
        of_rows(self)
    }
}

impl<Row> ToTable for Vec<Row>
where
    [Row]: ToTable,
{
    fn to_table(&self) -> Result<Table> {
        self[..].to_table()
    }
}

impl<Row, const ROWS: usize> ToTable for [Row; ROWS]
where
    [Row]: ToTable,
{
    fn to_table(&self) -> Result<Table> {
        self[..].to_table()
    }
}

impl<T: ToExact> ToTable for Matrix<T> {
    fn to_table(&self) -> Result<Table> {
        Table::from_fn(self.rows(), self.columns(), |i, j| &self[(i, j)])
    }
}

#[cfg(feature = "ndarray")]
impl<S: ndarray::Data<Elem: ToExact>> ToTable for ndarray::ArrayBase<S, ndarray::Ix2> {
    fn to_table(&self) -> Result<Table> {
        Table::from_fn(self.nrows(), self.ncols(), |i, j| &self[(i, j)])
    }
}

impl ToTable for Table {
    fn to_table(&self) -> Result<Table> {
        Ok(self.clone())
    }
}

impl ToTable for str {
    fn to_table(&self) -> Result<Table> {
        Table::parse(self)
    }
}

impl ToTable for String {
    fn to_table(&self) -> Result<Table> {
        Table::parse(self)
    }
}

impl<T: ToTable + ?Sized> ToTable for &T {
    fn to_table(&self) -> Result<Table> {
        (**self).to_table()
    }
}
