//! Groups of flags that several subcommands share.

use std::path::Path;
use std::time::Duration;

use clap::ValueHint::FilePath;

pub(super) use super::reading::ReadingFlags;
use crate::cost::{CostScale, Metric};
use crate::exact::Exact;
use crate::io::{Margin, Source, TransportFiles, TransportInput};
use crate::real::Precision;
use crate::run::{Limits, Method, Options, Prove};
use crate::system::{Error, Result, parallel};
use crate::transport::{Penalty, Reference};

const MAX_THREADS: i64 = 1024;

#[derive(clap::Args)]
#[command(next_help_heading = "The problem")]
pub(super) struct ProblemFlags {
    /// Weights of the rows, or an image; uniform if left out. FILE:NAME picks an item of a file
    #[arg(long, value_name = "FILE", value_hint = FilePath)]
    mu: Option<Source>,
    /// Weights of the columns, or an image; uniform if left out
    #[arg(long, value_name = "FILE", value_hint = FilePath)]
    nu: Option<Source>,
    /// The cost matrix; inf forbids a cell
    #[arg(long, value_name = "FILE", value_hint = FilePath)]
    cost: Option<Source>,
    /// Take mu and nu as images on a unit grid, and normalize them; implied by PNG and IDX
    #[arg(long)]
    grid: bool,
    /// Coordinates of the rows, a point per row
    #[arg(long, value_name = "FILE", value_hint = FilePath)]
    mu_points: Option<Source>,
    /// Coordinates of the columns, a point per row
    #[arg(long, value_name = "FILE", value_hint = FilePath)]
    nu_points: Option<Source>,
    /// For grids and points: euclidean (default), sqeuclidean, manhattan or exp-euclidean
    #[arg(long, value_name = "NAME")]
    metric: Option<Metric>,
    /// Divide the costs by the mean or the maximum of the finite ones
    #[arg(long, value_name = "none|mean|max", default_value = "none")]
    scale_cost: CostScale,
    /// Scale both weights to a total of 1
    #[arg(long)]
    normalize: bool,
    /// Scale the other weights to the total of these
    #[arg(long, value_name = "mu|nu")]
    match_totals: Option<Margin>,
    /// Forbid the cells whose cost is this filler
    #[arg(long, value_name = "VALUE")]
    missing: Option<Exact>,
    /// Unbalanced: the price of missing mu, and of missing nu; inf keeps a side exact
    #[arg(long, value_name = "R|R1,R2")]
    rho: Option<Penalty>,
    /// Unbalanced: measure entropy from mu nu' (the default), or from all ones
    #[arg(long, value_name = "product|uniform", requires = "rho")]
    reference: Option<Reference>,
    #[command(flatten)]
    pub(super) reading: ReadingFlags,
}

impl ProblemFlags {
    pub(super) fn read(&self) -> Result<TransportInput> {
        self.files().read()
    }

    /// Reads the problem of each row of a list, with these flags for what the list leaves out.
    pub(super) fn read_each_of(&self, list: &Path) -> Result<Vec<TransportInput>> {
        self.files().read_each_of(list)
    }

    fn files(&self) -> TransportFiles {
        TransportFiles {
            mu: self.mu.clone(),
            nu: self.nu.clone(),
            cost: self.cost.clone(),
            mu_points: self.mu_points.clone(),
            nu_points: self.nu_points.clone(),
            grid: self.grid,
            metric: self.metric,
            scale: self.scale_cost,
            normalize: self.normalize,
            match_totals: self.match_totals,
            missing: self.missing.clone(),
            penalty: self
                .rho
                .clone()
                .map(|rho| rho.with_reference(self.reference.unwrap_or_default())),
            reading: self.reading.options(),
        }
    }

    pub(super) fn sources(&self) -> Vec<&Source> {
        [&self.mu, &self.nu, &self.cost, &self.mu_points, &self.nu_points]
            .into_iter()
            .flatten()
            .collect()
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "The solver")]
pub(super) struct SolverFlags {
    /// auto, sinkhorn, sinkhorn-stabilized, pdastm, stm or newton
    #[arg(long, value_name = "NAME", default_value = "auto")]
    method: Method,
    /// The arithmetic of a named method: f16, bf16, f32, f64 (default), f80, f128, dd, eXmY, mpN, log-F
    #[arg(long, value_name = "FORMAT")]
    precision: Option<Precision>,
    /// The target for the error (1e-8 in f64); 0 runs until a limit
    #[arg(long, value_name = "E")]
    tol: Option<Exact>,
    /// Solve until this many digits are proved (auto only)
    #[arg(long, value_name = "D")]
    digits: Option<u32>,
    /// What is proved of transport: all, or only the values and the sums [default: all with --digits, --certify
    /// or a file of entries, potentials or factors]
    #[arg(long, value_name = "all|plan")]
    prove: Option<Prove>,
    #[command(flatten)]
    limits: LimitFlags,
}

impl SolverFlags {
    pub(super) fn options(&self) -> Result<Options> {
        let options = Options {
            method: self.method,
            precision: self.precision.clone(),
            tolerance: self.tol.clone(),
            digits: self.digits,
            prove: self.prove.unwrap_or_default(),
            limits: self.limits.limits()?,
            ..Options::default()
        };
        options.check().map(|()| options)
    }

    /// Asks for no more than the values if only those are handed out, and nothing else was asked for.
    pub(super) fn choose_proof(&self, options: &mut Options, writes_entries: bool) {
        if self.prove.is_none() && options.digits.is_none() && !options.certify && !writes_entries {
            options.prove = Prove::Plan;
        }
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
pub(super) struct LimitFlags {
    /// The most iterations [default: 100000]
    #[arg(long, value_name = "N", value_parser = count)]
    pub(super) max_iter: Option<u64>,
    /// The longest time
    #[arg(long, value_name = "SECONDS", value_parser = duration)]
    time_limit: Option<Duration>,
    /// Threads to use; results do not depend on it [default: one per core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=MAX_THREADS))]
    threads: Option<u16>,
}

impl LimitFlags {
    /// The limits. Also starts the threads, so it must come before any parallel work.
    pub(super) fn limits(&self) -> Result<Limits> {
        parallel::start(self.threads.map(usize::from))?;
        let usual = Limits::default();
        Ok(Limits {
            max_iterations: self.max_iter.unwrap_or(usual.max_iterations),
            time: self.time_limit,
            interrupt: None,
        })
    }
}

/// A whole number, which may be written as `1e6`.
pub(super) fn count(text: &str) -> Result<u64> {
    let number = text.parse::<Exact>()?.to_rational().filter(|number| number.is_integer());
    let count = number.and_then(|number| number.numer().to_u64());
    count.ok_or_else(|| Error::invalid("it must be a whole number, from 0 to 1e19"))
}

fn duration(text: &str) -> Result<Duration> {
    match text.parse::<Exact>()? {
        seconds if seconds.sign().is_lt() => Err(Error::invalid("it must not be negative")),
        seconds => Ok(Duration::try_from_secs_f64(seconds.to_f64()).unwrap_or(Duration::MAX)),
    }
}
