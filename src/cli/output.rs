//! What the command prints.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rug::Float;
use serde_json::{Value, json};

use crate::exact::decimal;
use crate::run::{Options, Status, Summary, Warning};
use crate::system::{Caller, Error, ErrorKind, Result, printable};
use crate::transport::{Certificate, Solution};

/// Why standard output lost something, if it did.
static FAILURE: Mutex<Option<io::Error>> = Mutex::new(None);

/// A file is written to standard output, so the summary goes to standard error.
static IS_TAKEN: AtomicBool = AtomicBool::new(false);

pub(super) fn leave_standard_output() {
    IS_TAKEN.store(true, Relaxed);
}

/// Names from files, and of files, may stand anywhere in what is printed.
fn for_terminal(text: &str) -> String {
    Vec::from_iter(text.split('\n').map(printable)).join("\n")
}

/// Prints a text that ends with one newline. A reader that has gone, such as `head`, is no failure.
pub(super) fn print(text: impl Display) {
    print_raw(for_terminal(text.to_string().trim_end()) + "\n");
}

/// Prints text of our own as it is.
pub(super) fn print_raw(text: impl AsRef<[u8]>) {
    let out: &mut dyn Write =
        if IS_TAKEN.load(Relaxed) { &mut io::stderr() } else { &mut io::stdout() };
    let printed = out.write_all(text.as_ref()).and_then(|()| out.flush());
    if let (Err(error), Ok(mut failure)) = (printed, FAILURE.lock()) {
        *failure = Some(error).filter(|error| error.kind() != io::ErrorKind::BrokenPipe);
    }
}

pub(super) fn print_json(value: &Value) {
    print(format_args!("{value:#}"));
}

/// Fails if anything could not be printed.
pub(super) fn finish() -> Result<()> {
    IS_TAKEN.store(false, Relaxed);
    match FAILURE.lock().ok().and_then(|mut failure| failure.take()) {
        Some(error) => {
            Err(Error::new(ErrorKind::File, format!("cannot print the result: {error}")))
        }
        None => Ok(()),
    }
}

/// A message of the library's, with flags for its options.
pub(super) fn worded(message: &Option<String>) -> Option<String> {
    message.as_deref().map(|message| Caller::Command.reword(message))
}

/// The library's warnings, with flags for their options; and their kinds.
pub(super) fn warnings_json<'a>(
    warnings: impl IntoIterator<Item = &'a Warning>,
) -> (Vec<String>, Vec<String>) {
    warnings.into_iter().map(|it| (Caller::Command.reword(it), it.kind().to_string())).unzip()
}

/// Prints a message on standard error.
pub(super) fn report(text: impl Display) {
    // There is nowhere left to report a failure to print.
    let _ = writeln!(io::stderr(), "{}", for_terminal(&Caller::Command.reword(&text.to_string())));
}

pub(super) fn warn(warnings: impl IntoIterator<Item: Display>) {
    warnings.into_iter().for_each(|warning| report(format_args!("warning: {warning}")));
}

pub(super) fn exit_code(status: Status) -> u8 {
    u8::from(status != Status::Converged)
}

/// A decimal string, which no reader of JSON will round, or null.
pub(super) fn number(value: &Option<Float>) -> Value {
    value.as_ref().map(decimal).into()
}

/// Prints a solution, and returns the exit code.
pub(super) fn print_solution(solution: &Solution, json: bool) -> u8 {
    print_solution_as(solution, json.then(|| solution_json(solution)))
}

/// Prints a solution, as this JSON if there is any, and returns the exit code.
pub(super) fn print_solution_as(solution: &Solution, json: Option<Value>) -> u8 {
    print_result(&solution.summary(), json, &solution.message, &solution.warnings);
    exit_code(solution.status)
}

/// Prints any result: as its JSON if that is given, and else as its summary.
pub(super) fn print_result(
    summary: &Summary,
    json: Option<Value>,
    message: &Option<String>,
    warnings: &[Warning],
) {
    warn(warnings);
    if let Some(json) = json {
        print_json(&json);
        message.iter().for_each(report);
    } else {
        print(in_words(summary));
    }
}

/// Says that the time ran out before the problem was stated, and returns the exit code.
pub(super) fn print_unsolved(options: &Options, json: bool) -> u8 {
    print_solution(&Solution::empty(Status::TimeLimit, options), json)
}

/// A result in JSON: the keys that every kind opens with, and then its own.
macro_rules! result_json {
    ($result:ident, { $($own:tt)* }) => {
        serde_json::json!({
            "status": $result.status.name(),
            "cause": $result.status.cause().map($crate::run::Cause::name),
            "message": $crate::cli::output::worded(&$result.message),
            "warnings": $crate::cli::output::warnings_json(&$result.warnings).0,
            "warning_kinds": $crate::cli::output::warnings_json(&$result.warnings).1,
            "method": $result.method.to_string(),
            "precision": $result.precision,
            "iterations": $result.iterations,
            $($own)*
        })
    };
}
pub(super) use result_json;

pub(super) fn solution_json(solution: &Solution) -> Value {
    let error = |error: &Option<Float>| error.as_ref().map(|x| decimal(&Float::with_val(53, x)));
    result_json!(solution, {
        "matvecs": solution.matvecs,
        "seconds": solution.seconds,
        "objective": number(&solution.objective),
        "objective_kl": number(&solution.objective_kl),
        "transport_cost": number(&solution.transport_cost),
        "mass": number(&solution.mass),
        "exact_cost": solution.exact_cost.as_ref().map(ToString::to_string),
        "marginal_error": error(&solution.marginal_error),
        "implied_marginal_error": error(&solution.implied_marginal_error),
        "proved_digits": solution.proved_digits,
        "certificate": solution.certificate.as_ref().map(certificate_json),
    })
}

fn certificate_json(certificate: &Certificate) -> Value {
    json!({
        "objective": certificate.objective.to_decimals(),
        "objective_kl": certificate.mass.is_none().then(|| certificate.objective_kl.to_decimals()),
        "transport_cost": certificate.transport_cost.to_decimals(),
        "mass": certificate.mass.as_ref().map(|mass| mass.to_decimals()),
        "plan_error": certificate.plan_error_decimal(),
        "entry_error": certificate.entry_error_decimal(),
        "potential_error": certificate.potential_error_decimal(),
    })
}

/// A result for people, with flags in its message. It ends with a newline.
pub(super) fn in_words(summary: &Summary) -> String {
    Caller::Command.reword(&format!("{summary}\n"))
}

/// A table with its columns lined up.
pub(super) fn columns(header: &[&str], rows: &[Vec<String>]) -> String {
    let header: Vec<String> = header.iter().map(ToString::to_string).collect();
    let lines = || std::iter::once(&header).chain(rows);
    let width = |k: usize| lines().map(|line| line[k].chars().count()).max().unwrap_or(0) + 2;
    let padded = |line: &Vec<String>| {
        let cells = line.iter().enumerate().map(|(k, cell)| format!("{cell:0$}", width(k)));
        format!("{}\n", cells.collect::<String>().trim_end())
    };
    lines().map(padded).collect()
}
