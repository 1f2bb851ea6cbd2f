//! The runs of a reproduction, their means, and where the paper's method overtakes its rival.

use super::design::{Case, Experiment};
use super::setup::Reproduction;
use crate::run::Status;
use crate::transport::named::pdastm::milestones::Work;

/// What a [`Reproduction`] measured.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Findings {
    /// Whether it ran to its end, unstopped by the watcher.
    pub is_complete: bool,
    /// The time of the whole.
    pub seconds: f64,
    #[cfg_attr(not(feature = "report"), allow(dead_code))]
    pub(crate) setup: Reproduction,
    pub(crate) runs: Vec<Run>,
}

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
    pub method: &'static str,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Run {
    pub series: Series,
    pub gamma: f64,
    pub repeat: usize,
    pub work: Work,
}

/// The mean work at one gamma. If some runs did not finish, it is only a lower bound.
pub(crate) struct Mean {
    pub gamma: f64,
    pub runs: usize,
    pub finished: usize,
    pub iterations: f64,
    pub matvecs: f64,
    pub seconds: f64,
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
pub(crate) type Measure = fn(&Mean) -> f64;

/// A table of results, as text.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Records {
    /// A name for its file.
    pub name: &'static str,
    /// The names of its columns.
    pub header: Vec<&'static str>,
    /// Its rows.
    pub rows: Vec<Vec<String>>,
}

impl Series {
    const COLUMNS: [&str; 7] =
        ["experiment", "cost", "weights", "p", "accuracy", "reading", "method"];

    fn record(&self, rest: impl IntoIterator<Item = String>) -> Vec<String> {
        let Self { case, accuracy, reading, method } = self;
        let names: [&dyn ToString; 7] = [
            &case.experiment,
            &case.metric,
            &case.weights,
            &case.points(),
            accuracy,
            reading,
            method,
        ];
        names.into_iter().map(ToString::to_string).chain(rest).collect()
    }

    /// Below eps / (4 ln p), the linear program's solution is as good. The costs have mean 1, so the
    /// accuracy stands for eps.
    pub fn gamma_star(&self) -> f64 {
        self.accuracy / (4.0 * (self.case.points() as f64).ln())
    }
}

impl Mean {
    fn of(runs: &[&Run]) -> Self {
        let mean = |part: fn(&Work) -> f64| {
            runs.iter().map(|run| part(&run.work)).sum::<f64>() / runs.len() as f64
        };
        Self {
            gamma: runs[0].gamma,
            runs: runs.len(),
            finished: runs.iter().filter(|run| run.work.status == Status::Converged).count(),
            iterations: mean(|work| work.iterations as f64),
            matvecs: mean(|work| work.matvecs as f64),
            seconds: mean(|work| work.seconds),
        }
    }

    pub fn is_finished(&self) -> bool {
        self.finished == self.runs
    }
}

