//! Tables on their way in, and arrays on their way out.

use pyo3::buffer::{Element, PyBuffer};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyTuple};
use unsink::linalg::{self, Matrix};
use unsink::real::decimal;
use unsink::rug::Float;
use unsink::solver::Limits;
use unsink::{Error, Exact, Result};

use crate::refused;

/// Holds any sum of the parts of one number.
const SUM_BITS: u32 = 2200;

/// A table of exact numbers. One of a single row also serves as a list.
#[pyclass(frozen, from_py_object, module = "unsink._native")]
#[derive(Clone)]
pub struct Table(pub linalg::Table, Origin);

/// A pickle keeps a table in the form that it came in, since the engine is quicker on floats.
#[derive(Clone, Copy)]
enum Origin {
    Floats,
    Other,
}

/// These items, or a refusal if there is no room for them. A failed allocation would end the interpreter.
fn listed<T>(mut items: impl ExactSizeIterator<Item = T>) -> Result<Vec<T>> {
    let count = items.len();
    let next = |_, _| items.next().expect("the items were counted");
    Limits::default().enforce(|| Ok(Matrix::from_fn(count, 1, next).into_cells()))
}

/// A copy of an array in row order, likewise.
pub fn copied<T: Element + Default>(py: Python, array: &PyBuffer<T>) -> PyResult<Vec<T>> {
    let room = || Ok(Matrix::from_fn(1, array.item_count(), |_, _| T::default()).into_cells());
    let mut cells = Limits::default().enforce(room).map_err(refused)?;
    array.copy_to_slice(py, &mut cells).map(|()| cells)
}

/// A table's name, and its shape: one length for a list, two for a matrix.
#[derive(FromPyObject, IntoPyObject)]
pub struct Form(String, Vec<usize>);

impl Form {
    fn matrix<T>(&self, cells: Vec<T>) -> Result<Matrix<T>> {
        let columns = self.1.last().copied().unwrap_or(0);
        Matrix::new(if self.1.len() == 2 { self.1[0] } else { 1 }, columns, cells)
    }

    /// Places an error at the `k`th cell.
    fn at(&self, k: usize, error: Error) -> Error {
        match self.1[..] {
            [_, width] => error.at(format_args!("row {}, column {}", k / width + 1, k % width + 1)),
            _ => error.at(format_args!("entry {}", k + 1)),
        }
        .at(&self.0)
    }

    fn table(&self, cells: impl ExactSizeIterator<Item = Result<Exact>>) -> Result<Table> {
        let cells = cells.enumerate().map(|(k, cell)| cell.map_err(|error| self.at(k, error)));
        let mut fault = None;
        let cells = listed(cells.map(|cell| {
            cell.unwrap_or_else(|error| {
                fault.get_or_insert(error);
                Exact::ZERO
            })
        }));
        fault.map_or(Ok(()), Err)?;
        Ok(Table(self.matrix(cells?)?.into(), Origin::Other))
    }

    pub fn floats(&self, cells: Vec<f64>) -> Result<Table> {
        let cells = self.matrix(cells)?;
        let table = match self.1.len() != 2 && cells.cells().iter().any(|cell| cell.is_nan()) {
            // This names the entry.
            true => self.table(cells.into_cells().into_iter().map(Exact::try_from))?.0,
            false => cells.try_into().map_err(|error: Error| error.at(&self.0))?,
        };
        Ok(Table(table, Origin::Floats))
    }

    pub fn size(&self) -> usize {
        self.1.iter().product()
    }
}

#[pymethods]
impl Table {
    #[staticmethod]
    fn of_floats(py: Python, form: Form, cells: PyBuffer<f64>) -> PyResult<Self> {
        let cells = copied(py, &cells)?;
        py.detach(|| form.floats(cells)).map_err(refused)
    }

    /// Pickles call this and `of_text` by name. The floats are little-endian.
    #[staticmethod]
    fn of_bytes(py: Python, form: Form, cells: &[u8]) -> PyResult<Self> {
        let floats = cells.as_chunks().0.iter().map(|&cell| f64::from_le_bytes(cell));
        py.detach(|| form.floats(listed(floats)?)).map_err(refused)
    }

