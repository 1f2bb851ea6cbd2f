//! `unsink breakdown`.

use serde_json::{Value, json};

use super::flags::{LimitFlags, ProblemFlags};
use super::output;
use super::progress::{Watch, interrupted};
use super::reading::print_files;
use crate::exact::Exact;
use crate::run::Cause;
use crate::study::{Breakdown, Threshold, short};
use crate::system::Result;

/// Where to look for a safe format when none of the user's is.
const FALLBACKS: &str = "f32,f64,f80,log-f32,log-f64,log-f128";

#[derive(clap::Args)]
#[command(after_help = "Example:
  unsink breakdown --mu digit-a.png --nu digit-b.png --precisions f16,f32,f64,e8m52 --gamma 0.05

Running out of iterations is not a breakdown. Without --max-iter, formats of wide range get more.")]
pub(super) struct Arguments {
    /// Formats, such as f16,f32,f64,e15m23,log-f32
    #[arg(long, value_name = "LIST", default_value = "f16,bf16,f32,f64")]
    precisions: String,
    /// Methods, each with any of +warm=G, +stages, +no-stages, +relax=W, +shift, +restart, +fixed-kernel and +l0=L
    #[arg(long, value_name = "LIST", default_value = "sinkhorn")]
    methods: String,
    /// Name the cheapest format that is safe at this gamma
    #[arg(long, value_name = "G")]
    gamma: Option<Exact>,
    /// Predict from solutions in f64, and run nothing in the formats themselves
    #[arg(long)]
    predict_only: bool,
    /// The marginal error and the true error that a run must reach [default: the format's, but no tighter than 1e-4]
    #[arg(long, value_name = "E")]
    tol: Option<Exact>,
    /// Keep empty rows and columns in the iteration, as the paper did
    #[arg(long)]
    keep_zeros: bool,
    /// Print a JSON list, and nothing else
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    problem: ProblemFlags,
    #[command(flatten)]
    limits: LimitFlags,
}

pub(super) fn run(arguments: Arguments) -> Result<u8> {
    let (limits, gamma) = (arguments.limits.limits()?, arguments.gamma.as_ref());
    let input = arguments.problem.read()?;
    let problem = input.transport(gamma.cloned().unwrap_or(1.into()))?;
    let search = |precisions: &str, predict_only: bool| {
        let mut study = Breakdown::new(&problem, &arguments.methods, precisions)?;
        (study.max_iterations, study.time_limit) = (arguments.limits.max_iter, limits.time);
        (study.tolerance, study.keep_zeros) = (arguments.tol.clone(), arguments.keep_zeros);
        (study.predict_only, study.gamma) = (predict_only, gamma.cloned());
        let mut watch = Watch::new("breakdown");
        study.run_observed(&mut |done, total| watch.count(done, total))
    };
    let found = search(&arguments.precisions, arguments.predict_only)?;
    let cheapest = gamma.and_then(|gamma| Threshold::cheapest_safe(&found, gamma));
    if arguments.json {
        output::print_json(
            &found.iter().map(|pair| threshold_json(pair, gamma, cheapest)).collect(),
        );
        return Ok(u8::from(interrupted()));
    }
    output::print(table(&found));
    if let Some(gamma) = gamma.filter(|_| !interrupted()) {
        let name = |pair: &Threshold| {
            format!("{} ({}, to {})", pair.precision, pair.method, short(&pair.tolerance))
        };
        let advice = match cheapest {
            Some(pair) if pair.working_gamma.as_ref().is_some_and(|seen| seen <= gamma) => {
                name(pair)
            }
            Some(pair) => format!("{}, by prediction", name(pair)),
            None => match Threshold::cheapest_safe(&search(FALLBACKS, true)?, gamma) {
                Some(pair) => format!("none of these; by prediction, {}", name(pair)),
                None => "none of these; use --method auto".into(),
            },
        };
        output::print(format_args!("\ncheapest safe format at gamma {}: {advice}", short(gamma)));
    }
    print_files(&input.files, arguments.json);
    Ok(u8::from(interrupted()))
}

fn threshold_json(pair: &Threshold, gamma: Option<&Exact>, cheapest: Option<&Threshold>) -> Value {
    let text = |gamma: &Option<Exact>| gamma.as_ref().map(Exact::to_string);
    json!({
        "method": pair.method,
        "precision": pair.precision,
        "predicted_gamma": text(&pair.predicted_gamma),
        "predictable": pair.is_predictable,
        "measured_gamma": text(&pair.measured_gamma),
        "cause": pair.cause.map(Cause::name),
        "silent": pair.silent,
        "tolerance": pair.tolerance.to_string(),
        "working_gamma": text(&pair.working_gamma),
        "undecided_gamma": text(&pair.undecided_gamma),
        "safe": gamma.map(|gamma| pair.is_safe_at(gamma)),
        "cheapest_safe": gamma.map(|_| cheapest == Some(pair)),
    })
}

fn table(found: &[Threshold]) -> String {
    let text = |gamma: &Option<Exact>| match gamma {
        Some(gamma) if gamma.is_finite() => short(gamma),
        Some(_) => "any".into(),
        None => "-".into(),
    };
    let row = |pair: &Threshold| {
        let (limit, cause) = match pair.cause {
            Some(cause @ (Cause::KernelUnderflow | Cause::Overflow)) => ("range", cause.name()),
            Some(cause) => ("precision", cause.name()),
            None => ("-", "-"),
        };
        let silent = (pair.silent == Some(true)).then(|| "silent".to_string());
        let undecided =
            pair.undecided_gamma.as_ref().map(|gamma| format!("met a limit at {}", short(gamma)));
        let at_top = pair.measured_gamma.iter().filter(|gamma| !gamma.is_finite());
        let at_top =
            at_top.map(|_| "fails at the largest cost, and smaller gammas were not tried".into());
        let notes =
            silent.into_iter().chain(undecided).chain(at_top).collect::<Vec<_>>().join("; ");
        let predicted =
            if pair.is_predictable { text(&pair.predicted_gamma) } else { "no model".into() };
        let (tolerance, measured) = (short(&pair.tolerance), text(&pair.measured_gamma));
        [&pair.method, &pair.precision, &tolerance, &predicted, &measured, limit, cause, &notes]
            .map(String::from)
            .to_vec()
    };
    let header =
        ["method", "format", "tolerance", "predicted", "measured", "limited by", "cause", ""];
    output::columns(&header, &found.iter().map(row).collect::<Vec<_>>())
}
