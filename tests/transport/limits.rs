//! Limits that end a solve wherever it is, and input that a solve cannot use.
//!
//! Left to itself, each solve here would take minutes or more. None is timed: it returns, or CI does not.

use std::ops::ControlFlow;
use std::time::Duration;

use unsink::linalg::{Matrix, Table};
use unsink::problem::{CostScale, Metric, weights::uniform};
use unsink::real::Mp;
use unsink::solver::{Interrupt, Limits, solve_in, solve_observed};
use unsink::{Cost, ErrorKind, Method, Options, Status, Transport};

use crate::support::*;

fn cloud(points: usize) -> Cost {
    let on_curve = |phase: f64| {
        Matrix::from_fn(points, 2, |k, axis| (k as f64 * (1.0 + axis as f64 / 3.0) + phase).sin())
    };
    let [from, to] = [0.0, 0.5].map(|phase| Table::try_from(on_curve(phase)).unwrap());
    Cost::points(&from, &to, Metric::Euclidean).unwrap()
}

fn problem(points: usize, gamma: &str) -> Transport {
    Transport::new(cloud(points), uniform(points), uniform(points), exact(gamma)).unwrap()
}

fn soon() -> Limits {
    let mut limits = Limits::default();
    limits.time = Some(Duration::from_millis(100));
    limits
}

#[test]
fn the_time_limit_ends_a_pass_a_kernel_and_a_proof() {
    let mut proof = Options::default();
    proof.digits = Some(5000);
    let runs = [
        (problem(200_000, "1"), Options::default()),
        (problem(400, "1"), proof),
        (problem(25, "1"), named(Method::Sinkhorn, "mp1000000", 9)),
    ];
    for (problem, mut options) in runs {
        options.limits = soon();
        let solution = unsink::solve(&problem, &options).unwrap();
        assert_eq!(solution.status, Status::TimeLimit);
        assert!(solution.message.unwrap().contains("`limits.time`"));
        assert_eq!(solution.objective.is_some(), solution.marginal_error.is_some());
    }
}

#[test]
fn an_interrupt_keeps_the_plan_and_leaves_out_what_it_cuts_short() {
    let (interrupt, mut options) = (Interrupt::default(), named(Method::Sinkhorn, "f64", 1000));
    options.limits.interrupt = Some(interrupt.clone());
    let after_one_step = |stop: fn(&Interrupt), options: &Options| {
        let mut observer = |_: &_| {
            stop(&interrupt);
            ControlFlow::Continue(())
        };
        solve_observed(&problem(300, "0.01"), options, &mut observer).unwrap()
    };
    options.certify = false;
    let audited = after_one_step(Interrupt::request, &options);
    assert!(audited.status == Status::Interrupted && audited.iterations == 1);
    assert!(audited.plan.is_some() && audited.marginal_error.unwrap() > 1e-3);
    interrupt.abandon();
    let abandoned = after_one_step(|_| {}, &options);
    assert!(abandoned.status == Status::Interrupted && abandoned.objective.is_none());
}

#[test]
fn stating_a_problem_can_be_limited_too() {
    let error = soon().enforce(|| cloud(400_000).scaled(CostScale::Max)).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::TimeLimit);
}

#[test]
fn a_format_of_no_bits_is_refused() {
    let error =
        solve_in::<Mp>(&problem(3, "1"), &named(Method::Sinkhorn, "f64", 9), 0).unwrap_err();
    assert!(error.kind() == ErrorKind::Invalid && error.to_string().contains("bits"), "{error}");
}

#[test]
#[should_panic(expected = "there is no row 3")]
fn a_row_out_of_range_panics() {
    unsink::solve(&problem(3, "1"), &Options::default()).unwrap().plan.unwrap().row_f64(3);
}

#[test]
fn a_start_that_cannot_be_used_is_warned_of() {
    for (method, start, reason) in [
        (Method::Auto, [vec![0.0; 3], vec![0.0; 3]], None),
        (Method::Auto, [vec![0.0; 3], vec![0.0; 4]], Some("3 x 4")),
        (Method::Auto, [vec![0.0; 3], vec![f64::NAN; 3]], Some("not finite")),
        (Method::Sinkhorn, [vec![0.0; 3], vec![0.0; 3]], Some("Method::Auto")),
    ] {
        let mut options = Options::default();
        (options.method, options.start) = (method, Some(start));
        let solution = unsink::solve(&problem(3, "1"), &options).unwrap();
        assert!(
            solution.status == Status::Converged && solution.warnings.len() == reason.iter().len()
        );
        assert!(
            reason.is_none_or(|reason| solution.warnings[0].contains(reason)),
            "{:?}",
            solution.warnings
        );
    }
}
