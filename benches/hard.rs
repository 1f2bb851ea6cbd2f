//! Families of problems that are easy to be slow on, beside Gaussian clouds: `cargo bench --bench hard [SEEDS]`.
//!
//! A cell has the median and the longest time over the seeds, in medians of the first family. The target is ten.

#[path = "../tests/transport/families.rs"]
mod families;

use unsink::{ErrorKind, Options, Result, Status};

/// Small problems of every kind, none of which may stall.
const ASSORTED: u64 = 5000;

/// The median and the longest.
fn seconds(family: &str, n: usize, digits: Option<u32>, seeds: u64) -> Result<[f64; 2]> {
    let (mut options, mut times) = (Options::default(), Vec::new());
    options.digits = digits;
    for seed in 0..seeds {
        let solution = unsink::solve(&families::problem(family, n, seed), &options)?;
        assert!(solution.status == Status::Converged, "{family}, {n} points, seed {seed}");
        times.push(solution.seconds);
    }
    times.sort_by(f64::total_cmp);
    Ok([times[times.len() / 2], times[times.len() - 1]])
}

fn main() -> Result<()> {
    let seeds = std::env::args().find_map(|word| word.parse().ok()).unwrap_or(20);
    println!("| Family | n = 400 | n = 2,000 | n = 400, 30 digits |");
    println!("| --- | --- | --- | --- |");
    let mut yardstick = [None; 3];
    for family in families::FAMILIES {
        let mut cells = Vec::new();
        for ((n, digits), unit) in
            [(400, None), (2000, None), (400, Some(30))].into_iter().zip(&mut yardstick)
        {
            let [median, longest] = seconds(family, n, digits, seeds)?;
            cells.push(match *unit {
                Some(unit) => format!("{:.1}x, {:.1}x", median / unit, longest / unit),
                None => format!("{:.3} s", unit.insert(median)),
            });
        }
        println!("| `{family}` | {} |", cells.join(" | "));
    }

    let (mut solved, mut stalled, mut longest) = (0, 0, 0f64);
    for problem in (0..ASSORTED).filter_map(families::assorted) {
        match unsink::solve(&problem, &Options::default()) {
            Ok(solution) if solution.status == Status::Converged => {
                solved += 1;
                longest = longest.max(solution.seconds);
            }
            Err(error) if error.kind() == ErrorKind::TooLarge => {}
            _ => stalled += 1,
        }
    }
    println!(
        "\nOf the assorted problems {solved} converged, the slowest in {longest:.2} s, and {stalled} did not."
    );
    Ok(())
}
