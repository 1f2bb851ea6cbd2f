//! How to solve.

use pyo3::prelude::*;
use unsink::Options;

use crate::{parsed, workers};

/// The fields of `unsink._settings.Settings`.
#[derive(FromPyObject)]
pub struct Settings {
    method: String,
    precision: Option<String>,
    tol: Option<String>,
    digits: Option<u32>,
    certify: bool,
    prove: String,
    pub max_iter: Option<u64>,
    time_limit: Option<f64>,
    pub threads: Option<usize>,
    keep_zeros: bool,
    warm_start: Option<String>,
    restart: bool,
    fixed_kernel: bool,
    l0: Option<String>,
    stages: Option<bool>,
    relax: Option<String>,
    shift: bool,
}

impl Settings {
    pub fn options(&self) -> PyResult<Options> {
        let number =
            |text: &Option<String>, name| text.as_ref().map(|text| parsed(text, name)).transpose();
        let mut options = Options::default();
        options.method = self.method.parse().map_err(crate::refused)?;
        options.precision =
            self.precision.as_ref().map(|name| name.parse()).transpose().map_err(crate::refused)?;
        options.prove = self.prove.parse().map_err(crate::refused)?;
        options.tolerance = number(&self.tol, "tol")?;
        options.warm_start = number(&self.warm_start, "warm_start")?;
        options.l0 = number(&self.l0, "l0")?;
        options.relax = number(&self.relax, "relax")?;
        (options.stages, options.shift) = (self.stages, self.shift);
        (options.digits, options.certify, options.keep_zeros) =
            (self.digits, self.certify, self.keep_zeros);
        (options.restart, options.fixed_kernel) = (self.restart, self.fixed_kernel);
        options.limits.max_iterations = self.max_iter.unwrap_or(options.limits.max_iterations);
        options.limits.time = workers::duration(self.time_limit);
        Ok(options)
    }
}
