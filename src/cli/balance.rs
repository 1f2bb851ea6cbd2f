//! `unsink balance`.

use std::path::{Path, PathBuf};

use clap::ValueHint::FilePath;

use super::flags::{ReadingFlags, SolverFlags};
use super::output;
use super::progress::{Watch, stated};
use super::reading::print_files;
use super::traffic::{self, TotalsFlags};
use crate::io::{Source, read_seed, write_factors};
use crate::system::{Result, parallel};
use crate::transport::{Plan, solve_observed};

const MEANING: &str = "The objective is the relative entropy to the seed, sum x ln(x / seed).";

#[derive(clap::Args)]
#[command(after_help = format!("{MEANING}

Example:
  unsink balance --seed last-year.csv --mu row-totals.csv --nu column-totals.csv --plan balanced.csv"))]
pub(super) struct Arguments {
    /// The table to stay near; its zeros stay zero
    #[arg(long, value_name = "FILE", value_hint = FilePath)]
    seed: Source,
    /// The row totals; if left out, equal for each row that is not empty: 1, unless --nu is given
    #[arg(long, value_name = "FILE", value_hint = FilePath)]
    mu: Option<Source>,
    /// The column totals; if left out, equal for each column that is not empty
    #[arg(long, value_name = "FILE", value_hint = FilePath)]
    nu: Option<Source>,
    #[command(flatten)]
    totals: TotalsFlags,
    /// Write the balanced table: .csv, .tsv, .npy, .mtx or .omx
    #[arg(long, value_name = "FILE")]
    plan: Option<PathBuf>,
    /// Write the factors of the rows and then of the columns, whose products with the seed are the table
    #[arg(long, value_name = "FILE")]
    factors: Option<PathBuf>,
    /// Print one JSON object, and nothing else
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: ReadingFlags,
    #[command(flatten)]
    solver: SolverFlags,
}

pub(super) fn run(arguments: Arguments) -> Result<u8> {
    let Arguments { seed, mu, nu, totals, plan, factors, json, reading, solver } = arguments;
    let mut options = solver.options()?;
    let inputs: Vec<&Source> = [&seed].into_iter().chain(&mu).chain(&nu).collect();
    let outputs: Vec<&Path> = plan.iter().chain(&factors).map(PathBuf::as_path).collect();
    outputs.iter().try_for_each(|&path| traffic::check_table(Some(path), &inputs, &options))?;
    output::check_outputs(&outputs, &inputs)?;
    solver.choose_proof(&mut options, !outputs.is_empty());
    let state = || {
        let input =
            read_seed(&seed, [mu.as_ref(), nu.as_ref()], totals.totals(), &reading.options())?;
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
    let written = written.and(factors.map_or(Ok(()), |path| {
        match solution.plan.as_ref().and_then(|plan| plan.potentials()) {
            Some(potentials) => write_factors(&path, potentials, &input.labels),
            None => traffic::write(Some(&path), None::<&Plan>, &input.labels),
        }
    }));
    let code = output::print_solution(&solution, json);
    if !json {
        output::print(format_args!("\n{MEANING}"));
    }
    print_files(&input.files, json);
    written.map(|()| code)
}
