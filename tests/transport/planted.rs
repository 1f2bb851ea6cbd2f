//! Seeds whose entries span hundreds of orders of magnitude, with the balanced table planted in them.

use unsink::linalg::{Matrix, Table};
use unsink::rug::{Float, Rational};
use unsink::solver::Prove;
use unsink::{Cost, Exact, Options, Status, Transport};

use crate::random::{Dice, seeds};
use crate::support::*;

/// The problem whose answer is `seed` with its columns scaled, and that answer.
fn planted(seed: &Matrix<Exact>, factors: &[Exact]) -> (Transport, Matrix<Rational>) {
    let (rows, columns) = (seed.rows(), seed.columns());
    let answer =
        Matrix::from_fn(rows, columns, |i, j| rational(&seed[(i, j)]) * rational(&factors[j]));
    let mu = (0..rows).map(|i| answer.row(i).iter().sum::<Rational>().into()).collect();
    let column = |j| (0..rows).map(|i| &answer[(i, j)]).sum::<Rational>().into();
    let cost = Cost::negative_log(seed.clone().into()).unwrap();
    (Transport::new(cost, mu, (0..columns).map(column).collect(), 1.into()).unwrap(), answer)
}

/// A light column hangs on a faint cluster, and takes all of that cluster's demand if it is left behind.
fn light_column() -> (Transport, Matrix<Rational>) {
    let seed = Table::parse("1e-3 1e-102 1 0 \n 0 1e-16 1e-48 1e-145 \n 0 0 1e-56 0").unwrap();
    let factors = ["1e-9", "1e-11", "1e-18", "1"].map(exact);
    planted(&Matrix::from_fn(3, 4, |i, j| seed.get(i, j)), &factors)
}

fn band(n: usize, orders: usize, dice: &mut Dice) -> (Transport, Matrix<Rational>) {
    let mut power = |most: usize| exact(&format!("1e-{}", dice.below(most)));
    let is_in_band = |i: usize, j: usize| j + 1 >= i && j <= i + 2;
    let seed =
        Matrix::from_fn(n, n, |i, j| if is_in_band(i, j) { power(orders) } else { 0.into() });
    planted(&seed, &Vec::from_iter((0..n).map(|_| power(orders / 6))))
}

fn assert_found((problem, answer): (Transport, Matrix<Rational>), context: &str) {
    let solution = try_proved(&problem, 8).unwrap_or_else(|why| panic!("{context}: {why}"));
    assert_eq!(solution.proved_digits, Some(8), "{context}: {:?}", solution.warnings);
    let right = (0..answer.rows()).flat_map(|i| answer.row(i));
    for (entry, right) in written(solution.plan.as_ref().unwrap()).into_iter().zip(right) {
        assert!((entry - right).abs() <= Float::with_val(64, right) * 1.1e-8, "{context}");
    }
}

#[test]
fn every_entry_is_found_however_faint() {
    assert_found(light_column(), "a light column");
    for (n, orders, count) in [(12, 300, 150), (200, 150, 4)] {
        for seed in seeds(count) {
            assert_found(band(n, orders, &mut Dice::new(seed)), &format!("n {n}, seed {seed}"));
        }
    }
}

#[test]
fn a_proof_of_the_plan_alone_covers_light_lines() {
    let (problem, mut has_converged) = (light_column().0, false);
    for iterations in 1..80 {
        let mut options = Options::default().digits(5).prove(Prove::Plan);
        options.limits.max_iterations = iterations;
        let solution = unsink::solve(&problem, &options).unwrap();
        if solution.status != Status::Converged {
            continue;
        }
        let entries = written(solution.plan.as_ref().unwrap());
        let row = |i: usize| Float::with_val(64, Float::sum(entries[4 * i..][..4].iter()));
        let column = |j| Float::with_val(64, Float::sum(entries.iter().skip(j).step_by(4)));
        let sums = (0..3).map(row).chain((0..4).map(column));
        let mut lines = sums.zip([problem.mu(), problem.nu()].concat());
        let is_close = |(sum, weight): (Float, _)| (sum / rational(&weight) - 1u32).abs() <= 1e-6;
        assert!(lines.all(is_close), "{iterations} iterations");
        has_converged = true;
    }
    assert!(has_converged);
}
