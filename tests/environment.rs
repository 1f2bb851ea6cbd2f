//! A caller's floating-point environment changes no result, and is theirs again afterwards.
#![cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]

use std::arch::asm;
use std::fmt::Debug;
use std::hint::black_box;
use std::ops::ControlFlow;
use std::panic::catch_unwind;
use std::sync::{Arc, Mutex};

use unsink::linalg::{Matrix, Sparse, Table};
use unsink::problem::{CostScale, Elp, Metric, Plan, ToExact, Value, Variable};
use unsink::solver::{Limits, solve_elp, solve_many_with, solve_observed};
use unsink::study::{Breakdown, Sweep, check, explain};
use unsink::{Cost, Exact, Method, Options, Status, Transport, solve};

/// The default, and then flushing, rounding up, and rounding to zero with traps on invalid
/// operations, division by zero and overflow.
#[cfg(target_arch = "x86_64")]
const WORDS: [u64; 4] = [0x1f80, 0x9fc0, 0x5f80, 0x7900];
/// Few of these processors can trap.
#[cfg(target_arch = "aarch64")]
const WORDS: [u64; 4] = [0, 1 << 24, 1 << 22, 3 << 22];
const DEFAULT: u64 = WORDS[0];
const FLUSHING: u64 = WORDS[1];

/// Sets this thread's control register, and gives the controls that it had.
#[allow(unsafe_code)]
fn swap(word: u64) -> u64 {
    let mut old = 0u64;
    // SAFETY: the pointers are to those two words. The tests compute nothing while theirs is set.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        asm!("stmxcsr [{}]", "ldmxcsr [{}]", in(reg) &raw mut old, in(reg) &raw const word);
        #[cfg(target_arch = "aarch64")]
        asm!("mrs {0}, fpcr", "msr fpcr, {1}", inout(reg) old, in(reg) word);
    }
    if cfg!(target_arch = "x86_64") { old & !0x3f } else { old }
}

fn current() -> u64 {
    let word = swap(DEFAULT);
    swap(word);
    word
}

/// Runs `work` in an environment, which it must leave as it is.
#[track_caller]
fn under<R>(word: u64, work: impl FnOnce() -> R) -> R {
    let before = swap(word);
    let result = black_box(black_box(work)());
    assert_eq!(swap(before), word);
    result
}

fn pool(word: u64) -> rayon::ThreadPoolBuilder {
    rayon::ThreadPoolBuilder::new().num_threads(2).start_handler(move |_| _ = swap(word))
}

/// Holds `work` to its usual result: on a thread beside a global pool that flushes, and in a pool.
#[track_caller]
fn assert_unmoved<R: Debug + Send>(work: impl Fn() -> R + Sync) {
    // Only the first test gets to build it.
    drop(pool(FLUSHING).build_global());
    let expected = format!("{:?}", pool(DEFAULT).build().unwrap().install(&work));
    for word in WORDS {
        assert_eq!(format!("{:?}", under(word, &work)), expected, "a thread at {word:#x}");
        let own = pool(word).build().unwrap();
        assert_eq!(format!("{:?}", own.install(&work)), expected, "a pool at {word:#x}");
        assert_eq!(own.broadcast(|_| current()), [word; 2]);
    }
    assert!(rayon::broadcast(|_| current()).iter().all(|&word| word == FLUSHING));
}

fn tiny_costs() -> Transport {
    Transport::from_table(black_box([[0.0, 1e-308], [3e-308, 0.0]]), [0.5; 2], [0.5; 2], 1e-308)
        .unwrap()
}

fn light_row() -> Transport {
    Transport::from_table([[0, 1], [2, 0]], black_box([8e-309, 1.0]), [0.5; 2], "0.3").unwrap()
}

/// Large enough for its loops to be shared, with a kernel that is subnormal in f32.
fn grid() -> Transport {
    let cost = Cost::grids((9, 9), (9, 9), Metric::Euclidean).unwrap().scaled(CostScale::Mean);
    Transport::from_cost(cost.unwrap(), 1..=81, (1..=81).rev(), "0.02").unwrap()
}

fn plan_of(problem: &Transport) -> Plan {
    solve(problem, &Options::default()).unwrap().plan.unwrap()
}

#[test]
fn subnormal_costs_get_the_right_digits() {
    let found = under(FLUSHING, || solve(&tiny_costs(), &Options::default().digits(20)).unwrap());
    assert_eq!(found.proved_digits, Some(20));
    assert!((found.plan.unwrap().row_f64(0)[0] - 0.440399).abs() < 1e-6);
}

#[test]
fn numbers_are_taken_and_given_exactly() {
    assert_unmoved(|| {
        let texts = ["0.1", "1e-310", "1/3", "7e-320/3"].map(|text| text.to_exact().unwrap());
        let floats = black_box([5e-324, -8e-309, -0.0]).map(|x| x.to_exact().unwrap());
        let all = [&texts[..], &floats, &[black_box(1e-40f32).to_exact().unwrap()]].concat();
        let read = |x: &Exact| {
            (x.to_string(), x.sign(), x.to_f64(), x.to_float(60), x.cmp(&all[1]), *x == Exact::ZERO)
        };
        all.iter().map(read).collect::<Vec<_>>()
    });
    assert_unmoved(|| {
        let cost = tiny_costs().cost().clone().scaled(CostScale::Mean).unwrap();
        (cost.value(0, 1, 60), cost.scale(60), light_row().mu(), light_row().nu())
    });
}

