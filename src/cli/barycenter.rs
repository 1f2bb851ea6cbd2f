//! `unsink barycenter`.

use std::path::PathBuf;

use clap::ValueHint::FilePath;
use serde_json::{Value, json};

use super::flags::{ReadingFlags, SolverFlags};
use super::progress::{Watch, stated};
use super::reading::print_files;
use super::{output, targets};
use crate::cost::{CostScale, Metric};
use crate::exact::{Exact, decimal};
use crate::io::{BarycenterInput, Source, Trace, TransportFiles, read_barycenter, write_table};
use crate::run::{Options, Status};
use crate::system::{Matrix, Result, parallel};
use crate::transport::{BarycenterSolution, barycenter_observed};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  unsink barycenter --measures digit-a.png digit-b.png --metric sqeuclidean --gamma 1 --weights mean.csv
  unsink barycenter --cost cost.csv --measures a.csv b.csv c.csv --shares 1/2,1/4,1/4 --gamma 1e-9 --digits 30")]
#[command(next_help_heading = "The problem")]
pub(super) struct Arguments {
    /// The regularization
    #[arg(long, value_name = "G")]
    gamma: Exact,
    /// A file for each measure: weights of the rows, or an image. FILE:NAME picks an item of a file
    #[arg(long, value_name = "FILE", value_hint = FilePath, num_args = 1.., required = true)]
    measures: Vec<Source>,
    /// What each measure counts for [default: equal, with a sum of 1]
    #[arg(long, value_name = "S1,S2,...", value_delimiter = ',')]
    shares: Option<Vec<Exact>>,
    /// The cost matrix, from the measures' rows to the barycenter's columns; inf forbids a cell
    #[arg(long, value_name = "FILE", value_hint = FilePath)]
    cost: Option<Source>,
    /// Take the measures as images on a unit grid, and normalize them; implied by PNG and IDX
    #[arg(long)]
    grid: bool,
    /// Coordinates of the measures' points, a point per row
    #[arg(long, value_name = "FILE", value_hint = FilePath)]
    mu_points: Option<Source>,
    /// Coordinates of the barycenter's points [default: the measures']
    #[arg(long, value_name = "FILE", value_hint = FilePath)]
    nu_points: Option<Source>,
    /// For grids and points: euclidean (default), sqeuclidean, manhattan or exp-euclidean
    #[arg(long, value_name = "NAME")]
    metric: Option<Metric>,
    /// Divide the costs by the mean or the maximum of the finite ones
    #[arg(long, value_name = "none|mean|max", default_value = "none")]
    scale_cost: CostScale,
    /// Scale each measure to a total of 1
    #[arg(long)]
    normalize: bool,
    /// Forbid the cells whose cost is this filler
    #[arg(long, value_name = "VALUE")]
    missing: Option<Exact>,
    #[command(flatten)]
    reading: ReadingFlags,
    #[command(flatten)]
    solver: SolverFlags,
    /// Prove bounds for whatever the method returns
    #[arg(long, help_heading = "The solver")]
    certify: bool,
    /// Write the barycenter, as an image if the measures are: .csv, .tsv, .npy, .mtx or .omx
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    weights: Option<PathBuf>,
    /// Write a row of CSV for each iteration
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    trace: Option<PathBuf>,
    /// Print one JSON object, and nothing else
    #[arg(long, help_heading = "Output")]
    json: bool,
}

impl Arguments {
    fn read(&self) -> Result<BarycenterInput> {
        let files = TransportFiles {
            cost: self.cost.clone(),
            mu_points: self.mu_points.clone(),
            nu_points: self.nu_points.clone(),
            grid: self.grid,
            metric: self.metric,
            scale: self.scale_cost,
            normalize: self.normalize,
            missing: self.missing.clone(),
            reading: self.reading.options(),
            ..TransportFiles::default()
        };
        read_barycenter(files, &self.measures, self.gamma.clone(), self.shares.clone())
    }

    fn check_outputs(&self, options: &Options) -> Result<()> {
        let costs = [&self.cost, &self.mu_points, &self.nu_points].into_iter().flatten();
        let inputs: Vec<&Source> = costs.chain(&self.measures).collect();
        targets::check_tables(&[&self.weights], options)?;
        targets::check_extension(&self.trace, "a trace", "csv")?;
        targets::check(&[&self.weights, &self.trace], &inputs, self.json)
    }
}

pub(super) fn run(arguments: Arguments) -> Result<u8> {
    let mut options = Options { certify: arguments.certify, ..arguments.solver.options()? };
    arguments.check_outputs(&options)?;
    let Some(input) = stated(&mut options, || arguments.read())? else {
        let unsolved = BarycenterSolution::empty(Status::TimeLimit, &options);
        return Ok(print(&unsolved, None, arguments.json));
    };
    let BarycenterInput { problem, shape: (rows, columns), labels, files } = input;
    let mut trace = arguments.trace.as_ref().map(|_| Trace::default());
    let mut watch = Watch::new(options.method).aiming_at(&targets::final_residual(&options));
    let found = parallel::in_pool(|| {
        barycenter_observed(&problem, &options, &mut |progress| {
            trace.iter_mut().for_each(|trace| trace.record(progress));
            watch.observe(progress)
        })
    })?;
    drop(watch);

    // The result is printed even if a file fails, since it may have taken long.
    let weights = Matrix::new(rows, columns, found.weights.clone()).ok();
    let written = [
        targets::write(&arguments.weights, found.status, weights, |path, weights| {
            write_table(path, &weights, &labels)
        }),
        targets::write(&arguments.trace, found.status, trace, |path, trace| trace.write(path)),
    ];
    let code = print(&found, labels.rows.as_deref(), arguments.json);
    print_files(&files, arguments.json);
    written.into_iter().collect::<Result<()>>().map(|()| code)
}

/// Prints the result, and returns the exit code.
fn print(found: &BarycenterSolution, labels: Option<&[String]>, json: bool) -> u8 {
    let json = json.then(|| to_json(found));
    output::print_result(&found.summary(labels), json, &found.message, &found.warnings);
    output::exit_code(found.status)
}

fn to_json(found: &BarycenterSolution) -> Value {
    let certificate = found.certificate.as_ref().map(|proof| {
        json!({"objective": proof.objective.to_decimals(), "weights_error": proof.weights_error_decimal()})
    });
    output::result_json!(found, {
        "matvecs": found.matvecs,
        "seconds": found.seconds,
        "objective": output::number(&found.objective),
        "marginal_error": output::number(&found.marginal_error),
        "proved_digits": found.proved_digits,
        "certificate": certificate,
        "weights": (!found.weights.is_empty()).then(|| Vec::from_iter(found.weights.iter().map(decimal))),
    })
}
