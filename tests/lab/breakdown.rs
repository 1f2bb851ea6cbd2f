//! Predictions against bisection.

use unsink::problem::{Cause, CostScale, Metric};
use unsink::study::{Breakdown, Cell, Sweep, Threshold};
use unsink::{Exact, Status, Transport};

use crate::{assert_refused, clouds, from_text, grid, two_by_two};

fn find(problem: &Transport, methods: &str, precisions: &str) -> Vec<Threshold> {
    Breakdown::new(problem, methods, precisions).unwrap().run().unwrap()
}

#[track_caller]
fn assert_within(factor: f64, found: &[Threshold]) {
    for pair in found {
        let [predicted, measured] = [&pair.predicted_gamma, &pair.measured_gamma]
            .map(|gamma| gamma.as_ref().map_or(f64::NAN, Exact::to_f64));
        assert!((predicted / measured).ln().abs() <= factor.ln(), "{pair:?}");
    }
}

#[test]
fn sinkhorns_breakdown_is_predicted_within_one_and_a_half() {
    let shifted = from_text("5 6 7 \n 6 5 6.5 \n 8 6 5", "50 30 20", "20 30 50", "1");
    let rewards = from_text("-3 -1 0 \n -1 -2 1 \n 0 -1 -4", "0.5 0.3 0.2", "0.2 0.3 0.5", "1");
    let blocks = from_text(
        "0 1 inf inf \n 1 0 inf inf \n inf inf 2 3 \n inf inf 4 2",
        "3 1 3 1",
        "1 3 2 2",
        "1",
    );
    for problem in [
        grid(5, 3),
        clouds(15, Metric::Euclidean, 1),
        clouds(15, Metric::SqEuclidean, 2),
        shifted,
        rewards,
        blocks,
    ] {
        assert_within(1.5, &find(&problem, "sinkhorn", "f16,f32,f32:ftz,f64"));
    }
    assert_within(1.5, &find(&grid(2, 3), "sinkhorn", "f80"));
}

#[cfg(feature = "io")]
fn digits(scale: CostScale) -> Transport {
    let mut files = unsink::io::TransportFiles::default();
    (files.mu, files.nu, files.scale) =
        (Some("examples/data/digit-a.png".into()), Some("examples/data/digit-b.png".into()), scale);
    files.read().unwrap().transport(1.into()).unwrap()
}

#[cfg(feature = "io")]
#[test]
fn so_it_is_on_mnist() {
    let found = find(&digits(CostScale::None), "sinkhorn", "f16,f32");
    assert_within(1.5, &found);
    assert!(found.iter().all(|pair| pair.cause == Some(Cause::KernelUnderflow)), "{found:?}");
}

#[test]
fn where_there_is_no_model_nothing_is_predicted_or_called_safe() {
    assert_within(1.5, &find(&grid(4, 1), "pdastm+restart+fixed-kernel", "f32"));
    let cases = [
        (grid(4, 1), "pdastm,pdastm+restart,sinkhorn-stabilized", "f16,bf16,log-f16"),
        (grid(4, 1), "sinkhorn", "bf16,log-f16"),
        (grid(4, 1), "sinkhorn+shift,sinkhorn+stages", "f32"),
        (grid(18, 1), "sinkhorn", "f16"),
    ];
    for (problem, methods, precisions) in cases {
        let mut study = Breakdown::new(&problem, methods, precisions).unwrap();
        study.predict_only = true;
        for pair in study.run().unwrap() {
            assert!(!pair.is_predictable && pair.predicted_gamma.is_none(), "{pair:?}");
            assert!(!pair.is_safe_at(&1.into()) && pair.cause.is_none(), "{pair:?}");
        }
    }
}

#[test]
fn a_sweep_agrees_on_each_side_of_the_measured_gamma() {
    let (problem, mut hidden) = (grid(6, 1), 0);
    for pair in find(&problem, "sinkhorn,pdastm+restart", "f16,bf16") {
        let (failing, working) = (pair.measured_gamma.unwrap(), pair.working_gamma.unwrap());
        assert!((1.0..1.06).contains(&(working.to_f64() / failing.to_f64())));
        let gammas = format!("{working},{failing}");
        let result =
            Sweep::new(&problem, &gammas, &pair.method, &pair.precision).unwrap().run().unwrap();
        let works = |cell: &Cell| {
            cell.status == Status::Converged && *cell.plan_error.as_ref().unwrap() <= 0.02
        };
        assert!(works(&result.cells[0]) && !works(&result.cells[1]), "{result}");
        hidden += usize::from(result.cells[1].status == Status::Converged);
    }
    assert!(hidden > 0, "the marginals alone would have shown each of these failures");
}

#[cfg(feature = "io")]
#[test]
fn bf16_is_not_safe_where_its_marginals_pass_and_its_plan_is_wrong() {
    let (problem, gamma): (_, Exact) = (digits(CostScale::Mean), "0.005".parse().unwrap());
    let mut study = Breakdown::new(&problem, "pdastm+restart", "bf16").unwrap();
    study.gamma = Some(gamma.clone());
    let found = study.run().unwrap().remove(0);
    assert!(!found.is_safe_at(&gamma) && found.is_safe_at(&"0.5".parse().unwrap()), "{found:?}");
}

#[test]
fn running_out_of_iterations_is_not_a_breakdown() {
    let mut study = Breakdown::new(&grid(4, 1), "sinkhorn", "f64").unwrap();
    study.max_iterations = Some(10);
    let found = study.run().unwrap().remove(0);
    assert_eq!((found.measured_gamma, found.silent), (None, None));
    assert!(found.undecided_gamma > found.predicted_gamma && found.predicted_gamma.is_some());
    study.tolerance = Some(0.into());
    assert_refused(study.run(), "above 0");
}

#[test]
fn a_format_may_fail_never_or_always() {
    let never = find(&two_by_two("1"), "sinkhorn", "f64").remove(0);
    assert_eq!((never.predicted_gamma, never.measured_gamma), (None, None));
    let always =
        find(&from_text("0 1 \n 1 0", "3e6 1e6", "1e6 3e6", "1"), "sinkhorn", "f16").remove(0);
    assert_eq!(
        [always.predicted_gamma, always.measured_gamma],
        [Some(Exact::INFINITY), Some(Exact::INFINITY)]
    );
    assert_eq!(always.cause, Some(Cause::InputRounding));
}

#[test]
fn the_cheapest_safe_format_widens_as_gamma_falls() {
    let mut study = Breakdown::new(&grid(4, 1), "sinkhorn", "log-f64,f80,f64,f32,f16").unwrap();
    study.predict_only = true;
    let found = study.run().unwrap();
    assert!(found.iter().all(|pair| pair.measured_gamma.is_none()));
    let cheapest = |gamma: &str| {
        Threshold::cheapest_safe(&found, &gamma.parse().unwrap())
            .map_or("none", |pair| &pair.precision)
    };
    assert_eq!(
        ["1", "0.04", "0.005", "5e-4", "1e-6", "1e-20"].map(cheapest),
        ["f16", "f32", "f64", "f80", "log-f64", "none"]
    );
}
