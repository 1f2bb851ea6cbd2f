//! What a round of `auto` aims at.

use rug::Float;

use crate::exact::ln_f64;
use crate::gibbs::{Accuracy, Domain, GibbsPlan};
use crate::linalg::Side;
use crate::run::{Goal, Prove, Values, bits_of};
use crate::system::simd;
use crate::transport::check::proof::Demand;
use crate::transport::marginals::F64Balance;
use crate::transport::problem::Subproblem;

/// How far below the tolerance the cells are cut off in MPFR, in logarithm. What is left out then stays
/// below the tolerance of a link that is a millionth of its line.
const MARGIN: f64 = 14.0;

/// Links are settled at least this well, since refinement gains as much at each of its steps.
const SETTLED: f64 = 1e-7;

/// The least error of a link that f64 can vouch for, with exponents in the tens of thousands.
const LINKS_FLOOR: f64 = 1e-10;

/// The share of the tolerance that is aimed at, so that the check's own noise does not fail it.
const AIM: f64 = 0.8;

/// No looser target is aimed at, since the plan would not be worth measuring.
const LOOSEST: f64 = 0.1;

/// A proof usually needs the plan to this share of what it proves of the values.
const SPARE: f64 = 1e-3;

/// The least marginal error that is worth aiming at in f64. It is ten times the floor of f64; beyond that,
/// settling the links is quicker.
pub(super) const WORTH_AIMING: f64 = 1e-12;

/// The least tolerance for which a plan is written in f64, in errors of a cost. The mean exponent has some twenty
/// of those, and they count eight times in the proof of the marginal error.
const WRITTEN_IN_F64: f64 = 200.0;

/// The powers of ten that a round adds after an infinite bound, which does not say how many it needs.
const BLIND_ORDERS: f64 = 10.0;

/// An entry is off by more than its lines are, as mass has further to go. So that a first check passes, the
/// marginal error is aimed at this share of what an entry may be off by, and each line at the second.
const FOR_ENTRIES: [f64; 2] = [1e-3, 1e-2];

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
    /// The error of each line over its weight, for the stages in f64.
    line: f64,
    /// What the last of those stages should do beyond that, if it can at little cost.
    foresight: Foresight,
    /// The error of each link, in proportion to itself, if the links are to be settled.
    pub links: Option<Float>,
    /// Where `links` is only the worst case of a proof: the error that each link needs apart from that proof, and the sum of
    /// their errors that the proof needs. Those two are enough.
    pub apart_and_together: Option<[Float; 2]>,
    /// Whether that proof is aimed at.
    is_for_cuts: bool,
    /// Whether the plan is finished on limbs or in MPFR.
    pub in_mp: bool,
    /// The error of an exponent, if the plan is written in f64.
    pub noise: Option<f64>,
}

/// What a proof will need of a plan, for an error of this share.
#[derive(Clone, Copy)]
enum Foresight {
    None,
    Objectives(f64),
    Values(f64),
    Entries(f64),
}

/// When the stages in f64 may stop.
#[derive(Clone, Copy)]
pub(super) struct F64Target {
    pub marginal: f64,
    pub line: f64,
    foresight: Foresight,
}

impl Target {
    /// That of the first round.
    pub fn first(whole: &Subproblem, goal: &Goal, demand: &Demand) -> Self {
        let (problem, fraction) = (&whole.problem, demand.fraction.to_f64());
        let mut marginal = match goal.may_stall() {
            true => (goal.tolerance.clone() * AIM).min(&Float::with_val(53, LOOSEST)),
            false => Float::with_val(53, Accuracy::F64_FLOOR),
        };
        let gamma = problem.gamma().to_float(53);
        let steepness = whole.cost().bounds().largest() / &gamma;
        if steepness > 0 && steepness < FLAT {
            marginal *= steepness;
        }
        let least_in_f64 = WRITTEN_IN_F64 * (whole.cost().bounds().relative + 2.0 * f64::EPSILON);
        let is_in_f64 = demand.digits.is_none()
            && marginal >= Accuracy::F64_FLOOR
            && (goal.tolerance >= least_in_f64 || !goal.may_stall());
        let foresight = match (demand.prove, demand.values) {
            (Prove::All, _) if problem.is_unbalanced() => Foresight::None,
            (Prove::All, _) => Foresight::Entries(fraction),
            (Prove::Plan, Values::All) => Foresight::Values(fraction),
            (Prove::Plan, Values::Objectives) => Foresight::Objectives(fraction),
            (Prove::Plan, Values::None) => Foresight::None,
        };
        let mut target = Self {
            noise: is_in_f64.then(|| (marginal.to_f64() / 8.0).min(Accuracy::MOST_NOISE)),
            line: if goal.may_stall() { AIM * fraction } else { f64::INFINITY },
            marginal,
            foresight,
            links: None,
            apart_and_together: None,
            is_for_cuts: false,
            in_mp: !is_in_f64,
        };
        if target.in_mp {
            // A plan is off by at most its marginal error for each line of the shorter side.
            if goal.may_stall() {
                target.marginal.min_mut(&(demand.fraction.clone() * SPARE / whole.shorter_side()));
            }
            target.settle(target.marginal.clone());
        }
        if demand.prove == Prove::All && goal.may_stall() {
            target.ask_for_entries(whole, demand);
        }
        target
    }

