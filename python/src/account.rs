//! What the results of all solves have in common.

use pyo3::prelude::*;
use unsink::Caller;
use unsink::problem::Warning;
use unsink::real::decimal;
use unsink::rug::Float;

pub fn text(value: &Option<Float>) -> Option<String> {
    value.as_ref().map(decimal)
}

/// What every result tells.
#[derive(IntoPyObject)]
pub struct Account {
    pub status: &'static str,
    pub cause: Option<&'static str>,
    pub message: Option<String>,
    pub warnings: Vec<Note>,
    pub method: String,
    pub precision: String,
    pub iterations: u64,
    pub seconds: f64,
    pub proved_digits: Option<u32>,
}

macro_rules! account_of {
    ($result:ident) => {
        $crate::account::Account {
            status: $result.status.name(),
            cause: $result.status.cause().map(unsink::problem::Cause::name),
            message: $result.message.as_ref().map($crate::account::reworded),
            warnings: $result.warnings.iter().map($crate::account::note).collect(),
            method: $result.method.to_string(),
            precision: $result.precision.clone(),
            iterations: $result.iterations,
            seconds: $result.seconds,
            proved_digits: $result.proved_digits,
        }
    };
}
pub(crate) use account_of;

/// A message of the library, with Python's keywords in it.
pub fn reworded(message: impl AsRef<str>) -> String {
    Caller::Python.reword(message.as_ref())
}

/// A warning's message and its kind.
pub type Note = (String, String);

pub fn note(warning: &Warning) -> Note {
    (reworded(&**warning), warning.kind().to_string())
}
