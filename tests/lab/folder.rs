//! The folder that lets a sweep carry on.

use std::fs;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use unsink::problem::{CostScale, Metric, weights::uniform};
use unsink::study::{Ended, Sweep, SweepResult};
use unsink::{Cost, Result, Transport};

use crate::{assert_refused, from_text, grid, two_by_two};

fn run(sweep: &Sweep, folder: &Path) -> Result<SweepResult> {
    sweep.run_in(folder, &mut |_, _| ControlFlow::Continue(()))
}

fn sweep(problem: &Transport, gammas: &str) -> Sweep {
    Sweep::new(problem, gammas, "sinkhorn", "f16,f64").unwrap()
}

fn files(folder: &Path) -> Vec<PathBuf> {
    fs::read_dir(folder.join("cells")).unwrap().map(|entry| entry.unwrap().path()).collect()
}

/// Gives each stored cell a time that no run takes.
fn brand(folder: &Path) {
    for file in files(folder) {
        let text = fs::read_to_string(&file).unwrap();
        fs::write(file, text.replace("\nseconds=", "\nseconds=9999")).unwrap();
    }
}

fn reused(result: Result<SweepResult>) -> usize {
    result.unwrap().cells.iter().filter(|cell| cell.seconds > 9999.0).count()
}

#[test]
fn only_whole_cells_with_the_same_options_are_reused() {
    let (desk, problem) = (tempfile::tempdir().unwrap(), two_by_two("1"));
    let folder = desk.path().join("new/study");
    assert_eq!(reused(run(&sweep(&problem, "1,0.5"), &folder)), 0);
    brand(&folder);
    assert_eq!(reused(run(&sweep(&problem, "0.5,1/4"), &folder)), 2);

    let changes: [fn(&mut Sweep); 5] = [
        |sweep| sweep.tolerance = Some("1e-2".parse().unwrap()),
        |sweep| sweep.limits.max_iterations = 1,
        |sweep| sweep.iterations = Some(50),
        |sweep| sweep.limits.time = Some(std::time::Duration::from_secs(60)),
        |sweep| sweep.keep_zeros = true,
    ];
    for change in changes {
        let mut changed = sweep(&problem, "1");
        change(&mut changed);
        assert_eq!(reused(run(&changed, &folder)), 0);
    }
    brand(&folder);
    assert_eq!(reused(run(&sweep(&problem, "1"), &folder)), 2);

    // What a kill or a full disk could leave.
    fs::write(folder.join("cells/.unsink-draft"), "options=").unwrap();
    for file in files(&folder) {
        let bytes = fs::read(&file).unwrap();
        fs::write(file, &bytes[..bytes.len() - 3]).unwrap();
    }
    let again = run(&sweep(&problem, "1"), &folder).unwrap();
    assert!(again.is_complete() && reused(Ok(again)) == 0);
}

#[test]
fn the_folder_of_another_problem_is_refused() {
    let on_grid = |shape, metric, scale| {
        let cost = Cost::grids(shape, shape, metric).unwrap().scaled(scale).unwrap();
        Transport::new(cost, uniform(2), uniform(2), 1.into()).unwrap()
    };
    let problems = [
        two_by_two("1"),
        from_text("0 1.0000000000000000000000000000000000000001 \n 1 0", "1/2 1/2", "1/2 1/2", "1"),
        from_text("0 inf \n 1 0", "1/2 1/2", "1/2 1/2", "1"),
        from_text("0 1 \n 1 0", "1/2 1/2", "1/4 3/4", "1"),
        from_text("0 1 \n 1 0", "1 1", "1 1", "1"),
        on_grid((1, 2), Metric::Euclidean, CostScale::None),
        on_grid((1, 2), Metric::Euclidean, CostScale::Mean),
        on_grid((1, 2), Metric::ExpEuclidean, CostScale::None),
    ];
    for (k, first) in problems.iter().enumerate() {
        let folder = tempfile::tempdir().unwrap();
        run(&sweep(first, "1"), folder.path()).unwrap();
        for other in &problems[..k] {
            assert_refused(run(&sweep(other, "1"), folder.path()), "a different problem");
        }
    }
}

#[test]
fn foreign_and_newer_folders_are_left_alone() {
    let cases = [
        ("report.html", "mine", "it has report.html but no sweep.txt"),
        ("sweep.txt", "mine", "is damaged, or is not a sweep's"),
        ("sweep.txt", "unsink sweep folder\nversion=3\n", "its format is version 3"),
    ];
    for (name, text, words) in cases {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join(name), text).unwrap();
        assert_refused(run(&sweep(&two_by_two("1"), "1"), folder.path()), words);
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
        assert_eq!(fs::read_to_string(folder.path().join(name)).unwrap(), text);
    }
}

#[test]
fn a_larger_limit_runs_only_the_cells_that_met_the_smaller() {
    let (folder, mut sweep) = (tempfile::tempdir().unwrap(), sweep(&grid(4, 1), "1,0.05"));
    sweep.limits.max_iterations = 150;
    let first = run(&sweep, folder.path()).unwrap();
    let limited: Vec<bool> = first.cells.iter().map(|cell| cell.iterations == 150).collect();
    assert!(limited.contains(&true) && limited.contains(&false), "{first}");
    brand(folder.path());
    sweep.limits.max_iterations = 100_000;
    let second = run(&sweep, folder.path()).unwrap();
    let ran: Vec<bool> = second.cells.iter().map(|cell| cell.seconds < 9999.0).collect();
    assert_eq!(ran, limited);
    assert_eq!(second.to_string(), sweep.run().unwrap().to_string());
    sweep.limits.max_iterations = 150;
    assert_eq!(reused(run(&sweep, folder.path())), 4);
}

