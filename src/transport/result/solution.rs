//! The result of a transport solve.

use std::sync::Arc;

use rug::{Float, Rational};

use super::certificate::Certificate;
use super::plan::Plan;
use crate::bound::Interval;
use crate::run::{Advice, Method, Options, Status, Warning};
use crate::transport::check::proof::Proof;
use crate::transport::check::{Audit, Faults};

/// What a solve returned.
///
/// Every value was measured from the exact input, and is that of `plan`. Where `auto` has proved the values, one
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
    pub warnings: Vec<Warning>,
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
    /// The objective with `ln(x_ij / (mu_i nu_j))` in place of `ln x_ij`. An unbalanced or partial problem has none.
    pub objective_kl: Option<Float>,
    /// `<C, X>`.
    pub transport_cost: Option<Float>,
    /// The total of an unbalanced or partial problem's plan.
    pub mass: Option<Float>,
    /// At gamma 0, the least transport cost, if it is known as a fraction.
    pub exact_cost: Option<Rational>,
    /// The l1 error of the row and column sums, over the total mass. In an unbalanced problem a sum should be
    /// its target, `mu exp(-f / rho_1)` or `nu exp(-g / rho_2)`. In a partial one it is the error of the total, and what
    /// the sums have above their weights.
    pub marginal_error: Option<Float>,
    /// The marginal error that the status is judged by. For Sinkhorn's and Newton's methods it is that
    /// of the plan that the potentials imply on the exact costs, and for the others `marginal_error`.
    pub implied_marginal_error: Option<Float>,
    /// The method's own residual met the tolerance. With a failed status, it failed in silence.
    pub claimed_convergence: bool,
    /// The last finite plan, whatever the status. A named method's is the one that it held in its format.
    pub plan: Option<Plan>,
    /// Proved bounds: always from `auto`, and from a named method if they were asked for.
    pub certificate: Option<Certificate>,
    /// The digits to which the proof that was asked for holds, if to any.
    pub proved_digits: Option<u32>,
    /// A proved bound on the marginal error of the plan as it is written.
    pub(crate) proved_marginal_error: Option<Float>,
    /// `auto` proved all that [`Prove::Plan`](crate::solver::Prove::Plan) asks for.
    pub(crate) proves_plan: bool,
    /// `auto` found the start that it was given too far off, and did without.
    pub(crate) dropped_start: bool,
    /// What was asked for, but for the start. A gradient may ask for more.
    pub(crate) asked: Arc<Options>,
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
            proved_marginal_error: None,
            proves_plan: false,
            dropped_start: false,
            asked: Arc::new(Options { start: None, ..options.clone() }),
        }
    }

    /// How far one of the values of a converged run may be from the optimum's, by its proved `interval`.
    pub(crate) fn error_of(&self, value: &Float, interval: Option<&Interval>) -> Option<Float> {
        interval.filter(|_| self.status == Status::Converged).map(|ends| ends.error_of(value))
    }

    /// Takes a plan that is not yet measured, and gives a copy of it.
    pub(crate) fn set_plan(&mut self, plan: Plan) -> Plan {
        (self.objective, self.objective_kl, self.transport_cost) = (None, None, None);
        (self.mass, self.marginal_error, self.certificate) = (None, None, None);
        (self.proved_marginal_error, self.proved_digits) = (None, None);
        self.plan.insert(plan).clone()
    }

    pub(crate) fn set_proof(&mut self, proof: &Proof, digits: Option<u32>) {
        (self.certificate, self.proved_digits) = (Some(proof.certificate.clone()), digits);
        self.proved_marginal_error = Some(proof.marginal_error.clone());
    }

    /// Takes the values at gamma 0, which are all the least cost, and are right to their last bit.
    pub(crate) fn set_least_cost(&mut self, value: Float, exact: Option<Rational>) {
        (self.objective, self.objective_kl) = (Some(value.clone()), Some(value.clone()));
        (self.transport_cost, self.exact_cost) = (Some(value), exact);
    }

    pub(crate) fn set_values(&mut self, audit: Audit) {
        let finite = |value: Float| value.is_finite().then_some(value);
        let problem = self.plan.as_ref().map(|plan| &plan.subproblem.problem);
        self.mass = finite(audit.mass).filter(|_| problem.is_some_and(|it| it.has_mass()));
        (self.objective, self.objective_kl) = (finite(audit.objective), finite(audit.objective_kl));
        (self.transport_cost, self.marginal_error) =
            (finite(audit.transport_cost), finite(audit.marginal_error));
    }
}
