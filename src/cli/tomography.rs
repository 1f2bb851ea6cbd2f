//! `unsink tomography`.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use clap::ValueHint::FilePath;
use rug::Float;
use serde_json::{Value, json};

use super::flags::{ReadingFlags, SolverFlags};
use super::progress::{Watch, stated};
use super::reading::print_files;
use super::{estimate, output, targets, traffic};
use crate::exact::{Exact, brief, decimal, right_digits};
use crate::io::{Source, TomographyFiles, write_table};
use crate::run::{Cause, Estimate, Status};
use crate::system::Result;
use crate::traffic::{FlowError, Flows};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  unsink tomography --routing routing.csv --loads loads.csv --flows flows.csv
  unsink tomography --routing routing.csv --loads loads.csv --prior yesterday.csv --noise 0.02 --flows flows.csv")]
pub(super) struct Arguments {
    /// The share of each flow (a column) that crosses each link (a row)
    #[arg(long, value_name = "FILE", value_hint = FilePath)]
    routing: Source,
    /// The loads: a row for each time, a column for each link
    #[arg(long, value_name = "FILE", value_hint = FilePath)]
    loads: Source,
    /// Flows to stay near: one row, or one for each time
    #[arg(long, value_name = "FILE", value_hint = FilePath)]
    prior: Option<Source>,
    /// Meet the loads only to within R times their Euclidean norm
    #[arg(long, value_name = "R", default_value = "0")]
    noise: Exact,
    /// The true flows, to report the estimate's error
    #[arg(long, value_name = "FILE", value_hint = FilePath, visible_alias = "true-flows")]
    truth: Option<Source>,
    /// Write a row of flows for each row of loads: .csv, .tsv, .npy, .mtx or .omx
    #[arg(long, value_name = "FILE")]
    flows: PathBuf,
    /// Print one JSON object, and nothing else
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: ReadingFlags,
    #[command(flatten)]
    solver: SolverFlags,
}

pub(super) fn run(arguments: Arguments) -> Result<u8> {
    let Arguments { routing, loads, prior, noise, truth, flows: path, json, reading, solver } =
        arguments;
    let mut options = solver.options()?;
    let inputs: Vec<&Source> = [&routing, &loads].into_iter().chain(&prior).chain(&truth).collect();
    let path = Some(path);
    targets::check_tables(&[&path], &options)?;
    targets::check(&[&path], &inputs, json)?;
    let files = TomographyFiles { routing, loads, prior, truth, reading: reading.options() };
    let Some(input) = stated(&mut options, || files.read())? else {
        return Ok(estimate::print_unsolved(&options, json));
    };
    let problem = input.problem.noise(&noise)?;

    let (watch, count) = (Mutex::new(Watch::new("tomography")), problem.slices());
    let flows = problem.solve_observed(&options, &|done| {
        watch.lock().unwrap_or_else(PoisonError::into_inner).count(done, count)
    })?;
    drop(watch);

    let written = targets::write(&path, flows.status(), flows.table(), |path, table| {
        write_table(path, &table, &input.labels)
    });
    output::warn(flows.slices.iter().flat_map(|slice| &slice.warnings));
    let error = input
        .truth
        .filter(|_| flows.slices.iter().all(|slice| !slice.x.is_empty()))
        .map(|truth| flows.error(&truth))
        .transpose();
    let outcome = Outcome { flows: &flows, error: error? };
    if json {
        output::print_json(&outcome.json());
        outcome.message().iter().for_each(output::report);
    } else {
        output::print(outcome.summary());
    }
    print_files(&input.files, json);
    written.map(|()| output::exit_code(flows.status()))
}

struct Outcome<'a> {
    flows: &'a Flows,
    error: Option<FlowError>,
}