    fn ask_for_entries(&mut self, whole: &Subproblem, demand: &Demand) {
        let (problem, fraction) = (&whole.problem, demand.fraction.to_f64().min(1.0));
        self.line = fraction * FOR_ENTRIES[1];
        if problem.is_unbalanced() {
            // The proof divides the errors of two lines by the softness, and each counts twice.
            let gamma = problem.gamma().to_float(53);
            let softness =
                problem.softness(Side::Rows, &gamma) + problem.softness(Side::Columns, &gamma);
            self.line = fraction * softness.to_f64().min(1.0) / 8.0;
            self.marginal.min_mut(&Float::with_val(53, self.line.max(WORTH_AIMING)));
        }
        if self.in_mp || self.line < Accuracy::F64_FLOOR {
            self.ask_for_cuts(whole, demand);
        }
    }

    /// Asks for what the proof by cuts needs.
    pub fn ask_for_cuts(&mut self, whole: &Subproblem, demand: &Demand) {
        // It adds up the links, and each of them the cuts that come after it.
        let (apart, together) =
            (self.least(), demand.fraction.clone().min(&Float::with_val(2, 1)) / 4u32);
        let lines = if whole.problem.is_unbalanced() { 1.0 } else { whole.line_count() as f64 };
        if !together.is_zero() {
            self.settle(together.clone() / (lines * lines));
        }
        // No block knows what the others add to that sum.
        let is_one_block = whole.problem.blocks().len() == 1 && !together.is_zero();
        self.apart_and_together =
            is_one_block.then_some([apart.min(&Float::with_val(53, SETTLED)), together]);
        (self.is_for_cuts, self.in_mp) = (true, true);
    }

    /// Goes further, after a proof that was so many powers of ten short for a plan that had `reached` this marginal error.
    pub fn tighten(
        &mut self,
        shortfall: f64,
        reached: Option<&Float>,
        (whole, demand): (&Subproblem, &Demand),
    ) {
        let orders = if shortfall.is_finite() { shortfall } else { BLIND_ORDERS };
        let factor = Float::with_val(53, -orders - 1.0).exp10();
        // The last round may have gone far past its target, and would then take no step.
        let reached = reached.filter(|error| error.is_normal());
        let tighter = reached.into_iter().fold(self.marginal.clone(), Float::min) * &factor;
        if !self.in_mp
            && shortfall.is_finite()
            && tighter >= Accuracy::F64_FLOOR
            && self.line * factor.to_f64() >= Accuracy::F64_FLOOR
        {
            // A near miss is mended most cheaply by going on as before.
            (self.marginal, self.line) = (tighter, self.line * factor.to_f64());
        } else if !self.is_for_cuts {
            self.ask_for_cuts(whole, demand);
        } else {
            let links = self.least() * (tighter.clone() / &self.marginal);
            self.marginal = tighter;
            self.settle(links);
        }
    }

    /// What the stages in f64 are to reach, if they stop at this `floor`.
    pub fn in_f64(&self, floor: f64) -> F64Target {
        let foresight = if self.in_mp { Foresight::None } else { self.foresight };
        let line = if self.in_mp { self.line.max(floor / FOR_ENTRIES[1]) } else { self.line };
        F64Target { marginal: self.marginal.to_f64().max(floor), line, foresight }
    }

    pub fn least(&self) -> Float {
        self.links.iter().fold(self.marginal.clone(), Float::min)
    }

    /// Asks that the links be right to `error` too.
    fn settle(&mut self, error: Float) {
        let error = self.links.iter().fold(error, Float::min).min(&Float::with_val(53, SETTLED));
        (self.links, self.apart_and_together) = (Some(error), None);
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

impl F64Target {
    /// The marginal error for the last stage, from which `plan` is not far. A first check that fails would take a
    /// second kernel, so this is what that check should need, as far as f64 can go without MPFR.
    pub fn foreseen(self, plan: &GibbsPlan, rule: &F64Balance) -> f64 {
        /// The share of what a bound allows that is aimed at, since the values are only guessed.
        const SHARE: f64 = 0.6;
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
        let needed = match self.foresight {
            Foresight::None => return self.marginal,
            Foresight::Entries(fraction) => fraction * FOR_ENTRIES[0],
            Foresight::Objectives(fraction) => SHARE * fraction * objective * of_repair,
            Foresight::Values(fraction) => {
                let of_entropy = 1.0 / (ENTROPY_SLOPE * domain.shorter_side() as f64);
                SHARE * fraction * (objective.min(cost) * of_repair).min(cost * of_entropy)
            }
        };
        needed.max(self.floor(plan)).min(self.marginal)
    }

    /// The error of a line that spares the proof of every entry its Newton step. That step is a solve of its own, so
    /// Sinkhorn's method does better to go on.
    pub fn without_step(self, plan: &GibbsPlan, rule: &F64Balance) -> f64 {
        /// The proof loses about thirty times the inverse of the heaviest line's share.
        const SHARE: f64 = 0.03;
        let Foresight::Entries(fraction) = self.foresight else { return self.line };
        let heaviest = rule.shares.iter().map(|side| simd::max(side)).fold(0.0, f64::max);
        (SHARE * fraction * heaviest).max(self.floor(plan)).min(self.line)
    }

    /// The same for the marginal error of Newton's method, where one more step gains more than that and costs less
    /// than a second check.
    pub fn for_newton(self, plan: &GibbsPlan, marginal: f64) -> f64 {
        const SHARE: f64 = 0.03;
        match self.foresight {
            Foresight::Entries(_) => (SHARE * marginal).max(self.floor(plan)).min(marginal),
            _ => marginal,
        }
    }

    /// Below the noise of the exponents they are taken in MPFR, which only a sparse plan can afford.
    fn floor(self, plan: &GibbsPlan) -> f64 {
        let noise = 10.0 * plan.scaled.noise();
        if noise <= self.marginal { noise.max(WORTH_AIMING) } else { WORTH_AIMING }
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
