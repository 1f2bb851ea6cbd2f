//! Lists, scores, a user's own solver, and a sweep in pieces.

use std::ops::ControlFlow;

use unsink::linalg::Matrix;
use unsink::problem::{Cause, Metric, Working};
use unsink::study::{Answer, Cell, Ended, Solver, Sweep, SweepResult, check};
use unsink::{Method, Options, Real, Status};

use crate::held::{distance, plan_of, sinkhorn, textbook};
use crate::{assert_refused, clouds, from_text, grid, two_by_two};

/// Sinkhorn's method as people write it.
pub struct Textbook;

impl Solver for Textbook {
    fn solve<T: Real>(&self, problem: &Working<T>) -> Answer<T> {
        let (mu, nu) = (problem.mu(), problem.nu());
        let mut plan = problem.cost().map(|cost| T::exp_of(-cost.clone() / problem.gamma()));
        for _ in 0..1500 {
            let rows =
                (0..mu.len()).map(|i| T::sum(plan.row(i), mu[i].format())).collect::<Vec<_>>();
            plan = Matrix::from_fn(mu.len(), nu.len(), |i, j| {
                plan[(i, j)].clone() / &rows[i] * &mu[i]
            });
            let column = |j: usize| (0..mu.len()).fold(nu[j].int(0), |sum, i| sum + &plan[(i, j)]);
            let columns: Vec<T> = (0..nu.len()).map(column).collect();
            plan = Matrix::from_fn(mu.len(), nu.len(), |i, j| {
                plan[(i, j)].clone() / &columns[j] * &nu[j]
            });
        }
        Answer::new(plan)
    }
}

#[test]
fn a_users_solver_is_scored_like_any_other() {
    // The empty row is left out of the solver's problem. The optimum needs the cell of cost 1.2.
    let problem =
        from_text("0 1 1.2 \n 5 5 5 \n 1 0 1 \n 2 1 0", "0.5 0 0.3 0.2", "0.2 0.3 0.5", "1");
    let sweep = Sweep::new(&problem, "0.5,0.0105,1e-4", "sinkhorn", "f32,f64").unwrap();
    let result = sweep.with_solver("mine", Textbook).run().unwrap();
    let mine = |format, gamma| result.cell("mine", format, gamma).unwrap();
    assert!(
        mine("f32", "0.5").status == Status::Converged && mine("f32", "0.5").correct_digits() > 6.0,
        "{result}"
    );
    assert!(mine("f64", "0.5").correct_digits() > 14.0, "{result}");
    let failed = mine("f32", "0.0105");
    assert_eq!(
        (failed.status, failed.silent),
        (Status::BrokeDown(Cause::KernelUnderflow), true),
        "{result}"
    );
    assert!(mine("f64", "1e-4").correct_digits() < 1.0, "{result}");
}

/// Fits the rows, and nothing else.
struct Hasty(bool);

impl Solver for Hasty {
    fn solve<T: Real>(&self, problem: &Working<T>) -> Answer<T> {
        let mu = problem.mu();
        let entry = |i: usize, j: usize| if i == j { mu[i].clone() } else { mu[i].int(0) };
        let mut answer = Answer::new(Matrix::from_fn(mu.len(), mu.len(), entry));
        answer.claims_convergence = self.0;
        answer
    }
}

#[test]
fn a_users_solver_gets_no_cause_that_its_plan_does_not_show() {
    let sweep = Sweep::new(&two_by_two("1"), "1", "", "f32").unwrap();
    let result =
        sweep.with_solver("sure", Hasty(true)).with_solver("unsure", Hasty(false)).run().unwrap();
    let found: Vec<_> =
        result.cells.iter().map(|cell| (cell.status, cell.ended, cell.silent)).collect();
    assert_eq!(
        found,
        [(Status::Inaccurate, Ended::Failure, true), (Status::IterationLimit, Ended::Limit, false)]
    );
    assert_eq!(Cell::decode(&result.cells[0].encode()).unwrap(), result.cells[0]);
}

