//! `unsink._native`. It takes and gives exact numbers as text; the Python half does the rest.

mod account;
mod arrays;
mod barycenter;
mod divergence;
mod estimate;
mod explain;
mod floats;
mod gradient;
mod labels;
mod plan;
mod problem;
mod settings;
mod solve;
mod stack;
mod study;
mod traffic;
mod workers;

use std::str::FromStr;

use pyo3::exceptions::{PyTimeoutError, PyValueError};
use pyo3::prelude::*;
use unsink::ErrorKind;

/// Bad input is a `ValueError` with the library's message.
fn refused(error: unsink::Error) -> PyErr {
    let message = account::reworded(error.to_string());
    match error.kind() {
        ErrorKind::TimeLimit => PyTimeoutError::new_err(message),
        _ => PyValueError::new_err(message),
    }
}

/// Parses an argument, and names it if that fails.
fn read<T: FromStr<Err = unsink::Error>>(text: &str, name: &str) -> unsink::Result<T> {
    text.parse().map_err(|error: unsink::Error| error.at(name))
}

/// Parses an argument outside a worker, and names it if that fails.
fn parsed<T: FromStr<Err = unsink::Error>>(text: &str, name: &str) -> PyResult<T> {
    read(text, name).map_err(refused)
}

#[pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use super::{
        arrays::{Floats, Table},
        barycenter::barycenter,
        divergence::{Terms, divergence},
        estimate::{balance, elp, regress},
        explain::explain,
        floats::DefaultFloats,
        labels::{column_of_ids, names_a_total, pair_coordinates, pair_labels},
        plan::Plan,
        problem::Transport,
        solve::{solve, unsolved},
        stack::{pairwise, solve_many},
        study::{Sweep, breakdown, check},
        traffic::{gravity, tomography},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs the command, and returns its exit code.
    #[pyfunction]
    fn command(py: Python, arguments: Vec<std::ffi::OsString>) -> u8 {
        py.detach(|| unsink::cli::run(arguments))
    }
}
