//! The gammas that a named method passes on its way to the problem's: none, a warm start, or stages.

use rug::Float;

use super::working::Working;
use crate::linalg::vector::larger;
use crate::real::Real;
use crate::run::{Goal, Options, Status, descend};

/// The tolerance at a gamma that only leads to the next. More accuracy would be lost with the change.
pub(super) const TOLERANCE: f64 = 1e-3;

/// One gamma on the way, and when to leave it.
pub(super) struct NamedStage<'a, T: Real> {
    pub gamma: T::Bare,
    pub goal: &'a Goal,
    pub is_last: bool,
}

/// Solves at each gamma that `options` call for, all but the last to `loose_tolerance`, and gives the
/// status of the last that ran. A warm start that fails still serves; a stage that fails ends the run.
pub(super) fn follow<T: Real>(
    working: &Working<T>,
    options: &Options,
    (goal, loose_tolerance): (&Goal, f64),
    solve: &mut dyn FnMut(NamedStage<T>) -> Status,
) -> Status {
    let reachable = (working.info.unit_roundoff() * 4u32).max(&goal.tolerance);
    let loose = Goal::at(Float::with_val(53, loose_tolerance).max(&reachable));
    if let Some(gamma) = &options.warm_start {
        let gamma = T::Bare::from_exact(gamma, working.format);
        // One that the format cannot hold gives no start.
        if gamma.is_finite() && !gamma.is_zero() {
            solve(NamedStage { gamma, goal: &loose, is_last: false });
        }
    }
    let gamma_at = |level: u32| match level {
        0 => working.gamma().clone(),
        _ => T::Bare::from_float(&(working.gamma().to_float() << level), working.format),
    };
    // Dividing gamma by 4 raises the kernel to the fourth power, which a short range cannot hold.
    let step = if working.info.of_kernel().ln_largest > 80.0 { 2 } else { 1 };
    let highest = if options.has_stages() { level_of_spread(working) } else { 0 };
    let mut levels = (1..=highest / step).rev().map(|stages| stages * step);
    let top = levels.find(|&level| gamma_at(level).is_finite()).unwrap_or(0);
    let mut status = Status::Converged;
    descend(top, step..=step, &mut |stage| {
        let (gamma, is_last) = (gamma_at(stage.level), stage.is_last());
        status = solve(NamedStage { gamma, goal: if is_last { goal } else { &loose }, is_last });
        status.into()
    });
    status
}

/// The level at which gamma is an eighth of the spread of the costs, where Sinkhorn's method is quick.
fn level_of_spread<T: Real>(working: &Working<T>) -> u32 {
    let bounds = working.subproblem.cost().bounds();
    let top = bounds.unit.clone() * ((bounds.high - bounds.low) / 8.0);
    let exponents = top.get_exp().zip(working.gamma().to_float().get_exp());
    exponents.map_or(0, |(top, gamma)| (top - gamma).max(0) as u32)
}

/// The multipliers -gamma ln u of one side's scalings, which carry over to another gamma.
pub(super) fn multipliers<T: Real>(
    working: &Working<T>,
    scaling: &[T],
    gamma: &T::Bare,
) -> Vec<T::Bare> {
    let [low, high] = working.subproblem.cost().extremes(64);
    let spread = T::Bare::from_float(&(high - low), working.format);
    let multipliers: Vec<_> = scaling.iter().map(|u| -u.clone().ln_bare() * gamma).collect();
    let finite = || multipliers.iter().filter(|x| x.is_finite()).cloned();
    let top = finite().reduce(larger).unwrap_or(gamma.int(0));
    let bottom = finite().map(|x| -x).reduce(larger).map_or(gamma.int(0), |x| -x);
    // A balanced dual ignores a constant on either side, and small numbers keep more digits.
    let middle = match working.subproblem.problem.is_unbalanced() {
        true => gamma.int(0),
        false => (top.clone() + bottom) / gamma.int(2),
    };
    // An empty line has no finite multiplier. This one puts it below all the others.
    let far = top + &spread + gamma;
    let centered = |x: &T::Bare| if x.is_finite() { x } else { &far }.clone() - &middle;
    multipliers.iter().map(centered).collect()
}