    /// Each cell is the sum of three parts, times 2 to a power.
    #[staticmethod]
    fn of_parts(
        py: Python,
        form: Form,
        parts: PyBuffer<f64>,
        powers: PyBuffer<i32>,
    ) -> PyResult<Self> {
        let (parts, powers) = (copied(py, &parts)?, copied(py, &powers)?);
        let cell = |(parts, power): (&[f64], i32)| {
            let sum = parts.iter().fold(Float::new(SUM_BITS), |sum, part| sum + part);
            Exact::try_from(&(sum << power))
        };
        py.detach(|| form.table(parts.chunks(3).zip(powers).map(cell))).map_err(refused)
    }

    #[staticmethod]
    fn of_text(py: Python, form: Form, cells: Vec<String>) -> PyResult<Self> {
        py.detach(|| form.table(cells.iter().map(|cell| cell.parse()))).map_err(refused)
    }

    /// A matrix that is zero but for the cells that are listed.
    #[staticmethod]
    fn of_entries(py: Python, lists: [Self; 3], shape: (usize, usize)) -> PyResult<Self> {
        let table =
            || Limits::default().enforce(|| Self::sparse(lists.each_ref(), shape, Exact::ZERO));
        py.detach(table).map(|table| Self(table, Origin::Other)).map_err(refused)
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        let form = Form("a pickled table".into(), vec![self.0.rows(), self.0.columns()]);
        let (class, cells) = (py.get_type::<Self>(), self.0.cells());
        match self.1 {
            Origin::Floats => {
                let bytes: Vec<u8> =
                    py.detach(|| cells.flat_map(|cell| cell.to_f64().to_le_bytes()).collect());
                (class.getattr("of_bytes")?, (form, PyBytes::new(py, &bytes))).into_pyobject(py)
            }
            Origin::Other => {
                let texts: Vec<String> = py.detach(|| cells.map(|cell| cell.to_string()).collect());
                (class.getattr("of_text")?, (form, texts)).into_pyobject(py)
            }
        }
    }
}

impl From<linalg::Table> for Table {
    fn from(table: linalg::Table) -> Self {
        Self(table, Origin::Other)
    }
}

impl Table {
    /// From lists of the rows, the columns and the numbers of the cells that are stored.
    pub fn sparse(
        lists: [&Self; 3],
        shape: (usize, usize),
        absent: Exact,
    ) -> Result<linalg::Table> {
        let [rows, columns, cells] = lists.map(|list| &list.0);
        let index = |lines: &linalg::Table, k| lines.get(0, k).to_f64() as usize;
        let count = lists.map(|list| list.0.columns()).into_iter().min().unwrap_or(0);
        let entries = (0..count).map(|k| (index(rows, k), index(columns, k), cells.get(0, k)));
        linalg::Table::from_entries(shape, entries, absent)
    }

    pub fn list(&self) -> Vec<Exact> {
        Matrix::from_fn(self.0.rows(), self.0.columns(), |i, j| self.0.get(i, j)).into_cells()
    }

    pub fn matrix<T>(&self, round: impl Fn(Exact) -> T) -> Matrix<T> {
        Matrix::from_fn(self.0.rows(), self.0.columns(), |i, j| round(self.0.get(i, j)))
    }
}

/// A matrix of numbers: rounded, or as rows of text with every digit.
#[derive(IntoPyObject)]
pub enum Numbers {
    Floats(Floats),
    Text(Vec<Vec<String>>),
}

impl Numbers {
    pub fn text(cells: &Matrix<Float>) -> Self {
        Self::Text((0..cells.rows()).map(|i| cells.row(i).iter().map(decimal).collect()).collect())
    }
}

/// A matrix that `numpy.asarray` takes over without a copy.
#[pyclass(module = "unsink._native")]
pub struct Floats(pub Matrix<f64>);

#[pymethods]
impl Floats {
    /// NumPy keeps this object alive, and nothing on this side touches the cells again.
    #[getter]
    fn __array_interface__<'py>(&mut self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let interface = PyDict::new(py);
        interface.set_item("version", 3)?;
        interface.set_item("shape", (self.0.rows(), self.0.columns()))?;
        interface.set_item("typestr", if cfg!(target_endian = "big") { ">f8" } else { "<f8" })?;
        interface.set_item("data", (self.0.cells_mut().as_mut_ptr().expose_provenance(), false))?;
        Ok(interface)
    }
}
