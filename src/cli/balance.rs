//! `unsink balance`.

use std::path::PathBuf;

use clap::ValueHint::FilePath;

use super::flags::{ReadingFlags, SolverFlags};
use super::progress::{Watch, stated};
use super::reading::print_files;
use super::traffic::TotalsFlags;
use super::{output, targets};
use crate::io::{Source, read_seed, write_factors, write_table};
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
    targets::check_tables(&[&plan, &factors], &options)?;
    targets::check(&[&plan, &factors], &inputs, json)?;
    solver.choose_proof(&mut options, plan.is_some() || factors.is_some());
    let state = || {
        let input =
            read_seed(&seed, [mu.as_ref(), nu.as_ref()], totals.totals(), &reading.options())?;
        Ok((input.transport(1.into())?, input))
    };
    let Some((problem, input)) = stated(&mut options, state)? else {
        return Ok(output::print_unsolved(&options, json));
    };

    let mut watch = Watch::new("balance");
    let solution =
        parallel::in_pool(|| solve_observed(&problem, &options, &mut |step| watch.observe(step)))?;
    drop(watch);

    let (status, table, labels) = (solution.status, solution.plan.as_ref(), &input.labels);
    let potentials = table.filter(|_| factors.is_some()).and_then(Plan::potentials);
    let written = targets::write(&plan, status, table, |path, it| write_table(path, it, labels))
        .and(targets::write(&factors, status, potentials, |path, it| {
            write_factors(path, it, labels)
        }));
    let code = output::print_solution(&solution, json);
    if !json {
        output::print(format_args!("\n{MEANING}"));
    }
    print_files(&input.files, json);
    written.map(|()| code)
}
