//! `unsink regress`.

use clap::ValueHint::FilePath;
use serde_json::json;

use super::estimate::{self, MethodFlags, Shown};
use super::flags::ReadingFlags;
use super::output;
use super::progress::{Watch, stated};
use super::reading::print_files;
use crate::exact::Exact;
use crate::io::{Source, read_regression};
use crate::regression::solve_regression_observed;
use crate::system::Result;

#[derive(clap::Args)]
#[command(
    after_help = "Minimizes |y - X w - w0|^2 / 2 + l1 |w|_1 + l2 |w|^2 / 2, on the columns as \
they are, and proves bounds. The methods are auto, newton, pdastm and stm.

Examples:
  unsink regress --data patients.csv --target y --l1 10 --l2 1
  unsink regress --data longley.csv --target y --digits 20"
)]
pub(super) struct Arguments {
    /// A table with a row for each observation; every column but the target is a predictor
    #[arg(long, value_name = "FILE", value_hint = FilePath)]
    data: Source,
    /// The response: a name in the header, or a column's number from 1
    #[arg(long, value_name = "COLUMN")]
    target: String,
    /// The weight of the l1 penalty
    #[arg(long, value_name = "L1", default_value = "0")]
    l1: Exact,
    /// The weight of the l2 penalty, which may be 0 if the predictors are independent
    #[arg(long, value_name = "L2", default_value = "0")]
    l2: Exact,
    /// Leave out the intercept w0
    #[arg(long)]
    no_intercept: bool,
    /// Print one JSON object, and nothing else
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    method: MethodFlags,
    #[command(flatten)]
    reading: ReadingFlags,
}

pub(super) fn run(arguments: Arguments) -> Result<u8> {
    let Arguments { data, target, l1, l2, no_intercept, json, method, reading } = arguments;
    let mut options = method.options()?;
    let state = || read_regression(&data, &target, l2, &reading.options());
    let Some(input) = stated(&mut options, state)? else {
        return Ok(estimate::print_unsolved(&options, json));
    };
    let names = input.names.clone().unwrap_or_default();
    let problem = input.problem.l1(l1)?.intercept(!no_intercept).labelled(names);

    let mut watch = Watch::new(options.method);
    let fit = solve_regression_observed(&problem, &options, &mut |step| watch.observe(step))?;
    drop(watch);

    let intercept = fit.intercept.iter().map(|value| ("(intercept)".to_string(), value));
    let shown = Shown {
        error: "coefficient_error",
        fields: json!({
            "names": input.names,
            "coefficients": estimate::numbers(&fit.x),
            "intercept": output::number(&fit.intercept),
        }),
        values: intercept.chain(input.names.iter().flatten().cloned().zip(&fit.x)).collect(),
    };
    let code = estimate::print(&fit, shown, json);
    print_files(&input.files, json);
    Ok(code)
}
