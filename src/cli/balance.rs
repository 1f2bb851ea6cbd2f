//! `unsink balance`.

use std::path::PathBuf;

use clap::ValueHint::FilePath;

use super::flags::{ReadingFlags, SolverFlags};
use super::output;
use super::progress::{Watch, stated};
use super::reading::print_files;
use super::traffic::{self, TotalsFlags};
use crate::io::{BalanceFiles, Source};
use crate::system::{Result, parallel};
use crate::transport::solve_observed;

const MEANING: &str = "The objective is the relative entropy to the seed, sum x ln(x / seed).";

#[derive(clap::Args)]
#[command(after_help = format!("{MEANING}

Example:
  unsink balance --seed last-year.csv --mu row-totals.csv --nu column-totals.csv --plan balanced.csv"))]
pub(super) struct Arguments {
    /// The table to stay near; its zeros stay zero
    #[arg(long, value_name = "FILE", value_hint = FilePath)]
    seed: Source,
    /// The row totals
    #[arg(long, value_name = "FILE", value_hint = FilePath)]
    mu: Source,
    /// The column totals
    #[arg(long, value_name = "FILE", value_hint = FilePath)]
    nu: Source,
    #[command(flatten)]
    totals: TotalsFlags,
    /// Write the balanced table: .csv, .tsv, .npy, .mtx or .omx
    #[arg(long, value_name = "FILE")]
    plan: Option<PathBuf>,
    /// Print one JSON object, and nothing else
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: ReadingFlags,
    #[command(flatten)]
    solver: SolverFlags,
}

pub(super) fn run(arguments: Arguments) -> Result<u8> {
    let Arguments { seed, mu, nu, totals, plan, json, reading, solver } = arguments;
    let mut options = solver.options()?;
    traffic::check_table(plan.as_deref(), &[&seed, &mu, &nu], &options)?;
    let state = || {
        let input =
            BalanceFiles { seed, mu, nu, totals: totals.totals(), reading: reading.options() }
                .read()?;
        output::warn(&input.warnings);
        Ok((input.transport(1.into())?, input))
    };
    let Some((problem, input)) = stated(&mut options, state)? else {
        return Ok(output::print_unsolved(&options, json));
    };

    let mut watch = Watch::new("balance");
    let solution =
        parallel::in_pool(|| solve_observed(&problem, &options, &mut |step| watch.observe(step)))?;
    drop(watch);

    let written = traffic::write(plan.as_deref(), solution.plan.as_ref(), &input.labels);
    let code = output::print_solution(&solution, json);
    if !json {
        output::print(format_args!("\n{MEANING}"));
    }
    print_files(&input.files, json);
    written.map(|()| code)
}
