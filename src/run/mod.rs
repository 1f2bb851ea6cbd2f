//! What every solve shares: its options, its driver and its verdict.

pub(crate) mod driver;
pub(crate) mod estimate;
pub(crate) mod goal;
pub(crate) mod method;
pub(crate) mod options;
pub(crate) mod status;
pub(crate) mod verdict;

pub use driver::{Driver, Iterative, Limits, Observer, Progress, Step};
pub use estimate::{Estimate, Proof};
pub(crate) use goal::Goal;
pub use method::Method;
pub use options::Options;
pub use status::{Cause, Status};
