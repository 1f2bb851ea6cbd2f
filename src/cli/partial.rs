//! `unsink partial`.

use super::solve;
use crate::exact::Exact;
use crate::system::Result;

#[derive(clap::Args)]
#[command(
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
