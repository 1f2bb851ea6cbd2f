//! A gradient on its way out.

use pyo3::prelude::*;

use crate::account::{Note, note};
use crate::arrays::{Floats, Numbers};

#[derive(IntoPyObject)]
pub struct Gradient {
    cells: Numbers,
    assurance: String,
    error: String,
    warnings: Vec<Note>,
}

impl Gradient {
    pub fn new(found: &unsink::problem::Gradient, as_text: bool) -> Self {
        Self {
            cells: match as_text {
                true => Numbers::text(&found.to_floats()),
                false => Numbers::Floats(Floats(found.to_f64())),
            },
            assurance: found.assurance.to_string(),
            error: found.error_decimal(),
            warnings: found.warnings.iter().map(note).collect(),
        }
    }
}
