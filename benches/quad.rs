//! One Sinkhorn iteration in the extended formats, on one thread, beside a plain C loop:
//! `cargo bench --bench quad`. It builds `plain_sinkhorn.c` with `cc`, and needs libquadmath.

use std::error::Error;
use std::ops::ControlFlow;
use std::process::Command;
use std::time::Duration;

use unsink::linalg::Matrix;
use unsink::problem::weights;
use unsink::solver::{Progress, solve_observed};
use unsink::{Cost, Exact, Method, Options, Transport};

const POINTS: usize = 400;

const LONG_DOUBLE: [&str; 2] = ["-DNUMBER=long double", "-DSUFFIX=l"];
const QUAD: [&str; 2] = ["-DNUMBER=__float128", "-DSUFFIX=q"];

/// Each format, the C loop that it is set beside, that loop's flags, and the target.
const RACES: [(&str, &str, [&str; 2], &str, f64); 7] = [
    ("f128", "`__float128`", QUAD, "-DBY_ROWS", 8.0),
    ("mp128", "`__float128`", QUAD, "-DBY_ROWS", 8.0),
    ("mp256", "`__float128`", QUAD, "-DBY_ROWS", 2.0),
    ("f80", "`long double`", LONG_DOUBLE, "-DBY_ROWS", 2.0),
    ("f80", "`long double`, a column at a time", LONG_DOUBLE, "-DBY_COLUMNS", 2.0),
    ("log-f80", "`long double` with `expl`", LONG_DOUBLE, "-DLOGARITHMIC", 3.0),
    ("log-f128", "`__float128` with `expq`", QUAD, "-DLOGARITHMIC", 8.0),
];

/// The least seconds of an iteration in C.
fn in_c(number: [&str; 2], form: &str) -> Result<f64, Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    let program = folder.path().join("plain");
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/plain_sinkhorn.c");
    let mut build = Command::new("cc");
    build.args(["-O2", &format!("-DPOINTS={POINTS}"), form, source]).args(number);
    if !build.args(["-lquadmath", "-lm", "-o"]).arg(&program).status()?.success() {
        return Err("the C loop did not build".into());
    }
    Ok(String::from_utf8(Command::new(program).output()?.stdout)?.trim().parse()?)
}

/// The same in a solve, on the same problem.
fn in_unsink(format: &str) -> Result<f64, Box<dyn Error>> {
    let cost = |i: usize, j: usize| 4.0 * i.abs_diff(j) as f64 / POINTS as f64;
    let masses = (0..POINTS).map(|k| Exact::try_from((-cost(0, k)).exp()));
    let masses = weights::scaled_to(&masses.collect::<Result<Vec<_>, _>>()?, &1.into())?;
    let cost = Cost::table(Matrix::from_fn(POINTS, POINTS, cost).try_into()?)?;
    let problem = Transport::new(cost, masses.clone(), masses, 1.into())?;
    let mut options = Options::default();
    (options.method, options.precision) = (Method::Sinkhorn, Some(format.parse()?));
    (options.tolerance, options.limits.time) = (Some(Exact::ZERO), Some(Duration::from_secs(1)));
    let mut marks = Vec::new();
    let mut observer = |step: &Progress| {
        marks.push(step.elapsed.as_secs_f64());
        ControlFlow::Continue(())
    };
    let _ = rayon::scope(|_| solve_observed(&problem, &options, &mut observer))?;
    Ok(marks.windows(2).map(|pair| pair[1] - pair[0]).fold(f64::INFINITY, f64::min))
}

fn main() -> Result<(), Box<dyn Error>> {
    rayon::ThreadPoolBuilder::new().num_threads(1).build_global()?;
    println!("| Format | ns a cell | Beside | Its ns | Ratio | Target |");
    println!("| --- | --- | --- | --- | --- | --- |");
    for (format, rival, number, form, target) in RACES {
        let per_cell = |seconds: f64| seconds * 1e9 / (POINTS * POINTS) as f64;
        let [ours, theirs] = [in_unsink(format)?, in_c(number, form)?].map(per_cell);
        let ratio = theirs / ours;
        println!("| `{format}` | {ours:.1} | {rival} | {theirs:.1} | {ratio:.1}x | {target}x |");
    }
    Ok(())
}