#[test]
fn solves_and_their_plans_are_the_same() {
    let in_f32 = Options::default().method(Method::Sinkhorn).precision("f32").unwrap();
    for state in [tiny_costs, light_row, grid] {
        for options in [Options::default(), Options::default().digits(20), in_f32.clone()] {
            assert_unmoved(|| {
                let options = options.clone().max_iterations(200);
                let found = solve_observed(&state(), &options, &mut |_| ControlFlow::Continue(()));
                let found = found.unwrap();
                let plan = found.plan.as_ref().map(|plan| (plan.to_f64(), plan.marginals()));
                (found.status, found.objective, found.certificate, plan)
            });
        }
        assert_unmoved(|| {
            let found = solve(&state(), &Options::default()).unwrap();
            found.gradient(Variable::Mu, Value::Objective).unwrap()
        });
    }
}

#[test]
fn rows_and_potentials_are_the_same() {
    for state in [tiny_costs, light_row, grid] {
        assert_unmoved(|| {
            let plan = plan_of(&state());
            let rows = (plan.row(0), plan.sparse_row(0), plan.row_f64(0), plan.log_row(0));
            (rows, plan.potentials().cloned(), plan_of(&state()).log_to_f64())
        });
    }
}

#[test]
fn studies_are_the_same() {
    assert_unmoved(|| {
        let sweep = Sweep::new(&grid(), "0.03:0.01:2", "sinkhorn", "f32").unwrap().run().unwrap();
        let cells = sweep.cells.into_iter();
        cells.map(|cell| (cell.key, cell.status, cell.plan_error)).collect::<Vec<_>>()
    });
    assert_unmoved(|| {
        let mut study = Breakdown::new(&tiny_costs(), "sinkhorn", "f64").unwrap();
        study.predict_only = true;
        study.run().unwrap()
    });
    assert_unmoved(|| {
        let options = Options::default().method(Method::Sinkhorn).max_iterations(50);
        let found = explain(&light_row(), &options).unwrap();
        let plan = Table::try_from(plan_of(&light_row()).to_f64().unwrap()).unwrap();
        (found.plan_error, found.contraction_rate, check(&light_row(), &plan).unwrap())
    });
}

#[test]
fn a_subnormal_prior_is_no_zero() {
    assert_unmoved(|| {
        let prior = black_box([8e-309, 1.0, 1.0]).map(|x| x.to_exact().unwrap());
        let first = Sparse::from_entries(1, 3, vec![(0, 0, 1.into())]).unwrap();
        let program = Elp::new(3).unwrap().prior(prior.into()).unwrap();
        let program = program.equal(first, vec!["0.25".parse().unwrap()]).unwrap();
        let found = solve_elp(&program, &Options::default()).unwrap();
        assert_eq!(found.status, Status::Converged);
        found.x
    });
}

#[test]
fn callbacks_have_the_callers_environment_and_cannot_change_ours() {
    let seen = Arc::new(Mutex::new(Vec::new()));
    let log = Arc::clone(&seen);
    let note = move |name: &'static str| log.lock().unwrap().push((name, swap(WORDS[2])));
    let (options, word) = (Options::default(), WORDS[3]);
    let found = under(word, || {
        let state = |_| {
            note("state");
            Ok(light_row())
        };
        let keep = |_, _| {
            note("keep");
            Ok(())
        };
        solve_many_with(4, &options, state, keep).unwrap();
        let own = note.clone();
        let function = move |_| {
            own("function");
            Matrix::new(2, 2, vec![0.25; 4])?.try_into()
        };
        let sweep = Sweep::new(&light_row(), "1", "", "f64").unwrap();
        let mut watcher = |_, _| {
            note("watcher");
            ControlFlow::Continue(())
        };
        sweep.with_function("mine", function).run_observed(&mut watcher).unwrap();
        solve_observed(&grid(), &options, &mut |_| {
            note("observer");
            ControlFlow::Continue(())
        })
    });
    assert_eq!(found.unwrap().objective, solve(&grid(), &options).unwrap().objective);
    let mut seen = seen.lock().unwrap().clone();
    seen.sort_unstable();
    seen.dedup();
    assert_eq!(seen, ["function", "keep", "observer", "state", "watcher"].map(|name| (name, word)));
}

#[test]
fn a_panic_gives_the_environment_back() {
    let fail = || Limits::default().enforce::<()>(|| panic!("{:#x}", current()));
    let payload = under(FLUSHING, || catch_unwind(fail)).unwrap_err();
    assert_eq!(payload.downcast_ref(), Some(&format!("{DEFAULT:#x}")));
}
