//! The library's rules for labels, applied to those of pandas.

use pyo3::prelude::*;
use unsink::io::{Labels, Pairing};

use crate::arrays::Table;
use crate::refused;

/// Whether the pairing is plain, and the order by label if there is one.
type Verdict = (bool, Option<Vec<usize>>);

fn verdict(pairing: Pairing) -> Verdict {
    match pairing {
        Pairing::ByPosition => (true, None),
        Pairing::ByLabel(order) => (true, Some(order)),
        Pairing::Doubtful(order) => (false, order),
    }
}

#[pyfunction]
pub fn pair_labels(own: Vec<String>, wanted: Vec<String>, name: &str) -> PyResult<Verdict> {
    let pairing = Pairing::of(&own, &wanted, [name, "the other table"]);
    pairing.map(verdict).map_err(|error| refused(error.at(name)))
}

#[pyfunction]
pub fn pair_coordinates(own: Vec<String>, wanted: Vec<String>) -> Verdict {
    verdict(Pairing::of_coordinates(&own, &wanted))
}

#[pyfunction]
pub fn names_a_total(label: &str) -> bool {
    unsink::io::names_a_total(label)
}

#[pyfunction]
pub fn column_of_ids(
    table: &Table,
    rows: Option<Vec<String>>,
    columns: Vec<String>,
    kind: &str,
) -> Option<usize> {
    unsink::io::column_of_ids(&table.0, &Labels { rows, columns: Some(columns) }, kind)
}
