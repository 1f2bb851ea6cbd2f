//! `unsink divergence`.

use serde_json::{Value, json};

use super::flags::{ProblemFlags, SolverFlags};
use super::output;
use super::progress::{Watch, stated};
use super::reading::print_files;
use super::solve::Tuning;
use crate::exact::Exact;
use crate::run::Status;
use crate::system::{Result, parallel};
use crate::transport::{Divergence, divergence_observed};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  unsink divergence --mu digit-a.png --nu digit-b.png --gamma 1
  unsink divergence --mu-points x.csv --nu-points y.csv --metric sqeuclidean --gamma 0.1 --digits 30")]
pub(super) struct Arguments {
    /// The regularization, or 0 for the least cost
    #[arg(long, value_name = "G", help_heading = "The problem")]
    gamma: Exact,
    #[command(flatten)]
    problem: ProblemFlags,
    #[command(flatten)]
    solver: SolverFlags,
    #[command(flatten)]
    tuning: Tuning,
    /// Print one JSON object, and nothing else
    #[arg(long, help_heading = "Output")]
    json: bool,
}

pub(super) fn run(arguments: Arguments) -> Result<u8> {
    let Arguments { gamma, problem, solver, tuning, json } = arguments;
    let mut options = tuning.options(&solver)?;
    let state = || problem.read().and_then(|input| Ok((input.transport(gamma)?, input.files)));
    let Some((transport, files)) = stated(&mut options, state)? else {
        return Ok(print(&Divergence::empty(Status::TimeLimit, &options), json));
    };
    let mut watch = Watch::new(options.method);
    let found = parallel::in_pool(|| {
        divergence_observed(&transport, &options, &mut |progress| watch.observe(progress))
    })?;
    drop(watch);
    let code = print(&found, json);
    print_files(&files, json);
    Ok(code)
}

/// Prints the result, and returns the exit code.
fn print(found: &Divergence, json: bool) -> u8 {
    let json = json.then(|| to_json(found));
    output::print_result(&found.summary(), json, &found.message, &found.warnings);
    output::exit_code(found.status)
}

fn to_json(found: &Divergence) -> Value {
    output::result_json!(found, {
        "matvecs": found.matvecs,
        "seconds": found.seconds,
        "value": output::number(&found.value),
        "proved_digits": found.proved_digits,
        "certificate": found.certificate.as_ref().map(|proof| json!({"value": proof.value.to_decimals()})),
    })
}