impl Outcome<'_> {
    fn converged(&self) -> usize {
        self.flows.slices.iter().filter(|slice| slice.status == Status::Converged).count()
    }

    fn iterations(&self) -> u64 {
        self.flows.slices.iter().map(|slice| slice.iterations).sum()
    }

    fn largest_residual(&self) -> Option<Float> {
        let residuals = self.flows.slices.iter().filter_map(|slice| slice.residual.clone());
        residuals.max_by(Float::total_cmp).map(|residual| Float::with_val(53, residual))
    }

    /// The row that speaks for the run: the first that failed, else the first with a message.
    fn telling(&self) -> (usize, &Estimate) {
        let rank = |slice: &Estimate| (slice.status == Status::Converged, slice.message.is_none());
        let rows = self.flows.slices.iter().enumerate();
        rows.min_by_key(|(_, slice)| rank(slice)).expect("there is a row of loads")
    }

    fn message(&self) -> Option<String> {
        let (row, slice) = self.telling();
        let message = output::worded(&slice.message)?;
        Some(match self.flows.slices.iter().filter(|other| other.message.is_some()).count() - 1 {
            0 => format!("row {} of the loads: {message}", row + 1),
            more => format!("row {} of the loads (and {more} more): {message}", row + 1),
        })
    }

    fn json(&self) -> Value {
        let (flows, (_, telling)) = (self.flows, self.telling());
        let text = |x: f64| x.is_finite().then(|| x.to_string());
        let row = |slice: &Estimate| {
            json!({
                "status": slice.status.name(),
                "objective": output::number(&slice.objective),
                "proved_digits": slice.proved_digits,
                "certificate": slice.proof.as_ref().map(|proof| json!({"objective": proof.objective.to_decimals()})),
            })
        };
        let (warnings, kinds) =
            output::warnings_json(flows.slices.iter().flat_map(|slice| &slice.warnings));
        json!({
            "status": flows.status().name(),
            "cause": flows.status().cause().map(Cause::name),
            "message": self.message(),
            "warnings": warnings,
            "warning_kinds": kinds,
            "proved_digits": flows.slices.iter().map(|slice| slice.proved_digits).min().flatten(),
            "method": telling.method.to_string(),
            "precision": telling.precision,
            "iterations": self.iterations(),
            "seconds": flows.seconds,
            "objective": output::number(&flows.objective()),
            "residual": output::number(&self.largest_residual()),
            "relative_l1_error": self.error.as_ref().and_then(|error| text(error.relative_l1)),
            "relative_l2_error": self.error.as_ref().and_then(|error| text(error.relative_l2)),
            "rows": flows.slices.iter().map(row).collect::<Value>(),
        })
    }

    fn summary(&self) -> String {
        let (flows, (_, telling)) = (self.flows, self.telling());
        let mut lines = vec![
            ("status", flows.status().to_string()),
            ("rows converged", format!("{} of {}", self.converged(), flows.slices.len())),
            ("method", format!("{} in {}", telling.method, telling.precision)),
            ("iterations", format!("{} in {:.3} s", self.iterations(), flows.seconds)),
        ];
        let error = flows
            .slices
            .iter()
            .try_fold(Float::new(53), |sum, slice| Some(sum + slice.error_of_objective()?));
        let shown = |sum| error.map_or_else(|| decimal(&sum), |error| right_digits(&sum, &error));
        lines.extend(flows.objective().map(|sum| ("objective", shown(sum))));
        lines.extend(self.largest_residual().map(|residual| ("residual", brief(&residual))));
        if flows.slices.iter().any(|slice| slice.proof.is_some()) {
            let proofs = flows.slices.iter().filter_map(|slice| slice.proof.as_ref());
            let bounded = proofs.filter(|proof| proof.x_error.is_some()).count();
            lines.push(("rows proved", format!("{bounded} of {}", flows.slices.len())));
        }
        if let Some(error) = &self.error {
            let percent = |share: f64| format!("{:.2}% of the true flows", 100.0 * share);
            lines.extend([
                ("error in l1", percent(error.relative_l1)),
                ("error in l2", percent(error.relative_l2)),
            ]);
        }
        format!("{}\n{}", traffic::lines(&lines), self.message().unwrap_or_default())
    }
}
