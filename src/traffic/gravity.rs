//! The doubly constrained gravity model.

use std::ops::ControlFlow;

use rug::Rational;

use super::calibration::calibrate;
use super::{Decay, Distribution, Fit, Skim};
use crate::cost::Cost;
use crate::exact::{Exact, Table, weights};
use crate::run::{Observer, Options};
use crate::system::environment::default_floats;
use crate::system::scope::guarded;
use crate::system::{Error, ErrorKind, Result, memory, parallel};
use crate::transport::{Plan, Transport, solve_observed};

/// Trips `a_i b_j exp(-c_ij / gamma)`, with a and b such that each zone sends and receives its total.
///
/// This is Wilson's entropy model, and so a transport problem. [`Gravity::with_decay`] puts a power of the cost in
/// place of the exponential.
#[derive(Clone, Debug)]
pub struct Gravity {
    skim: Skim,
    decay: Decay,
    problem: Transport,
    observed: Option<Observed>,
}

/// A table of trips that were counted.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Observed {
    /// The table as given.
    pub trips: Table,
    /// The mean cost of the trips that the model covers.
    pub mean_cost: Exact,
    /// Trips within a zone, unless those were given a cost.
    pub intrazonal: LeftOut,
    /// Trips between zones whose cost is infinite.
    pub forbidden: LeftOut,
}

/// Observed trips that are in neither the totals nor the mean cost.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LeftOut {
    /// Their sum.
    pub trips: Exact,
    /// Their rows and columns, counted from 0.
    pub cells: Vec<(usize, usize)>,
}

/// How gamma is chosen.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Deterrence {
    /// As given.
    Gamma(Exact),
    /// So that the model's mean trip cost is that of the observed trips.
    ObservedMean,
    /// So that the model's mean trip cost is this.
    MeanCost(Exact),
}

impl Deterrence {
    /// The gamma 1 / `beta`.
    pub fn of_beta(beta: &Exact) -> Result<Self> {
        weights::require_positive("beta", beta)?;
        Ok(Self::Gamma(beta.rational().recip().into()))
    }
}

impl Gravity {
    /// The model in which zones send `productions` and receive `attractions`.
    pub fn from_totals(
        skim: Skim,
        productions: Vec<Exact>,
        attractions: Vec<Exact>,
    ) -> Result<Self> {
        let problem = Transport::new(skim.cost.clone(), productions, attractions, 1.into());
        let problem = problem.map_err(|error| match (error.kind(), skim.cells_left_out().next()) {
            (ErrorKind::Infeasible, Some(_)) => Error::infeasible(format!(
                "{error}; trips within a zone are left out, unless `intrazonal` gives them a cost"
            )),
            _ => error,
        })?;
        Ok(Self { skim, decay: Decay::default(), problem, observed: None })
    }

    /// The model with the totals of these trips, less those on forbidden cells.
    pub fn from_trips(skim: Skim, trips: Table) -> Result<Self> {
        let _floats = default_floats();
        check_trips(&skim, &trips)?;
        let (cost, columns) = (&skim.cost, trips.columns());
        let counted = |i: usize, j: usize| {
            let count = trips.get(i, j);
            (count.sign().is_gt() && !cost.is_forbidden(i, j)).then(|| count.to_rational())?
        };
        let row_sums = |i| {
            let (mut sent, mut spent) = (Rational::new(), Rational::new());
            for (j, count) in (0..columns).filter_map(|j| Some((j, counted(i, j)?))) {
                sent += &count;
                spent += count * skim.table.get(i, j).rational();
            }
            (sent, spent)
        };
        let (sent, spent): (Vec<_>, Vec<_>) =
            parallel::map(trips.rows(), 1, &row_sums).into_iter().unzip();
        let column_sum =
            |j| (0..trips.rows()).filter_map(|i| counted(i, j)).sum::<Rational>().into();
        let received = parallel::map(columns, 1, &column_sum);
        let total: Rational = sent.iter().sum();
        if total == 0 {
            return Err(Error::invalid(
                "no trips are left to model: there are none, or all are on forbidden cells or \
                 within a zone (see `intrazonal`)",
            ));
        }
        let mean_cost = (spent.iter().sum::<Rational>() / total).into();
        let [mut within, mut between] = [Vec::new(), Vec::new()];
        for (i, j) in (0..trips.rows()).flat_map(|i| (0..columns).map(move |j| (i, j))) {
            if cost.is_forbidden(i, j) && trips.get(i, j).sign().is_gt() {
                let cells = if skim.left_out[i] == Some(j) { &mut within } else { &mut between };
                memory::grow(cells, 1);
                cells.push((i, j));
            }
        }
        let [intrazonal, forbidden] = [within, between].map(|cells| LeftOut::new(&trips, cells));
        let observed = Some(Observed { trips, mean_cost, intrazonal, forbidden });
        let sent = sent.into_iter().map(Exact::from).collect();
        Ok(Self { observed, ..Self::from_totals(skim, sent, received)? })
    }

