//! `unsink reproduce`.

use std::path::{Path, PathBuf};

use clap::ValueHint::FilePath;
use serde_json::{Map, Value};

use super::flags::LimitFlags;
use super::output;
use super::progress::Watch;
use crate::exact::{Exact, Table};
use crate::io::{ReadOptions, Source, read_table};
use crate::real::Precision;
use crate::report::{prepare_folder, write_findings};
use crate::study::{Experiment, Records, Reproduction};
use crate::system::Result;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  unsink reproduce --quick --out paper
  unsink reproduce mnist --mnist train-images-idx3-ubyte --out paper")]
pub(super) struct Arguments {
    /// adaptive, warm-start, sinkhorn, mnist or size [default: all]
    #[arg(value_parser = experiments)]
    experiment: Option<std::vec::Vec<Experiment>>,
    /// Small grids and few runs, in under a minute
    #[arg(long)]
    quick: bool,
    /// An IDX file whose first ten images are the MNIST pairs [default: ten digits built in]
    #[arg(long, value_name = "FILE", value_hint = FilePath)]
    mnist: Option<PathBuf>,
    /// The folder for report.html, its figures and the CSV tables
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The arithmetic; the paper's is f80
    #[arg(long, value_name = "FORMAT", default_value = "f80")]
    precision: Precision,
    /// Picks the random weights
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// The gamma of the warm start, which the paper's text does not give
    #[arg(long, value_name = "G", default_value = "0.1")]
    warm_start: Exact,
    /// Print the verdicts and the tables of means, comparisons, controls and growth as JSON, and nothing else
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    limits: LimitFlags,
}

fn experiments(name: &str) -> Result<Vec<Experiment>> {
    if name == "all" { Ok(Experiment::ALL.into()) } else { Ok(vec![name.parse()?]) }
}

pub(super) fn run(arguments: Arguments) -> Result<u8> {
    let reproduction = Reproduction {
        limits: arguments.limits.limits()?,
        experiments: arguments.experiment.unwrap_or(Experiment::ALL.into()),
        quick: arguments.quick,
        images: arguments.mnist.as_deref().map(read_images).transpose()?,
        precision: arguments.precision,
        seed: arguments.seed,
        warm_start: arguments.warm_start,
    };
    prepare_folder(&arguments.out)?;
    let mut watch = Watch::new("reproduce");
    let findings = reproduction.run_observed(&mut |done, total| watch.count(done, total))?;
    drop(watch);
    write_findings(&arguments.out, &findings)?;

    let ([_, means, comparisons, growth], verdicts) = (findings.tables(), findings.verdicts());
    if arguments.json {
        let summaries = [verdicts, means, comparisons, findings.controls(), growth];
        output::print_json(
            &summaries.iter().map(|table| (table.name, records_json(table))).collect(),
        );
    } else {
        for row in &verdicts.rows {
            output::print(format_args!("{}: {}\n    {}", row[0], row[1], row[2]));
        }
        let report = arguments.out.join("report.html");
        output::print(format_args!(
            "\nran for {:.0} s\nreport: {}",
            findings.seconds,
            report.display()
        ));
    }
    Ok(u8::from(!findings.is_complete))
}

/// Up to ten, and at least a pair.
fn read_images(file: &Path) -> Result<Vec<Table>> {
    let image = |k: usize| {
        read_table(&Source::item_of(file, k), &ReadOptions::default()).map(|image| image.table)
    };
    (0..2).map(image).chain((2..10).map(image).take_while(Result::is_ok)).collect()
}

fn records_json(table: &Records) -> Value {
    let object = |row: &Vec<String>| {
        let fields =
            table.header.iter().zip(row).map(|(&name, value)| (name.into(), value.as_str().into()));
        Value::Object(fields.collect::<Map<_, _>>())
    };
    table.rows.iter().map(object).collect()
}
