//! The result of a gravity model.

use rug::Float;

use crate::exact::Exact;
use crate::transport::{Solution, Transport};

/// The modelled trips.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use = "only the solution's status says whether the result is right"]
pub struct Distribution {
    /// The gamma of `solution`.
    pub gamma: Exact,
    /// After a calibration, the leading digits of gamma that were checked: the mean cost was seen
    /// to cross its target within them. That is not a proof.
    pub checked_digits: Option<u32>,
    /// The mean cost of a modelled trip.
    pub mean_cost: Option<Float>,
    /// The solve at this gamma, with the iterations and time of any calibration added.
    /// Its certificate is for this gamma.
    pub solution: Solution,
}

impl Distribution {
    pub(super) fn new(problem: &Transport, solution: Solution) -> Self {
        let total = problem.total().rational();
        let mean_cost = solution.transport_cost.clone().map(|cost| cost / total);
        Self { gamma: problem.gamma().clone(), checked_digits: None, mean_cost, solution }
    }

    /// 1 / gamma, as precise as the mean cost.
    pub fn beta(&self) -> Float {
        self.gamma.to_float(self.mean_cost.as_ref().map_or(53, Float::prec)).recip()
    }
}