#[test]
fn a_run_that_is_interrupted_short_of_its_floor_is_not_kept() {
    // PDASTM meets its tolerance in some hundred iterations, and its floor in a hundred million.
    let mut sweep = Sweep::new(&grid(3, 1), "1,0.5", "pdastm", "f64").unwrap();
    let (folder, interrupt) = (tempfile::tempdir().unwrap(), unsink::solver::Interrupt::default());
    (sweep.limits.max_iterations, sweep.limits.interrupt) = (u64::MAX, Some(interrupt.clone()));
    let mut calls = 0;
    let result = sweep.run_in(folder.path(), &mut |_, _| {
        calls += 1;
        if calls > 1 {
            interrupt.request();
        }
        ControlFlow::Continue(())
    });
    assert!(result.unwrap().cells.is_empty() && files(folder.path()).is_empty());
}

#[test]
fn a_list_of_problems_may_grow_and_change_its_order() {
    let (folder, [a, b, c]) = (tempfile::tempdir().unwrap(), [1, 2, 3].map(|seed| grid(2, seed)));
    let over = |problems: &[Transport]| Sweep::over(problems, "1", "sinkhorn", "f32").unwrap();
    let before = run(&over(&[a.clone(), b.clone()]), folder.path()).unwrap().cells;
    brand(folder.path());
    let after = run(&over(&[c, b, a]), folder.path()).unwrap().cells;
    let found: Vec<_> = after.iter().map(|cell| (cell.problem, cell.seconds > 9999.0)).collect();
    assert_eq!(found, [(1, false), (2, true), (3, true)]);
    assert_eq!(after[2].plan_error, before[0].plan_error);
}

/// A copy of the folder that the first release stored, with these changes to each cell's text.
fn folder_of_version_1(changes: &[(&str, &str)]) -> (tempfile::TempDir, Transport) {
    let (stored, folder) = (Path::new("tests/cases/sweep-folder-1"), tempfile::tempdir().unwrap());
    fs::create_dir(folder.path().join("cells")).unwrap();
    for file in files(stored).into_iter().chain([stored.join("sweep.txt")]) {
        let text = fs::read_to_string(&file).unwrap();
        let text = changes.iter().fold(text, |text, (from, to)| text.replace(from, to));
        fs::write(folder.path().join(file.strip_prefix(stored).unwrap()), text).unwrap();
    }
    brand(folder.path());
    // The stored run had these numbers as 0.1, 0.75 and 0.25.
    (folder, from_text("1/10 1 \n 1 0", "3/4 1/4", "1/2 1/2", "1"))
}

#[test]
fn cells_of_version_1_that_may_be_spoiled_are_run_again_once_and_stay() {
    let (folder, problem) = folder_of_version_1(&[]);
    let contents = || files(folder.path()).into_iter().map(|file| fs::read(file).unwrap());
    let old: Vec<_> = contents().collect();
    let first = run(&sweep(&problem, "1,0.5"), folder.path()).unwrap();
    assert!(first.is_complete() && first.warnings[0].starts_with("2 of the cells that version 1"));
    assert_eq!(reused(Ok(first.clone())), 0);
    assert!(old.iter().all(|text| contents().any(|kept| kept == *text)));
    assert!(fs::read_to_string(folder.path().join("sweep.txt")).unwrap().contains("version=2"));
    let second = run(&sweep(&problem, "1,0.5"), folder.path()).unwrap();
    assert!(second.cells == first.cells && second.warnings.is_empty());
}

#[test]
fn the_other_cells_of_version_1_are_kept() {
    let pdastm = ("=sinkhorn", "=pdastm+restart");
    let cases: [(&[_], _, _); 4] = [
        (&[pdastm, ("tol:floor", "tol:0.001")], Some("0.001"), Some(Ended::Tolerance)),
        (&[pdastm, ("=converged", "=stalled (rounding_floor)")], None, Some(Ended::Floor)),
        (&[pdastm], None, None),
        (&[("tol:floor", "tol:0.001")], Some("0.001"), None),
    ];
    for (changes, tolerance, kept_as) in cases {
        let (folder, problem) = folder_of_version_1(changes);
        let method = if changes.contains(&pdastm) { "pdastm+restart" } else { "sinkhorn" };
        let mut sweep = Sweep::new(&problem, "1", method, "f16,f64").unwrap();
        sweep.tolerance = tolerance.map(|tolerance| tolerance.parse().unwrap());
        let result = run(&sweep, folder.path()).unwrap();
        assert_eq!(result.warnings.is_empty(), kept_as.is_some());
        for cell in result.cells {
            assert_eq!((cell.seconds > 9999.0).then_some(cell.ended), kept_as, "{changes:?}");
        }
    }
}

#[test]
fn of_two_sweeps_that_start_together_in_a_new_folder_one_is_refused() {
    let sweeps =
        [two_by_two("1"), from_text("0 2\n5 0", "1 1", "1 1", "1")].map(|it| sweep(&it, "1"));
    for _ in 0..20 {
        let (desk, start) = (tempfile::tempdir().unwrap(), std::sync::Barrier::new(2));
        let race = |sweep| {
            start.wait();
            run(sweep, &desk.path().join("new")).is_ok()
        };
        let outcomes = std::thread::scope(|scope| {
            let other = scope.spawn(|| race(&sweeps[0]));
            [race(&sweeps[1]), other.join().unwrap()]
        });
        assert_ne!(outcomes[0], outcomes[1]);
    }
}
