//! From a named method's own account of its run to a status that was earned.

use std::sync::Arc;

use rug::Float;

use super::kernel::Kernel;
use super::working::Working;
use crate::linalg::can_carry;
use crate::real::{FormatInfo, Real};
use crate::run::{Cause, Driver, Goal, Status};
use crate::transport::audit::{Measures, Tally, mass_exceeds};
use crate::transport::plan::{Accuracy, Cells, Plan};
use crate::transport::subproblem::Subproblem;

/// The share of a cell of the working kernel that underflow may have taken: 1 if it is zero, a part
/// if it is subnormal, and else 0.
type Underflowed = Box<dyn Fn(usize, usize) -> f64 + Sync>;

/// What a method hands in.
pub(crate) struct Outcome {
    /// The driver's status, which is not yet audited.
    pub status: Status,
    /// From [`Working::potentials`].
    pub potentials: Option<[Vec<Float>; 2]>,
    /// The plan, for a method that averages. Its duality gap is then audited too.
    pub averaged: Option<Cells>,
    underflowed: Option<Underflowed>,
}

impl Outcome {
    pub fn new(status: Status, potentials: Option<[Vec<Float>; 2]>) -> Self {
        Self { status, potentials, averaged: None, underflowed: None }
    }

    /// Adds the kernel that the method ended with.
    pub fn with_kernel<T: Real>(self, working: &Working<T>, kernel: Kernel<T>) -> Self {
        let [smallest, normal] = [working.info.ln_smallest, working.info.ln_smallest_normal]
            .map(|ln| T::from_float(&Float::with_val(64, ln).exp(), working.format));
        if kernel.stays_above(&normal) {
            return self;
        }
        let underflowed = move |i, j| match kernel.least_factor(i, j) {
            cell if cell.is_zero() => 1.0,
            cell if cell < normal => {
                ((smallest.clone() / cell).to_f64() / 2.0).max(f64::MIN_POSITIVE)
            }
            _ => 0.0,
        };
        Self { underflowed: Some(Box::new(underflowed)), ..self }
    }
}

/// A result after its audit.
pub(crate) struct Verdict {
    pub status: Status,
    pub claimed_convergence: bool,
    pub plan: Option<Plan>,
    pub measures: Option<Measures>,
}

/// The input as the format held it.
pub(crate) struct Rounded<'a> {
    pub subproblem: &'a Arc<Subproblem>,
    pub info: &'a FormatInfo,
    pub gamma: Float,
    pub weights: [Vec<Float>; 2],
    pub round_cost: &'a (dyn Fn(&Float) -> Float + Sync),
}

/// Whether an audited `error` meets `tolerance`, whatever the audit's own error.
pub(crate) fn within(error: &Float, tolerance: &Float, accuracy: Accuracy) -> bool {
    (Float::with_val(53, 64) >> accuracy.bits) + 2.0 * accuracy.noise + error <= *tolerance
}

/// Arithmetic wide enough to decide on `tolerance`, or to show all of a format of `bits` bits.
pub(crate) fn accuracy(goal: &Goal, bits: u32) -> Accuracy {
    let tolerance = if goal.may_stall() { goal.tolerance.to_f64() } else { 1.0 };
    if bits <= 24 && goal.to_floor {
        Accuracy::f64(1e-12)
    } else if bits <= 53 && tolerance >= 1e-13 && !goal.to_floor {
        Accuracy::f64((tolerance / 10.0).min(1e-9))
    } else {
        Accuracy::wide(bits + 16)
    }
}

