//! One run, watched.

use std::path::PathBuf;

use pyo3::prelude::*;
use unsink::report::{explanation_html, write_explanation};
use unsink::study::{Event, Sample, explain_observed};

use crate::account::text;
use crate::problem::Transport;
use crate::settings::Settings;
use crate::solve::{Solution, observer_of};
use crate::workers;

#[derive(IntoPyObject)]
pub struct Explanation {
    solution: Solution,
    plan_error: Option<String>,
    /// The rows of `trace.csv`.
    trace: Vec<Vec<String>>,
    contraction_rate: f64,
    lost_share: f64,
    /// Its kind, iteration, row and column.
    first_event: Option<(String, u64, Option<usize>, Option<usize>)>,
    account: String,
    html: String,
}

/// `out` is a folder to write the report to.
#[pyfunction]
pub fn explain(
    py: Python,
    problem: &Transport,
    settings: Settings,
    out: Option<PathBuf>,
    observer: Option<Py<PyAny>>,
) -> PyResult<Explanation> {
    let (problem, options) = (problem.clone(), settings.options()?);
    workers::run_with_callbacks(py, settings.threads, move |callbacks| {
        let found = explain_observed(&problem.0, &options, &mut observer_of(observer, callbacks))?;
        out.iter().try_for_each(|out| write_explanation(out, &found))?;
        let fields =
            |event: Event| (event.kind.to_string(), event.iteration, event.row, event.column);
        Ok(Explanation {
            plan_error: text(&found.plan_error),
            trace: found.trace.iter().map(Sample::record).collect(),
            contraction_rate: found.contraction_rate,
            lost_share: found.lost_share,
            first_event: found.first_event.map(fields),
            account: format!("status          {}\n{found}", found.solution.status),
            html: explanation_html(&found)?,
            solution: Solution::new(found.solution, Some(&problem), settings.threads),
        })
    })
}
