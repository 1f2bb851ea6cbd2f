//! Warm starts, stages, relaxation and shifts.

use unsink::problem::{Cause, Metric};
use unsink::study::Sweep;
use unsink::{Method, Status};

use crate::held::{distance, marginal_error, plan_of, sinkhorn, textbook};
use crate::{assert_refused, clouds, from_text, grid, two_by_two};

#[test]
fn relaxed_iterations_are_the_textbooks() {
    let problem = clouds(150, Metric::Euclidean, 3).with_gamma("0.05".parse().unwrap()).unwrap();
    for (format, relaxation) in [("f64", 1.5), ("log-f64", 1.25), ("dd", 0.5), ("f64", 1.0)] {
        let mut options = sinkhorn(format, 7);
        options.relax = Some(relaxation.try_into().unwrap());
        let mut residual = f64::NAN;
        let found = unsink::solver::solve_observed(&problem, &options, &mut |progress| {
            residual = progress.residual.to_f64();
            std::ops::ControlFlow::Continue(())
        });
        let expected = textbook(&problem, 7, relaxation);
        assert!(distance(&plan_of(&found.unwrap()), &expected) < 1e-12, "{format}");
        assert!((residual - marginal_error(&problem, &expected)).abs() < 1e-12, "{format}");
    }
}

#[test]
fn every_variant_finds_the_optimum_and_the_helpful_ones_save_work() {
    let methods = "sinkhorn, sinkhorn+relax=1.6, sinkhorn+warm=0.03, sinkhorn+stages, sinkhorn+shift, \
        sinkhorn+shift+stages+relax=1.3, sinkhorn-stabilized, sinkhorn-stabilized+no-stages, \
        sinkhorn-stabilized+warm=0.03, sinkhorn-stabilized+relax=1.6, pdastm+restart, \
        pdastm+restart+stages, pdastm+restart+fixed-kernel+stages, newton+no-stages";
    let mut sweep = Sweep::new(&grid(6, 2), "0.01", methods, "f64").unwrap();
    sweep.tolerance = Some("1e-6".parse().unwrap());
    let result = sweep.run().unwrap();
    let is_right = |cell: &unsink::study::Cell| {
        cell.status == Status::Converged && cell.correct_digits() > 4.0
    };
    assert!(result.cells.len() == 14 && result.cells.iter().all(is_right), "{result}");

    let work = |method: &str| result.cell(method, "f64", "0.01").unwrap().matvecs;
    assert!(2 * work("sinkhorn+relax=1.6") < work("sinkhorn"));
    assert!(2 * work("sinkhorn-stabilized+relax=1.6") < work("sinkhorn-stabilized"));
    assert!(
        work("sinkhorn+warm=0.03") != work("sinkhorn")
            && work("sinkhorn+stages") != work("sinkhorn")
    );
    assert_ne!(work("pdastm+restart+stages"), work("pdastm+restart"));
    // In exact arithmetic these are one iteration.
    assert_eq!(work("sinkhorn+shift"), work("sinkhorn"));
}

#[test]
fn a_warm_start_at_the_same_gamma_only_interrupts_the_iteration() {
    let problem = grid(5, 1).with_gamma("0.05".parse().unwrap()).unwrap();
    let mut options = sinkhorn("f64", 10_000);
    let cold = unsink::solve(&problem, &options).unwrap();
    options.warm_start = Some(problem.gamma().clone());
    let warm = unsink::solve(&problem, &options).unwrap();
    // The start is the v that was last measured, so one iteration is done twice.
    assert_eq!(warm.iterations, cold.iterations + 1);
    assert!(distance(&plan_of(&warm), &plan_of(&cold)) < 1e-13);
}

#[test]
fn a_run_that_ends_in_an_early_stage_holds_that_stages_plan() {
    let problem = grid(4, 1).with_gamma("0.004".parse().unwrap()).unwrap();
    let mut options = sinkhorn("f64", 3);
    options.warm_start = Some("0.1".parse().unwrap());
    let found = unsink::solve(&problem, &options).unwrap();
    let expected = textbook(&problem.with_gamma("0.1".parse().unwrap()).unwrap(), 3, 1.0);
    assert!(
        found.status == Status::IterationLimit && distance(&plan_of(&found), &expected) < 1e-14
    );
    assert!(found.plan.unwrap().potentials().is_none());

    (options.method, options.warm_start, options.stages) = (Method::Pdastm, None, Some(true));
    let found = unsink::solve(&problem, &options).unwrap();
    assert!(found.status == Status::IterationLimit && found.marginal_error.unwrap() < 2);
}

#[test]
fn a_shift_saves_a_kernel_whose_rows_underflow() {
    let problem = from_text("200 201 \n 301 300", "1/2 1/2", "1/2 1/2", "1");
    let mut options = sinkhorn("f32", 100);
    let plain = unsink::solve(&problem, &options).unwrap();
    assert_eq!(plain.status, Status::BrokeDown(Cause::KernelUnderflow));
    options.shift = true;
    let shifted = unsink::solve(&problem, &options).unwrap();
    assert_eq!(shifted.status, Status::Converged);
    assert!((plan_of(&shifted)[(0, 1)] - 0.5 / (1.0 + 1f64.exp())).abs() < 1e-7);
}

#[test]
fn options_that_do_not_fit_are_refused() {
    let cases = [
        ("sinkhorn+relax=2", "below 2"),
        ("sinkhorn+relax=0", "above 0"),
        ("pdastm+relax=1.5", "not pdastm"),
        ("sinkhorn-stabilized+shift", "not sinkhorn-stabilized"),
        ("newton+warm=1", "not newton"),
        ("pdastm+warm=1+stages", "use one"),
        ("sinkhorn+stages+no-stages", "contradict"),
    ];
    for (method, words) in cases {
        assert_refused(Sweep::new(&two_by_two("1"), "1", method, "f64"), words);
    }
}