impl Curve {
    /// The rival's work over this curve's at each gamma. A side that did not finish loses outright,
    /// and a gamma at which neither did is left out.
    fn advantages(&self, rival: &Self, measure: Measure) -> Vec<(f64, f64)> {
        let work = |mean: &Mean| if mean.is_finished() { measure(mean) } else { f64::INFINITY };
        let ratios = self
            .means
            .iter()
            .zip(&rival.means)
            .map(|(own, rival)| (own.gamma, work(rival) / work(own)));
        ratios.filter(|ratio| !ratio.1.is_nan()).collect()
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

/// Each curve of the paper's method, after that of its rival.
pub(crate) fn rivalries(curves: &[Curve]) -> impl Iterator<Item = [&Curve; 2]> {
    let pairs = grouped(curves, |curve| Series { method: "", ..curve.series });
    pairs.into_iter().filter_map(|pair| pair.try_into().ok())
}

impl Findings {
    pub(crate) fn curves(&self) -> Vec<Curve> {
        let curve = |runs: Vec<&Run>| Curve {
            series: runs[0].series,
            means: runs.chunk_by(|a, b| a.gamma == b.gamma).map(Mean::of).collect(),
        };
        grouped(&self.runs, |run| run.series).into_iter().map(curve).collect()
    }

    /// `runs`, every run under every stopping rule; `means`, their means; `comparisons`, each method
    /// against its rival, with the crossovers; and `growth`, the powers of p that work grows by.
    pub fn tables(&self) -> [Records; 4] {
        let curves = self.curves();
        let table = |name, columns: &[&'static str], rows| Records {
            name,
            header: [&Series::COLUMNS, columns].concat(),
            rows,
        };
        let run = |Run { series, gamma, repeat, work }: &Run| {
            let values: [&dyn ToString; 6] = [
                gamma,
                repeat,
                &work.status,
                &work.iterations,
                &work.matvecs,
                &format!("{:.6}", work.seconds),
            ];
            series.record(values.map(ToString::to_string))
        };
        let mean =
            |series: &Series,
             Mean { gamma, runs, finished, iterations, matvecs, seconds }: &Mean| {
                let values =
                    format!("{gamma} {runs} {finished} {iterations:.1} {matvecs:.1} {seconds:.6}");
                series.record(values.split(' ').map(String::from))
            };
        let means =
            curves.iter().flat_map(|curve| curve.means.iter().map(|at| mean(&curve.series, at)));
        let comparisons =
            rivalries(&curves).filter(|pair| pair[0].series.case.experiment != Experiment::Size);
        let compared = [
            "rival",
            "least_speedup",
            "most_speedup",
            "gamma_0",
            "least_time_speedup",
            "most_time_speedup",
            "gamma_0_time",
            "gamma_star",
        ];
        [
            table(
                "runs",
                &["gamma", "repeat", "status", "iterations", "matvecs", "seconds"],
                self.runs.iter().map(run).collect(),
            ),
            table(
                "means",
                &["gamma", "runs", "finished", "iterations", "matvecs", "seconds"],
                means.collect(),
            ),
            table("comparisons", &compared, comparisons.map(comparison).collect()),
            growth(&curves),
        ]
    }
}

fn comparison([rival, own]: [&Curve; 2]) -> Vec<String> {
    let by = |measure: Measure| {
        let ratios = own.advantages(rival, measure);
        let extreme = |pick| {
            ratios.iter().map(|ratio| ratio.1).reduce(pick).map(|ratio| format!("{ratio:.2}"))
        };
        let crossover = own.crossover(rival, measure).map(|crossover| crossover.to_string());
        [extreme(f64::min as fn(f64, f64) -> f64), extreme(f64::max), crossover]
            .map(Option::unwrap_or_default)
    };
    let values =
        [&[rival.series.method.into()][..], &by(|mean| mean.matvecs), &by(|mean| mean.seconds)]
            .concat();
    own.series.record(values.into_iter().chain([format!("{:.5}", own.series.gamma_star())]))
}

/// Slopes by least squares, in the logarithms. A product touches p^2 cells.
fn growth(curves: &[Curve]) -> Records {
    let sized = curves.iter().filter(|curve| curve.series.case.experiment == Experiment::Size);
    let row = |sizes: Vec<&Curve>| {
        let slope = |measure: Measure| {
            let point = |curve: &&Curve| {
                ((curve.series.case.points() as f64).ln(), measure(&curve.means[0]).ln())
            };
            let (x, y): (Vec<f64>, Vec<f64>) = sizes.iter().map(point).unzip();
            let middle = x.iter().sum::<f64>() / x.len() as f64;
            let moment = |values: &[f64]| {
                x.iter().zip(values).map(|(x, value)| (x - middle) * value).sum::<f64>()
            };
            moment(&y) / moment(&x)
        };
        let (series, cells, time) =
            (sizes[0].series, 2.0 + slope(|mean| mean.matvecs), slope(|mean| mean.seconds));
        vec![
            series.method.into(),
            series.reading.to_string(),
            format!("{cells:.2}"),
            format!("{time:.2}"),
        ]
    };
    let groups = grouped(sized, |curve| (curve.series.method, curve.series.reading));
    let rows = groups.into_iter().filter(|sizes| sizes.len() > 1).map(row).collect();
    Records {
        name: "growth",
        header: vec!["method", "reading", "power_of_arithmetic", "power_of_time"],
        rows,
    }
}
