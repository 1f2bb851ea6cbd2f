//! What a round of `auto` aims at.

use rug::Float;

use crate::bound::Digits;
use crate::exact::ln_f64;
use crate::gibbs::{Accuracy, Domain};
use crate::run::{Goal, Options, Prove, bits_of};
use crate::transport::solution::Solution;
use crate::transport::subproblem::Subproblem;

/// How far below the tolerance the cells are cut off in MPFR, in logarithm. What is left out then stays
/// below the tolerance of a link that is a millionth of its line.
const MARGIN: f64 = 14.0;

/// Links are settled at least this well, since refinement gains as much at each of its steps.
const SETTLED: f64 = 1e-7;

/// The least error of a link that f64 can vouch for, with exponents in the tens of thousands.
const LINKS_FLOOR: f64 = 1e-10;

/// The share of the tolerance that is aimed at, so that the audit's own noise does not fail it.
const AIM: f64 = 0.8;

/// No looser target is aimed at, since the plan would not be worth measuring.
const LOOSEST: f64 = 0.1;

/// A proof usually needs the plan to this many more digits than it proves of the values.
const SPARE_DIGITS: u32 = 3;

/// Where every cost is below this share of gamma, `objective_kl` is a small difference of entropies.
const FLAT: f64 = 1e-7;

/// The most that f64 can gain in one linear solve.
pub(super) const LEAST_FORCING: f64 = 1e-13;

/// How far lines may drift, in logarithm, before the cells that were left out in f64 could matter.
pub(super) const MOST_DRIFT: f64 = 6.0;

#[derive(Clone)]
pub(super) struct Target {
    /// The l1 error of the row and column sums.
    pub marginal: Float,
    /// The error of each link, in proportion to itself, if the links are to be settled.
    pub links: Option<Float>,
    /// Where `links` is only the worst case of a proof: the error that each link needs apart from that proof, and the sum of
    /// their errors that the proof needs. Those two are enough.
    pub apart_and_together: Option<[Float; 2]>,
    /// Whether the plan is finished and read in MPFR.
    pub in_mp: bool,
}

impl Target {
    /// That of the first round.
    pub fn first(whole: &Subproblem, options: &Options, goal: &Goal) -> Self {
        let mut target = match goal.may_stall() {
            true => (goal.tolerance.clone() * AIM).min(&Float::with_val(53, LOOSEST)),
            false => Float::with_val(53, Accuracy::F64_FLOOR),
        };
        if let Some(digits) = options.digits {
            // A plan is off by at most its marginal error for each line of the shorter side.
            target.min_mut(&(Digits(digits + SPARE_DIGITS).fraction().low / whole.shorter_side()));
        }
        let steepness = whole.cost().bounds().largest() / whole.problem.gamma().to_float(53);
        if steepness > 0 && steepness < FLAT {
            target *= steepness;
        }
        let in_mp = options.digits.is_some() || target < Accuracy::F64_FLOOR;
        let mut target = Self { marginal: target, links: None, apart_and_together: None, in_mp };
        if in_mp {
            target.settle(target.marginal.clone());
        }
        if let Some(digits) = options.digits.filter(|_| options.prove == Prove::All) {
            // The proof adds up the links, and each of them the cuts that come after it.
            let (apart, together) = (target.least(), Digits(digits).fraction().low / 4u32);
            target.settle(together.clone() / (whole.line_count() as f64).powi(2));
            // No block knows what the others add to that sum.
            let is_one_block = whole.problem.blocks().len() == 1;
            target.apart_and_together =
                is_one_block.then_some([apart.min(&Float::with_val(53, SETTLED)), together]);
        }
        target
    }

    pub fn least(&self) -> Float {
        self.links.iter().fold(self.marginal.clone(), Float::min)
    }

    /// Asks that the links be right to `error` too.
    pub fn settle(&mut self, error: Float) {
        let error = self.links.iter().fold(error, Float::min).min(&Float::with_val(53, SETTLED));
        self.in_mp |= error < LINKS_FLOOR;
        (self.links, self.apart_and_together) = (Some(error), None);
    }

    /// Asks for potentials that are right to `tolerance` times `range`, which is in units of gamma.
    pub fn settle_potentials(&mut self, tolerance: &Float, range: f64) {
        let enough = tolerance.clone() * range * (Solution::ALLOWANCE / 2.0);
        self.settle(enough.min(&Float::with_val(53, LINKS_FLOOR)).max(tolerance));
    }

    /// How closely f64 settles the links, if it comes to that.
    pub fn links_in_f64(&self) -> f64 {
        if self.in_mp { SETTLED } else { self.least().to_f64().clamp(LINKS_FLOOR, SETTLED) }
    }

    pub fn depth(&self, domain: &Domain) -> f64 {
        domain.depth_for_mass(ln_f64(&self.least())) + MARGIN
    }

    pub fn bits(&self) -> u32 {
        bits_for(&self.least())
    }
}

/// The precision that leaves room to reach this error, on a link that is 2^-48 of the mass near it.
pub(super) fn bits_for(error: &Float) -> u32 {
    (bits_of(error) + 56).max(64)
}

/// When a stage in f64 may stop.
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
