//! `unsink explain`.

use std::path::PathBuf;

use serde_json::{Value, json};

use super::{output, solve};
use crate::report::{prepare_folder, write_explanation};
use crate::run::Observer;
use crate::study::{Event, Explanation, explain_observed};
use crate::system::Result;
use crate::transport::Solution;

#[derive(clap::Args)]
#[group(id = "explain")]
#[command(
    mut_arg("method", |method| method.default_value("sinkhorn")),
    after_help = "Example:
  unsink explain --mu digit-a.png --nu digit-b.png --gamma 0.05 --precision f32 --out why"
)]
pub(super) struct Arguments {
    /// The folder for report.html, its figures and trace.csv
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[command(flatten)]
    solve: solve::Arguments,
}

pub(super) fn run(Arguments { out, solve }: Arguments) -> Result<u8> {
    prepare_folder(&out)?;
    solve.check_output(&out.join("trace.csv"))?;
    let explain = |problem: &_, options: &_, observer: &mut Observer| {
        explain_observed(problem, options, observer).map(|found| (found.solution.clone(), found))
    };
    solve::run_by(solve, explain, |solution, found, json| {
        let written = write_explanation(&out, &found);
        let code =
            output::print_solution_as(solution, json.then(|| explanation_json(solution, &found)));
        if !json {
            output::print(format_args!(
                "\n{found}\n\nreport: {}",
                out.join("report.html").display()
            ));
        }
        written.map(|()| code)
    })
}

fn explanation_json(solution: &Solution, found: &Explanation) -> Value {
    let event = |Event { kind, iteration, row, column, .. }: Event| json!({"kind": kind.to_string(), "iteration": iteration, "row": row, "column": column});
    let mut json = output::solution_json(solution);
    json["plan_error"] = output::number(&found.plan_error);
    json["contraction_rate"] = found.contraction_rate.to_string().into();
    json["lost_share"] = format!("{:e}", found.lost_share).into();
    json["first_event"] = found.first_event.map(event).into();
    json
}
