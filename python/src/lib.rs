//! `unsink._native`. It takes and gives exact numbers as text; the Python half does the rest.

mod arrays;
mod explain;
mod problem;
mod solve;
mod study;
mod workers;

use pyo3::exceptions::{PyTimeoutError, PyValueError};
use pyo3::prelude::*;
use unsink::{Caller, ErrorKind};

/// Bad input is a `ValueError` with the library's message.
fn refused(error: unsink::Error) -> PyErr {
    let message = Caller::Python.reword(&error.to_string());
    match error.kind() {
        ErrorKind::TimeLimit => PyTimeoutError::new_err(message),
        _ => PyValueError::new_err(message),
    }
}

/// Parses an argument, and names it if that fails.
fn parsed<T: std::str::FromStr<Err = unsink::Error>>(text: &str, name: &str) -> PyResult<T> {
    text.parse().map_err(|error: unsink::Error| refused(error.at(name)))
}

#[pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use super::{
        arrays::{Floats, Table},
        explain::explain,
        problem::{Cost, Transport},
        solve::{Plan, elp, solve, unsolved},
        study::{Sweep, breakdown, check},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs the command, and returns its exit code.
    #[pyfunction]
    fn command(py: Python, arguments: Vec<std::ffi::OsString>) -> u8 {
        py.detach(|| unsink::cli::run(arguments))
    }
}
