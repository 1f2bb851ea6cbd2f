//! Entropy-linear programs and regressions.

use std::mem::take;

use pyo3::prelude::*;
use unsink::linalg::Matrix;
use unsink::problem::{Balancing, Elp, Regression};
use unsink::real::decimal;
use unsink::rug::Float;
use unsink::rug::float::Round;
use unsink::solver::{solve_elp, solve_regression};

use crate::account::{Account, account_of, text};
use crate::arrays::{Floats, Table};
use crate::problem::totals;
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
    lower: Option<Table>,
    upper: Option<Table>,
    gamma: String,
    mass: Option<String>,
}

#[derive(IntoPyObject)]
pub struct Estimate {
    account: Account,
    /// The objective, the residual, the gap and the intercept.
    values: [Option<String>; 4],
    x: Floats,
    /// Every digit of x, unless the floats hold them.
    x_text: Option<Vec<String>>,
    multipliers: Floats,
    entry_error: Option<String>,
    /// An interval for the objective, and the bounds on the error of x: in all, and in each entry.
    certificate: Option<([String; 2], Option<String>, Option<String>)>,
}

impl From<unsink::problem::Estimate> for Estimate {
    fn from(found: unsink::problem::Estimate) -> Self {
        let upward = |bound: Float| bound.to_string_radix_round(10, Some(3), Round::Up);
        let floats = |all: &[Float]| Floats(Matrix::from_fn(1, all.len(), |_, k| all[k].to_f64()));
        let x = floats(&found.x);
        let is_held = |(x, float): (&Float, &f64)| {
            x.prec() == f64::MANTISSA_DIGITS && (float.is_normal() || x.is_zero())
        };
        let has_all_digits = found.x.iter().zip(x.0.cells()).all(is_held);
        Self {
            account: account_of!(found),
            values: [&found.objective, &found.residual, &found.gap, &found.intercept].map(text),
            x,
            x_text: (!has_all_digits).then(|| found.x.iter().map(decimal).collect()),
            multipliers: floats(&found.multipliers),
            entry_error: found.entry_error.map(upward),
            certificate: found.proof.map(|proof| {
                (
                    proof.objective.to_decimals(),
                    proof.x_error.map(upward),
                    proof.entry_error.map(upward),
                )
            }),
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
        let [lower, upper] =
            [program.lower, program.upper].map(|side| side.as_ref().map(Table::list));
        solve_elp(&elp.bounds(lower, upper)?, &options).map(Estimate::from)
    })
}

/// `scaling` is `normalize` and `match_totals`, which apply to two margins.
#[pyfunction]
pub fn balance(
    py: Python,
    shape: Vec<usize>,
    seed: Table,
    margins: Vec<(Vec<usize>, Table)>,
    scaling: (bool, Option<String>),
    settings: Settings,
) -> PyResult<Estimate> {
    let options = settings.options()?;
    workers::run(py, settings.threads, move || {
        let mut lists: Vec<_> = margins.iter().map(|(_, totals)| totals.list()).collect();
        if let [mu, nu] = &mut lists[..] {
            [*mu, *nu] = totals(scaling.0, scaling.1.as_deref())?.apply(take(mu), take(nu))?;
        }
        let mut table = Balancing::new(&shape, seed.list())?;
        for ((axes, _), totals) in margins.iter().zip(lists) {
            table = table.margin(axes, totals)?;
        }
        table.solve(&options).map(Estimate::from)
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
