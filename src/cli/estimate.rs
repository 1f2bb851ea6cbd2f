//! What `elp`, `regress` and `balance` share: their solver's flags, and the printing of a result.

use rug::Float;
use serde_json::{Value, json};

use super::flags::SolverFlags;
use super::output;
use crate::exact::{Exact, decimal, rounded_up};
use crate::run::{Estimate, Options, Status};
use crate::system::Result;

#[derive(clap::Args)]
#[command(next_help_heading = "The solver")]
pub(super) struct MethodFlags {
    /// pdastm and stm: restart adaptively
    #[arg(long)]
    restart: bool,
    /// pdastm: the first guess of the Lipschitz constant
    #[arg(long, value_name = "L")]
    l0: Option<Exact>,
    #[command(flatten)]
    solver: SolverFlags,
}

impl MethodFlags {
    pub(super) fn options(&self) -> Result<Options> {
        let options =
            Options { restart: self.restart, l0: self.l0.clone(), ..self.solver.options()? };
        options.check().map(|()| options)
    }
}

/// The numbers as decimal strings, or null if there are none.
pub(super) fn numbers(values: &[Float]) -> Value {
    (!values.is_empty()).then(|| values.iter().map(decimal).collect::<Vec<_>>()).into()
}

/// How a command shows its variables.
pub(super) struct Shown<'a> {
    /// The name of the bound on their error.
    pub error: &'a str,
    /// The JSON's own fields.
    pub fields: Value,
    /// The lines for people.
    pub values: Vec<(String, &'a Float)>,
}

/// Prints the result, and returns the exit code.
pub(super) fn print(estimate: &Estimate, shown: Shown, json: bool) -> u8 {
    let listed = if json { &[][..] } else { &shown.values };
    let summary = estimate.summary(&shown.error.replace('_', " "), listed);
    let json = json.then(|| to_json(estimate, shown));
    output::print_result(&summary, json, &estimate.message, &estimate.warnings);
    output::exit_code(estimate.status)
}

/// Says that the time ran out before the problem was stated, and returns the exit code.
pub(super) fn print_unsolved(options: &Options, json: bool) -> u8 {
    let shown = Shown { error: "", fields: Value::Null, values: Vec::new() };
    print(&Estimate::empty(Status::TimeLimit, options), shown, json)
}

fn to_json(estimate: &Estimate, shown: Shown) -> Value {
    let certificate = estimate.proof.as_ref().map(|proof| {
        let ends = [&proof.objective.low, &proof.objective.high].into_iter();
        let ends = ends.zip(proof.objective.to_decimals()).map(|(end, text)| end.is_finite().then_some(text));
        let mut bounds = json!({"objective": ends.collect::<Vec<_>>(), shown.error: proof.x_error.as_ref().map(rounded_up)});
        if estimate.residual.is_some() {
            bounds["entry_error"] = proof.entry_error.as_ref().map(rounded_up).into();
        }
        bounds
    });
    let mut all = output::result_json!(estimate, {
        "seconds": estimate.seconds,
        "objective": output::number(&estimate.objective),
        "gap": output::number(&estimate.gap),
        "entry_error": estimate.entry_error.as_ref().map(rounded_up),
        "proved_digits": estimate.proved_digits,
        "certificate": certificate,
    });
    if let (Some(all), Value::Object(fields)) = (all.as_object_mut(), shown.fields) {
        all.extend(fields);
    }
    all
}
