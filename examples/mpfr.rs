//! Sinkhorn in 256-bit MPFR, at a gamma whose kernel underflows f64.

use unsink::real::decimal;
use unsink::{Method, Options, Result, Transport};

fn main() -> Result<()> {
    let (costs, weights) = ([["0.75", "0.6"], ["0.6", "0.449"]], ["1/4", "3/4"]);
    let problem = Transport::from_table(costs, weights, weights, "0.001")?;

    for precision in ["f64", "mp256"] {
        let options = Options::default().method(Method::Sinkhorn).precision(precision)?;
        let solution = unsink::solve(&problem, &options)?;
        println!("{precision}: {}", solution.status);
        match (solution.message, solution.objective) {
            (Some(message), _) => println!("  {message}"),
            (None, Some(objective)) => println!("  objective {}", decimal(&objective)),
            (None, None) => {}
        }
    }
    Ok(())
}
