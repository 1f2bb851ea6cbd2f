//! An earlier result as the start of `auto`.

use rand::RngExt;
use unsink::linalg::Matrix;
use unsink::problem::{Metric, weights};
use unsink::{Cost, Exact, Options, Solution, Status, Transport};

use crate::random::Dice;
use crate::support::*;

/// Two clouds in the unit square, of which the first has each coordinate moved by up to `jitter`.
fn clouds(jitter: f64, gamma: &str) -> Transport {
    let Dice(random) = &mut Dice::new(3);
    let [from, to] = [jitter, 0.0].map(|jitter| {
        let coordinate = |_, _| random.random::<f64>() + jitter * random.random_range(-1.0..1.0);
        Matrix::from_fn(200, 2, coordinate).try_into().unwrap()
    });
    let [mu, nu] = [(); 2].map(|()| {
        let counts: Vec<Exact> = (0..200).map(|_| random.random_range(1..9999u32).into()).collect();
        weights::scaled_to(&counts, &1.into()).unwrap()
    });
    let cost = Cost::points(&from, &to, Metric::SqEuclidean).unwrap();
    Transport::new(cost, mu, nu, exact(gamma)).unwrap()
}

/// The solution from no start, and that from the solution of `earlier`. They must agree.
fn cold_and_warm(earlier: &Transport, problem: &Transport, options: Options) -> [Solution; 2] {
    let warm = options.clone().start_from(&unsink::solve(earlier, &options).unwrap());
    let both = [options, warm].map(|options| unsink::solve(problem, &options).unwrap());
    assert!(both.iter().all(|solution| solution.status == Status::Converged));
    let [cold, warm] = both.each_ref().map(|it| potentials(it.plan.as_ref().unwrap()));
    assert!(furthest(cold.iter().zip(&warm)) <= allowance(problem) * 2);
    both
}

#[test]
fn a_near_start_halves_the_iterations() {
    for options in [Options::default(), Options::default().digits(30)] {
        for (jitter, earlier, gamma) in
            [(0.002, "1e-4", "1e-4"), (0.0, "2e-5", "1e-5"), (0.0, "1e-9", "9e-10")]
        {
            let [cold, warm] =
                cold_and_warm(&clouds(0.0, earlier), &clouds(jitter, gamma), options.clone());
            assert!(warm.warnings.is_empty(), "{:?}", warm.warnings);
            assert!(
                2 * warm.iterations <= cold.iterations,
                "{gamma}: {} for {}",
                warm.iterations,
                cold.iterations
            );
        }
    }
}

#[test]
fn a_start_that_is_of_no_use_is_dropped_with_a_warning() {
    let problem = clouds(0.0, "1e-4");
    for size in [1e6, 1e30] {
        let wild = (0..200).map(|k| f64::from(k % 7) * size).collect::<Vec<_>>();
        let solution =
            unsink::solve(&problem, &Options::default().start(wild.clone(), wild)).unwrap();
        assert_eq!(solution.status, Status::Converged);
        assert!(
            solution.warnings[0].contains("too far from the solution"),
            "{:?}",
            solution.warnings
        );
    }
}
