//! The problems of traffic planning, from their files.

mod balance;
mod gravity;
mod link_costs;
mod tomography;
mod totals;

pub use balance::BalanceFiles;
#[cfg(feature = "cli")]
pub(super) use balance::Seed;
pub use gravity::{CostFiles, GravityFiles, GravityInput, TripFiles, forbid_fillers};
pub use tomography::{TomographyFiles, TomographyInput};
pub use totals::{Margin, Totals, totals_of_seed};
