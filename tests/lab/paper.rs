//! The paper's experiments, against its stopping rule written out plainly.

use unsink::linalg::Table;
use unsink::study::{Experiment, Records, Reproduction};

use crate::assert_refused;

/// A column of the rows that have all these values.
fn column(table: &Records, name: &str, values: &[&str]) -> Vec<String> {
    let at = table.header.iter().position(|column| *column == name).unwrap();
    let rows = table
        .rows
        .iter()
        .filter(|row| values.iter().all(|value| row.iter().any(|cell| cell == value)));
    rows.map(|row| row[at].clone()).collect()
}

fn in_f64(experiment: Experiment) -> Reproduction {
    let mut reproduction = Reproduction::default();
    (reproduction.experiments, reproduction.precision) = (vec![experiment], Default::default());
    reproduction
}

/// Sinkhorn's products until the residual, and then the gap too, is within the accuracy.
fn plain_sinkhorn(mu: [f64; 4], nu: [f64; 4], gamma: f64, accuracy: f64) -> [u64; 2] {
    // The mean distance between four points in a row is 1.25.
    let kernel = |i: usize, j: usize| (-(i.abs_diff(j) as f64) / 1.25 / gamma).exp();
    let times =
        |x: [f64; 4]| [0, 1, 2, 3].map(|i| (0..4).map(|j| kernel(i, j) * x[j]).sum::<f64>());
    let divided = |a: [f64; 4], b: [f64; 4]| [0, 1, 2, 3].map(|k| a[k] / b[k]);
    let (sums, total) = (times([1.0; 4]), times([1.0; 4]).iter().sum::<f64>());
    let first = (0..4)
        .map(|k| (sums[k] / total - mu[k]).powi(2) + (sums[k] / total - nu[k]).powi(2))
        .sum::<f64>()
        .sqrt();
    let (mut v, mut feasible) = ([1.0; 4], None);
    for products in (2..).step_by(2) {
        let u = divided(mu, times(v));
        let excess = [0, 1, 2, 3].map(|j| times(u)[j] * v[j] - nu[j]);
        let cells =
            (0..16).map(|k| (u[k / 4] * kernel(k / 4, k % 4) * v[k % 4], kernel(k / 4, k % 4)));
        let primal: f64 = cells.map(|(x, kernel)| gamma * x * (x / kernel).ln()).sum();
        let dual: f64 = (0..4).map(|k| gamma * (mu[k] * u[k].ln() + nu[k] * v[k].ln())).sum();
        if excess.iter().map(|x| x * x).sum::<f64>().sqrt() <= accuracy * first {
            let feasible = *feasible.get_or_insert(products);
            if (primal - dual).abs() <= accuracy * gamma * total.ln() {
                return [feasible, products];
            }
        }
        v = divided(nu, times(u));
    }
    unreachable!()
}

#[test]
fn the_counts_are_those_of_the_papers_rule() {
    let mut reproduction = in_f64(Experiment::Mnist);
    reproduction.images =
        Some(["4 3 2 1", "1 2 2 5"].map(|image| Table::parse(image).unwrap()).into());
    let [runs, ..] = reproduction.run().unwrap().tables();
    for (gamma, accuracy) in [("0.025", "0.1"), ("0.015", "0.05")] {
        let expected = plain_sinkhorn(
            [0.4, 0.3, 0.2, 0.1],
            [0.1, 0.2, 0.2, 0.5],
            gamma.parse().unwrap(),
            accuracy.parse().unwrap(),
        );
        for (reading, expected) in ["feasibility", "first-objective"].into_iter().zip(expected) {
            let found = column(
                &runs,
                "matvecs",
                &["mnist-without-zeros", "sinkhorn", gamma, accuracy, reading],
            );
            // The gap is looked at once in a hundredth of a run.
            assert!(
                (expected..=expected + expected / 100).contains(&found[0].parse::<u64>().unwrap()),
                "{found:?} against {expected}"
            );
        }
    }
    reproduction.images = Some(["4 3", "0 0"].map(|image| Table::parse(image).unwrap()).into());
    assert_refused(reproduction.run(), "image 1: the weights are all zero");
}

#[test]
fn adaptive_steps_beat_fixed_ones_and_the_seed_decides_the_counts() {
    let mut reproduction = in_f64(Experiment::Adaptive);
    reproduction.quick = true;
    let [runs, _, comparisons, _] = reproduction.run().unwrap().tables();
    assert!(column(&runs, "status", &[]).iter().all(|status| status == "converged"));
    let speedups = column(&comparisons, "least_speedup", &["feasibility"]);
    assert!(
        speedups.len() == 2 && speedups.iter().all(|speedup| speedup.parse::<f64>().unwrap() > 1.0),
        "{speedups:?}"
    );

    let verdicts = reproduction.run().unwrap().verdicts().rows;
    assert!(verdicts.len() == 1 && verdicts[0][0].starts_with("Adaptive"), "{verdicts:?}");
    let least = column(&comparisons, "least_speedup", &[]).into_iter().min().unwrap();
    assert_eq!(verdicts[0][1] == "holds", least.parse::<f64>().unwrap() > 1.0);
    assert!(verdicts[0][2].contains(&format!("Speedup {least} to")), "{verdicts:?}");

    let counts = |reproduction: &Reproduction| {
        column(&reproduction.run().unwrap().tables()[0], "matvecs", &[])
    };
    assert_eq!(counts(&reproduction), column(&runs, "matvecs", &[]));
    reproduction.seed = 1;
    assert_ne!(counts(&reproduction), column(&runs, "matvecs", &[]));
}

#[test]
fn the_control_has_pdastms_start_and_a_limit_decides_no_verdict() {
    let mut reproduction = in_f64(Experiment::Mnist);
    (reproduction.quick, reproduction.warm_start) = (true, "0.025".parse().unwrap());
    let findings = reproduction.run().unwrap();
    let [runs, _, comparisons, _] = findings.tables();
    // At the warm start's own gamma, the start is nearly the answer.
    let work = |method| {
        column(&runs, "matvecs", &["mnist-without-zeros", method, "0.025", "0.1", "feasibility"])
    };
    for (sinkhorn, pdastm) in work("sinkhorn+warm=0.025").iter().zip(work("pdastm+warm=0.025")) {
        assert!(sinkhorn.parse::<u64>().unwrap().abs_diff(pdastm.parse().unwrap()) < 12);
    }
    assert_eq!(column(&findings.controls(), "rival", &[]), ["sinkhorn+warm=0.025"; 18]);
    let crossovers = column(&comparisons, "gamma_0", &[]);
    let ahead = crossovers.iter().filter(|found| !found.starts_with("none")).count();
    assert!(findings.verdicts().rows[0][2].contains(&format!("in {ahead} of 18 comparisons")));

    reproduction.limits.max_iterations = 1;
    assert_eq!(reproduction.run().unwrap().verdicts().rows, Vec::<Vec<String>>::new());
    reproduction.warm_start = 0.into();
    assert_refused(reproduction.run(), "above 0");
}
