//! The `unsink` command: it parses, calls the library and prints.

mod balance;
mod barycenter;
mod breakdown;
mod check;
mod divergence;
mod elp;
mod estimate;
mod explain;
mod flags;
mod gravity;
mod output;
mod partial;
mod progress;
mod reading;
mod regress;
mod reproduce;
mod solve;
mod sweep;
mod targets;
mod tomography;
mod traffic;

use std::ffi::OsString;

use clap::{CommandFactory, Parser, Subcommand};

use crate::system::{Result, memory, scope};

/// The exit code when there is no result.
const REFUSED: u8 = 2;

/// Entropy-regularized optimal transport at any precision
#[derive(Parser)]
#[command(
    name = "unsink",
    bin_name = "unsink",
    version,
    after_help = "Example:\n  unsink solve --mu digit-a.png --nu digit-b.png --gamma 0.05\n\n\
                  Exit codes: 0 converged, 1 a result that did not converge, 2 bad or infeasible input."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Solve a transport problem
    Solve(solve::Arguments),
    /// Move only a given mass, with the weights as caps
    Partial(partial::Arguments),
    /// Compute the Sinkhorn divergence between two images or clouds, to its own leading digits
    Divergence(divergence::Arguments),
    /// Find the barycenter of several measures or images, with proved weights
    Barycenter(barycenter::Arguments),
    /// Score methods in formats at gammas against a proved answer, and draw the map
    Sweep(sweep::Arguments),
    /// Predict and measure the gamma at which each format fails
    Breakdown(breakdown::Arguments),
    /// Watch one run against the proved optimum, and show when and where it went wrong
    Explain(explain::Arguments),
    /// Say how wrong another program's plan is, and where
    Check(check::Arguments),
    /// Run the experiments of the PDASTM paper
    Reproduce(reproduce::Arguments),
    /// Maximize entropy under linear equalities and inequalities
    Elp(elp::Arguments),
    /// Fit least squares, a ridge or an elastic net, with proved coefficients
    Regress(regress::Arguments),
    /// Fit a table of any dimensions to new totals (RAS, Furness, IPF, GRAS)
    Balance(balance::Arguments),
    /// Distribute trips between zones by the doubly constrained gravity model
    Gravity(gravity::Arguments),
    /// Estimate flows between origins and destinations from the loads on links
    Tomography(tomography::Arguments),
    /// Print a script that completes this command in a shell
    #[command(after_help = "Example:\n  source <(unsink completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl Command {
    fn run(self) -> Result<u8> {
        match self {
            Self::Solve(arguments) => solve::run(arguments),
            Self::Partial(arguments) => partial::run(arguments),
            Self::Divergence(arguments) => divergence::run(arguments),
            Self::Barycenter(arguments) => barycenter::run(arguments),
            Self::Sweep(arguments) => sweep::run(arguments),
            Self::Breakdown(arguments) => breakdown::run(arguments),
            Self::Explain(arguments) => explain::run(arguments),
            Self::Check(arguments) => check::run(arguments),
            Self::Reproduce(arguments) => reproduce::run(arguments),
            Self::Elp(arguments) => elp::run(arguments),
            Self::Regress(arguments) => regress::run(arguments),
            Self::Balance(arguments) => balance::run(arguments),
            Self::Gravity(arguments) => gravity::run(arguments),
            Self::Tomography(arguments) => tomography::run(arguments),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "unsink", &mut script);
                output::print_raw(script);
                Ok(0)
            }
        }
    }
}

/// Runs the command with these arguments, the program's name first, and returns its exit code.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let cli = match Cli::try_parse_from(join_negative_values(arguments)) {
        Ok(cli) => cli,
        Err(error) => {
            // There is nowhere left to report a failure to print.
            let _ = error.print();
            return if error.use_stderr() { REFUSED } else { 0 };
        }
    };
    memory::share_heap_under_cap();
    progress::catch_interrupts();
    scope::guarded(|| cli.command.run())
        .and_then(|code| output::finish().map(|()| code))
        .unwrap_or_else(|error| {
            output::report(format_args!("error: {error}"));
            REFUSED
        })
}

/// Turns `--gamma -1/3` into `--gamma=-1/3`, since clap would take the value for a flag.
fn join_negative_values(arguments: impl IntoIterator<Item = OsString>) -> Vec<OsString> {
    let mut joined: Vec<OsString> = Vec::new();
    for argument in arguments {
        let is_negative =
            argument.to_str().and_then(|text| text.strip_prefix('-')).is_some_and(|rest| {
                rest.starts_with(|c: char| c.is_ascii_digit() || c == '.')
                    || rest.parse::<f64>().is_ok()
            });
        let is_flag = |text: &str| text.starts_with("--") && !text.contains('=');
        match joined.last_mut().filter(|last| is_negative && last.to_str().is_some_and(is_flag)) {
            Some(flag) => flag.extend(["=".into(), argument]),
            None => joined.push(argument),
        }
    }
    joined
}
