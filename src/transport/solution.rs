//! The result of a transport solve.

use rug::{Float, Rational};

use super::audit::Audit;
use super::faults::Faults;
use super::plan::Plan;
use crate::bound::Interval;
use crate::exact::{Exact, rounded_up};
use crate::run::{Advice, Method, Options, Status};

/// What a solve returned.
///
/// Every value was measured from the exact input, and is that of `plan`. With proved digits, a value
/// that lies outside its interval is moved to the nearer end. A value is `None` where there is no
/// plan, where it is not finite, and where there was no time to measure it.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use = "only the status says whether the result is right"]
pub struct Solution {
    /// How the run ended.
    pub status: Status,
    /// Unless the run converged: what happened, and what to try.
    pub message: Option<String>,
    /// What the caller should know, whatever the status.
    pub warnings: Vec<String>,
    /// The method that ran.
    pub method: Method,
    /// The arithmetic that it ran in.
    pub precision: String,
    /// Iterations, over all stages.
    pub iterations: u64,
    /// Matrix-vector products.
    pub matvecs: u64,
    /// The time of the solve, with its audit and proof.
    pub seconds: f64,
    /// `<C, X> + gamma * sum x ln x`, or all that an unbalanced problem minimises.
    pub objective: Option<Float>,
    /// The objective with `ln(x_ij / (mu_i nu_j))` in place of `ln x_ij`. An unbalanced problem has none.
    pub objective_kl: Option<Float>,
    /// `<C, X>`.
    pub transport_cost: Option<Float>,
    /// The total of an unbalanced problem's plan.
    pub mass: Option<Float>,
    /// At gamma 0, the least transport cost, if it is known as a fraction.
    pub exact_cost: Option<Rational>,
    /// The l1 error of the row and column sums, over the total mass. In an unbalanced problem a sum should be
    /// its target, `mu exp(-f / rho_1)` or `nu exp(-g / rho_2)`.
    pub marginal_error: Option<Float>,
    /// The marginal error that the status is judged by. For Sinkhorn's and Newton's methods it is that
    /// of the plan that the potentials imply on the exact costs, and for the others `marginal_error`.
    pub implied_marginal_error: Option<Float>,
    /// The method's own residual met the tolerance. With a failed status, it failed in silence.
    pub claimed_convergence: bool,
    /// The last finite plan, whatever the status. A named method's is the one that it held in its format.
    pub plan: Option<Plan>,
    /// Proved bounds, if they were asked for.
    pub certificate: Option<Certificate>,
    /// The digits to which the proof that was asked for holds, if to any.
    pub proved_digits: Option<u32>,
    /// The tolerance, if `converged` vouches for the values to it. Only `auto` checks them.
    pub(super) vouched_to: Option<Exact>,
    /// What ended a named method's iterations, whatever the audit made of them.
    pub(crate) stopped_by: Status,
    /// The potentials of a run that did not converge put mass on cells that its kernel lost.
    pub(crate) needs_lost_cells: bool,
    /// Kept only if they were asked for, since they hold on to its kernel.
    pub(crate) faults: Option<Faults>,
}

impl Solution {
    /// The result of a run that ended with this status before it had found anything.
    #[doc(hidden)]
    pub fn empty(status: Status, options: &Options) -> Self {
        let precision = options.format().name;
        Self {
            status,
            message: Advice { options, format: &precision, errors: None, was_claimed: false }
                .on(status),
            warnings: Vec::new(),
            method: options.method,
            precision,
            iterations: 0,
            matvecs: 0,
            seconds: 0.0,
            objective: None,
            objective_kl: None,
            transport_cost: None,
            mass: None,
            exact_cost: None,
            marginal_error: None,
            implied_marginal_error: None,
            claimed_convergence: false,
            plan: None,
            certificate: None,
            proved_digits: None,
            stopped_by: status,
            needs_lost_cells: false,
            faults: None,
            vouched_to: (options.method == Method::Auto)
                .then(|| options.tolerance_in(&options.format())),
        }
    }

    /// A line's sum may be off by this many tolerances of its weight, and a value by as many of its size.
    pub(super) const ALLOWANCE: f64 = 100.0;

    /// How far one of the values of a converged run may be from the optimum's: by its proved `interval`,
    /// or by the tolerance if that is vouched for and allows less. `None` if nothing says.
    pub(crate) fn error_of(&self, value: &Float, interval: Option<&Interval>) -> Option<Float> {
        let problem = self.plan.as_ref().filter(|_| self.status == Status::Converged)?.problem();
        let total = self.mass.clone().unwrap_or_else(|| problem.total().to_float(53));
        let scale = total * problem.gamma().to_float(53) + &*value.as_abs();
        self.error_within(value, interval, scale)
    }

    /// The same for the mass.
    pub(super) fn error_of_mass(&self, interval: Option<&Interval>) -> Option<Float> {
        let mass = self.mass.as_ref().filter(|_| self.status == Status::Converged)?;
        self.error_within(mass, interval, mass.clone())
    }

    fn error_within(
        &self,
        value: &Float,
        interval: Option<&Interval>,
        scale: Float,
    ) -> Option<Float> {
        let ends = interval.map(|interval| interval.error_of(value));
        let allowed = self
            .vouched_to
            .as_ref()
            .map(|tolerance| scale * tolerance.to_float(53) * Self::ALLOWANCE);
        ends.into_iter().chain(allowed).reduce(|a, b| a.min(&b))
    }

    /// Takes a plan that is not yet measured, and gives a copy of it.
    pub(super) fn set_plan(&mut self, plan: Plan) -> Plan {
        (self.objective, self.objective_kl, self.transport_cost) = (None, None, None);
        (self.mass, self.marginal_error, self.certificate) = (None, None, None);
        self.plan.insert(plan).clone()
    }

    /// Takes the values at gamma 0, which are all the least cost, and are right to their last bit.
    pub(super) fn set_least_cost(&mut self, value: Float, exact: Option<Rational>) {
        (self.objective, self.objective_kl) = (Some(value.clone()), Some(value.clone()));
        (self.transport_cost, self.exact_cost, self.vouched_to) = (Some(value), exact, None);
    }

    pub(super) fn set_values(&mut self, audit: Audit) {
        let finite = |value: Float| value.is_finite().then_some(value);
        let problem = self.plan.as_ref().map(|plan| &plan.subproblem.problem);
        self.mass = finite(audit.mass).filter(|_| problem.is_some_and(|it| it.penalty().is_some()));
        (self.objective, self.objective_kl) = (finite(audit.objective), finite(audit.objective_kl));
        (self.transport_cost, self.marginal_error) =
            (finite(audit.transport_cost), finite(audit.marginal_error));
    }
}

/// Proved bounds on the optimum, and on the distance of a plan from it.
///
/// The optimum is that of the problem after nu is rescaled. A bound that could not be proved, or was
/// not asked for, is infinite.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Certificate {
    /// Holds the optimal objective.
    pub objective: Interval,
    /// Holds the optimal plan's `objective_kl`. It is infinite for an unbalanced problem, which has none.
    pub objective_kl: Interval,
    /// Holds the optimal plan's transport cost.
    pub transport_cost: Interval,
    /// For an unbalanced problem, holds the optimal plan's mass.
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
    pub(super) fn unproved() -> Self {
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
