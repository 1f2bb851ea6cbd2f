//! The ways to check a plan, and what they find.

use rug::Float;

use crate::transport::result::Certificate;

/// How a plan is checked, from the quickest way to the one that sees the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Check {
    /// In f64, by the sums of the lines alone.
    OfSums,
    InF64,
    /// With sums to this many bits, on limbs or in MPFR.
    Precisely(u32),
    /// With sums to this many bits, and by the cuts too.
    ByCuts(u32),
}

/// A certificate, with the further bounds that a [`Demand`](super::Demand) judges.
#[derive(Clone, Debug)]
pub(crate) struct Proof {
    pub certificate: Certificate,
    /// Bounds the marginal error of the plan as it is written, and the error of each line over its weight.
    pub marginal_error: Float,
    pub line_error: Float,
    /// No more than the optimum's sum of |c| x, and no more than its mass.
    pub cost_size: Float,
    pub total: Float,
    /// The transport cost is proved too small to be written.
    pub has_vanishing_cost: bool,
    /// The most that an entry or a potential over gamma moves as each line's weight changes by its own size, to
    /// first order. Infinite if that is not known.
    pub sensitivity: f64,
    pub obstacle: Obstacle,
}

/// What keeps a check from a tighter bound on the entries.
#[derive(Clone, Debug)]
pub(crate) enum Obstacle {
    /// The sums of the lines are too far off.
    Residuals,
    /// The sums of the lines are too far off, and this small step of the rows and the columns would mend them.
    Step([Vec<f64>; 2]),
    /// The rounding of the sums alone is too much.
    Rounding,
    /// The sums of the lines do not show some link.
    FaintLink,
}

impl Proof {
    /// One that knows no more than its certificate.
    pub fn bare(certificate: Certificate) -> Self {
        let unbounded = || Float::with_val(53, f64::INFINITY);
        Self {
            certificate,
            marginal_error: unbounded(),
            line_error: unbounded(),
            cost_size: Float::new(53),
            total: Float::new(53),
            has_vanishing_cost: false,
            sensitivity: f64::INFINITY,
            obstacle: Obstacle::Residuals,
        }
    }
}
