//! The falling sequence of gammas that named methods follow.

use rug::Float;

use super::working::Working;
use crate::real::Real;
use crate::run::Goal;

/// Gammas from near the spread of the costs down to the problem's own, a power of two apart.
pub(crate) struct Stages<'a, T: Real> {
    working: &'a Working<T>,
    goal: &'a Goal,
    /// The tolerance of each stage but the last.
    loose: Float,
    /// Bits by which gamma falls at each stage.
    fall: u32,
    left: u32,
}

impl<'a, T: Real> Stages<'a, T> {
    pub fn new(working: &'a Working<T>, goal: &'a Goal, loose: f64) -> Self {
        // Dividing gamma by 4 raises the kernel to the fourth power, which a short range cannot hold.
        let fall = if working.info.ln_largest > 80.0 { 2 } else { 1 };
        let bounds = working.subproblem.cost().bounds();
        let top = bounds.unit.clone() * ((bounds.high - bounds.low) / 8.0);
        let span = top.get_exp().zip(working.gamma().to_float().get_exp());
        let left = span.map_or(0, |(top, gamma)| (top - gamma).max(0) as u32 / fall);
        let reachable = (working.info.unit_roundoff() * 4u32).max(&goal.tolerance);
        let loose = Float::with_val(53, loose).max(&reachable);
        let mut stages = Self { working, goal, loose, fall, left };
        while !stages.current().0.is_finite() && stages.advance() {}
        stages
    }

    /// This stage's gamma, and when it ends.
    pub fn current(&self) -> (T::Bare, Goal) {
        let gamma = self.working.gamma().to_float() << (self.fall * self.left);
        let goal = if self.left == 0 { self.goal.clone() } else { Goal::at(self.loose.clone()) };
        (T::Bare::from_float(&gamma, self.working.format), goal)
    }

    /// Moves to the next stage, if there is one.
    pub fn advance(&mut self) -> bool {
        let more = self.left > 0;
        self.left -= u32::from(more);
        more
    }
}
