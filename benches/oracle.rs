//! What a PDASTM oracle call costs, in Sinkhorn iterations of the same format.
//!
//! `cargo bench --bench oracle`, with formats after `--` to choose them. Runs are timed between
//! iterations, so building the kernel and the audit are left out.
//!
//! - `call`: a short run of STM, whose iteration is one oracle call with a gradient, and the
//!   method's work on vectors.
//! - `all in`: a long run of PDASTM without restart, over its pairs of products with the kernel.
//!   This adds the line search and the upkeep of the averaged plan.

use std::ops::ControlFlow;
use std::time::Duration;

use unsink::problem::{CostScale, Metric, weights};
use unsink::solver::{Progress, solve_observed};
use unsink::{Cost, Exact, Method, Options, Transport};

/// Each format, with the side of its images.
const FORMATS: [(&str, usize); 11] = [
    ("f32", 32),
    ("f64", 32),
    ("log-f32", 32),
    ("log-f64", 32),
    ("f16", 32),
    ("bf16", 32),
    ("f80", 14),
    ("f80", 32),
    ("f128", 14),
    ("f128", 32),
    ("mp256", 32),
];
const REPEATS: usize = 3;

fn images(side: usize) -> unsink::Result<Transport> {
    let image = |stride: usize| {
        let pixels: Vec<Exact> = (0..side * side).map(|k| (1 + k * stride % 97).into()).collect();
        weights::scaled_to(&pixels, &1.into())
    };
    let cost = Cost::grids((side, side), (side, side), Metric::Euclidean)?;
    Transport::new(cost.scaled(CostScale::Mean)?, image(31)?, image(53)?, "0.1".parse()?)
}

/// The least time per matrix-vector product, over a few runs.
fn per_product(problem: &Transport, method: Method, format: &str) -> unsink::Result<f64> {
    let mut options = Options::default();
    (options.method, options.precision) = (method, Some(format.parse()?));
    // Sixteen-bit step weights overflow in a long run, which ends it early.
    options.limits.max_iterations = if method == Method::Pdastm { 1024 } else { 100 };
    (options.tolerance, options.limits.time) = (Some(Exact::ZERO), Some(Duration::from_secs(3)));
    let mut least = f64::INFINITY;
    for _ in 0..REPEATS {
        let mut marks = Vec::new();
        let mut observer = |step: &Progress| {
            marks.push((step.elapsed.as_secs_f64(), step.matvecs as f64));
            ControlFlow::Continue(())
        };
        let _ = rayon::scope(|_| solve_observed(problem, &options, &mut observer))?;
        if let [first, .., last] = marks[..] {
            least = least.min((last.0 - first.0) / (last.1 - first.1));
        }
    }
    Ok(least)
}

fn main() -> unsink::Result<()> {
    let chosen: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    println!("format       n  Sinkhorn (us)   call  all in");
    for (format, side) in FORMATS {
        if chosen.is_empty() || chosen.iter().any(|name| name == format) {
            let problem = images(side)?;
            let time = |method| per_product(&problem, method, format);
            let iteration = 2.0 * time(Method::Sinkhorn)?;
            // Two products, as for a call with a gradient.
            let [stm, pdastm] =
                [time(Method::Stm)?, time(Method::Pdastm)?].map(|t| 2.0 * t / iteration);
            let (points, microseconds) = (side * side, iteration * 1e6);
            println!("{format:<8} {points:>5} {microseconds:>14.1} {stm:>6.2} {pdastm:>7.2}");
        }
    }
    Ok(())
}
