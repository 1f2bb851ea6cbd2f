//! What a solve hands out.

mod certificate;
mod display;
mod face;
mod face_plan;
mod least_cost;
mod plan;
mod potentials;
mod products;
mod rows;
mod solution;
mod stored;
mod warm;

pub use certificate::Certificate;
pub(crate) use face::Face;
pub(crate) use least_cost::LeastCost;
pub use plan::Plan;
pub use potentials::Potentials;
pub(crate) use potentials::fragile_link;
pub use solution::Solution;
pub(crate) use warm::start_of;
