//! `unsink balance`.

use std::path::PathBuf;

use clap::ValueHint::FilePath;
use serde_json::json;

use super::estimate::{self, Shown};
use super::flags::{ReadingFlags, SolverFlags};
use super::progress::{Watch, stated};
use super::reading::print_files;
use super::traffic::TotalsFlags;
use super::{output, targets};
use crate::io::{
    BalanceInput, BalancingInput, MarginFile, Source, read_balance, read_margins, write_factors,
    write_table,
};
use crate::run::Options;
use crate::system::{Error, Result, parallel};
use crate::transport::{Plan, solve_observed};

const MEANING: &str = "The objective is the relative entropy to the seed, sum x ln(x / seed).";

#[derive(clap::Args)]
#[command(after_help = format!("{MEANING}
With negative cells it is sum |x| (ln(x / seed) - 1), which is GRAS.

Examples:
  unsink balance --seed last-year.csv --mu row-totals.csv --nu column-totals.csv --plan balanced.csv
  unsink balance --seed cube.npy --margin 0,1=age-by-sex.csv --margin 2=regions.csv --plan fitted.npy"))]
pub(super) struct Arguments {
    /// The table to stay near; its cells keep their signs, and its zeros stay zero
    #[arg(long, value_name = "FILE", value_hint = FilePath)]
    seed: Source,
    /// The row totals; if left out, equal for each row that is not empty: 1, unless --nu is given
    #[arg(long, value_name = "FILE", value_hint = FilePath)]
    mu: Option<Source>,
    /// The column totals; if left out, equal for each column that is not empty
    #[arg(long, value_name = "FILE", value_hint = FilePath)]
    nu: Option<Source>,
    /// The totals over all but these axes, counted from 0, of a seed of any dimensions; may be repeated
    #[arg(long, value_name = "AXES=FILE", conflicts_with_all = ["mu", "nu", "factors", "normalize", "match_totals"])]
    margin: Vec<MarginFile>,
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
    let Arguments { seed, mu, nu, margin, totals, plan, factors, json, reading, solver } =
        arguments;
    let mut options = solver.options()?;
    let of_margins = margin.iter().map(|margin| &margin.source);
    let inputs: Vec<&Source> =
        [&seed].into_iter().chain(&mu).chain(&nu).chain(of_margins).collect();
    targets::check_tables(&[&plan, &factors], &options)?;
    targets::check(&[&plan, &factors], &inputs, json)?;
    let read = || match margin.is_empty() {
        true => {
            read_balance(&seed, [mu.as_ref(), nu.as_ref()], totals.totals(), &reading.options())
        }
        false => read_margins(&seed, &margin, &reading.options()),
    };
    let (problem, input) = match stated(&mut options, read)? {
        None => return Ok(output::print_unsolved(&options, json)),
        Some(BalanceInput::Transport(stated)) => *stated,
        Some(BalanceInput::General(_)) if factors.is_some() => {
            return Err(Error::invalid("--factors is only for a seed without negative cells"));
        }
        Some(BalanceInput::General(input)) => return fit(&input, &options, &plan, json),
    };

    solver.choose_proof(&mut options, plan.is_some() || factors.is_some());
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

/// Balances a table as an entropy-linear program.
fn fit(
    input: &BalancingInput,
    options: &Options,
    plan: &Option<PathBuf>,
    json: bool,
) -> Result<u8> {
    plan.iter().try_for_each(|path| input.check_format(path))?;
    let mut watch = Watch::new("balance");
    let result = input.problem.solve_observed(options, &mut |step| watch.observe(step))?;
    drop(watch);

    let cells = Some(&result.x).filter(|cells| !cells.is_empty());
    let written =
        targets::write(plan, result.status, cells, |path, cells| input.write(path, cells));
    let fields =
        json!({"residual": output::number(&result.residual), "shape": input.problem.shape()});
    let code =
        estimate::print(&result, Shown { error: "x_error", fields, values: Vec::new() }, json);
    print_files(&input.files, json);
    written.map(|()| code)
}
