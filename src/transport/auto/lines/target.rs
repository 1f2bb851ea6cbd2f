//! When the methods on the lines may stop.

use crate::gibbs::GibbsPlan;
use crate::linalg::Side;
use crate::system::simd;
use crate::transport::auto::tuning::AIM;
use crate::transport::marginals::F64Balance;

/// The least marginal error that is worth aiming at in f64. It is ten times the floor of f64; beyond that,
/// settling the links is quicker.
pub(crate) const WORTH_AIMING: f64 = 1e-12;

/// What the last stage aims at.
#[derive(Clone, Copy)]
pub(crate) struct LineTarget {
    /// The l1 error of the row and column sums.
    pub marginal: f64,
    /// The error of each line over its weight.
    pub line: f64,
    /// What it should do beyond that, if it can at little cost.
    pub foresight: Foresight,
}

/// The values that will be proved, to this share of themselves, from the marginal error alone.
#[derive(Clone, Copy)]
pub(crate) enum Foresight {
    None,
    Objectives(f64),
    Values(f64),
}

impl LineTarget {
    /// The marginal error for the last stage, from which `plan` is not far. A first check that fails would take a
    /// second kernel, so this is what that check should need, as far as f64 can go without MPFR.
    pub fn foreseen(self, plan: &GibbsPlan, rule: &F64Balance) -> f64 {
        /// About 2 + ln(cells / distance), by which the proof turns a distance in l1 into the width of an entropy.
        const ENTROPY_SLOPE: f64 = 34.0;
        let (scaled, domain) = (&plan.scaled, &plan.domain);
        let mean = |numbers: &[Vec<f64>; 2]| {
            Side::BOTH.map(|side| simd::dot(&rule.shares[side], &numbers[side]))
        };
        let ([f, g], [rows, columns]) = (mean(&scaled.values), mean(&rule.ln_shares));
        // In units of gamma: the dual value, the dearest repair, and the spread of the costs.
        let (dual, bounds, sharpness) =
            ((f + g) / scaled.gamma, domain.cost().bounds(), scaled.sharpness());
        let lowest = |side: &Vec<f64>| -simd::max_of(side, |x| -x) / scaled.gamma;
        let detour = if domain.cost().has_forbidden_cells() { domain.shorter_side() } else { 1 };
        let price =
            (bounds.high * sharpness - scaled.values.iter().map(lowest).sum::<f64>()).abs() + 1.0;
        let of_repair = 2.0 / (price * detour as f64);
        let objective = dual.abs().min((dual - rows - columns).abs()) + 1.0;
        // The cost exceeds the objective by at least the larger entropy. Where that says little, it is about gamma.
        // A predicted plan may have a mass of e^2, which its dual value does not count.
        let cost = (dual - rows.min(columns) - 2.0)
            .max(((bounds.high - bounds.low) * sharpness / 8.0).min(0.5));
        // The values are only guessed, so the aim is taken twice.
        let needed = match self.foresight {
            Foresight::None => return self.marginal,
            Foresight::Objectives(fraction) => AIM * AIM * fraction * objective * of_repair,
            Foresight::Values(fraction) => {
                let of_entropy = 1.0 / (ENTROPY_SLOPE * domain.shorter_side() as f64);
                AIM * AIM * fraction * (objective.min(cost) * of_repair).min(cost * of_entropy)
            }
        };
        // Below the noise of the exponents they are taken in MPFR, which only a sparse plan can afford.
        let noise = 10.0 * scaled.noise();
        let floor = if noise <= self.marginal { noise.max(WORTH_AIMING) } else { WORTH_AIMING };
        needed.max(floor).min(self.marginal)
    }
}

/// When any stage may stop.
#[derive(Clone, Copy)]
pub(super) struct StageTolerance {
    /// For the l1 error of the column sums.
    pub marginal: f64,
    /// For each column's error over its share, or over `least_share` if that is more.
    pub line: f64,
    pub least_share: f64,
}

impl StageTolerance {
    /// For the l1 error alone.
    pub fn marginal(marginal: f64) -> Self {
        Self { marginal, line: f64::INFINITY, least_share: 0.0 }
    }
}
