//! The statement of a transport problem.

use std::sync::Arc;

use pyo3::prelude::*;
use unsink::io::{Totals, totals_of_seed};
use unsink::linalg::Matrix;
use unsink::problem::Penalty;
use unsink::problem::weights::uniform;
use unsink::solver::Limits;
use unsink::{Error, ErrorKind, Exact, Result};

use crate::arrays::Table;
use crate::{read, workers};

type Shape = (usize, usize);
type Names = Option<Vec<String>>;

/// Where the costs come from.
#[derive(Clone, FromPyObject, IntoPyObject)]
pub enum Cost {
    /// With whether it is a seed.
    Cells(Table, bool),
    /// The rows, the columns and the numbers of the cells that are stored, the shape, and whether it is a seed.
    Sparse(Table, Table, Table, Shape, bool),
    Grids(Shape, Shape, String),
    Points(Table, Table, String),
}

/// What `unsink._problem.Problem.statement` gives. Pickles hold these keys.
#[derive(Clone, FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
pub struct Statement {
    pub cost: Cost,
    pub mu: Option<Table>,
    pub nu: Option<Table>,
    pub gamma: String,
    /// Rho, and the reference.
    penalty: Option<(String, String)>,
    scale_cost: String,
    normalize: bool,
    match_totals: Option<String>,
    pub labels: (Names, Names),
    /// Weights that are left out follow the seed. In older pickles they are uniform.
    #[pyo3(default)]
    has_totals_of_seed: bool,
    /// Makes the problem partial.
    #[pyo3(default)]
    mass: Option<String>,
}

pub fn totals(normalize: bool, match_totals: Option<&str>) -> Result<Totals> {
    Ok(match match_totals {
        Some(margin) => Totals::Matching(read(margin, "match_totals")?),
        None if normalize => Totals::Normalized,
        None => Totals::AsGiven,
    })
}

impl Cost {
    /// The numbers of a matrix. Those that a sparse one does not store are infinite, or zero in a seed.
    pub fn table(&self) -> Result<unsink::linalg::Table> {
        match self {
            Self::Cells(cells, _) => Ok(cells.0.clone()),
            Self::Sparse(rows, columns, cells, shape, is_seed) => {
                let absent = if *is_seed { Exact::ZERO } else { Exact::INFINITY };
                Table::sparse([rows, columns, cells], *shape, absent)
            }
            Self::Grids(..) | Self::Points(..) => {
                Err(Error::new(ErrorKind::Invalid, "a table is needed, not a grid or points"))
            }
        }
    }
}

impl Statement {
    /// The statement of a balanced `problem` of this `cost`, with the labels of this one.
    pub fn restated(&self, cost: Cost, problem: &unsink::Transport) -> Result<Self> {
        let list = |weights: Vec<Exact>| {
            Ok(Some(unsink::linalg::Table::from(Matrix::new(1, weights.len(), weights)?).into()))
        };
        let (mu, nu, gamma) =
            (list(problem.mu())?, list(problem.nu())?, problem.gamma().to_string());
        Ok(Self { cost, mu, nu, gamma, normalize: false, match_totals: None, ..self.clone() })
    }

    pub fn cost(&self) -> Result<unsink::Cost> {
        let cost = match &self.cost {
            Cost::Cells(_, false) | Cost::Sparse(.., false) => {
                unsink::Cost::table(self.cost.table()?)
            }
            Cost::Cells(_, true) | Cost::Sparse(.., true) => {
                unsink::Cost::negative_log(self.cost.table()?)
            }
            Cost::Grids(from, to, metric) => unsink::Cost::grids(*from, *to, metric.parse()?),
            Cost::Points(from, to, metric) => unsink::Cost::points(&from.0, &to.0, metric.parse()?),
        };
        let (rows, columns) = self.labels.clone();
        Ok(cost?.scaled(read(&self.scale_cost, "scale_cost")?)?.labelled(rows, columns))
    }

    pub fn weights(&self, cost: &unsink::Cost) -> Result<[Vec<Exact>; 2]> {
        let totals = totals(self.normalize, self.match_totals.as_deref())?;
        let [mu, nu] = [&self.mu, &self.nu].map(|given| given.as_ref().map(Table::list));
        let [mu, nu] = match self.has_totals_of_seed {
            true => totals_of_seed(cost, [mu, nu])?,
            false => [
                mu.unwrap_or_else(|| uniform(cost.rows())),
                nu.unwrap_or_else(|| uniform(cost.columns())),
            ],
        };
        totals.apply(mu, nu)
    }

    pub fn gamma(&self) -> Result<Exact> {
        read(&self.gamma, "gamma")
    }

    fn penalty(&self) -> Result<Option<Penalty>> {
        let Some((rho, reference)) = &self.penalty else { return Ok(None) };
        let sides = rho.split(',').map(|side| read::<Exact>(side, "rho").map(drop));
        sides.collect::<Result<()>>()?;
        Ok(Some(rho.parse::<Penalty>()?.with_reference(reference.parse()?)))
    }

    pub fn build(self: Arc<Self>) -> Result<Transport> {
        let (gamma, penalty, cost) = (self.gamma()?, self.penalty()?, self.cost()?);
        let [mu, nu] = self.weights(&cost)?;
        let problem = match (penalty, &self.mass) {
            (Some(penalty), _) => unsink::Transport::unbalanced(cost, mu, nu, gamma, penalty),
            (_, Some(mass)) => unsink::Transport::partial(cost, mu, nu, gamma, read(mass, "mass")?),
            (None, None) => unsink::Transport::new(cost, mu, nu, gamma),
        };
        Ok(Transport(problem?, self))
    }
}

/// A feasible transport problem. It keeps its statement for pickles, since the user's arrays may change.
#[pyclass(frozen, module = "unsink._native")]
#[derive(Clone)]
pub struct Transport(pub unsink::Transport, pub Arc<Statement>);

#[pymethods]
impl Transport {
    #[new]
    fn new(
        py: Python,
        statement: Statement,
        threads: Option<usize>,
        time_limit: Option<f64>,
    ) -> PyResult<Self> {
        let mut limits = Limits::default();
        limits.time = workers::duration(time_limit);
        workers::run(py, threads, move || limits.enforce(|| Arc::new(statement).build()))
    }
}
