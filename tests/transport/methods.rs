//! Sinkhorn, stabilized Sinkhorn and Newton: right where the format allows, and honest elsewhere.

use std::ops::ControlFlow;

use unsink::problem::{Cause, Metric, weights};
use unsink::rug::Float;
use unsink::{Cost, Exact, Method, Options, Solution, Status, Transport};

use crate::cases::{images, tables, texts};
use crate::support::*;

const METHODS: [Method; 3] = [Method::Sinkhorn, Method::SinkhornStabilized, Method::Newton];

fn options(method: Method, precision: &str) -> Options {
    let mut options = named(method, precision, 20_000);
    options.certify = false;
    options
}

fn solve(problem: &Transport, method: Method, precision: &str) -> Solution {
    unsink::solve(problem, &options(method, precision)).unwrap()
}

fn tolerance(precision: &str) -> f64 {
    precision.parse::<unsink::Precision>().unwrap().info().default_tolerance().to_f64()
}

fn case(name: &str) -> Transport {
    tables().find(|case| case.0.trim_matches('"') == name).unwrap().1
}

fn grid(gamma: &str) -> Transport {
    let weights = |step: usize| {
        let pixels: Vec<Exact> = (0..36).map(|k| (1 + k * step % 11).into()).collect();
        weights::scaled_to(&pixels, &1.into()).unwrap()
    };
    let cost = Cost::grids((6, 6), (6, 6), Metric::Euclidean).unwrap();
    Transport::new(cost, weights(3), weights(7), exact(gamma)).unwrap()
}

#[test]
fn the_two_by_two_closed_form_holds_in_every_format() {
    let problem = Numbers::parse("0 1 \n 1 0", "1/4 3/4", "1/2 1/2", "1/2").problem();
    // With x = X[0][0], x (x + 1/4) = e^4 (1/4 - x) (1/2 - x).
    let odds = float("4").exp();
    let (a, b, c) = (odds.clone() - 1u32, odds.clone() * 0.75f64 + 0.25f64, odds / 8u32);
    let x = (b.clone() - (b.square() - a.clone() * c * 4u32).sqrt()) / a / 2u32;
    let formats =
        "f16 bf16 f32 f64 f80 f128 dd e15m23 mp200 log-f16 log-f32 log-f64 log-f80 log-mp200";
    for (precision, method) in
        formats.split(' ').flat_map(|name| METHODS.map(|method| (name, method)))
    {
        let solution = solve(&problem, method, precision);
        assert_eq!(solution.status, Status::Converged, "{method} in {precision}");
        let error = (solution.plan.unwrap().row(0).remove(0) - &x).abs();
        assert!(error <= 2.0 * tolerance(precision), "{method} in {precision}: {error}");
    }
}

#[test]
fn a_converged_plan_is_the_known_one_and_any_other_status_says_why() {
    for (name, problem, _) in tables() {
        let optimum = written(&proved(&problem, 30).plan.unwrap());
        for precision in ["f16", "f32", "f64", "log-f32", "log-f64"] {
            for method in METHODS {
                let mut options = options(method, precision);
                options.limits.max_iterations = 2000;
                let solution = unsink::solve(&problem, &options).unwrap();
                assert_eq!(solution.status == Status::Converged, solution.message.is_none());
                if solution.status == Status::Converged {
                    let error = distance(&problem, &written(&solution.plan.unwrap()), &optimum);
                    let allowed = 2.0 * tolerance(precision) * problem.cost().rows() as f64;
                    assert!(error <= allowed, "{name}, {method} in {precision}: {error}");
                }
            }
        }
    }
}

#[test]
fn newton_in_mpfr_solves_every_case() {
    let mut options = options(Method::Newton, "mp256");
    options.tolerance = Some(exact("1e-30"));
    for (name, problem, expected) in tables() {
        let solution = unsink::solve(&problem, &options).unwrap();
        assert_eq!(solution.status, Status::Converged, "{name}");
        let known = float(texts(&expected["transport_cost"])[0]);
        let error = (solution.transport_cost.unwrap() - &known).abs();
        assert!(error <= known.abs() * 1e-24, "{name}: {error}");
    }
}

#[test]
fn mnist_digits_match_the_known_values() {
    let runs = [("f64", 3), ("f80", 2), ("log-f64", 1), ("log-f32", 1)];
    for (name, problem, expected) in images().take(2) {
        for (precision, method) in
            runs.iter().flat_map(|&(name, k)| METHODS[..k].iter().map(move |&m| (name, m)))
        {
            let solution = solve(&problem, method, precision);
            assert_eq!(solution.status, Status::Converged, "{name}, {method} in {precision}");
            let error: Float =
                solution.objective.unwrap() - float(texts(&expected["objective"])[0]);
            assert!(error.abs() < 40.0 * tolerance(precision), "{name}, {method} in {precision}");
        }
    }
}

