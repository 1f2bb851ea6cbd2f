//! What every solve shares: its options, its driver and its verdict.

mod advice;
mod continuation;
mod driver;
mod estimate;
mod goal;
mod held;
mod limits;
mod method;
mod options;
mod patience;
mod refinement;
mod setters;
mod status;
mod summary;
mod verdict;

pub(crate) use advice::Advice;
pub(crate) use continuation::{Stage, StageEnd, descend};
pub use driver::{Driver, Iterative, Observer, Progress, Step};
pub(crate) use estimate::Run;
pub use estimate::{Estimate, Proof};
pub(crate) use goal::{Goal, bits_of};
pub(crate) use held::{HeldPlan, HeldRows, HeldState, ln_scalings};
pub use limits::Limits;
pub(crate) use method::Values;
pub use method::{Method, Prove};
pub use options::Options;
pub(crate) use patience::Patience;
pub(crate) use refinement::{Refinable, refine};
pub use status::{Cause, Status};
pub(crate) use summary::Summary;
pub(crate) use verdict::Claim;
