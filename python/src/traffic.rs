//! The gravity model, and flows from the loads on links.

use std::sync::Arc;

use pyo3::prelude::*;
use unsink::io::forbid_fillers;
use unsink::problem::Interval;
use unsink::real::decimal;
use unsink::solver::Progress;
use unsink::traffic::{Decay, Deterrence, Gravity, Intrazonal, Skim, Tomography};
use unsink::{Exact, Result, Status};

use crate::account::text;
use crate::arrays::Table;
use crate::estimate::Estimate;
use crate::problem::{Cost, Statement, Transport};
use crate::settings::Settings;
use crate::solve::{Solution, observer_of};
use crate::{parsed, read, workers};

/// What a gravity model has beside the costs and the totals of its statement.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Model {
    trips: Option<Table>,
    intrazonal: Option<Within>,
    missing: Option<String>,
    deterrence: String,
    gamma: Option<String>,
    beta: Option<String>,
    mean_cost: Option<String>,
}

/// The cost of a trip within a zone.
#[derive(FromPyObject)]
enum Within {
    /// A rule's name or a number.
    Text(String),
    Each(Table),
}

#[derive(IntoPyObject)]
pub struct Distribution {
    solution: Solution,
    /// None if the time ran out before the model was stated.
    model: Option<Modelled>,
}

#[derive(IntoPyObject)]
struct Modelled {
    gamma: String,
    beta: String,
    gamma_checked_digits: Option<u32>,
    mean_cost: Option<String>,
    mean_cost_bounds: Option<[String; 2]>,
    trips: String,
    /// The mean cost, and the trips that are left out within zones and on forbidden cells.
    observed: Option<[String; 3]>,
    lengths: Option<Lengths>,
    agreement: Option<[f64; 4]>,
}

/// The edges of the bands of cost, and the modelled and the observed shares.
type Lengths = (Vec<f64>, Vec<f64>, Option<Vec<f64>>);

impl Model {
    fn deterrence(&self) -> Result<Deterrence> {
        match (&self.gamma, &self.beta, &self.mean_cost) {
            (Some(gamma), ..) => read(gamma, "gamma").map(Deterrence::Gamma),
            (_, Some(beta), _) => Deterrence::of_beta(&read(beta, "beta")?),
            (.., Some(mean)) => read(mean, "mean_cost").map(Deterrence::MeanCost),
            _ => Ok(Deterrence::ObservedMean),
        }
    }

    fn intrazonal(&self) -> Result<Intrazonal> {
        match &self.intrazonal {
            None => Ok(Intrazonal::NotGiven),
            Some(Within::Each(costs)) => Ok(Intrazonal::Each(costs.list())),
            Some(Within::Text(text)) => text.parse(),
        }
    }

    fn build(&self, statement: &Statement) -> Result<Gravity> {
        let missing = self.missing.as_ref().map(|text| read(text, "missing")).transpose()?;
        let costs = forbid_fillers(statement.cost.table()?, missing.as_ref())?;
        let (origins, destinations) = statement.labels.clone();
        let skim = Skim::new(costs, origins, destinations, &self.intrazonal()?);
        let skim = skim.map_err(|error| error.at("cost"))?;
        let model = match &self.trips {
            Some(trips) => Gravity::from_trips(skim, trips.0.clone())?,
            None => {
                let [mu, nu] = statement.weights(&unsink::Cost::table(skim.table().clone())?)?;
                Gravity::from_totals(skim, mu, nu)?
            }
        };
        model.with_decay(self.deterrence.parse()?)
    }
}

/// The transport problem that the model is at this gamma, with a statement from which a pickle can restore it.
fn transport(model: &Gravity, gamma: &Exact, given: &Statement) -> Result<Transport> {
    let problem = model.transport(gamma.clone())?;
    let is_seed = model.decay() == Decay::Power;
    let cells = if is_seed { model.skim().reciprocals()? } else { model.skim().table().clone() };
    let statement = given.restated(Cost::Cells(cells.into(), is_seed), &problem)?;
    Ok(Transport(problem, Arc::new(statement)))
}

