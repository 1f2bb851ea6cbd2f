//! What a reproduction measured, as tables.

use super::curves::{
    Curve, Mean, Measure, PRODUCTS, Run, SECONDS, Series, by_size, growth, rivalries,
};
use super::design::{Experiment, Role};
use super::setup::Reproduction;
use super::verdicts;
use crate::system::environment::default_floats;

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
}

impl Findings {
    pub(crate) fn curves(&self) -> Vec<Curve> {
        Curve::all(&self.runs)
    }

    /// `runs`, every run under every stopping rule; `means`, their means; `comparisons`, each method
    /// against its rival, with the crossovers; and `growth`, the powers of p that work grows by.
    pub fn tables(&self) -> [Records; 4] {
        let _floats = default_floats();
        let curves = self.curves();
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
        let mean = |series: &Series, mean: &Mean| {
            let counts =
                [mean.gamma.to_string(), mean.works.len().to_string(), mean.finished().to_string()];
            let work = [mean.of(|work| work.iterations as f64), mean.of(PRODUCTS)]
                .map(|x| format!("{x:.1}"));
            series
                .record(counts.into_iter().chain(work).chain([format!("{:.6}", mean.of(SECONDS))]))
        };
        let means =
            curves.iter().flat_map(|curve| curve.means.iter().map(|at| mean(&curve.series, at)));
        // A product touches p^2 cells.
        let powers = |sizes: Vec<&Curve>| {
            let Series { method, reading, .. } = sizes[0].series;
            let powers = [2.0 + growth(&sizes, PRODUCTS), growth(&sizes, SECONDS)]
                .map(|x| format!("{x:.2}"));
            [[method.to_string(), reading.to_string()], powers].concat()
        };
        [
            of_series(
                "runs",
                &["gamma", "repeat", "status", "iterations", "matvecs", "seconds"],
                self.runs.iter().map(run).collect(),
            ),
            of_series(
                "means",
                &["gamma", "runs", "finished", "iterations", "matvecs", "seconds"],
                means.collect(),
            ),
            comparisons("comparisons", &curves, Role::Rival),
            Records {
                name: "growth",
                header: vec!["method", "reading", "power_of_arithmetic", "power_of_time"],
                rows: by_size(&curves).map(powers).collect(),
            },
        ]
    }

    /// `controls`: as `comparisons`, but against Sinkhorn from PDASTM's own warm start.
    pub fn controls(&self) -> Records {
        comparisons("controls", &self.curves(), Role::Control)
    }

    /// `verdicts`: each of the paper's claims that these runs bear on, whether it `holds`,
    /// `holds in part` or `does not hold` in them, and the figures that decide.
    pub fn verdicts(&self) -> Records {
        let _floats = default_floats();
        let header = vec!["claim", "verdict", "measured"];
        Records { name: "verdicts", header, rows: verdicts::all(&self.runs) }
    }
}

fn of_series(name: &'static str, columns: &[&'static str], rows: Vec<Vec<String>>) -> Records {
    Records { name, header: [&Series::COLUMNS, columns].concat(), rows }
}

fn comparisons(name: &'static str, curves: &[Curve], role: Role) -> Records {
    let pairs =
        rivalries(curves, role).filter(|pair| pair[0].series.case.experiment != Experiment::Size);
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
    of_series(name, &compared, pairs.map(comparison).collect())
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
    let values = [&[rival.series.method.to_string()][..], &by(PRODUCTS), &by(SECONDS)].concat();
    own.series.record(values.into_iter().chain([format!("{:.5}", own.series.gamma_star())]))
}
