//! The paper's claims, each judged by the runs of one reproduction.
//!
//! A comparison is one family of problems at one size and accuracy, under one reading of the stopping
//! rule. A claim holds if it does in every comparison. Work is in products, which no machine changes.

use super::curves::{Crossover, Curve, PRODUCTS, Run, by_size, growth, rivalries};
use super::design::{Case, Experiment, LEAST_GAMMA, Role, Weights};
use crate::cost::Metric;

/// The powers that are nearer to 2 than to any other whole number.
const ABOUT_SQUARE: std::ops::Range<f64> = 1.5..2.5;

/// Whether a case is among some problems.
type Family = fn(Case) -> bool;

/// The problems on which PDASTM is said to overtake Sinkhorn.
const RACES: [(&str, Family); 4] = [
    ("random weights, Euclidean cost", |case| {
        (case.weights, case.metric) == (Weights::Random, Metric::Euclidean)
    }),
    ("random weights, Exp-Euclidean cost", |case| {
        (case.weights, case.metric) == (Weights::Random, Metric::ExpEuclidean)
    }),
    ("half-empty images", |case| case.weights == Weights::RandomImages),
    ("MNIST", |case| case.experiment == Experiment::Mnist),
];

/// The claim, the verdict and the figures, for each claim that some comparison decides.
pub(super) fn all(runs: &[Run]) -> Vec<Vec<String>> {
    let is_the_papers =
        |run: &&Run| !run.series.case.experiment.is_race() || run.gamma >= LEAST_GAMMA;
    let curves = &Curve::all(&runs.iter().filter(is_the_papers).copied().collect::<Vec<_>>());
    let pairs = |role: Role, chosen: &dyn Fn(Case) -> bool| -> Vec<[&Curve; 2]> {
        rivalries(curves, role).filter(|pair| chosen(pair[0].series.case)).collect()
    };
    let mut rows = Vec::new();
    let gains = [
        (Experiment::Adaptive, "Adaptive steps beat STM's fixed ones"),
        (Experiment::WarmStart, "A warm start helps PDASTM"),
    ];
    for (experiment, claim) in gains {
        let speedups = speedups(&pairs(Role::Rival, &|case| case.experiment == experiment));
        let tally = Tally::of(speedups.iter().map(|&speedup| speedup > 1.0));
        rows.extend(tally.row(
            claim,
            format!("Fewer products at {tally} points. Speedup {}.", range(&speedups)),
        ));
    }
    for (problems, chosen) in RACES {
        let [cold, warm] = [Role::Rival, Role::Control].map(|role| {
            let pairs = pairs(role, &|case| case.experiment.is_race() && chosen(case));
            let crossovers = pairs.iter().filter_map(|[rival, own]| own.crossover(rival, PRODUCTS));
            (
                Tally::of(crossovers.map(|found| !matches!(found, Crossover::Below(_)))),
                range(&speedups(&pairs)),
            )
        });
        let measured = format!(
            "There is a γ₀ from {LEAST_GAMMA} up in {} comparisons, and the speedup is {}. Against Sinkhorn from the same warm start: {}; {}.",
            cold.0, cold.1, warm.0, warm.1
        );
        rows.extend(
            cold.0.row(&format!("Below some γ₀, PDASTM beats Sinkhorn: {problems}"), measured),
        );
    }

    let races = pairs(Role::Rival, &|case| case.experiment.is_race());
    let above_star =
        Tally::of(races.iter().filter_map(|[rival, own]| match own.crossover(rival, PRODUCTS)? {
            Crossover::Above(gamma) | Crossover::At(gamma) => Some(gamma > own.series.gamma_star()),
            Crossover::Below(_) => None,
        }));
    rows.extend(above_star.row(
        "γ₀ is above γ* = ε / (4 ln p)",
        format!("In {above_star} comparisons that have a γ₀."),
    ));

    let [own, rival] = [Role::Own, Role::Rival].map(|role| {
        let is_whole = |sizes: &Vec<&Curve>| {
            sizes
                .iter()
                .all(|curve| curve.series.method.role == role && curve.means[0].is_finished())
        };
        by_size(curves)
            .filter(is_whole)
            .map(|sizes| 2.0 + growth(&sizes, PRODUCTS))
            .collect::<Vec<_>>()
    });
    let measured = format!(
        "Arithmetic grows by the power {} of p, and Sinkhorn's by {}.",
        range(&own),
        range(&rival)
    );
    let squares = Tally::of(own.iter().map(|power| ABOUT_SQUARE.contains(power)));
    rows.extend(squares.row("Work grows about as p²", measured));
    rows
}

fn speedups(pairs: &[[&Curve; 2]]) -> Vec<f64> {
    pairs
        .iter()
        .flat_map(|[rival, own]| own.advantages(rival, PRODUCTS))
        .map(|point| point.1)
        .collect()
}

fn range(values: &[f64]) -> String {
    match [f64::min, f64::max].map(|pick| values.iter().copied().reduce(pick)) {
        [Some(least), Some(most)] => format!("{least:.2} to {most:.2}"),
        _ => "unknown".into(),
    }
}

/// How often a claim held.
#[derive(Clone, Copy)]
struct Tally {
    held: usize,
    tested: usize,
}

impl Tally {
    fn of(tests: impl Iterator<Item = bool>) -> Self {
        let (held, tested) =
            tests.fold((0, 0), |(held, tested), holds| (held + usize::from(holds), tested + 1));
        Self { held, tested }
    }

    /// `None` if nothing tested it.
    fn row(self, claim: &str, measured: String) -> Option<Vec<String>> {
        let verdict = match self.held {
            0 => "does not hold",
            held if held == self.tested => "holds",
            _ => "holds in part",
        };
        (self.tested > 0).then(|| vec![claim.into(), verdict.into(), measured])
    }
}

impl std::fmt::Display for Tally {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{} of {}", self.held, self.tested)
    }
}