#[pyfunction]
pub fn gravity(
    py: Python,
    statement: Statement,
    model: Model,
    settings: Settings,
    observer: Option<Py<PyAny>>,
) -> PyResult<Distribution> {
    let (mut options, threads) = (settings.options()?, settings.threads);
    workers::run_with_callbacks(py, threads, move |callbacks| {
        let deterrence = model.deterrence()?;
        let Some(model) = options.limits.spend_on(|| model.build(&statement))? else {
            let solution = unsink::Solution::empty(Status::TimeLimit, &options);
            return Ok(Distribution { solution: Solution::new(solution, None, None), model: None });
        };
        let observer = observer_of(observer, callbacks);
        let found =
            model.solve_observed(&deterrence, &options, &mut |at: &Progress| observer(at))?;
        let fit = found.solution.plan.as_ref().map(|plan| model.fit(plan)).transpose()?;
        let (lengths, agreement) = fit.map(|fit| (fit.lengths, fit.agreement)).unzip();
        let modelled = Modelled {
            gamma: found.gamma.to_string(),
            beta: decimal(&found.beta()),
            gamma_checked_digits: found.checked_digits,
            mean_cost: text(&found.mean_cost),
            mean_cost_bounds: found.mean_cost_bounds.as_ref().map(Interval::to_decimals),
            trips: model.total().to_string(),
            observed: model.observed().map(|seen| {
                let near = |x: &Exact| decimal(&x.to_float(found.beta().prec()));
                [&seen.mean_cost, &seen.intrazonal.trips, &seen.forbidden.trips].map(near)
            }),
            lengths: lengths.map(|it| (it.edges, it.modelled, it.observed)),
            agreement: (agreement.flatten())
                .map(|it| [it.r_squared, it.rmse, it.common_part, it.coincidence_ratio]),
        };
        let problem = transport(&model, &found.gamma, &statement)?;
        let solution = Solution::new(found.solution, Some(&problem), threads);
        Ok(Distribution { solution, model: Some(modelled) })
    })
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Counts {
    routing: Table,
    loads: Table,
    prior: Option<Table>,
    truth: Option<Table>,
    noise: String,
}

#[derive(IntoPyObject)]
pub struct Flows {
    rows: Vec<Estimate>,
    objective: Option<String>,
    seconds: f64,
    /// In l1 and in l2.
    errors: Option<[f64; 2]>,
}

#[pyfunction]
pub fn tomography(py: Python, counts: Counts, settings: Settings) -> PyResult<Flows> {
    let (mut options, noise) = (settings.options()?, parsed(&counts.noise, "noise")?);
    workers::run(py, settings.threads, move || {
        let Counts { routing, loads, prior, truth, .. } = counts;
        let times = loads.0.rows();
        let state = || {
            let problem = Tomography::new(&routing.0, loads.0)?.noise(&noise)?;
            prior.into_iter().try_fold(problem, |problem, prior| problem.prior(prior.0))
        };
        let Some(problem) = options.limits.spend_on(state)? else {
            let unsolved = |_| unsink::problem::Estimate::empty(Status::TimeLimit, &options).into();
            let rows = (0..times).map(unsolved).collect();
            return Ok(Flows { rows, objective: None, seconds: 0.0, errors: None });
        };
        let flows = problem.solve(&options)?;
        let truth = truth.filter(|_| flows.slices.iter().all(|row| !row.x.is_empty()));
        let error = truth.map(|truth| flows.error(&truth.0)).transpose()?;
        Ok(Flows {
            objective: text(&flows.objective()),
            seconds: flows.seconds,
            errors: error.map(|error| [error.relative_l1, error.relative_l2]),
            rows: flows.slices.into_iter().map(Estimate::from).collect(),
        })
    })
}
