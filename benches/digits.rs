//! The time that proved digits take: `cargo bench --bench digits`.
//!
//! A unit is the time that one thread takes for one 400-bit MPFR exponential per cell, which a plain
//! MPFR solver spends before its first iteration. Each time is the least of a few runs, and covers
//! the solve and its proof.

use std::hint::black_box;
use std::time::Instant;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use unsink::linalg::{Matrix, Table};
use unsink::problem::{CostScale, Metric, weights};
use unsink::rug::{Assign, Float};
use unsink::solver::Prove;
use unsink::{Cost, Exact, Options, Result, Status, Transport};

/// Two Gaussian clouds in the plane, with squared distances of mean 1.
fn clouds(n: usize, uniform: bool, gamma: &str) -> Result<Transport> {
    let mut random = ChaCha8Rng::seed_from_u64(n as u64);
    let exact = |x: f64| Exact::try_from(x).expect("a sample is a number");
    let [from, to]: [Table; 2] =
        [(); 2].map(|()| Matrix::from_fn(n, 2, |_, _| exact(random.sample(StandardNormal))).into());
    let cost = Cost::points(&from, &to, Metric::SqEuclidean)?.scaled(CostScale::Mean)?;
    let [mu, nu] = [(); 2].map(|()| {
        let weight = |_| exact(if uniform { 1.0 } else { 1.0 - random.random::<f64>() });
        weights::scaled_to(&(0..n).map(weight).collect::<Vec<_>>(), &1.into())
    });
    Transport::new(cost, mu?, nu?, gamma.parse()?)
}

/// Two MNIST digits, with Euclidean distances in pixels.
fn images(gamma: &str) -> Result<Transport> {
    let file = include_bytes!("../examples/data/digits-idx3-ubyte");
    let [mu, nu] = [0, 1].map(|k| {
        let pixels = file[16 + 784 * k..][..784].iter().map(|&pixel| u32::from(pixel).into());
        weights::scaled_to(&pixels.collect::<Vec<_>>(), &1.into())
    });
    Transport::new(Cost::grids((28, 28), (28, 28), Metric::Euclidean)?, mu?, nu?, gamma.parse()?)
}

/// The least time of three runs, or of fewer if they are long.
fn seconds(mut run: impl FnMut() -> Result<()>) -> Result<f64> {
    let (mut least, first) = (f64::INFINITY, Instant::now());
    for _ in 0..3 {
        let start = Instant::now();
        run()?;
        least = least.min(start.elapsed().as_secs_f64());
        if first.elapsed().as_secs() >= 5 {
            break;
        }
    }
    Ok(least)
}

/// One exponential's time. Its arguments are those of gamma 1e-2, since at a far smaller gamma
/// MPFR returns zero without any work.
fn seconds_per_cell() -> Result<f64> {
    let problem = clouds(200, true, "1e-2")?;
    let exponents = Matrix::from_fn(200, 200, |i, j| problem.cost().value(i, j, 400) * -100i32);
    let mut cell = Float::new(400);
    let time = seconds(|| {
        exponents.cells().iter().for_each(|x| black_box(&mut cell).assign(x.exp_ref()));
        Ok(())
    })?;
    Ok(time / exponents.cells().len() as f64)
}

/// The most memory that this process has held so far, where the system tells.
fn peak_megabytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? / 1024)
}

fn main() -> Result<()> {
    type Build = fn(&str) -> Result<Transport>;
    let random: (&str, Build) = ("n = 400, random weights", |gamma| clouds(400, false, gamma));
    let uniform: (&str, Build) = ("n = 300, uniform weights", |gamma| clouds(300, true, gamma));
    let large: (&str, Build) = ("n = 2,000, random weights", |gamma| clouds(2000, false, gamma));
    let mnist: (&str, Build) = ("MNIST pair", images);
    let runs = [
        (random, "1e-2", 50, "0.2"),
        (random, "1e-4", 50, "3"),
        (random, "1e-12", 50, "5"),
        (uniform, "1e-4", 50, "20"),
        (mnist, "1e-30", 100, ""),
        (mnist, "1e-2", 1000, ""),
        (large, "1e-4", 30, ""),
        (large, "1e-2", 30, ""),
    ];
    let threads = rayon::current_num_threads();
    println!("{threads} threads; RAYON_NUM_THREADS sets another number.\n");
    println!("| Problem | gamma | Digits | Seconds | Units | Target | Peak MB so far |");
    println!("| --- | --- | --- | --- | --- | --- | --- |");
    for ((name, build), gamma, digits, target) in runs {
        let mut options = Options::default();
        options.digits = Some(digits);
        let mut cells = 0;
        // Built anew for each run, since a problem remembers its mean cost.
        let time = seconds(|| {
            let problem = build(gamma)?;
            cells = problem.cost().rows() * problem.cost().columns();
            let solution = unsink::solve(&problem, &options)?;
            assert_eq!(solution.status, Status::Converged, "{name} at gamma {gamma}");
            Ok(())
        })?;
        let units = time / seconds_per_cell()? / cells as f64;
        let peak = peak_megabytes().map(|peak| peak.to_string()).unwrap_or_default();
        println!("| {name} | {gamma} | {digits} | {time:.3} | {units:.2} | {target} | {peak} |");
    }

    let even: [(&str, Build); 2] = [
        ("n = 500, uniform weights", |gamma| clouds(500, true, gamma)),
        ("n = 2,000, uniform weights", |gamma| clouds(2000, true, gamma)),
    ];
    println!("\n| Problem, at 30 digits | gamma | Seconds | Times `--prove plan` | Target |");
    println!("| --- | --- | --- | --- | --- |");
    for ((name, build), gamma, target) in [
        (random, "1e-2", 1.5),
        (random, "1e-4", 1.5),
        (large, "1e-4", 1.5),
        (mnist, "1e-30", 10.0),
        (even[0], "1e-6", 10.0),
        (even[1], "1e-6", 10.0),
    ] {
        let time = |prove: Prove| {
            let mut options = Options::default();
            (options.digits, options.prove) = (Some(30), prove);
            seconds(|| {
                assert_eq!(
                    unsink::solve(&build(gamma)?, &options)?.proved_digits,
                    Some(30),
                    "{name}"
                );
                Ok(())
            })
        };
        let (whole, of_plan) = (time(Prove::All)?, time(Prove::Plan)?);
        println!("| {name} | {gamma} | {whole:.3} | {:.2} | {target} |", whole / of_plan);
    }
    Ok(())
}
