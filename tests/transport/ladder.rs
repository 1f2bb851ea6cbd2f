//! Each rung of `auto` and each of its methods runs where `docs/auto.md` says, as its trace shows.

use std::ops::ControlFlow;

use unsink::linalg::{Matrix, Table};
use unsink::problem::{Metric, weights::uniform};
use unsink::solver::{Phase, solve_observed};
use unsink::{Cost, Exact, Options, Status, Transport};

use crate::families::{assorted, problem};
use crate::support::exact;

/// The phase and the gamma of each run of like iterations.
fn stages(problem: &Transport, options: &Options) -> Vec<(Phase, f64)> {
    let mut stages = Vec::new();
    let solution = solve_observed(problem, options, &mut |progress| {
        stages.push((progress.phase, progress.gamma.as_ref().unwrap().to_f64()));
        assert_eq!(progress.iteration, stages.len() as u64);
        ControlFlow::Continue(())
    });
    assert_eq!(solution.unwrap().status, Status::Converged);
    stages.dedup();
    stages
}

fn phases(problem: &Transport, options: &Options) -> Vec<Phase> {
    let mut phases: Vec<Phase> = stages(problem, options).iter().map(|stage| stage.0).collect();
    phases.dedup();
    phases
}

fn spiral(count: usize, turn: f64) -> Table {
    let coordinate = |k: usize, axis: usize| {
        (k as f64 / count as f64).sqrt() * (turn * k as f64 + 1.5 * axis as f64).sin()
    };
    Matrix::from_fn(count, 2, coordinate).try_into().unwrap()
}

fn spirals(counts: [usize; 2], turn: f64, gamma: &str) -> Transport {
    let [from, to] = [spiral(counts[0], 2.4), spiral(counts[1], turn)];
    let cost = Cost::points(&from, &to, Metric::SqEuclidean).unwrap();
    Transport::new(cost, uniform(counts[0]), uniform(counts[1]), exact(gamma)).unwrap()
}

#[test]
fn a_dense_plan_takes_only_accelerated_sinkhorn() {
    assert_eq!(
        stages(&spirals([90, 70], 1.0, "0.5"), &Options::default()),
        [(Phase::Anderson, 0.5)]
    );
}

#[test]
fn gamma_falls_to_the_problems_and_newton_takes_the_sparse_stages() {
    let stages = stages(&spirals([301, 200], 1.0, "1e-4"), &Options::default());
    assert!(stages[0].0 == Phase::Anderson && stages[0].1 > 1e-3, "{stages:?}");
    assert!(stages.is_sorted_by(|a, b| a.1 >= b.1), "{stages:?}");
    assert!(stages.contains(&(Phase::Newton, 1e-4)), "{stages:?}");
}

#[test]
fn a_large_cloud_starts_on_fewer_points() {
    let phases = phases(&spirals([2100, 2050], 1.0, "1e-3"), &Options::default());
    assert!(phases[0] == Phase::Coarse && !phases[1..].contains(&Phase::Coarse), "{phases:?}");
}

#[test]
fn a_measure_against_itself_has_one_stage() {
    assert_eq!(
        stages(&spirals([80, 80], 2.4, "0.01"), &Options::default()),
        [(Phase::Symmetric, 0.01)]
    );
}

#[test]
fn a_check_that_falls_short_gives_the_step_that_mends_it() {
    let ends_with_step = |seed: &u64| {
        phases(&problem("nearly-equal", 60, *seed), &Options::default()).last()
            == Some(&Phase::Step)
    };
    assert!((0..20).any(|seed| ends_with_step(&seed)));
}

/// Its first plan is optimal, but the comparison loses the square of its length.
#[test]
fn a_long_ring_is_checked_again_beyond_f64() {
    let size = 8000;
    let cells =
        (0..size).flat_map(|i| (0..3).map(move |k| (i, (i + k) % size, Exact::from(k as u32 % 2))));
    let cost =
        Cost::table(Table::from_entries((size, size), cells, Exact::INFINITY).unwrap()).unwrap();
    let ring = Transport::new(cost, uniform(size), uniform(size), exact("0.5")).unwrap();
    assert_eq!(phases(&ring, &Options::default()), [Phase::Recheck]);
}

#[test]
fn faint_links_and_digits_take_the_cuts_and_their_refinement() {
    let (faint, dense) = (problem("permutation", 60, 1), spirals([30, 20], 1.0, "0.5"));
    for (problem, options) in [(faint, Options::default()), (dense, Options::default().digits(30))]
    {
        let phases = phases(&problem, &options);
        assert!(phases.ends_with(&[Phase::Cuts, Phase::Refinement]), "{phases:?}");
    }
}

#[test]
fn cuts_that_are_far_off_go_back_to_a_larger_gamma() {
    let goes_back = |problem: Transport| {
        let stages = stages(&problem, &Options::default());
        stages.windows(2).any(|pair| pair[0].0 == Phase::Cuts && pair[1].1 > pair[0].1)
    };
    assert!((0..200).filter_map(assorted).any(goes_back));
}

#[test]
fn each_block_has_the_whole_limit_on_iterations() {
    let (few, many) = (problem("blocks", 50, 1), problem("blocks", 2000, 1));
    let needed = unsink::solve(&few, &Options::default()).unwrap().iterations;
    let solution = unsink::solve(&many, &Options::default().max_iterations(5 * needed)).unwrap();
    assert_eq!(solution.status, Status::Converged);
    let cut_short = unsink::solve(&many, &Options::default().max_iterations(2)).unwrap();
    assert_eq!((cut_short.status, cut_short.iterations), (Status::IterationLimit, 2));
}