pub(crate) fn judge(outcome: Outcome, input: &Rounded, goal: &Goal, driver: &Driver) -> Verdict {
    let Outcome { status, potentials, averaged, underflowed } = outcome;
    let (tolerance, accuracy) = (&goal.tolerance, accuracy(goal, input.info.bits));
    let is_averaged = averaged.is_some();
    let plan = (potentials.is_some() || is_averaged)
        .then(|| Plan::new(Arc::clone(input.subproblem), potentials, averaged, accuracy));
    let tally = plan.as_ref().map(Tally::of);
    let measures = tally.as_ref().map(|tally| tally.measures(input.subproblem, accuracy));
    let meets = |limit: Float| {
        let gap = || tally.as_ref()?.gap(plan.as_ref()?);
        measures.as_ref().is_some_and(|values| within(&values.marginal_error, &limit, accuracy))
            && (!is_averaged || gap().is_some_and(|gap| within(&gap, &limit, accuracy)))
    };
    let misplaces_mass = |chosen: &(dyn Fn(usize, usize) -> f64 + Sync)| {
        let limit = input.info.unit_roundoff().max(tolerance);
        let implied = plan.as_ref().and_then(|plan| plan.implied.as_ref());
        implied.is_some_and(|implied| mass_exceeds(implied, &limit, chosen))
    };
    let lost = underflowed.as_ref();
    let needs_underflowed = || lost.is_some_and(|lost| misplaces_mass(&|i, j| lost(i, j).ceil()));

    let reached = goal.to_floor && driver.residual().is_some_and(|own| own <= tolerance);
    let claimed_convergence = status == Status::Converged || reached;
    let passed = match claimed_convergence {
        true => meets(tolerance.clone() * 2u32),
        false => status == Status::Stalled && meets(tolerance.clone()),
    };
    let is_overflow = status == Status::BrokeDown(Cause::Overflow) && !is_averaged;
    let is_limit = !matches!(status, Status::Converged | Status::Stalled | Status::BrokeDown(_));
    let status = if passed && !(is_averaged && lost.is_some_and(|lost| misplaces_mass(lost))) {
        Status::Converged
    } else if is_limit && !(claimed_convergence && needs_underflowed()) {
        status
    } else if input.is_spoiled(tolerance, matches!(status, Status::BrokeDown(_))) {
        Status::BrokeDown(Cause::InputRounding)
    } else if needs_underflowed()
        || is_overflow && lost.is_some_and(|lost| is_cut_off(input.subproblem, lost))
    {
        Status::BrokeDown(Cause::KernelUnderflow)
    } else if let Status::BrokeDown(_) = status {
        status
    } else if input.may_blur_costs()
        && misplaces_mass(&|i, j| f64::from(input.cost_error(i, j) >= BLUR))
    {
        Status::BrokeDown(Cause::InputRounding)
    } else {
        Status::Stalled
    };
    Verdict { status, claimed_convergence, plan, measures }
}

/// Whether no plan fits on the cells that the kernel kept. The scalings then grow until they
/// overflow, which may be long before their potentials point at the lost cells.
fn is_cut_off(subproblem: &Subproblem, lost: &Underflowed) -> bool {
    const MOST_CELLS: f64 = 1e8;
    let held = [0, 1].map(|side| {
        let weights = subproblem.lines(side).iter().map(|&k| subproblem.problem.weight(side, k));
        weights.map(|weight| weight.rational()).collect()
    });
    subproblem.cells() <= MOST_CELLS && !can_carry(held, |i, j| lost(i, j) < 1.0)
}

/// A cost that is off by this much of gamma gives a cell that is wrong in its first digit.
const BLUR: f64 = 0.25;

impl Rounded<'_> {
    /// Whether rounding lost gamma, the weights, or the differences between the costs.
    /// Costs that overflowed count only if the arithmetic `failed`, since a plan may not need them.
    fn is_spoiled(&self, tolerance: &Float, failed: bool) -> bool {
        let (subproblem, bits) = (self.subproblem, self.info.bits + 16);
        let allowed = (self.info.unit_roundoff() * 64u32).max(tolerance);
        let lost_weight = |side: usize| {
            let pairs = subproblem.shares(side, bits).into_iter().zip(&self.weights[side]);
            let errors =
                pairs.map(|(share, held)| (share - held.clone() / &subproblem.total).abs());
            errors.fold(Float::new(53), |sum, error| sum + error)
        };
        if !self.gamma.is_normal() || !(0..2).all(|side| lost_weight(side) <= allowed) {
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
        let largest = bounds.unit.clone() * bounds.magnitude();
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
