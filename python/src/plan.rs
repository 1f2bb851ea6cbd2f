//! What is worked out from a solution when it is asked for.

use std::sync::{Arc, OnceLock};

use pyo3::prelude::*;
use unsink::linalg::Matrix;
use unsink::real::decimal;
use unsink::rug::Float;
use unsink::{Error, ErrorKind, Options, Result, Solution, problem};

use crate::arrays::{Floats, Numbers, Table};
use crate::gradient::Gradient;
use crate::problem::{Statement, Transport};
use crate::settings::Settings;
use crate::{parsed, workers};

/// A factor has this many bits more than the plan, so that rounding it adds nothing to a product's error.
const FACTOR_GUARD_BITS: u32 = 16;

/// A solution that has a plan.
#[pyclass(frozen, from_py_object, module = "unsink._native")]
#[derive(Clone)]
pub struct Plan(Arc<Source>);

struct Source {
    statement: Arc<Statement>,
    threads: Option<usize>,
    /// From a pickle. It is opened at its first use, where Ctrl-C can stop that.
    stored: Option<Box<(Vec<u8>, Options)>>,
    opened: OnceLock<(unsink::Cost, Solution)>,
}

/// A matrix as SciPy compresses it: the entries, their columns, and where each row starts.
type Compressed = (Floats, Vec<usize>, Vec<usize>);

impl Plan {
    pub fn of(problem: &Transport, solution: Solution, threads: Option<usize>) -> Option<Self> {
        solution.plan.as_ref()?;
        let (statement, opened) =
            (Arc::clone(&problem.1), (problem.0.cost().clone(), solution).into());
        Some(Self(Arc::new(Source { statement, threads, stored: None, opened })))
    }

    fn opened(&self) -> Result<&(unsink::Cost, Solution)> {
        let Source { statement, stored, opened, .. } = &*self.0;
        // Worked out before the lock is taken, since the pool's threads must not wait on it.
        if let (Some((bytes, options)), None) = (stored.as_deref(), opened.get()) {
            let Transport(problem, _) = Arc::clone(statement).build()?;
            drop(
                opened.set((
                    problem.cost().clone(),
                    Solution::from_stored(bytes, &problem, options)?,
                )),
            );
        }
        Ok(opened.get().expect("a plan is solved or stored"))
    }

    pub fn solution(&self) -> Result<&Solution> {
        Ok(&self.opened()?.1)
    }

    fn run<R: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&Self) -> Result<R> + Send + 'static,
    ) -> PyResult<R> {
        let own = self.clone();
        workers::run(py, self.0.threads, move || work(&own))
    }

    fn plan(&self) -> Result<&problem::Plan> {
        let missing = || Error::new(ErrorKind::Invalid, "the pickle holds no plan");
        self.solution()?.plan.as_ref().ok_or_else(missing)
    }

    /// The precision of the entries.
    fn bits(&self) -> Result<u32> {
        Ok(self.plan()?.row(0).iter().map(Float::prec).fold(f64::MANTISSA_DIGITS, u32::max))
    }
}

#[pymethods]
impl Plan {
    /// The reverse of `stored`.
    #[new]
    fn new(statement: Statement, bytes: &[u8], settings: Settings) -> PyResult<Self> {
        let stored = Some(Box::new((bytes.to_vec(), settings.options()?)));
        let (statement, threads) = (Arc::new(statement), settings.threads);
        Ok(Self(Arc::new(Source { statement, threads, stored, opened: OnceLock::new() })))
    }

    fn stored(&self, py: Python) -> PyResult<(Statement, Vec<u8>)> {
        let bytes = match self.0.stored.as_ref().filter(|_| self.0.opened.get().is_none()) {
            Some(stored) => stored.0.clone(),
            None => self.run(py, |own| own.solution()?.to_stored())?,
        };
        Ok((Statement::clone(&self.0.statement), bytes))
    }

    fn floats(&self, py: Python) -> PyResult<Floats> {
        self.run(py, |own| own.plan()?.to_f64().map(Floats))
    }