    /// This model with another deterrence function. A power needs every cost above 0.
    pub fn with_decay(self, decay: Decay) -> Result<Self> {
        let cost = match decay {
            _ if decay == self.decay => return Ok(self),
            Decay::Exponential => self.skim.cost.clone(),
            Decay::Power => Cost::negative_log(self.skim.reciprocals()?)?,
        };
        Ok(Self { decay, problem: self.problem.with_cost_on_the_same_cells(cost), ..self })
    }

    /// The deterrence function.
    pub fn decay(&self) -> Decay {
        self.decay
    }

    /// The transport problem at this gamma. Under a power, its costs are the logarithms of the model's.
    pub fn transport(&self, gamma: Exact) -> Result<Transport> {
        self.problem.with_gamma(gamma)
    }

    /// The costs.
    pub fn skim(&self) -> &Skim {
        &self.skim
    }

    /// The number of trips in the model.
    pub fn total(&self) -> Exact {
        self.problem.total()
    }

    /// The trips that the model was made from, if any.
    pub fn observed(&self) -> Option<&Observed> {
        self.observed.as_ref()
    }

    /// Distributes the trips. A calibration searches with `auto` whatever the method, and its
    /// solves share the limits. It is an error if no positive gamma gives the mean cost.
    pub fn solve(&self, deterrence: &Deterrence, options: &Options) -> Result<Distribution> {
        self.solve_observed(deterrence, options, &mut |_| ControlFlow::Continue(()))
    }

    /// [`Gravity::solve`], with an observer that sees each iteration and may stop the run.
    pub fn solve_observed(
        &self,
        deterrence: &Deterrence,
        options: &Options,
        observer: &mut Observer,
    ) -> Result<Distribution> {
        let _floats = default_floats();
        let under_a_power = (self.decay == Decay::Power).then_some(&self.skim);
        let target = match (deterrence, &self.observed) {
            (Deterrence::Gamma(gamma), _) => {
                let problem = self.transport(gamma.clone())?;
                let solution = solve_observed(&problem, options, observer)?;
                return guarded(|| Ok(Distribution::new(&problem, under_a_power, solution)));
            }
            (Deterrence::MeanCost(mean), _) => mean,
            (Deterrence::ObservedMean, Some(observed)) => &observed.mean_cost,
            (Deterrence::ObservedMean, None) => {
                return Err(Error::invalid(
                    "`Deterrence::ObservedMean` needs observed trips; use `Gravity::from_trips`, or \
                     give the mean with `Deterrence::MeanCost`",
                ));
            }
        };
        calibrate((&self.problem, under_a_power), target, options, observer)
    }

    /// How far the trips of `plan`, a plan of this model, go; and how well they fit any observed.
    pub fn fit(&self, plan: &Plan) -> Result<Fit> {
        let shape = (self.skim.table.rows(), self.skim.table.columns());
        if (plan.rows(), plan.columns()) != shape {
            return Err(Error::invalid("the plan is not one of this model"));
        }
        guarded(|| {
            let observed = self.observed.as_ref().map(|observed| observed.trips.to_f64());
            Ok(Fit::new(&self.skim.table.to_f64(), &plan.to_f64()?, observed.as_deref()))
        })
    }
}

fn check_trips(skim: &Skim, trips: &Table) -> Result<()> {
    let (cost, rows, columns) = (&skim.cost, trips.rows(), trips.columns());
    if (rows, columns) != (cost.rows(), cost.columns()) {
        let (height, width) = (cost.rows(), cost.columns());
        return Err(Error::invalid(format!(
            "the trips are {rows} x {columns}, but the costs are {height} x {width}"
        )));
    }
    let Some(k) = trips.cells().position(|count| count.sign().is_lt() || !count.is_finite()) else {
        return Ok(());
    };
    let (i, j) = (k / columns, k % columns);
    let ((from, to), count) = (skim.names(i, j), trips.get(i, j));
    Err(Error::invalid(format!(
        "the trips from {from} to {to} are {count}; they must be finite and not negative"
    )))
}

impl LeftOut {
    fn new(trips: &Table, cells: Vec<(usize, usize)>) -> Self {
        let counts = cells.iter().map(|&(i, j)| trips.get(i, j));
        Self { trips: weights::sum(counts).into(), cells }
    }
}
