//! `unsink check`.

use clap::ValueHint::FilePath;
use rug::Float;
use serde_json::{Value, json};

use super::flags::ProblemFlags;
use super::output;
use super::reading::print_files;
use crate::exact::Exact;
use crate::io::Source;
use crate::study::{Misplaced, check};
use crate::system::{Result, parallel};

#[derive(clap::Args)]
#[command(after_help = "Example:
  unsink check --cost cost.csv --mu supply.csv --nu demand.csv --gamma 0.01 --plan from-pot.npy")]
pub(super) struct Arguments {
    /// The plan to judge, from any program
    #[arg(long, value_name = "FILE", value_hint = FilePath)]
    plan: Source,
    /// Print one JSON object, and nothing else
    #[arg(long)]
    json: bool,
    /// The regularization that the plan was solved for
    #[arg(long, value_name = "G", help_heading = "The problem")]
    gamma: Exact,
    /// Changes nothing here, since the optimum is the same; taken as the other studies take it
    #[arg(long, help_heading = "The problem")]
    keep_zeros: bool,
    #[command(flatten)]
    problem: ProblemFlags,
}

pub(super) fn run(arguments: Arguments) -> Result<u8> {
    parallel::start(None)?;
    let mut input = arguments.problem.read()?;
    let problem = input.transport(arguments.gamma)?;
    let plan = input.read_plan(&arguments.plan, &arguments.problem.reading.options())?;
    let found = check(&problem, &plan)?;
    if !arguments.json {
        output::print(found);
        print_files(&input.files, arguments.json);
        return Ok(0);
    }
    let number = |value: &Float| output::number(&Some(Float::with_val(53, value)));
    let place = |place: &Misplaced| {
        let [error, given, optimal] = [&place.error, &place.given, &place.optimal].map(number);
        json!({"row": place.row, "column": place.column, "error": error, "given": given, "optimal": optimal})
    };
    let places = |places: &[Misplaced]| places.iter().map(place).collect::<Value>();
    output::print_json(&json!({
        "plan_error": number(&found.plan_error),
        "marginal_error": number(&found.marginal_error),
        "correct_digits": found.correct_digits().to_string(),
        "missing_share": number(&found.missing_share),
        "forbidden_share": number(&found.forbidden_share),
        "negative_share": number(&found.negative_share),
        "not_finite": found.not_finite,
        "worst_rows": places(&found.worst_rows),
        "worst_columns": places(&found.worst_columns),
        "worst_cells": places(&found.worst_cells),
    }));
    Ok(0)
}
