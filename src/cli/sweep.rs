//! `unsink sweep`.

use std::path::PathBuf;

use serde_json::{Value, json};

use super::flags::{LimitFlags, ProblemFlags};
use super::output;
use super::progress::Watch;
use super::reading::print_files;
use crate::exact::Exact;
use crate::report::write_sweep;
use crate::run::Cause;
use crate::study::{Cell, Sweep};
use crate::system::Result;

#[derive(clap::Args)]
#[command(after_help = "Example:
  unsink sweep --mu digit-a.png --nu digit-b.png --gamma 1:0.01:5 \\
    --methods sinkhorn,pdastm+restart --precisions f32,f64,log-f32 --out study

Run the same command again to carry on after an interruption.")]
pub(super) struct Arguments {
    /// Gammas, such as 0.1,0.05; 1e-1:1e-5:9 is nine, evenly spaced in the logarithm
    #[arg(long, value_name = "LIST")]
    gamma: String,
    /// Methods, each with any of +restart, +fixed-kernel, +warm=G and +l0=L
    #[arg(long, value_name = "LIST", default_value = "sinkhorn")]
    methods: String,
    /// Formats, such as f16,bf16:acc=f32,f64,log-f32,mp256
    #[arg(long, value_name = "LIST", default_value = "f16,f32,f64")]
    precisions: String,
    /// The folder for report.html, its figures, cells.csv and the finished cells
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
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
    let input = arguments.problem.read()?;
    let mut sweep = Sweep::new(&input.transport(1.into())?, gamma, methods, precisions)?;
    (sweep.tolerance, sweep.limits, sweep.keep_zeros) =
        (arguments.tol.clone(), limits, arguments.keep_zeros);

    let mut watch = Watch::new("sweep");
    let result = sweep.run_in(out, &mut |done, total| watch.count(done, total))?;
    drop(watch);
    write_sweep(out, &result, input.images.as_ref().filter(|_| result.is_complete()))?;
    if arguments.json {
        output::print_json(&result.cells.iter().map(cell_json).collect());
    } else {
        output::print(format_args!("{result}\n\nreport: {}", out.join("report.html").display()));
    }
    print_files(&input.files, arguments.json);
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
        "silent": cell.silent,
        "iterations": cell.iterations,
        "matvecs": cell.matvecs,
        "seconds": cell.seconds,
        "marginal_error": output::number(&cell.marginal_error),
        "plan_error": output::number(&cell.plan_error),
        "correct_digits": cell.correct_digits(),
    })
}
