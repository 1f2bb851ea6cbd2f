//! An entropy-linear program with a cap on each variable, beside the same without: `cargo bench --bench caps`.
//!
//! Each has four equalities and a fixed mass. Each time is the least of two runs.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use unsink::linalg::Sparse;
use unsink::problem::Elp;
use unsink::rug::Rational;
use unsink::solver::solve_elp;
use unsink::{Exact, Options, Result, Status};

const EQUALITIES: usize = 4;

/// Without caps and with them. The uniform point meets both.
fn problems(n: usize) -> Result<[Elp; 2]> {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let mut draw = || -> Vec<i32> { (0..n).map(|_| random.random_range(1..1000)).collect() };
    let (mut entries, mut targets) = (Vec::new(), Vec::new());
    for i in 0..EQUALITIES {
        let row = draw();
        targets.push(Rational::from((row.iter().sum::<i32>(), n)).into());
        entries.extend(row.into_iter().enumerate().map(|(j, a)| (i, j, a.into())));
    }
    let free =
        Elp::new(n)?.cost(draw().into_iter().map(Exact::from).collect())?.gamma(200.into())?;
    let free = free.equal(Sparse::from_entries(EQUALITIES, n, entries)?, targets)?;
    let identity = Sparse::from_entries(n, n, (0..n).map(|j| (j, j, 1.into())).collect())?;
    Ok([free.clone(), free.at_most(identity, vec![Rational::from((3, 2 * n)).into(); n])?])
}

fn seconds(problem: &Elp, digits: Option<u32>) -> Result<f64> {
    let mut options = Options::default();
    options.digits = digits;
    let run = || {
        let estimate = solve_elp(problem, &options)?;
        assert_eq!((estimate.status, estimate.proved_digits), (Status::Converged, digits));
        Result::Ok(estimate.seconds)
    };
    Ok(run()?.min(run()?))
}

fn main() -> Result<()> {
    println!("| Variables | Digits | No caps | Caps | Ratio |");
    println!("| --- | --- | --- | --- | --- |");
    for n in [10_000, 100_000] {
        let [free, capped] = problems(n)?;
        for digits in [None, Some(20)] {
            let (free, capped) = (seconds(&free, digits)?, seconds(&capped, digits)?);
            let digits = digits.map_or(String::new(), |digits| digits.to_string());
            println!("| {n} | {digits} | {free:.3} s | {capped:.3} s | {:.1} |", capped / free);
        }
    }
    Ok(())
}
