//! `unsink solve`.

use std::path::{Path, PathBuf};

use super::flags::{ProblemFlags, SolverFlags};
use super::progress::{Watch, stated};
use super::reading::print_files;
use super::{output, targets};
use crate::exact::Exact;
use crate::io::Witness;
use crate::io::{Labels, LogPlan, Trace, write_potentials, write_table};
use crate::run::{Method, Observer, Options};
use crate::system::{Result, parallel};
use crate::transport::{Plan, Solution, Transport, solve_observed};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  unsink solve --cost cost.csv --mu supply.csv --nu demand.csv --gamma 0.1 --plan plan.csv
  unsink solve --mu digit-a.png --nu digit-b.png --gamma 1e-30 --digits 100
  unsink solve --mu digit-a.png --nu digit-b.png --gamma 0.05 --method pdastm --restart --precision f80")]
pub(super) struct Arguments {
    /// The regularization; 0 gives the limit, with the exact least cost
    #[arg(long, value_name = "G", help_heading = "The problem")]
    gamma: Exact,
    #[command(flatten)]
    problem: ProblemFlags,
    #[command(flatten)]
    solver: SolverFlags,
    #[command(flatten)]
    tuning: Tuning,
    #[command(flatten)]
    outputs: Outputs,
    #[arg(skip)]
    mass: Option<Exact>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "The solver")]
pub(super) struct Tuning {
    /// Prove bounds for whatever the method returns
    #[arg(long)]
    certify: bool,
    /// Keep empty rows and columns in the iteration, as the paper did
    #[arg(long)]
    keep_zeros: bool,
    /// pdastm, sinkhorn: start from Sinkhorn's answer at this larger gamma
    #[arg(long, value_name = "G")]
    warm_start: Option<Exact>,
    /// Lower gamma in stages, as sinkhorn-stabilized and newton do by default
    #[arg(long)]
    stages: bool,
    /// Start at the problem's own gamma
    #[arg(long, conflicts_with = "stages")]
    no_stages: bool,
    /// sinkhorn: take each update to this power, between 0 and 2
    #[arg(long, value_name = "W")]
    relax: Option<Exact>,
    /// sinkhorn: subtract each row's least cost
    #[arg(long)]
    shift: bool,
    /// pdastm: restart adaptively
    #[arg(long)]
    restart: bool,
    /// pdastm: never rebuild the kernel
    #[arg(long)]
    fixed_kernel: bool,
    /// pdastm: the first guess of the Lipschitz constant
    #[arg(long, value_name = "L")]
    l0: Option<Exact>,
}

