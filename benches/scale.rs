//! Time and peak memory of `auto` on problems too large for a matrix, and its growth with n.
//!
//! Each case runs under both values of `prove`, in a process of its own so that its peak is its own. Costs are
//! squared distances, and the tolerance is 1e-6. They are scaled to a maximum of 1, but for uniform clouds in the unit square.
//! A ring is a sparse table, with the costs 5, 2, 1, 2, 5 around its diagonal.

use std::process::Command;
use std::time::Instant;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use unsink::linalg::{Matrix, Table};
use unsink::problem::{CostScale, Metric, weights};
use unsink::solver::Prove;
use unsink::{Cost, Exact, Options, Result, Transport};

const CASES: [(&str, usize, &str); 11] = [
    ("image", 128, "1e-3"),
    ("image", 512, "1e-2"),
    ("cloud", 20_000, "0.05"),
    ("cloud", 20_000, "1e-4"),
    ("ring", 50_000, "0.5"),
    ("ring", 200_000, "0.5"),
    ("square", 10_000, "1/10000"),
    ("square", 160_000, "1/160000"),
    ("square", 1_000_000, "1/1000000"),
    ("square", 100_000, "1/100000"),
    ("square, 20 digits", 100_000, "1/100000"),
];

/// A bright spot on a noisy ground.
fn image(side: usize, centre: [f64; 2], random: &mut ChaCha8Rng) -> Result<Vec<Exact>> {
    let pixel = |k: usize| {
        let [y, x] = [k / side, k % side].map(|index| index as f64 / side as f64);
        let spot = (-20.0 * ((y - centre[0]).powi(2) + (x - centre[1]).powi(2))).exp();
        (random.random_range(1..=20) + (230.0 * spot) as u32).into()
    };
    weights::scaled_to(&(0..side * side).map(pixel).collect::<Vec<_>>(), &1.into())
}

fn cloud(size: usize, centre: f64, random: &mut ChaCha8Rng) -> Result<Table> {
    Matrix::from_fn(size, 2, |_, _| centre + random.sample::<f64, _>(StandardNormal)).try_into()
}

fn run((kind, size, gamma): (&str, usize, &str), prove: Prove) -> Result<()> {
    let (random, started) = (&mut ChaCha8Rng::seed_from_u64(1), Instant::now());
    let (cost, mu, nu) = if kind == "image" {
        let cost = Cost::grids((size, size), (size, size), Metric::SqEuclidean)?;
        (cost, image(size, [0.3, 0.1], random)?, image(size, [0.8, 0.6], random)?)
    } else if kind == "ring" {
        let row = |i| {
            [5, 2, 1, 2, 5]
                .into_iter()
                .zip(0..)
                .map(move |(cost, k)| (i, (i + size + k - 2) % size, cost.into()))
        };
        let table = Table::from_entries((size, size), (0..size).flat_map(row), Exact::INFINITY)?;
        (Cost::table(table)?, weights::uniform(size), weights::uniform(size))
    } else {
        let [from, to] = [0.0, 0.5].map(|centre| match kind {
            "cloud" => cloud(size, centre, random),
            _ => Matrix::from_fn(size, 2, |_, _| random.random::<f64>()).try_into(),
        });
        let cost = Cost::points(&from?, &to?, Metric::SqEuclidean)?;
        (cost, weights::uniform(size), weights::uniform(size))
    };
    let scale = if matches!(kind, "image" | "cloud") { CostScale::Max } else { CostScale::None };
    let problem = Transport::new(cost.scaled(scale)?, mu, nu, gamma.parse()?)?;
    let mut options = Options::default().prove(prove);
    options.tolerance = Some("1e-6".parse()?);
    options.digits = kind.ends_with("digits").then_some(20);
    let status = unsink::solve(&problem, &options)?.status;
    let seconds = started.elapsed().as_secs_f64();
    let account = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak =
        account.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next());
    let peak = peak.and_then(|kibibytes| kibibytes.parse::<f64>().ok());
    let peak = peak.map_or("unknown".into(), |peak| format!("{:.0} MB", peak * 1024e-6));
    println!("| {kind} {size} | {gamma} | {prove:?} | {status} | {seconds:.2} s | {peak} |");
    Ok(())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    const PROOFS: [Prove; 2] = [Prove::Plan, Prove::All];
    if let Some(k) = std::env::args().nth(1).and_then(|word| word.parse::<usize>().ok()) {
        return Ok(run(CASES[k / 2], PROOFS[k % 2])?);
    }
    println!("| Problem | gamma | Proof | Status | Time | Peak memory |");
    println!("| --- | --- | --- | --- | --- | --- |");
    for k in 0..2 * CASES.len() {
        Command::new(std::env::current_exe()?).arg(k.to_string()).status()?;
    }
    Ok(())
}
