//! One run, watched.

use unsink::problem::Metric;
use unsink::study::{EventKind, explain};
use unsink::{Method, Options, Status};

use crate::held::{distance, lost_corner, plan_of, sinkhorn, textbook};
use crate::{assert_refused, clouds, from_text, grid, two_by_two};

#[test]
fn the_trace_has_the_true_error_of_each_iteration() {
    let problem = clouds(130, Metric::SqEuclidean, 2).with_gamma("0.004".parse().unwrap()).unwrap();
    let found = explain(&problem, &sinkhorn("f64", 100_000)).unwrap();
    let mut proved = Options::default();
    proved.tolerance = Some("1e-13".parse().unwrap());
    let optimum = plan_of(&unsink::solve(&problem, &proved).unwrap());
    let (last, errors) =
        (found.trace.len() - 1, |k: usize| found.trace[k].plan_error.as_ref().unwrap().to_f64());
    for k in [0, 9, last / 2, last] {
        let expected = distance(&textbook(&problem, found.trace[k].iteration, 1.0), &optimum);
        assert!((errors(k) / expected - 1.0).abs() < 1e-4, "{} against {expected}", errors(k));
    }
    assert!(found.trace[last].iteration == found.solution.iterations && last < 400);
    assert_eq!((found.first_event, found.lost_share), (None, 0.0));

    let iterations = (found.trace[last].iteration - found.trace[last - 9].iteration) as f64;
    let seen = (errors(last) / errors(last - 9)).ln() / iterations;
    assert!((seen / found.contraction_rate.ln() - 1.0).abs() < 0.01, "{seen} and {found}");
}

#[test]
fn the_contraction_rate_has_its_closed_form_in_each_block() {
    let rate = |problem| explain(&problem, &sinkhorn("f64", 1)).unwrap().contraction_rate;
    // The matrix is [p q; q p] with p - q = tanh(1 / (2 gamma)).
    for gamma in [5.0, 0.5, 0.05] {
        let expected = (0.5f64 / gamma).tanh().powi(2);
        let found = rate(two_by_two(&gamma.to_string()));
        assert!((found - expected).abs() < 1e-6 * (1.0 - expected), "{found} against {expected}");
    }
    let cost = "0 1 inf inf 7 \n 1 0 inf inf 7 \n inf inf 0 3 7 \n inf inf 3 0 7";
    let blocks = from_text(cost, "1e9 1e9 1 1", "1e9 1e9 1 1 0", "1");
    assert!((rate(blocks) - 1.5f64.tanh().powi(2)).abs() < 1e-12);
    assert!(rate(from_text("1 2 3", "6", "1 2 3", "1")) < 1e-14);
}

#[test]
fn the_first_event_names_its_place_in_the_users_own_numbering() {
    let event = |problem, options: &Options| {
        let event = explain(&problem, options).unwrap().first_event?;
        Some((event.kind, event.iteration, event.row, event.column))
    };
    let with_empty_row =
        from_text("1 1 1 \n 0 4 7.5 \n 4 0 4 \n 7.5 4 0", "0 2 2 1", "1 2 2", "0.01");
    let (underflow, overflow, usual) =
        (EventKind::Underflow, EventKind::Overflow, sinkhorn("f64", 5000));
    assert_eq!(event(with_empty_row, &usual), Some((underflow, 0, Some(2), Some(3))));
    // It is doomed before anything shows.
    assert_eq!(event(lost_corner(), &sinkhorn("f64", 2)), Some((underflow, 0, Some(1), Some(3))));
    assert!((explain(&lost_corner(), &usual).unwrap().lost_share - 0.2).abs() < 1e-9);
    // Cells that the optimum does not need may underflow.
    assert_eq!(event(two_by_two("0.001"), &usual), None);
    assert_eq!(event(lost_corner(), &sinkhorn("log-f64", 2)), None);

    let rewarding = from_text("0 0 \n 0 -9", "1 1", "1 1", "0.01");
    assert_eq!(event(rewarding, &usual), Some((overflow, 0, Some(2), Some(2))));
    // The kernel holds e^-80, but the second row's scaling would be 1e9 e^80.
    let heavy = from_text("0 0 \n 80 80", "1e9 1e9", "1e9 1e9", "1");
    assert_eq!(event(heavy, &sinkhorn("f32", 10)), Some((overflow, 1, Some(2), None)));
}

#[test]
fn the_scalings_range_is_that_of_u_and_v() {
    // After one iteration v is 1, and u is 1/2 over each row's sum.
    let problem = from_text("0 0 \n 23 23", "1/2 1/2", "1/2 1/2", "1");
    let found = explain(&problem, &sinkhorn("f64", 1)).unwrap();
    assert!((found.trace[0].scaling_range() - 23.0 / std::f64::consts::LN_10).abs() < 1e-9);
}

#[test]
fn watching_changes_no_bit_of_a_run() {
    let problem = grid(5, 1).with_gamma("0.02".parse().unwrap()).unwrap();
    for method in [Method::Sinkhorn, Method::SinkhornStabilized, Method::Pdastm, Method::Newton] {
        let mut options = sinkhorn("f32", 700);
        options.method = method;
        let (watched, plain) =
            (explain(&problem, &options).unwrap(), unsink::solve(&problem, &options).unwrap());
        assert_eq!(plan_of(&watched.solution).cells(), plan_of(&plain).cells(), "{method}");
        assert_eq!(watched.trace.len() as u64, plain.iterations);
        let last = watched.trace.last().unwrap();
        assert!(last.plan_error == watched.plan_error && last.scaling_range() > 1.0, "{method}");
        assert!(
            plain.status == Status::IterationLimit || *last.plan_error.as_ref().unwrap() < 0.01
        );
    }
    assert_refused(explain(&problem, &Options::default()), "name a method");
}

#[test]
fn an_exponent_past_the_range_is_found_in_the_kernel() {
    for (costs, precision) in [("0 5 \n 5 0", "e4m3fn"), ("0 -1 \n 5 0", "f32:sat")] {
        let problem = from_text(costs, "1 2", "2 1", "0.01");
        let event = explain(&problem, &sinkhorn(precision, 1000)).unwrap().first_event.unwrap();
        assert_eq!((event.kind, event.iteration), (EventKind::Overflow, 0), "{precision}");
        assert_eq!((event.row, event.column), (Some(1), Some(2)), "{precision}");
    }
}

#[test]
fn a_doomed_run_is_not_told_to_go_on() {
    let message = explain(&lost_corner(), &sinkhorn("f64", 300)).unwrap().solution.message.unwrap();
    assert!(message.contains("more would not help"), "{message}");
}
