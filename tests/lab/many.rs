//! Sweeps over many problems.

use std::ops::ControlFlow;
use std::sync::mpsc;

use unsink::linalg::Table;
use unsink::study::{Cell, Ended, Sweep};

use crate::{assert_refused, grid, two_by_two};

#[test]
fn each_problem_gets_the_cells_of_its_own_sweep_and_the_summary_is_of_those() {
    let problems = [grid(4, 1), grid(3, 2), grid(5, 3), two_by_two("1"), grid(4, 7)];
    let sweep = Sweep::over(&problems, "0.3,0.008", "sinkhorn", "f32").unwrap();
    let result = sweep.run().unwrap();
    assert!(result.is_complete() && result.cells.len() == 10);
    for (k, problem) in problems.iter().enumerate() {
        let alone = Sweep::new(problem, "0.008", "sinkhorn", "f32").unwrap().run().unwrap();
        let among = &result.cells[5 + k];
        assert_eq!((among.problem, &among.plan_error), (k + 1, &alone.cells[0].plan_error));
    }
    let [easy, hard] = &result.summaries()[..] else { panic!("{result}") };
    let cells = &result.cells[5..];
    let mut digits: Vec<f64> = cells.iter().map(Cell::correct_digits).collect();
    digits.sort_by(f64::total_cmp);
    assert_eq!(hard.digits, digits[1..4]);
    let share = |test: fn(&&Cell) -> bool| cells.iter().filter(test).count() as f64 / 5.0;
    assert_eq!(hard.failed, share(|cell| cell.ended == Ended::Failure));
    assert_eq!(hard.silent, share(|cell| cell.silent));
    assert!(easy.failed == 0.0 && 0.0 < hard.silent && hard.failed < 1.0, "{hard:?}");

    let piece = sweep.run_cells(&sweep.keys()[1..], &mut |_, _| ControlFlow::Continue(())).unwrap();
    assert_eq!(sweep.assemble(piece).unwrap().summaries()[0].digits, hard.digits);
    assert_refused(Sweep::over(&[], "1", "sinkhorn", "f32"), "the list of problems is empty");
}

#[test]
fn the_cheap_cells_run_first() {
    let (sender, seen) = mpsc::channel();
    let sweep = Sweep::over(&[grid(5, 1), grid(2, 1)], "0.1", "", "mp256,f32").unwrap();
    let sweep = sweep.with_function("spy", move |problem| {
        sender.send((problem.mu.len(), problem.precision.to_string())).unwrap();
        Table::try_from(problem.cost.map(|_| 0.0))
    });
    unsink::solver::pool(Some(1)).unwrap().install(|| sweep.run()).unwrap();
    let seen: Vec<_> = seen.try_iter().collect();
    assert_eq!([&seen[0], &seen[3]], [&(4, "f32".into()), &(25, "mp256".into())]);
}
