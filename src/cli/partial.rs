//! `unsink partial`.

use super::solve;
use crate::exact::Exact;
use crate::system::Result;

/// The flags of `solve` that are refused here, or have no effect.
const IDLE_FLAGS: [&str; 14] = [
    "rho",
    "reference",
    "witness",
    "precision",
    "certify",
    "keep_zeros",
    "warm_start",
    "stages",
    "no_stages",
    "relax",
    "shift",
    "restart",
    "fixed_kernel",
    "l0",
];

#[derive(clap::Args)]
#[group(id = "partial")]
#[command(
    mut_args(|flag| match flag.get_id().as_str() {
        "gamma" => flag.help("The regularization, above 0"),
        "method" => flag.help("Only auto"),
        id if IDLE_FLAGS.contains(&id) => flag.hide(true),
        _ => flag,
    }),
    after_help = "Minimizes <C, X> + gamma sum x ln x, with row sums of at most mu, column sums \
of at most nu, and a total of M. The method is auto.

Examples:
  unsink partial --cost cost.csv --mu supply.csv --nu demand.csv --gamma 0.1 --mass 80 --plan plan.csv
  unsink partial --mu digit-a.png --nu digit-b.png --gamma 1e-6 --mass 0.5 --digits 30"
)]
pub(super) struct Arguments {
    /// The total to move, in the unit of the weights once they are scaled
    #[arg(long, value_name = "M", help_heading = "The problem")]
    mass: Exact,
    #[command(flatten)]
    solve: solve::Arguments,
}

pub(super) fn run(Arguments { mass, solve }: Arguments) -> Result<u8> {
    solve::run(solve.moving(mass))
}