#[test]
fn each_cell_says_what_ended_it() {
    let mut sweep = Sweep::new(&grid(4, 1), "0.3,0.008", "sinkhorn", "f32,f64").unwrap();
    let whole = sweep.run().unwrap();
    let ends =
        |result: &SweepResult| result.cells.iter().map(|cell| cell.ended).collect::<Vec<_>>();
    assert_eq!(ends(&whole), [Ended::Floor, Ended::Failure, Ended::Floor, Ended::Floor]);

    // Past the tolerance, and short of the floor.
    let floor = &whole.cells[3];
    let at_tolerance = floor.trace.iter().find(|point| point.1 < -9.0).unwrap().0;
    sweep.limits.max_iterations = at_tolerance / 2;
    let short = sweep.run().unwrap();
    let cut = &short.cells[3];
    assert_eq!((cut.status, cut.ended), (Status::Converged, Ended::Limit));
    assert!(cut.correct_digits() + 2.0 < floor.correct_digits());
    assert!(short.to_string().contains(&format!("{:.1}L", cut.correct_digits())), "{short}");

    sweep.tolerance = Some("1e-2".parse().unwrap());
    assert_eq!(sweep.run().unwrap().cells[0].ended, Ended::Tolerance);
}

#[test]
fn a_fixed_number_of_iterations_is_scored_against_the_same_in_ample_precision() {
    let problem = clouds(120, Metric::SqEuclidean, 4).with_gamma("0.03".parse().unwrap()).unwrap();
    let mut sweep = Sweep::new(&problem, "0.03", "sinkhorn", "bf16,f32,f64").unwrap();
    sweep.iterations = Some(6);
    let result = sweep.run().unwrap();
    for (cell, format) in result.cells.iter().zip(["bf16", "f32"]) {
        let mut options = sinkhorn(format, 6);
        options.tolerance = Some(0.into());
        let plan = plan_of(&unsink::solve(&problem, &options).unwrap());
        let expected = distance(&plan, &textbook(&problem, 6, 1.0));
        assert!((cell.rounding_error.as_ref().unwrap().to_f64() / expected - 1.0).abs() < 1e-4);
    }
    let double = &result.cells[2];
    assert!((1e-17..1e-14).contains(&double.rounding_error.as_ref().unwrap().to_f64()));
    assert!(double.correct_digits() < 2.0 && !result.to_string().contains('L'), "{result}");

    // Neither the tolerance nor the floor ends such a run.
    let mut sweep = Sweep::new(&grid(3, 1), "1", "sinkhorn,pdastm+restart", "f32").unwrap();
    (sweep.iterations, sweep.tolerance) = (Some(300), Some("0.01".parse().unwrap()));
    let result = sweep.run().unwrap();
    assert!(
        result.cells.iter().all(|cell| (cell.iterations, cell.status) == (300, Status::Converged)),
        "{:?}",
        result.cells
    );
    assert_refused(sweep.with_solver("mine", Textbook).run(), "decides its own");
}

#[test]
fn plan_error_is_the_distance_from_the_closed_form() {
    let problem = from_text("0 1 \n 1 0", "3/4 1/4", "1/4 3/4", "1/2");
    let mut sweep = Sweep::new(&problem, "1/2", "sinkhorn", "f64,mp200").unwrap();
    for (iterations, tolerance) in [(2, 1e-3), (9, 1e-2)] {
        sweep.limits.max_iterations = iterations;
        let mut options = Options::default();
        (options.method, options.limits) = (Method::Sinkhorn, sweep.limits.clone());
        options.run_to_floor = true;
        let plan = unsink::solve(&problem, &options).unwrap().plan.unwrap().to_f64().unwrap();
        // With x in the lower left cell, (1/4 - x)^2 = e^4 x (1/2 + x).
        let (a, b) = (4f64.exp() - 1.0, (4f64.exp() + 1.0) / 2.0);
        let x = 0.125 / (b + (b * b + a / 4.0).sqrt());
        let optimum = [0.25 - x, 0.5 + x, x, 0.25 - x];
        let distance: f64 =
            plan.cells().iter().zip(optimum).map(|(given, optimal)| (given - optimal).abs()).sum();
        let checked = check(&problem, &plan.try_into().unwrap()).unwrap().plan_error;
        for error in sweep
            .run()
            .unwrap()
            .cells
            .into_iter()
            .map(|cell| cell.plan_error.unwrap())
            .chain([checked])
        {
            assert!(
                (error.to_f64() / distance - 1.0).abs() < tolerance,
                "{error} against {distance}"
            );
        }
    }
}

