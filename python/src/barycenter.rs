//! Barycenters.

use std::time::Instant;

use pyo3::prelude::*;
use unsink::linalg::Matrix;
use unsink::problem::{Barycenter, BarycenterSolution};
use unsink::real::decimal;
use unsink::solver::barycenter_observed;
use unsink::{ErrorKind, Status};

use crate::account::{Account, account_of, text};
use crate::arrays::{Floats, Table};
use crate::problem::Statement;
use crate::settings::Settings;
use crate::solve::observer_of;
use crate::workers;

#[derive(IntoPyObject)]
pub struct Found {
    account: Account,
    matvecs: u64,
    /// The objective and the marginal error.
    values: [Option<String>; 2],
    /// In one row, and as text with spaces between.
    weights: Option<(Floats, String)>,
    /// An interval for the objective, and the bound on the error of the weights.
    certificate: Option<([String; 2], String)>,
}

impl From<BarycenterSolution> for Found {
    fn from(found: BarycenterSolution) -> Self {
        let weights = &found.weights;
        let floats = || Floats(Matrix::from_fn(1, weights.len(), |_, j| weights[j].to_f64()));
        let texts = || Vec::from_iter(weights.iter().map(decimal));
        let proof = found.certificate.as_ref();
        Self {
            account: account_of!(found),
            matvecs: found.matvecs,
            values: [&found.objective, &found.marginal_error].map(text),
            weights: (!weights.is_empty()).then(|| (floats(), texts().join(" "))),
            certificate: proof.map(|it| (it.objective.to_decimals(), it.weights_error_decimal())),
        }
    }
}

/// The `statement` gives the cost and gamma.
#[pyfunction]
pub fn barycenter(
    py: Python,
    statement: Statement,
    measures: Vec<Table>,
    shares: Option<Table>,
    normalize: bool,
    settings: Settings,
    observer: Option<Py<PyAny>>,
) -> PyResult<Found> {
    let mut options = settings.options()?;
    workers::run_with_callbacks(py, settings.threads, move |callbacks| {
        let started = Instant::now();
        let state = if normalize { Barycenter::normalized } else { Barycenter::new };
        let stated = options.limits.enforce(|| {
            let measures = measures.iter().map(Table::list).collect();
            state(statement.cost()?, measures, statement.gamma()?, shares.as_ref().map(Table::list))
        });
        options.limits.time =
            options.limits.time.map(|time| time.saturating_sub(started.elapsed()));
        let found = match stated {
            Err(error) if error.kind() == ErrorKind::TimeLimit => {
                BarycenterSolution::empty(Status::TimeLimit, &options)
            }
            stated => {
                barycenter_observed(&stated?, &options, &mut observer_of(observer, callbacks))?
            }
        };
        Ok(found.into())
    })
}
