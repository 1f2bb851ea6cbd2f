//! Clouds that are large enough to go from coarse to fine.

use rand::RngExt;
use unsink::linalg::{Matrix, Table};
use unsink::problem::{CostScale, Metric, weights};
use unsink::{Cost, Exact, Options, Status, Transport};

use crate::random::Dice;
use crate::support::*;

const COUNT: usize = 2100;

/// Three clusters of unlike sizes and an outlier, on multiples of 2^-30, with weights over some orders.
fn cloud(axes: usize, seed: u64) -> (Matrix<f64>, Vec<Exact>) {
    let mut dice = Dice::new(seed);
    let place =
        |k: usize| if k == 0 { (40.0, 1.0) } else { [(0.0, 1.0), (3.0, 0.5), (-2.0, 0.25)][k % 3] };
    let points = Matrix::from_fn(COUNT, axes, |k, _| {
        place(k).0 + place(k).1 * dice.below(1 << 28) as f64 / f64::from(1 << 28)
    });
    let given: Vec<Exact> =
        (0..COUNT).map(|_| (dice.0.random::<f64>().powi(3) + 1e-3).try_into().unwrap()).collect();
    (points, weights::scaled_to(&given, &1.into()).unwrap())
}

fn between(
    from: &Matrix<f64>,
    to: &Matrix<f64>,
    [mu, nu]: [&Vec<Exact>; 2],
    gamma: &str,
) -> Transport {
    let [from, to] = [from, to].map(|points| Table::try_from(points.clone()).unwrap());
    Transport::new(
        Cost::points(&from, &to, Metric::SqEuclidean).unwrap(),
        mu.clone(),
        nu.clone(),
        exact(gamma),
    )
    .unwrap()
}

/// Moving one cloud by t adds |t|^2 + 2 t . (the difference of the means) to the cost, and leaves the plan.
#[test]
fn mass_may_move_far_and_clouds_may_be_clustered() {
    for (axes, gamma) in [(1, "1e-6"), (2, "1e-4"), (3, "1e-3")] {
        let ((x, mu), (y, nu)) = (cloud(axes, 1), cloud(axes, 2));
        let [near, far] = [0.0, 64.0].map(|shift| {
            let solution = unsink::solve(
                &between(&x, &y.map(|y| y + shift), [&mu, &nu], gamma),
                &Options::default(),
            )
            .unwrap();
            assert!(
                solution.status == Status::Converged && solution.warnings.is_empty(),
                "{solution}"
            );
            solution
        });
        let mean = |points: &Matrix<f64>, weights: &[Exact]| -> f64 {
            weights
                .iter()
                .enumerate()
                .map(|(k, weight)| weight.to_f64() * points.row(k).iter().sum::<f64>())
                .sum()
        };
        let added = 64.0 * 64.0 * axes as f64 + 128.0 * (mean(&y, &nu) - mean(&x, &mu));
        let [near_cost, far_cost] =
            [&near, &far].map(|solution| solution.transport_cost.as_ref().unwrap().to_f64());
        assert!(((near_cost + added) / far_cost - 1.0).abs() < 1e-7, "{axes} axes");

        // Whole rows are not found by a search.
        let (near, far) = (near.plan.unwrap().to_f64().unwrap(), far.plan.unwrap());
        let misfit = |sums: &[f64], weights: &[Exact]| {
            sums.iter().zip(weights).map(|(sum, w)| (sum - w.to_f64()).abs()).sum::<f64>()
        };
        let columns: Vec<f64> =
            (0..COUNT).map(|j| (0..COUNT).map(|i| near[(i, j)]).sum()).collect();
        let [far_rows, far_columns] = far.marginals().unwrap();
        assert!(
            misfit(&columns, &nu) < 2e-8
                && misfit(&far_rows, &mu) + misfit(&far_columns, &nu) < 2e-8
        );
        for i in (0..COUNT).step_by(97) {
            let row = far.sparse_row(i);
            assert!(row.is_sorted_by_key(|entry| entry.0));
            assert!(
                row.iter().all(|(j, entry)| (entry.to_f64() - near[(i, *j)]).abs() < 1e-7),
                "{axes} axes"
            );
        }
    }
}

#[test]
fn proofs_and_the_limit_agree_on_boxes() {
    let ((x, mu), (y, nu)) = (cloud(2, 3), cloud(2, 4));
    let [near, limit] = ["1e-12", "0"].map(|gamma| proved(&between(&x, &y, [&mu, &nu], gamma), 12));
    assert_eq!((near.proved_digits, limit.proved_digits), (Some(12), Some(12)));
    assert!((near.transport_cost.unwrap() - limit.exact_cost.unwrap()).abs() < 1e-11);
}

#[test]
fn repeated_points_are_scaled_without_a_visit_to_each_pair() {
    let corners = Matrix::from_fn(100_000, 2, |k, axis| ((k >> axis) & 1) as f64);
    let points = corners.try_into().unwrap();
    let cost = Cost::points(&points, &points, Metric::Manhattan).unwrap();
    for (scale, expected) in [(CostScale::Max, 0.5), (CostScale::Mean, 1.0)] {
        assert_eq!(cost.clone().scaled(scale).unwrap().value(0, 1, 53), expected);
    }
}

/// The same costs in a table take no coarse scale and no search.
#[test]
fn unbalanced_clouds_agree_with_their_table() {
    let ((x, mu), (y, nu)) = (cloud(2, 5), cloud(2, 6));
    let y = y.map(|y| y + 0.25);
    let points = between(&x, &y, [&mu, &nu], "1").cost().clone();
    let square = |i, j| (0..2).map(|axis| (x[(i, axis)] - y[(j, axis)]).powi(2)).sum::<f64>();
    let table = Cost::table(Matrix::from_fn(COUNT, COUNT, square).try_into().unwrap()).unwrap();
    for (gamma, rho) in [("1e-4", "0.1"), ("1e-3", "inf,1")] {
        let [coarse_first, plain] = [&points, &table].map(|cost| {
            let (mu, nu, rho) = (mu.clone(), nu.clone(), rho.parse().unwrap());
            let problem = Transport::unbalanced(cost.clone(), mu, nu, exact(gamma), rho).unwrap();
            let found = unsink::solve(&problem, &Options::default()).unwrap();
            assert!(found.status == Status::Converged && found.warnings.is_empty(), "{found}");
            [found.objective, found.mass].map(|value| value.unwrap().to_f64())
        });
        assert!((0..2).all(|k| (coarse_first[k] / plain[k] - 1.0).abs() < 1e-7), "rho {rho}");
    }
}
