//! The default floating-point environment, for what Python converts on the calling thread.

use pyo3::prelude::*;
use pyo3::types::PyTuple;
use unsink::solver::{Restore, default_floats};

/// A context manager, for one use.
#[pyclass(unsendable, module = "unsink._native")]
pub struct DefaultFloats(Option<Restore>);

#[pymethods]
impl DefaultFloats {
    #[new]
    fn new() -> Self {
        Self(None)
    }

    fn __enter__(&mut self) {
        self.0 = default_floats();
    }

    #[pyo3(signature = (*_raised))]
    fn __exit__(&mut self, _raised: &Bound<PyTuple>) {
        self.0 = None;
    }
}
