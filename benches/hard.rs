//! Families of problems that are easy to be slow on, beside Gaussian clouds: `cargo bench --bench hard`.
//!
//! Each time is the least of two runs. The target is ten times that of the first family.

#[path = "../tests/transport/families.rs"]
mod families;

use unsink::{Options, Result, Status, Transport};

fn seconds(problem: &Transport, digits: Option<u32>) -> Result<f64> {
    let mut options = Options::default();
    options.digits = digits;
    let run = || {
        let solution = unsink::solve(problem, &options)?;
        assert!(solution.status == Status::Converged && solution.proved_digits >= digits);
        Result::Ok(solution.seconds)
    };
    Ok(run()?.min(run()?))
}

fn main() -> Result<()> {
    println!("| Family | n = 600 | 30 digits | n = 2,000 | 30 digits |");
    println!("| --- | --- | --- | --- | --- |");
    let mut yardstick = None;
    for family in families::FAMILIES {
        let mut times = Vec::new();
        for problem in [600, 2000].map(|n| families::problem(family, n, 1)) {
            times.extend([seconds(&problem, None)?, seconds(&problem, Some(30))?]);
        }
        let cells: Vec<String> = match &yardstick {
            None => times.iter().map(|time| format!("{time:.3} s")).collect(),
            Some(first) => times
                .iter()
                .zip(first)
                .map(|(time, first)| format!("{:.1}x", time / first))
                .collect(),
        };
        println!("| `{family}` | {} |", cells.join(" | "));
        yardstick.get_or_insert(times);
    }
    Ok(())
}
