//! What each rung aims at, so that its check will pass.

use rug::Float;

use super::cuts::{CutTarget, SETTLED, bits_for};
use super::lines::{Foresight, LineTarget, WORTH_AIMING};
use super::tuning::{AIM, FOR_ENTRIES, HAND_OVER};
use crate::gibbs::Accuracy;
use crate::linalg::Side;
use crate::run::{Goal, Prove, Values};
use crate::transport::check::proof::{Demand, is_nearly_balanced};
use crate::transport::problem::Subproblem;

/// No looser target is aimed at, since the plan would not be worth measuring.
const LOOSEST: f64 = 0.1;

/// The least tolerance for which a plan is written in f64, in errors of a cost. The mean exponent has some twenty
/// of those, and they count eight times in the proof of the marginal error.
const WRITTEN_IN_F64: f64 = 200.0;

/// The powers of ten that are added after an infinite bound, which does not say how many it needs.
const BLIND_ORDERS: f64 = 10.0;

/// Of the bits that a plan beyond f64 is written with, a check needs all but these. The rest cover the 20 that the
/// sums of the lines lose to a faint link.
const SPARE_BITS: u32 = 10;

pub(super) struct Target {
    /// The l1 error of the row and column sums.
    pub marginal: Float,
    pub lines: LineTarget,
    /// Given once it is known that the cuts are needed.
    pub cuts: Option<CutTarget>,
    /// The error of an exponent, if the plan is written in f64.
    pub noise: Option<f64>,
    /// What an entry may be off by, and the number of links whose errors add up to that.
    fraction: Float,
    links: usize,
}

impl Target {
    pub fn first(whole: &Subproblem, goal: &Goal, demand: &Demand) -> Self {
        let (problem, bounds) = (&whole.problem, whole.cost().bounds());
        let gamma = problem.gamma().to_float(53);
        let mut marginal = match goal.may_stall() {
            true => (goal.tolerance.clone() * AIM).min(&Float::with_val(53, LOOSEST)),
            false => Float::with_val(53, Accuracy::F64_FLOOR),
        };
        let least_in_f64 = WRITTEN_IN_F64 * (bounds.relative + 2.0 * f64::EPSILON);
        let is_in_f64 = demand.digits.is_none()
            && marginal >= Accuracy::F64_FLOOR
            && (goal.tolerance >= least_in_f64 || !goal.may_stall());
        let noise = is_in_f64.then(|| (marginal.to_f64() / 8.0).min(Accuracy::MOST_NOISE));
        let softness =
            problem.softness(Side::Rows, &gamma) + problem.softness(Side::Columns, &gamma);
        let softness = if is_nearly_balanced(whole) { 0.0 } else { softness.to_f64() };
        let lines = match goal.may_stall() {
            true => line_target(marginal.to_f64(), demand, softness),
            false => LineTarget {
                marginal: marginal.to_f64(),
                line: f64::INFINITY,
                foresight: Foresight::None,
            },
        };
        let fraction = match goal.may_stall() {
            true => demand.fraction.clone().min(&Float::with_val(2, 1)),
            false => marginal.clone(),
        };
        if !is_in_f64 && goal.may_stall() {
            // A plan is off by at most its marginal error for each line of the shorter side, and its entropy by some
            // tens of times that. Three digits leave room.
            marginal.min_mut(&(fraction.clone() / 1000u32 / whole.shorter_side()));
        }
        let mut target =
            Self { marginal, lines, cuts: None, noise, fraction, links: whole.line_count() };
        if !is_in_f64 || lines.line < Accuracy::F64_FLOOR {
            target.ask_for_cuts();
        }
        target
    }

    pub fn is_beyond_f64(&self) -> bool {
        self.cuts.is_some()
    }

    /// Asks for what the proof by cuts needs. The lines then only have to give those their start.
    pub fn ask_for_cuts(&mut self) {
        // It adds up the links, and each of them the cuts that come after it.
        let change = self.fraction.clone() / 4u32 / self.links;
        let link = self.marginal.clone().min(&Float::with_val(53, SETTLED));
        let least = (change.clone() / self.links).min(&link);
        self.cuts.get_or_insert(CutTarget { marginal: self.marginal.clone(), link, change, least });
        let LineTarget { marginal, line, .. } = self.lines;
        let (marginal, line) = (marginal.max(HAND_OVER), line.max(HAND_OVER / FOR_ENTRIES));
        self.lines = LineTarget { marginal, line, foresight: Foresight::None };
    }

    /// Goes further in f64, if it can, after a check that was so many powers of ten short for a plan that had `reached`
    /// this marginal error.
    pub fn tighten_lines(&mut self, orders: f64, reached: Option<Float>) -> bool {
        let factor = 10f64.powf(-orders - 1.0);
        let marginal = least_of(&self.marginal, reached).to_f64().min(self.lines.marginal) * factor;
        let line = self.lines.line * factor;
        let is_in_reach = marginal.min(line) >= Accuracy::F64_FLOOR;
        if is_in_reach {
            self.marginal = Float::with_val(53, marginal);
            (self.lines.marginal, self.lines.line) = (marginal, line);
        }
        is_in_reach
    }

    /// Goes further on the cuts, likewise.
    pub fn tighten_cuts(&mut self, orders: f64, reached: Option<Float>) {
        let orders = if orders.is_finite() { orders } else { BLIND_ORDERS };
        if let Some(cuts) = &mut self.cuts {
            let surplus = least_of(&cuts.marginal, reached) / &cuts.marginal;
            cuts.scale(&(Float::with_val(53, -orders - 1.0).exp10() * surplus));
        }
    }

    /// The least error that is aimed at.
    pub fn least(&self) -> Float {
        self.cuts.as_ref().map_or(&self.marginal, |cuts| &cuts.least).clone()
    }

    pub fn bits(&self) -> u32 {
        bits_for(&self.least())
    }

    pub fn bits_of_check(&self) -> u32 {
        bits_of_sums(&self.least()) - if self.noise.is_some() { SPARE_BITS } else { 0 }
    }
}

/// What the lines should reach in f64, where both sides together have this `softness`.
fn line_target(marginal: f64, demand: &Demand, softness: f64) -> LineTarget {
    let fraction = demand.fraction.to_f64();
    let (line, foresight) = match (demand.prove, demand.values) {
        (Prove::All, _) if softness > 0.0 => {
            // The proof divides the errors of two lines by the softness, and each counts twice.
            let line = fraction.min(1.0) * softness.min(1.0) / 8.0;
            return LineTarget {
                marginal: marginal.min(line.max(WORTH_AIMING)),
                line,
                foresight: Foresight::None,
            };
        }
        (Prove::All, _) => (fraction.min(1.0) * FOR_ENTRIES, Foresight::None),
        (Prove::Plan, Values::All) => (AIM * fraction, Foresight::Values(fraction)),
        (Prove::Plan, Values::Objectives) => (AIM * fraction, Foresight::Objectives(fraction)),
        (Prove::Plan, Values::None) => (AIM * fraction, Foresight::None),
    };
    LineTarget { marginal, line, foresight }
}

/// The last rung may have gone far past its target, and would then take no step.
fn least_of(target: &Float, reached: Option<Float>) -> Float {
    match reached {
        Some(reached) if reached.is_normal() => reached.min(target),
        _ => target.clone(),
    }
}

/// The bits of the sums that show this error.
pub(super) fn bits_of_sums(error: &Float) -> u32 {
    (bits_for(error) - 24).max(64)
}
