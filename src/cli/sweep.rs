//! `unsink sweep`.

use std::collections::HashSet;
use std::path::PathBuf;

use serde_json::{Value, json};

use super::flags::{LimitFlags, ProblemFlags, count};
use super::output;
use super::progress::Watch;
use super::reading::print_files;
use crate::exact::Exact;
use crate::io::resolved;
use crate::report::write_sweep;
use crate::run::Cause;
use crate::study::{Cell, Sweep};
use crate::system::{Error, Result};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  unsink sweep --mu digit-a.png --nu digit-b.png --gamma 1:0.01:5 \\
    --methods sinkhorn,pdastm+restart --precisions f32,f64,log-f32 --out study
  unsink sweep --problems pairs.csv --gamma 1:0.1:3 --iterations 10 --precisions bf16,f16 --out layer

Run the same command again to carry on after an interruption.")]
pub(super) struct Arguments {
    /// Gammas, such as 0.1,0.05; 1e-1:1e-5:9 is nine, evenly spaced in the logarithm
    #[arg(long, value_name = "LIST")]
    gamma: String,
    /// Methods, each with any of +warm=G, +stages, +no-stages, +relax=W, +shift, +restart, +fixed-kernel and +l0=L
    #[arg(long, value_name = "LIST", default_value = "sinkhorn")]
    methods: String,
    /// Formats, such as f16,bf16:acc=f32,f64,log-f32,mp256
    #[arg(long, value_name = "LIST", default_value = "f16,f32,f64")]
    precisions: String,
    /// The folder for report.html, its figures, cells.csv and the finished cells
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Many problems: a header of flags, such as mu,nu, and a row of files for each
    #[arg(long, value_name = "LIST.csv", value_hint = clap::ValueHint::FilePath)]
    problems: Option<PathBuf>,
    /// Run exactly N iterations, and score rounding against the same in ample precision
    #[arg(long, value_name = "N", value_parser = count, conflicts_with = "max_iter")]
    iterations: Option<u64>,
    /// The gammas at which the report draws single runs [default: the first, middle and last]
    #[arg(long, value_name = "LIST")]
    draw: Option<String>,
    /// Stop each run at this error [default: run on to the rounding floor]
    #[arg(long, value_name = "E")]
    tol: Option<Exact>,
    /// Keep empty rows and columns in the iteration, as the paper did
    #[arg(long)]
    keep_zeros: bool,
    /// Print the cells as JSON, and nothing else
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    problem: ProblemFlags,
    #[command(flatten)]
    limits: LimitFlags,
}

pub(super) fn run(arguments: Arguments) -> Result<u8> {
    let Arguments { gamma, methods, precisions, out, .. } = &arguments;
    let limits = arguments.limits.limits()?;
    let inputs = match &arguments.problems {
        Some(list) => {
            let tables = ["cells.csv", "summary.csv"].map(|name| out.join(name));
            if tables.iter().any(|table| resolved(table) == resolved(list)) {
                return Err(Error::invalid("the list would be overwritten; choose another folder"));
            }
            arguments.problem.read_each_of(list)?
        }
        None => vec![arguments.problem.read()?],
    };
    let problems =
        inputs.iter().map(|input| input.transport(1.into())).collect::<Result<Vec<_>>>()?;
    let mut sweep = Sweep::over(&problems, gamma, methods, precisions)?;
    if let Some(gammas) = &arguments.draw {
        sweep = sweep.with_drawn_gammas(gammas)?;
    }
    sweep.iterations = arguments.iterations;
    (sweep.tolerance, sweep.limits, sweep.keep_zeros) =
        (arguments.tol.clone(), limits, arguments.keep_zeros);

    let mut watch = Watch::new("sweep");
    let result =
        sweep.run_followed_in(out, &mut |done, total, share| watch.advance(done, total, share))?;
    drop(watch);
    output::warn(&result.warnings);
    let only = inputs.first().filter(|_| inputs.len() == 1);
    write_sweep(
        out,
        &result,
        only.and_then(|input| input.images.as_ref()).filter(|_| result.is_complete()),
    )?;
    if arguments.json {
        output::print_json(&result.cells.iter().map(cell_json).collect());
    } else {
        output::print(format_args!("{result}\n\nreport: {}", out.join("report.html").display()));
    }
    let mut seen = HashSet::new();
    let files = inputs.iter().flat_map(|input| &input.files).filter(|line| seen.insert(*line));
    print_files(&Vec::from_iter(files.cloned()), arguments.json);
    if !result.is_complete() {
        output::report("The sweep is not finished. Run the same command again to carry on.");
    }
    Ok(u8::from(!result.is_complete()))
}

fn cell_json(cell: &Cell) -> Value {
    json!({
        "method": cell.key.method,
        "precision": cell.key.precision,
        "gamma": cell.key.gamma.to_string(),
        "status": cell.status.name(),
        "cause": cell.status.cause().map(Cause::name),
        "iterations": cell.iterations,
        "matvecs": cell.matvecs,
        "seconds": cell.seconds,
        "marginal_error": output::number(&cell.marginal_error),
        "plan_error": output::number(&cell.plan_error),
        "correct_digits": cell.correct_digits(),
        "silent": cell.silent,
        "ended": cell.ended.to_string(),
        "problem": cell.problem,
        "rounding_error": output::number(&cell.rounding_error),
    })
}