impl Tuning {
    pub(super) fn options(self, flags: &SolverFlags) -> Result<Options> {
        let options = Options {
            certify: self.certify,
            keep_zeros: self.keep_zeros,
            warm_start: self.warm_start,
            stages: (self.stages || self.no_stages).then_some(self.stages),
            relax: self.relax,
            shift: self.shift,
            restart: self.restart,
            fixed_kernel: self.fixed_kernel,
            l0: self.l0,
            ..flags.options()?
        };
        options.check().map(|()| options)
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
struct Outputs {
    /// Write the plan: .csv, .tsv, .npy, .mtx or .omx
    #[arg(long, value_name = "FILE")]
    plan: Option<PathBuf>,
    /// Write the logarithms of the plan's entries, which exist where those are too small to write
    #[arg(long, value_name = "FILE")]
    log_plan: Option<PathBuf>,
    /// Write the dual variables, f and then g
    #[arg(long, value_name = "FILE")]
    potentials: Option<PathBuf>,
    /// Write the problem and the potentials as JSON, from which anyone can prove the result again
    #[arg(long, value_name = "FILE")]
    witness: Option<PathBuf>,
    /// Write a row of CSV for each iteration
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Print one JSON object, and nothing else
    #[arg(long)]
    json: bool,
}

pub(super) fn run(arguments: Arguments) -> Result<u8> {
    let solve = |problem: &_, options: &_, observer: &mut Observer| {
        Ok((solve_observed(problem, options, observer)?, ()))
    };
    run_by(arguments, solve, |solution, (), json| Ok(output::print_solution(solution, json)))
}

impl Arguments {
    /// These flags for the partial problem of this mass.
    pub(super) fn moving(self, mass: Exact) -> Self {
        Self { mass: Some(mass), ..self }
    }

    /// Refuses a further output that could not be written, or would replace an input.
    pub(super) fn check_output(&self, path: &Path) -> Result<()> {
        targets::check(&[&Some(path.into())], &self.problem.sources(), false)
    }
}

/// Runs a `solver` that finds more than a solution. `print` gets both, and whether to print JSON.
pub(super) fn run_by<R: Send>(
    arguments: Arguments,
    solver: impl Fn(&Transport, &Options, &mut Observer) -> Result<(Solution, R)> + Sync,
    print: impl FnOnce(&Solution, R, bool) -> Result<u8>,
) -> Result<u8> {
    let Arguments { gamma, problem, solver: flags, tuning, outputs, mass } = arguments;
    let mut options = tuning.options(&flags)?;
    outputs.check(&problem, &options)?;
    let files = [&outputs.plan, &outputs.log_plan, &outputs.potentials, &outputs.witness];
    flags.choose_proof(&mut options, files.iter().any(|file| file.is_some()));
    if options.keep_zeros && matches!(options.method, Method::Auto | Method::Newton) {
        output::warn([format!("--keep-zeros has no effect on {}", options.method)]);
    }
    let state = || {
        let input = problem.read()?;
        let transport = match mass {
            Some(mass) => input.partial(gamma, mass)?,
            None => input.transport(gamma)?,
        };
        Ok((transport, input.labels, input.files))
    };
    let Some((transport, labels, files)) = stated(&mut options, state)? else {
        return Ok(output::print_unsolved(&options, outputs.json));
    };

    outputs.witness.iter().try_for_each(|_| Witness::check(&transport))?;
    let mut trace = outputs.trace.as_ref().map(|_| Trace::default());
    let mut watch = Watch::new(options.method).aiming_at(&targets::final_residual(&options));
    let (solution, more) = parallel::in_pool(|| {
        solver(&transport, &options, &mut |progress| {
            trace.iter_mut().for_each(|trace| trace.record(progress));
            watch.observe(progress)
        })
    })?;
    drop(watch);

    // The result is printed even if a file fails, since it may have taken long.
    let written = outputs.write(&solution, &labels, trace);
    let code = print(&solution, more, outputs.json);
    print_files(&files, outputs.json);
    written.and(code)
}

impl Outputs {
    fn check(&self, problem: &ProblemFlags, options: &Options) -> Result<()> {
        let Self { plan, log_plan, potentials, witness, trace, json } = self;
        targets::check_tables(&[plan, log_plan, potentials], options)?;
        targets::check_extension(trace, "a trace", "csv")?;
        targets::check(&[plan, log_plan, potentials, trace, witness], &problem.sources(), *json)
    }

    fn write(&self, solution: &Solution, labels: &Labels, trace: Option<Trace>) -> Result<()> {
        let (status, plan) = (solution.status, solution.plan.as_ref());
        let wants_potentials = self.potentials.is_some() || self.witness.is_some();
        let potentials = plan.filter(|_| wants_potentials).and_then(Plan::potentials);
        let written = [
            targets::write(&self.plan, status, plan, |path, plan| write_table(path, plan, labels)),
            targets::write(&self.log_plan, status, plan, |path, plan| {
                write_table(path, &LogPlan(plan), labels)
            }),
            targets::write(&self.potentials, status, potentials, |path, both| {
                write_potentials(path, both, labels)
            }),
            targets::write(&self.witness, status, potentials.and(plan), |path, plan| {
                Witness::new(plan)?.write(path)
            }),
            targets::write(&self.trace, status, trace, |path, trace| trace.write(path)),
        ];
        written.into_iter().collect()
    }
}
