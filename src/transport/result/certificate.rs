//! What is proved of a transport plan, as users see it.

use rug::Float;

use crate::bound::Interval;
use crate::exact::rounded_up;

/// Proved bounds on the optimum, and on the distance of a plan from it.
///
/// The optimum is that of the problem after nu is rescaled. A bound that could not be proved, or was
/// not asked for, is infinite.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Certificate {
    /// Holds the optimal objective.
    pub objective: Interval,
    /// Holds the optimal plan's `objective_kl`. It is infinite for an unbalanced or partial problem, which has none.
    pub objective_kl: Interval,
    /// Holds the optimal plan's transport cost.
    pub transport_cost: Interval,
    /// For an unbalanced or partial problem, holds the optimal plan's mass.
    pub mass: Option<Interval>,
    /// Bounds the l1 distance of the written plan from the optimal one, over the total mass.
    pub plan_error: Float,
    /// Bounds `|ln(x / x*)|` in every cell that is not zero in all feasible plans.
    pub entry_error: Float,
    /// Bounds `|f - f*|` and `|g - g*|`, up to a constant in each block if there are several.
    /// At gamma 0 it is infinite, since the optimal potentials are not unique.
    pub potential_error: Float,
}

impl Certificate {
    /// One that says nothing.
    pub(crate) fn unproved() -> Self {
        let unbounded = Float::with_val(53, f64::INFINITY);
        let anything = Interval { low: -unbounded.clone(), high: unbounded.clone() };
        Self {
            objective: anything.clone(),
            objective_kl: anything.clone(),
            transport_cost: anything,
            mass: None,
            plan_error: unbounded.clone(),
            entry_error: unbounded.clone(),
            potential_error: unbounded,
        }
    }

    /// `plan_error` in decimal, rounded up.
    pub fn plan_error_decimal(&self) -> String {
        rounded_up(&self.plan_error)
    }

    /// `entry_error` in decimal, rounded up.
    pub fn entry_error_decimal(&self) -> String {
        rounded_up(&self.entry_error)
    }

    /// `potential_error` in decimal, rounded up.
    pub fn potential_error_decimal(&self) -> String {
        rounded_up(&self.potential_error)
    }
}
