//! The audit of a named method's run, and the cause if it failed.

use std::sync::Arc;

use rug::Float;

use super::outcome::{Held, MethodOutcome};
use crate::gibbs::{Access, Accuracy};
use crate::linalg::{Pattern, Side, can_carry};
use crate::real::FormatInfo;
use crate::run::{Cause, Claim, Driver, Goal, Status};
use crate::transport::check::{Audit, Underflowed, relative_gap};
use crate::transport::problem::Subproblem;
use crate::transport::result::{Plan, Solution};

/// The input as the format held it.
pub(crate) struct Rounded<'a> {
    pub subproblem: &'a Arc<Subproblem>,
    pub info: &'a FormatInfo,
    pub gamma: Float,
    pub weights: [Vec<Float>; 2],
    pub round_cost: &'a (dyn Fn(&Float) -> Float + Sync),
}

/// Arithmetic wide enough to decide on the tolerance, or to show all of a format of `bits` bits.
fn accuracy(goal: &Goal, bits: u32) -> Accuracy {
    /// Four digits below the floor of `f32`.
    const NOISE_FOR_F32: f64 = 1e-12;
    let tolerance = if goal.may_stall() { goal.tolerance.to_f64() } else { 1.0 };
    if bits <= f32::MANTISSA_DIGITS && goal.to_floor {
        Accuracy::f64(NOISE_FOR_F32)
    } else if bits <= f64::MANTISSA_DIGITS && tolerance >= Accuracy::F64_FLOOR && !goal.to_floor {
        Accuracy::f64((tolerance / 10.0).min(Accuracy::MOST_NOISE))
    } else {
        Accuracy::mp(bits + 16)
    }
}

/// Audits the outcome into `solution`, and gives the status that it has earned.
///
/// The plan that is handed out is the one that the method held. The status is that of the plan that its
/// potentials imply on the exact costs, which shows the cells that its kernel lost.
pub(super) fn judge(
    outcome: MethodOutcome,
    input: &Rounded,
    goal: &Goal,
    driver: &Driver,
    solution: &mut Solution,
) -> Status {
    let MethodOutcome { status, potentials, held, faults } = outcome;
    let (tolerance, accuracy) = (&goal.tolerance, accuracy(goal, input.info.bits));
    let reached = goal.to_floor && driver.residual().is_some_and(|own| own <= tolerance);
    solution.claimed_convergence = status == Status::Converged || reached;
    solution.stopped_by = status;
    let implied = Plan::implied(input.subproblem, potentials, accuracy);
    let is_averaged = matches!(held, Some(Held::Average(_)));
    let plan = match &held {
        Some(Held::Average(average)) => Some(implied.clone().holding(average.clone())),
        _ => implied.gibbs.is_some().then(|| implied.clone()),
    };
    // Stored before it is measured, since a limit may cut the audit off.
    solution.plan = match &held {
        Some(Held::Scaled(held)) => Some(implied.clone().holding(held.clone())),
        _ => plan.clone(),
    };
    let sums = plan.as_ref().map(Plan::sums);
    let audit = sums.as_ref().map(|sums| Audit::new(sums, &implied.subproblem, accuracy));
    let implied_error = audit.as_ref().map(|audit| audit.marginal_error.clone());
    let implied_error = implied_error.filter(Float::is_finite);
    solution.implied_marginal_error.clone_from(&implied_error);

    let misplaces_mass = |chosen: &(dyn Fn(usize, usize) -> f64 + Sync)| {
        let limit = input.info.unit_roundoff().max(tolerance);
        let gibbs = plan.as_ref().and_then(|plan| plan.gibbs.as_ref());
        gibbs.is_some_and(|gibbs| gibbs.mass_exceeds(&limit, chosen))
    };
    let lost = faults.underflowed.as_ref();
    let needs_underflowed = || lost.is_some_and(|lost| misplaces_mass(&|i, j| lost(i, j).ceil()));
    let passes = |slack: u32| {
        let meets = |error: Option<Float>| {
            error.is_some_and(|error| accuracy.confirms(&error, &(tolerance.clone() * slack)))
        };
        // An average can fit its weights on a kernel that has lost cells, so it is asked for more.
        let average_is_sound = || {
            meets(
                plan.as_ref().zip(sums.as_ref()).and_then(|(plan, sums)| relative_gap(plan, sums)),
            ) && !lost.is_some_and(|lost| misplaces_mass(&**lost))
        };
        meets(implied_error.clone()) && (!is_averaged || average_is_sound())
    };
    let has_failed = matches!(status, Status::BrokeDown(_));
    let diagnose = || {
        // A format that saturates runs on after an overflow.
        let may_saturate = !input.info.is_usual && !has_failed;
        let has_saturated = may_saturate && faults.line.is_some();
        let is_overflow =
            has_saturated || status == Status::BrokeDown(Cause::Overflow) && !is_averaged;
        let is_blurred = |i, j| f64::from(input.cost_error(i, j) >= BLUR);
        if input.is_spoiled(tolerance, has_failed) {
            Some(Cause::InputRounding)
        } else if may_saturate && faults.overflowed_cell().is_some() {
            Some(Cause::Overflow)
        } else if needs_underflowed()
            || is_overflow && lost.is_some_and(|lost| is_cut_off(input.subproblem, lost))
        {
            Some(Cause::KernelUnderflow)
        } else if has_saturated {
            Some(Cause::Overflow)
        } else {
            (!has_failed && input.may_blur_costs() && misplaces_mass(&is_blurred))
                .then_some(Cause::InputRounding)
        }
    };
    // A run that had met its tolerance on a broken kernel would not mend with more iterations.
    let is_hopeless = status.is_limit() && reached && needs_underflowed();
    let status = if is_hopeless { Status::Stalled } else { status };
    let earned =
        Claim { status, met_tolerance: solution.claimed_convergence }.earned(&passes, &diagnose);

    // Lost cells matter only if the implied plan fits worse than the method believes, which is quick to see.
    let is_belied = match (&implied_error, driver.residual()) {
        (Some(implied), Some(own)) => *implied > (own.clone() + tolerance) * Claim::SLACK,
        _ => true,
    };
    solution.needs_lost_cells =
        earned != Status::Converged && !is_averaged && is_belied && needs_underflowed();
    match (held, audit) {
        // Both plans then have the same cells, and differ by a few roundings in each.
        (Some(Held::Separable(_)), Some(audit)) if !solution.needs_lost_cells => {
            solution.set_values(audit);
        }
        (Some(Held::Scaled(held) | Held::Separable(held)), _) => {
            let audit = Audit::of(&solution.set_plan(implied.holding(held)));
            solution.plan.take_if(|_| !audit.mass.is_finite());
            solution.set_values(audit);
        }
        (_, audit) => audit.into_iter().for_each(|audit| solution.set_values(audit)),
    }
    earned
}

