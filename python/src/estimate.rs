//! Entropy-linear programs and regressions.

use pyo3::prelude::*;
use unsink::problem::{Elp, Regression};
use unsink::real::decimal;
use unsink::rug::Float;
use unsink::rug::float::Round;
use unsink::solver::{solve_elp, solve_regression};

use crate::account::{Account, account_of, text};
use crate::arrays::Table;
use crate::settings::Settings;
use crate::{parsed, read, workers};

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Program {
    variables: usize,
    equal: Option<(Table, Table)>,
    at_most: Option<(Table, Table)>,
    near: Option<(Table, Table, String)>,
    prior: Option<Table>,
    cost: Option<Table>,
    gamma: String,
    mass: Option<String>,
}

#[derive(IntoPyObject)]
pub struct Estimate {
    account: Account,
    /// The objective, the residual, the gap and the intercept.
    values: [Option<String>; 4],
    x: Vec<String>,
    multipliers: Vec<String>,
    /// An interval for the objective, and the bound on the error of x.
    certificate: Option<([String; 2], Option<String>)>,
}

impl From<unsink::problem::Estimate> for Estimate {
    fn from(found: unsink::problem::Estimate) -> Self {
        let upward = |bound: Float| bound.to_string_radix_round(10, Some(3), Round::Up);
        Self {
            account: account_of!(found),
            values: [&found.objective, &found.residual, &found.gap, &found.intercept].map(text),
            x: found.x.iter().map(decimal).collect(),
            multipliers: found.multipliers.iter().map(decimal).collect(),
            certificate: found
                .proof
                .map(|proof| (proof.objective.to_decimals(), proof.x_error.map(upward))),
        }
    }
}

#[pyfunction]
pub fn elp(py: Python, program: Program, settings: Settings) -> PyResult<Estimate> {
    let (options, gamma) = (settings.options()?, parsed(&program.gamma, "gamma")?);
    let mass = program.mass.map(|mass| parsed(&mass, "mass")).transpose()?;
    workers::run(py, settings.threads, move || {
        let mut elp = Elp::new(program.variables)?.gamma(gamma)?.mass(mass)?;
        if let Some(prior) = program.prior {
            elp = elp.prior(prior.list())?;
        }
        if let Some(cost) = program.cost {
            elp = elp.cost(cost.list())?;
        }
        if let Some((a, b)) = program.equal {
            elp = elp.equal((&a.0).into(), b.list())?;
        }
        if let Some((g, h)) = program.at_most {
            elp = elp.at_most((&g.0).into(), h.list())?;
        }
        if let Some((a, b, radius)) = program.near {
            elp = elp.near((&a.0).into(), b.list(), read(&radius, "radius")?)?;
        }
        solve_elp(&elp, &options).map(Estimate::from)
    })
}

#[pyfunction]
pub fn regress(
    py: Python,
    predictors: Table,
    response: Table,
    penalties: [String; 2],
    has_intercept: bool,
    settings: Settings,
) -> PyResult<Estimate> {
    let (options, [l1, l2]) = (settings.options()?, penalties);
    workers::run(py, settings.threads, move || {
        let ridge = Regression::new(predictors.0, response.list(), read(&l2, "l2")?)?;
        let problem = ridge.l1(read(&l1, "l1")?)?.intercept(has_intercept);
        solve_regression(&problem, &options).map(Estimate::from)
    })
}
