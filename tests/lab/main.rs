//! The studies, and the findings that they stand for.

mod breakdown;
mod check;
mod explain;
mod findings;
#[cfg(feature = "io")]
mod folder;
mod held;
mod many;
mod paper;
#[cfg(feature = "report")]
mod report;
mod sweep;
mod variants;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use unsink::linalg::{Matrix, Table};
use unsink::problem::weights::{scaled_to, uniform};
use unsink::problem::{CostScale, Metric};
use unsink::{Cost, Exact, Transport};

fn whole_numbers(count: usize, generator: &mut ChaCha8Rng) -> Vec<Exact> {
    (0..count).map(|_| generator.random_range(1..1000).into()).collect()
}

/// Random weights on a square grid, with Euclidean costs of mean 1.
fn grid(side: usize, seed: u64) -> Transport {
    let mut generator = ChaCha8Rng::seed_from_u64(seed);
    let [mu, nu] = [(); 2]
        .map(|()| scaled_to(&whole_numbers(side * side, &mut generator), &1.into()).unwrap());
    let cost = Cost::grids((side, side), (side, side), Metric::Euclidean).unwrap();
    Transport::new(cost.scaled(CostScale::Mean).unwrap(), mu, nu, 1.into()).unwrap()
}

/// Random points in the unit square, with random weights on one side.
fn clouds(count: usize, metric: Metric, seed: u64) -> Transport {
    let mut generator = ChaCha8Rng::seed_from_u64(seed);
    let [from, to] = [(); 2].map(|()| {
        Table::try_from(Matrix::from_fn(count, 2, |_, _| generator.random::<f64>())).unwrap()
    });
    let mu = scaled_to(&whole_numbers(count, &mut generator), &1.into()).unwrap();
    Transport::new(Cost::points(&from, &to, metric).unwrap(), mu, uniform(count), 1.into()).unwrap()
}

fn from_text(cost: &str, mu: &str, nu: &str, gamma: &str) -> Transport {
    let cost = Cost::table(Table::parse(cost).unwrap()).unwrap();
    let [mu, nu] = [mu, nu].map(|weights| Table::parse(weights).unwrap().cells().collect());
    Transport::new(cost, mu, nu, gamma.parse().unwrap()).unwrap()
}

fn costs(problem: &Transport) -> Matrix<f64> {
    let cost = problem.cost();
    Matrix::from_fn(cost.rows(), cost.columns(), |i, j| cost.value(i, j, 53).to_f64())
}

fn weights(problem: &Transport) -> [Vec<f64>; 2] {
    [problem.mu(), problem.nu()].map(|side| side.iter().map(Exact::to_f64).collect())
}

/// Its optimum has 1 / (2 + 2 exp(1 / gamma)) in each cell off the diagonal.
fn two_by_two(gamma: &str) -> Transport {
    from_text("0 1 \n 1 0", "1/2 1/2", "1/2 1/2", gamma)
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: unsink::Result<T>, words: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}
