//! Many problems in one call.

use std::sync::{Arc, OnceLock};

use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use unsink::solver::solve_many_with;
use unsink::{Result, Status};

use crate::account::{Note, note, text};
use crate::arrays::{Floats, Form, Table, copied};
use crate::problem::{Cost, Statement, Transport};
use crate::settings::Settings;
use crate::solve::Solution;
use crate::workers;

/// A plan of up to this many cells takes less time to form than a later call takes to reach a worker.
const CELLS_FORMED_AT_ONCE: usize = 1024;

/// Tables of one form, one after another.
struct Layers(Form, Vec<f64>);

impl Layers {
    fn get(&self, k: usize) -> Result<Table> {
        self.0.floats(self.1[k * self.0.size()..][..self.0.size()].to_vec())
    }
}

/// Each problem is the one of `statements`, or its own, with its part of `arrays` as cost, mu and nu, and of
/// `gammas` if there are any. A small plan comes with its solution.
#[pyfunction]
pub fn solve_many(
    py: Python,
    count: usize,
    statements: Vec<Statement>,
    arrays: [Option<(Form, PyBuffer<f64>)>; 3],
    gammas: Vec<String>,
    settings: Settings,
) -> PyResult<Vec<(Solution, Option<Floats>)>> {
    let (options, threads) = (settings.options()?, settings.threads);
    let [costs, mus, nus] = arrays.map(|array| {
        array.map(|(form, cells)| copied(py, &cells).map(|cells| Layers(form, cells))).transpose()
    });
    let stacks = [costs?, mus?, nus?];
    workers::run(py, threads, move || {
        let problems: Vec<OnceLock<Transport>> = vec![OnceLock::new(); count];
        let state = |k: usize| {
            let mut own = statements[k % statements.len()].clone();
            let [cost, mu, nu] =
                stacks.each_ref().map(|stack| stack.as_ref().map(|it| it.get(k)).transpose());
            own.cost = cost?.map_or(own.cost, |cells| Cost::Cells(cells, false));
            (own.mu, own.nu) = (mu?.or(own.mu), nu?.or(own.nu));
            own.gamma = gammas.get(k).cloned().unwrap_or(own.gamma);
            let problem = Arc::new(own).build()?;
            Ok(problems[k].get_or_init(|| problem).0.clone())
        };
        solve_many_with(count, &options, state, |k, found| {
            let small = found
                .plan
                .as_ref()
                .filter(|plan| plan.rows() * plan.columns() <= CELLS_FORMED_AT_ONCE);
            // One that a limit cuts short is formed when it is asked for.
            let cells = small.and_then(|plan| plan.to_f64().ok()).map(Floats);
            Ok((Solution::new(found, problems[k].get(), threads), cells))
        })
    })
}

/// The transport costs of the pairs that converged, and the warnings.
type Pairwise = (Vec<Option<String>>, Vec<Note>);

/// Each of `histograms` has the same cost and gamma, and its own weights as mu and nu.
#[pyfunction]
pub fn pairwise(py: Python, histograms: Vec<Statement>, settings: Settings) -> PyResult<Pairwise> {
    let options = settings.options()?;
    workers::run(py, settings.threads, move || {
        let Some(first) = histograms.first() else { return Ok(Pairwise::default()) };
        let cost = options.limits.enforce(|| first.cost())?;
        let weights = |(k, own): (usize, &Statement)| match own.weights(&cost) {
            Ok([mu, _]) => Ok(mu),
            Err(error) => Err(error.at(format_args!("histogram {}", k + 1))),
        };
        let weights: Vec<_> = histograms.iter().enumerate().map(weights).collect::<Result<_>>()?;
        let found = unsink::solver::pairwise(&cost, &weights, &first.gamma()?, &options)?;
        let pairs = found.transport_costs.cells().iter().zip(found.statuses.cells());
        let values =
            pairs.map(|(value, &status)| text(value).filter(|_| status == Status::Converged));
        Ok((values.collect(), found.warnings.iter().map(note).collect()))
    })
}