    #[getter]
    fn shape(&self, py: Python) -> PyResult<(usize, usize)> {
        self.run(py, |own| own.plan().map(|plan| (plan.rows(), plan.columns())))
    }

    /// Row `i`, as a matrix of one row.
    fn row(&self, py: Python, i: usize, as_text: bool) -> PyResult<Numbers> {
        self.run(py, move |own| {
            let plan = own.plan()?;
            Ok(match as_text {
                true => Numbers::text(&Matrix::new(1, plan.columns(), plan.row(i))?),
                false => Numbers::Floats(Floats(Matrix::new(1, plan.columns(), plan.row_f64(i))?)),
            })
        })
    }

    /// The logarithms of the entries, row after row, rounded.
    fn log_floats(&self, py: Python) -> PyResult<Floats> {
        self.run(py, |own| own.plan()?.log_to_f64().map(Floats))
    }

    /// The logarithms of row `i`, with every digit.
    fn log_row(&self, py: Python, i: usize) -> PyResult<Vec<String>> {
        self.run(py, move |own| Ok(own.plan()?.log_row(i).iter().map(decimal).collect()))
    }

    /// f and g, each as a matrix of one row.
    fn potentials(&self, py: Python, as_text: bool) -> PyResult<Option<[Numbers; 2]>> {
        self.run(py, move |own| {
            let Some(both) = own.plan()?.potentials() else { return Ok(None) };
            let numbers = |side: &[Float]| {
                Ok::<_, Error>(match as_text {
                    true => Numbers::text(&Matrix::new(1, side.len(), side.to_vec())?),
                    false => Numbers::Floats(Floats(Matrix::from_fn(1, side.len(), |_, k| {
                        side[k].to_f64()
                    }))),
                })
            };
            Ok(Some([numbers(&both.f)?, numbers(&both.g)?]))
        })
    }

    /// As JSON.
    fn witness(&self, py: Python) -> PyResult<String> {
        self.run(py, |own| unsink::io::Witness::new(own.plan()?)?.to_json())
    }

    /// The plan or its transpose, times each column of `v`.
    fn apply(&self, py: Python, v: Table, is_transposed: bool, as_text: bool) -> PyResult<Numbers> {
        self.run(py, move |own| {
            let plan = own.plan()?;
            if as_text {
                let bits = own.bits()? + FACTOR_GUARD_BITS;
                let v = v.matrix(|x| x.to_float(bits));
                let product = if is_transposed {
                    plan.apply_transpose_precisely(&v)
                } else {
                    plan.apply_precisely(&v)
                };
                return Ok(Numbers::text(&product?));
            }
            let v = v.matrix(|x| x.to_f64());
            let product =
                if is_transposed { plan.apply_transpose_matrix(&v) } else { plan.apply_matrix(&v) };
            Ok(Numbers::Floats(Floats(product?)))
        })
    }

    fn sparse(&self, py: Python) -> PyResult<Compressed> {
        self.run(py, |own| {
            let sparse = own.plan()?.to_sparse()?;
            let (mut cells, mut starts) = ((Vec::new(), Vec::new()), vec![0]);
            for i in 0..sparse.rows() {
                cells.extend(sparse.row(i).iter().copied());
                starts.push(cells.0.len());
            }
            Ok((Floats(Matrix::new(1, cells.0.len(), cells.1)?), cells.0, starts))
        })
    }

    fn cost_scale(&self, py: Python) -> PyResult<String> {
        self.run(py, |own| Ok(decimal(&own.opened()?.0.scale(own.bits()?))))
    }

    fn gradient(&self, py: Python, wrt: &str, of: &str, as_text: bool) -> PyResult<Gradient> {
        let (wrt, of) = (parsed(wrt, "wrt")?, parsed(of, "of")?);
        self.run(py, move |own| Ok(Gradient::new(&own.solution()?.gradient(wrt, of)?, as_text)))
    }
}
