//! Families of problems that are easy to be slow on, held to counts of iterations.

use std::ops::ControlFlow;

use unsink::linalg::{Matrix, Table};
use unsink::problem::{CostScale, Metric, Warning, WarningKind, weights};
use unsink::solver::{Phase, solve_observed};
use unsink::{Cost, ErrorKind, Exact, Options, Status, Transport};

use crate::families::{FAMILIES, assorted, problem};
use crate::random::seeds;
use crate::support::try_proved;

/// About twice what any family takes. Those that lose sight of a link take thousands.
const MOST_ITERATIONS: u64 = 700;

#[test]
fn every_family_is_solved_and_proved_in_few_iterations() {
    for family in FAMILIES {
        let problem = problem(family, 200, 1);
        let plain = unsink::solve(&problem, &Options::default()).unwrap();
        assert_eq!(plain.status, Status::Converged, "{family}");
        // Clusters whose weights are floats hang on the rescaling, and a weak penalty all but empties some lines.
        let is_expected = |warning: &Warning| {
            matches!(warning.kind(), WarningKind::Rescaled | WarningKind::Rounded)
        };
        assert!(plain.warnings.iter().all(is_expected), "{family}");
        let proved = try_proved(&problem, 30).unwrap_or_else(|why| panic!("{family}: {why}"));
        assert_eq!(proved.proved_digits, Some(30), "{family}");
        let iterations = [plain.iterations, proved.iterations];
        assert!(
            iterations.iter().all(|&count| count <= MOST_ITERATIONS),
            "{family}: {iterations:?}"
        );
    }
}

#[test]
fn no_assorted_problem_stalls() {
    let mut solved = 0;
    for seed in seeds(250) {
        let Some(problem) = assorted(seed) else { continue };
        match unsink::solve(&problem, &Options::default()) {
            Ok(solution) => assert_eq!(solution.status, Status::Converged, "seed {seed}"),
            // A mass beyond e^-1e8 is refused.
            Err(error) => assert_eq!(error.kind(), ErrorKind::TooLarge, "seed {seed}"),
        }
        solved += 1;
    }
    assert!(solved > 200);
}

/// Its many faint links all move at once.
#[test]
fn a_large_permutation_is_settled_at_once() {
    let proved = try_proved(&problem("permutation", 2000, 1), 12).unwrap();
    assert_eq!(proved.proved_digits, Some(12));
    assert!(proved.iterations < 400, "{}", proved.iterations);
}

/// Shifts alone go round and round on it.
#[test]
fn a_long_graded_ring_is_settled() {
    let solution = unsink::solve(&problem("graded-ring", 400, 0), &Options::default()).unwrap();
    assert_eq!(solution.status, Status::Converged);
}

#[test]
fn a_chain_takes_few_steps_on_its_cuts() {
    let (chain, mut steps) = (problem("nearly-triangular", 600, 1), 0);
    let solution = solve_observed(&chain, &Options::default(), &mut |progress| {
        steps += u32::from(progress.phase == Phase::Cuts);
        ControlFlow::Continue(())
    });
    assert_eq!(solution.unwrap().status, Status::Converged);
    assert!(steps < 50, "{steps}");
}

/// At 91 digits the first round goes far past its target, and the proof is still one digit short.
#[test]
fn a_round_that_overshot_is_tightened_from_what_it_reached() {
    let far = |points: &[[u32; 3]]| -> Table {
        let coordinate =
            |k: usize, axis: usize| format!("1{:070}", points[k][axis]).parse::<Exact>().unwrap();
        Matrix::from_fn(points.len(), 3, coordinate).into()
    };
    let (x, y) = (far(&[[0, 3, 4], [4, 0, 2]]), far(&[[3, 4, 0], [2, 5, 5], [4, 0, 0], [1, 1, 4]]));
    let cost = Cost::points(&x, &y, Metric::Manhattan).unwrap().scaled(CostScale::Max).unwrap();
    let [mu, nu] = [&[7u32, 758][..], &[625, 573, 0, 7]].map(|side| {
        weights::scaled_to(&side.iter().map(|&w| w.into()).collect::<Vec<_>>(), &1.into()).unwrap()
    });
    let problem = Transport::new(cost, mu, nu, "1e30".parse().unwrap()).unwrap();
    for digits in [91, 130] {
        assert_eq!(try_proved(&problem, digits).unwrap().proved_digits, Some(digits));
    }
}
