//! The Sinkhorn divergence.

use std::sync::{Arc, OnceLock};

use pyo3::prelude::*;
use unsink::solver::divergence_observed;
use unsink::{Options, Status, problem};

use crate::account::{Account, account_of, text};
use crate::gradient::Gradient;
use crate::problem::{Statement, Transport};
use crate::settings::Settings;
use crate::solve::observer_of;
use crate::{parsed, workers};

#[derive(IntoPyObject)]
pub struct Divergence {
    account: Account,
    matvecs: u64,
    value: Option<String>,
    certificate: Option<[String; 2]>,
    terms: Option<Terms>,
}

/// There is no `problem` if the time ran out before it was stated.
#[pyfunction]
pub fn divergence(
    py: Python,
    problem: Option<&Transport>,
    settings: Settings,
    observer: Option<Py<PyAny>>,
) -> PyResult<Divergence> {
    let (problem, options, threads) = (problem.cloned(), settings.options()?, settings.threads);
    workers::run_with_callbacks(py, threads, move |callbacks| {
        let found = match &problem {
            Some(problem) => {
                divergence_observed(&problem.0, &options, &mut observer_of(observer, callbacks))?
            }
            None => problem::Divergence::empty(Status::TimeLimit, &options),
        };
        Ok(Divergence {
            account: account_of!(found),
            matvecs: found.matvecs,
            value: text(&found.value),
            certificate: found.certificate.as_ref().map(|proved| proved.value.to_decimals()),
            terms: problem.filter(|_| found.value.is_some()).map(|Transport(_, statement)| Terms {
                statement,
                options,
                threads,
                solved: Arc::new(found.into()),
            }),
        })
    })
}

/// The three solves behind a divergence. A pickle leaves them out, so its first gradient repeats them.
#[pyclass(frozen, module = "unsink._native")]
#[derive(Clone)]
pub struct Terms {
    statement: Arc<Statement>,
    options: Options,
    threads: Option<usize>,
    solved: Arc<OnceLock<problem::Divergence>>,
}

#[pymethods]
impl Terms {
    /// The reverse of `stored`.
    #[new]
    fn new(statement: Statement, settings: Settings) -> PyResult<Self> {
        let (statement, options) = (Arc::new(statement), settings.options()?);
        Ok(Self { statement, options, threads: settings.threads, solved: Arc::default() })
    }

    fn stored(&self) -> (Statement,) {
        (Statement::clone(&self.statement),)
    }

    fn gradient(&self, py: Python, wrt: &str, as_text: bool) -> PyResult<Gradient> {
        let (Self { statement, options, threads, solved }, wrt) =
            (self.clone(), parsed(wrt, "wrt")?);
        workers::run(py, threads, move || {
            let found = match solved.get() {
                Some(found) => found.clone(),
                None => unsink::divergence(&statement.build()?.0, &options)?,
            };
            // A caller who gave up waiting may try again.
            if found.status != Status::Interrupted {
                solved.get_or_init(|| found.clone());
            }
            Ok(Gradient::new(&found.gradient(wrt)?, as_text))
        })
    }
}
