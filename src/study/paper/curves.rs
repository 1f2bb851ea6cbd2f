//! The runs of a reproduction, their means, and where the paper's method overtakes its rival.

use super::design::{Case, Experiment, Role, Runner};
use crate::run::Status;
use crate::transport::named::pdastm::milestones::Work;

/// A reading of the paper's tolerance on the duality gap, which is zero as printed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reading {
    /// The gap is not tested.
    Feasibility,
    /// |gap| <= Accuracy x |f(x(0)) - f*|.
    FirstError,
    /// |gap| <= Accuracy x |f(x(0))|.
    FirstObjective,
}

crate::system::names::named!(Reading, "reading", {
    Feasibility => "feasibility",
    FirstError => "first-error",
    FirstObjective => "first-objective",
});

impl Reading {
    pub const ALL: [Self; 3] = [Self::Feasibility, Self::FirstError, Self::FirstObjective];
}

/// One method on one family of problems, under one stopping rule.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Series {
    pub case: Case,
    pub accuracy: f64,
    pub reading: Reading,
    pub method: Runner,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Run {
    pub series: Series,
    pub gamma: f64,
    pub repeat: usize,
    pub work: Work,
}

/// The runs at one gamma. If some did not finish, their mean work is only a lower bound.
pub(crate) struct Mean {
    pub gamma: f64,
    pub works: Vec<Work>,
}

/// A series' means, from the largest gamma down.
pub(crate) struct Curve {
    pub series: Series,
    pub means: Vec<Mean>,
}

/// Where the paper's method comes to need less than its rival, as gamma falls.
#[derive(Clone, Copy)]
pub(crate) enum Crossover {
    /// It needs less at every gamma, up to this one.
    Above(f64),
    /// It needs less from here down.
    At(f64),
    /// It needs more even at this gamma, the smallest.
    Below(f64),
}

/// A way to count work.
pub(crate) type Measure = fn(&Work) -> f64;
pub(crate) const PRODUCTS: Measure = |work| work.matvecs as f64;
pub(crate) const SECONDS: Measure = |work| work.seconds;

impl Series {
    /// Below eps / (4 ln p), the linear program's solution is as good. The costs have mean 1, so the
    /// accuracy stands for eps.
    pub fn gamma_star(&self) -> f64 {
        self.accuracy / (4.0 * (self.case.points() as f64).ln())
    }
}

impl Mean {
    pub fn of(&self, measure: Measure) -> f64 {
        self.works.iter().map(measure).sum::<f64>() / self.works.len() as f64
    }

    /// The standard error of that mean, which is NaN for a single run.
    #[cfg(feature = "report")]
    pub fn standard_error(&self, measure: Measure) -> f64 {
        let (mean, count) = (self.of(measure), self.works.len() as f64);
        let squares: f64 = self.works.iter().map(|work| (measure(work) - mean).powi(2)).sum();
        (squares / (count - 1.0) / count).sqrt()
    }

    pub fn finished(&self) -> usize {
        self.works.iter().filter(|work| work.status == Status::Converged).count()
    }

    pub fn has_failure(&self) -> bool {
        self.works.iter().any(|work| work.status.is_failure())
    }

    pub fn is_finished(&self) -> bool {
        self.finished() == self.works.len()
    }
}

impl Curve {
    pub fn all(runs: &[Run]) -> Vec<Self> {
        let mean = |runs: &[&Run]| Mean {
            gamma: runs[0].gamma,
            works: runs.iter().map(|run| run.work).collect(),
        };
        let curve = |runs: Vec<&Run>| Self {
            series: runs[0].series,
            means: runs.chunk_by(|a, b| a.gamma == b.gamma).map(mean).collect(),
        };
        grouped(runs, |run| run.series).into_iter().map(curve).collect()
    }

    /// The rival's work over this curve's at each gamma. A side that failed loses outright. One that met a
    /// limit loses only if it had already done more, and a gamma that leaves the winner open is left out.
    pub fn advantages(&self, rival: &Self, measure: Measure) -> Vec<(f64, f64)> {
        let work = |mean: &Mean| if mean.has_failure() { f64::INFINITY } else { mean.of(measure) };
        let ratio = |(own, rival): (&Mean, &Mean)| {
            let ratio = work(rival) / work(own);
            let winner = if ratio > 1.0 { own } else { rival };
            (winner.is_finished() && !ratio.is_nan()).then_some((own.gamma, ratio))
        };
        self.means.iter().zip(&rival.means).filter_map(ratio).collect()
    }

    /// Interpolated between gammas, in the logarithms.
    pub fn crossover(&self, rival: &Self, measure: Measure) -> Option<Crossover> {
        let ratios = self.advantages(rival, measure);
        let Some(k) = ratios.iter().rposition(|ratio| ratio.1 <= 1.0) else {
            return ratios.first().map(|first| Crossover::Above(first.0));
        };
        let (gamma, ratio) = ratios[k];
        Some(ratios.get(k + 1).map_or(Crossover::Below(gamma), |&(next_gamma, next_ratio)| {
            let part = ratio.ln() / (ratio.ln() - next_ratio.ln());
            Crossover::At(gamma * (next_gamma / gamma).powf(if part > 0.0 { part } else { 1.0 }))
        }))
    }
}

impl std::fmt::Display for Crossover {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Above(gamma) => write!(out, "above {gamma}"),
            Self::At(gamma) => write!(out, "{gamma:.4}"),
            Self::Below(gamma) => write!(out, "none to {gamma}"),
        }
    }
}

/// The items with each key, in the order in which the keys first occur.
pub(crate) fn grouped<T, K: PartialEq>(
    items: impl IntoIterator<Item = T>,
    key: impl Fn(&T) -> K,
) -> Vec<Vec<T>> {
    let mut groups: Vec<Vec<T>> = Vec::new();
    for item in items {
        match groups.iter_mut().rev().find(|group| key(&group[0]) == key(&item)) {
            Some(group) => group.push(item),
            None => groups.push(vec![item]),
        }
    }
    groups
}

/// Each curve of the paper's method, after that of the method in this `role` on the same problems.
pub(crate) fn rivalries(curves: &[Curve], role: Role) -> impl Iterator<Item = [&Curve; 2]> {
    let groups =
        grouped(curves, |Curve { series, .. }| (series.case, series.accuracy, series.reading));
    groups.into_iter().filter_map(move |group| {
        let find = |role| group.iter().copied().find(|curve| curve.series.method.role == role);
        Some([find(role)?, find(Role::Own)?])
    })
}

/// The power of p that a method's work grows by, over its curves at two or more sizes: the slope by least
/// squares, in the logarithms.
pub(super) fn growth(sizes: &[&Curve], measure: Measure) -> f64 {
    let point = |curve: &&Curve| {
        ((curve.series.case.points() as f64).ln(), curve.means[0].of(measure).ln())
    };
    let (x, y): (Vec<f64>, Vec<f64>) = sizes.iter().map(point).unzip();
    let middle = x.iter().sum::<f64>() / x.len() as f64;
    let moment =
        |values: &[f64]| x.iter().zip(values).map(|(x, value)| (x - middle) * value).sum::<f64>();
    moment(&y) / moment(&x)
}

/// The curves of the experiment on size, for each method and reading that has several.
pub(super) fn by_size(curves: &[Curve]) -> impl Iterator<Item = Vec<&Curve>> {
    let sized = curves.iter().filter(|curve| curve.series.case.experiment == Experiment::Size);
    let groups = grouped(sized, |curve| (curve.series.method, curve.series.reading));
    groups.into_iter().filter(|sizes| sizes.len() > 1)
}
