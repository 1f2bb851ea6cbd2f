//! What a pass over the plans proves, for a total mass of 1.

use rug::Float;

use crate::bound::{Enclose, Enclosure};
use crate::system::checkpoint;

/// Each error is an upper bound, in l1, and a mean over the measures by their shares.
pub(in crate::transport::barycenter) struct Findings {
    /// About the mean of the column sums, and its error.
    pub weights: Vec<Float>,
    pub rounding: Float,
    /// How far the column sums are from `weights`.
    pub residual: Float,
    /// Holds the dual value.
    pub dual: Enclosure,
    /// The divergence of the flows that bring the column sums together, and what those leave apart.
    pub routed: Float,
    pub unrouted: Float,
    /// The mass between the parts of a face, in all the plans together.
    pub crossing: Float,
    /// No allowed cell is below e^-this.
    pub depth: Float,
}

impl Findings {
    /// Holds the distance of other weights from these, in l1.
    pub fn distance_to(&self, weights: &[Float]) -> Enclosure {
        let distance = |(own, other): (&Float, &Float)| {
            checkpoint(own.prec() as usize);
            (Enclosure::of(own, own.prec().max(64)) - Enclosure::point(other)).abs()
        };
        self.weights.iter().zip(weights).map(distance).sum()
    }
}