#[test]
fn an_underflowed_kernel_is_a_breakdown_that_the_stable_methods_avoid() {
    for (precision, gamma) in [("f32", "0.0115"), ("f64", "0.0016"), ("f80", "0.0001")] {
        let solution = solve(&grid(gamma), Method::Sinkhorn, precision);
        let is_limit = precision == "f80" && solution.status == Status::IterationLimit;
        let is_named =
            matches!(solution.status.cause(), Some(Cause::KernelUnderflow | Cause::Overflow));
        assert!(is_named || is_limit, "{precision}: {}", solution.status);
        assert_eq!(solve(&grid(gamma), Method::Newton, "f64").status, Status::Converged);
    }
    // Sinkhorn's iteration is slow here in any format, and takes some 35,000 steps.
    let mut options = options(Method::SinkhornStabilized, "f64");
    (options.tolerance, options.limits.max_iterations) = (Some(exact("1e-4")), 100_000);
    assert_eq!(unsink::solve(&grid("0.0016"), &options).unwrap().status, Status::Converged);
}

#[test]
fn fitting_both_marginals_on_the_wrong_cells_is_caught() {
    // The optimum needs the first cell, which underflows, and the others can meet the weights.
    let numbers = Numbers::parse("0.75 0.6 \n 0.6 0.449", "1/4 3/4", "1/4 3/4", "0.001");
    let solution = solve(&numbers.problem(), Method::Sinkhorn, "f64");
    assert_eq!(solution.status, Status::BrokeDown(Cause::KernelUnderflow));
    assert!(solution.claimed_convergence && solution.implied_marginal_error.unwrap() > 0.01);
    assert!(solution.message.unwrap().contains("log-f64"));
}

#[test]
fn scalings_that_overflow_for_want_of_a_cell_are_blamed_on_its_underflow() {
    let problem = Numbers::parse("0 0.1 \n 2 0", "1 3", "2 2", "0.001").problem();
    let status = solve(&problem, Method::Sinkhorn, "f64").status;
    assert_eq!(status, Status::BrokeDown(Cause::KernelUnderflow));
}

#[test]
fn a_tolerance_out_of_reach_stalls_soon() {
    for (method, precision) in
        METHODS.into_iter().flat_map(|method| [(method, "f32"), (method, "log-f32")])
    {
        let mut options = options(method, precision);
        options.tolerance = Some(exact("1e-9"));
        let solution = unsink::solve(&case("float32_tolerance_floor"), &options).unwrap();
        assert_eq!(solution.status, Status::Stalled, "{method} in {precision}");
        assert!(solution.iterations < 500, "{method} in {precision}: {}", solution.iterations);
    }
}

#[test]
fn input_that_the_format_cannot_hold_is_named() {
    let runs = [
        ("differences_below_precision", "f32"),
        ("differences_below_precision", "log-f32"),
        ("tiny_total_mass", "f16"),
        ("big_m_costs", "f16"),
    ];
    for (name, precision) in runs {
        let status = solve(&case(name), Method::Sinkhorn, precision).status;
        assert_eq!(status, Status::BrokeDown(Cause::InputRounding), "{name} in {precision}");
    }
}

#[test]
fn limits_and_the_observer_end_a_run_with_a_plan() {
    for method in METHODS.into_iter().chain([Method::Auto]) {
        let mut options = Options::default();
        (options.method, options.tolerance) = (method, Some(Exact::ZERO));
        options.limits.max_iterations = 300;
        let solution = unsink::solve(&grid("1"), &options).unwrap();
        assert_eq!(
            (solution.status, solution.iterations),
            (Status::IterationLimit, 300),
            "{method}"
        );
        assert!(solution.marginal_error.unwrap() < 1e-10, "{method}");

        options.tolerance = None;
        let mut third = |progress: &unsink::solver::Progress| match progress.iteration {
            3 => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        };
        let solution = unsink::solver::solve_observed(&grid("0.01"), &options, &mut third).unwrap();
        assert_eq!((solution.status, solution.iterations), (Status::Interrupted, 3), "{method}");
        assert!(solution.marginal_error.is_some(), "{method}");
    }
}

#[test]
fn keeping_zeros_changes_the_work_and_not_the_plan() {
    let problem = case("zeros_in_marginals");
    let optimum = written(&proved(&problem, 20).plan.unwrap());
    for (method, precision) in
        METHODS.into_iter().flat_map(|method| [(method, "f64"), (method, "log-f64")])
    {
        let mut options = options(method, precision);
        options.keep_zeros = true;
        let plan = unsink::solve(&problem, &options).unwrap().plan.unwrap();
        assert!(distance(&problem, &written(&plan), &optimum) < 1e-7, "{method} in {precision}");
    }
}

#[test]
fn a_large_grid_runs_on_a_separable_kernel() {
    let weights = |step: usize, count: usize| {
        let pixels: Vec<Exact> = (0..count).map(|k| (k * step % 13).into()).collect();
        weights::scaled_to(&pixels, &1.into()).unwrap()
    };
    let cost = Cost::grids((90, 100), (96, 88), Metric::SqEuclidean).unwrap();
    let problem = Transport::new(cost, weights(3, 9000), weights(5, 8448), 4000.into()).unwrap();
    let known = unsink::solve(&problem, &Options::default()).unwrap().objective.unwrap();
    for precision in ["f64", "log-f64"] {
        let solution = solve(&problem, Method::Sinkhorn, precision);
        assert_eq!(solution.status, Status::Converged, "{precision}");
        assert!((solution.objective.unwrap() / &known - 1u32).abs() < 1e-7, "{precision}");
    }
}