#[test]
fn totals_and_errors_may_lie_outside_f64() {
    let problem = from_text("0 1 \n 1 0", "3e400 1e400", "1e400 3e400", "1");
    let result = Sweep::new(&problem, "2", "sinkhorn", "f64,f80,mp1200").unwrap().run().unwrap();
    assert_eq!(result.cells[0].status, Status::BrokeDown(Cause::InputRounding));
    assert!((17.0..21.0).contains(&result.cells[1].correct_digits()), "{result}");
    assert!((358.0..363.0).contains(&result.cells[2].correct_digits()), "{result}");
}

#[test]
fn lists_are_read_as_documented() {
    let sweep = Sweep::new(
        &two_by_two("1"),
        "1e-3:1e-1:5, 0.1, 1/3",
        "pdastm+warm=1e+1+restart",
        "F32,f32",
    )
    .unwrap();
    let gammas: Vec<String> = sweep.keys().iter().map(|key| key.gamma.to_string()).collect();
    assert_eq!(gammas, ["1/3", "0.1", "0.0316227766017", "0.01", "0.00316227766017", "0.001"]);
    assert_eq!(sweep.keys()[0].method, "pdastm+restart+warm=10");
}

#[test]
fn bad_lists_are_refused() {
    let cases = [
        (" ", "sinkhorn", "f32", "the list of gammas is empty"),
        ("0.1,0", "sinkhorn", "f32", "gamma \"0\": it must be finite and above 0"),
        ("1:0.1", "sinkhorn", "f32", "FIRST:LAST:COUNT"),
        ("1:0.1:1000000000", "sinkhorn", "f32", "from 2 to 1000"),
        ("1", "", "f32", "the list of methods is empty"),
        ("1", "auto", "f32", "name a method"),
        ("1", "pdastm+fast", "f32", "unknown option \"fast\""),
        ("1", "pdastm+", "f32", "unknown option"),
        ("1", "sinkhorn+restart", "f32", "not sinkhorn"),
        ("1", "pdastm+warm=0", "f32", "above 0"),
        ("1", "sinkhorn", "f31", "unknown format"),
    ];
    for (gammas, methods, precisions, words) in cases {
        assert_refused(
            Sweep::new(&two_by_two("1"), gammas, methods, precisions).and_then(|sweep| sweep.run()),
            words,
        );
    }
}

#[test]
fn cells_run_apart_and_sent_as_text_make_the_same_map() {
    let sweep = Sweep::new(&grid(3, 2), "0.2,0.01", "sinkhorn", "f16,f64").unwrap();
    let alone =
        |key| sweep.run_cells(&[key], &mut |_, _| ControlFlow::Continue(())).unwrap().remove(0);
    let cells: Vec<Cell> = sweep.keys().into_iter().rev().map(alone).collect();
    let sent: Vec<Cell> = cells.iter().map(|cell| Cell::decode(&cell.encode()).unwrap()).collect();
    assert_eq!(sent, cells);
    assert_eq!(sweep.assemble(sent).unwrap().to_string(), sweep.run().unwrap().to_string());

    let partial = sweep.assemble(cells[..1].to_vec()).unwrap();
    assert!(!partial.is_complete() && partial.to_string().contains("- not run"));
    let other = Sweep::new(&grid(3, 2), "0.3", "sinkhorn", "f64").unwrap();
    assert_refused(other.assemble(cells.clone()), "no cell for sinkhorn in f64 at gamma 0.01");
    let text = cells[0].encode();
    assert!((0..text.len()).all(|cut| Cell::decode(&text[..cut]).is_err()));
}

#[test]
fn a_watcher_stops_runs_that_would_not_end() {
    let mut sweep = Sweep::new(&grid(3, 2), "0.2,0.1,0.05", "sinkhorn", "f64").unwrap();
    (sweep.tolerance, sweep.limits.max_iterations) = (Some(0.into()), u64::MAX);
    assert_eq!(sweep.run_observed(&mut |_, _| ControlFlow::Break(())).unwrap().cells, []);
}
