//! The statement of a transport problem.

use pyo3::prelude::*;
use unsink::io::Totals;
use unsink::problem::weights::uniform;
use unsink::problem::{CostScale, Metric};
use unsink::solver::Limits;

use crate::arrays::Table;
use crate::{parsed, workers};

type Shape = (usize, usize);
type Names = Option<Vec<String>>;

/// Where the costs come from.
#[pyclass(frozen, from_py_object, module = "unsink._native")]
#[derive(Clone)]
pub enum Cost {
    Cells(Table),
    Seed(Table),
    Grids(Shape, Shape, String),
    Points(Table, Table, String),
}

impl Cost {
    fn build(self) -> unsink::Result<unsink::Cost> {
        match self {
            Self::Cells(cells) => unsink::Cost::table(cells.0),
            Self::Seed(seed) => unsink::Cost::negative_log(seed.0),
            Self::Grids(from, to, metric) => {
                unsink::Cost::grids(from, to, metric.parse::<Metric>()?)
            }
            Self::Points(from, to, metric) => unsink::Cost::points(&from.0, &to.0, metric.parse()?),
        }
    }
}

#[derive(FromPyObject)]
pub struct Statement {
    gamma: String,
    scale_cost: String,
    normalize: bool,
    match_totals: Option<String>,
    labels: (Names, Names),
}

/// A feasible transport problem.
#[pyclass(frozen, module = "unsink._native")]
pub struct Transport(pub unsink::Transport);

#[pymethods]
impl Transport {
    #[new]
    fn new(
        py: Python,
        cost: Cost,
        mu: Option<Table>,
        nu: Option<Table>,
        statement: Statement,
        threads: Option<usize>,
        time_limit: Option<f64>,
    ) -> PyResult<Self> {
        let Statement { gamma, scale_cost, normalize, match_totals, labels } = statement;
        let (gamma, scale) =
            (parsed(&gamma, "gamma")?, parsed::<CostScale>(&scale_cost, "scale_cost")?);
        let totals = match match_totals {
            Some(margin) => Totals::Matching(parsed(&margin, "match_totals")?),
            None if normalize => Totals::Normalized,
            None => Totals::AsGiven,
        };
        let mut limits = Limits::default();
        limits.time = workers::duration(time_limit);
        let state = move || {
            let cost = cost.build()?.scaled(scale)?.labelled(labels.0, labels.1);
            let weights = |given: Option<Table>, count| {
                given.map_or_else(|| uniform(count), |given| given.list())
            };
            let [mu, nu] = totals.apply(weights(mu, cost.rows()), weights(nu, cost.columns()))?;
            unsink::Transport::new(cost, mu, nu, gamma).map(Self)
        };
        workers::run(py, threads, move || limits.enforce(state))
    }
}