/// Whether no plan fits on the cells that the kernel kept. The scalings then grow until they
/// overflow, which may be long before their potentials point at the lost cells.
fn is_cut_off(subproblem: &Subproblem, lost: &Underflowed) -> bool {
    /// Past this the flow would take longer than the run that it explains.
    const MOST_CELLS: f64 = 1e8;
    let held = Side::BOTH.map(|side| subproblem.weights(side).collect());
    let columns = subproblem.columns.len();
    let kept = |i| subproblem.listed_columns(i).into_iter().filter(move |&j| lost(i, j) < 1.0);
    !subproblem.problem.is_unbalanced()
        && (subproblem.cells() <= MOST_CELLS || subproblem.access() == Access::Listed)
        && !can_carry(held, &Pattern::new(columns, (0..subproblem.rows.len()).map(kept)))
}

/// A cost that is off by this much of gamma gives a cell that is wrong in its first digit.
const BLUR: f64 = 0.25;

impl Rounded<'_> {
    /// Whether rounding lost gamma, the weights, or the differences between the costs.
    /// Costs that overflowed count only if the arithmetic `failed`, since a plan may not need them.
    fn is_spoiled(&self, tolerance: &Float, failed: bool) -> bool {
        let (subproblem, bits) = (self.subproblem, self.info.bits + 16);
        let allowed = (self.info.unit_roundoff() * 64u32).max(tolerance);
        let lost_weight = |side: Side| {
            let pairs = subproblem.shares(side, bits).into_iter().zip(&self.weights[side]);
            let errors =
                pairs.map(|(share, held)| (share - held.clone() / &subproblem.total).abs());
            errors.fold(Float::new(53), |sum, error| sum + error)
        };
        if !self.gamma.is_normal()
            || !Side::BOTH.into_iter().all(|side| lost_weight(side) <= allowed)
        {
            return true;
        }
        let [low, high] = subproblem.cost().extremes(bits.max(128));
        let [low_held, high_held] = [&low, &high].map(self.round_cost);
        if !(low_held.is_finite() && high_held.is_finite()) {
            return failed;
        }
        let spread = high.clone() - &low;
        let error = (low - low_held).abs().max(&(high - high_held).abs());
        error >= spread * BLUR && error >= self.gamma.clone() * BLUR
    }

    fn may_blur_costs(&self) -> bool {
        let bounds = self.subproblem.cost().bounds();
        let largest = bounds.largest();
        !(self.round_cost)(&largest).is_finite()
            || largest * self.info.unit_roundoff() >= self.gamma.clone() * BLUR
    }

    /// What rounding did to a cost, over gamma.
    fn cost_error(&self, i: usize, j: usize) -> Float {
        let subproblem = self.subproblem;
        let cost =
            subproblem.cost().value(subproblem.rows[i], subproblem.columns[j], self.info.bits + 32);
        let held = (self.round_cost)(&cost);
        (cost - held).abs() / &self.gamma
    }
}
