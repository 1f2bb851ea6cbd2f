//! The derivatives of the three values in the cells, the weights and gamma.
//!
//! The objectives are least at the plan, so only their own terms count. The transport cost also moves
//! with the plan: `p_i + q_j` is the fit to `ln x_ij` from [`Adjoint`], and r what that leaves.
//!
//! | In      | `objective`  | `objective_kl`           | `transport_cost` |
//! | ------- | ------------ | ------------------------ | ---------------- |
//! | A cell  | x            | x                        | x (1 + r)        |
//! | mu      | f            | f - gamma ln mu          | f - gamma p      |
//! | gamma   | sum x ln x   | sum x ln(x / (mu nu))    | sum x r^2        |
//!
//! With a penalty, the objective's slope in gamma is KL(X, P). At gamma 0 all three values are the least cost,
//! whose slopes are the plan and a solution of the dual. Only those in gamma differ.

use rug::Float;

use super::adjoint::Adjoint;
use super::result::{Assurance, Value};
use crate::bound::Digits;
use crate::bound::guard::LONG_SUM_GUARD_BITS;
use crate::cost::{CellGradient, ORDINARY_SIZES};
use crate::gibbs::Accuracy;
use crate::linalg::Side;
use crate::run::{Method, Options, Status};
use crate::system::{Error, Result};
use crate::transport::audit::{Audit, penalized_terms};
use crate::transport::least_cost::LeastCost;
use crate::transport::plan::Plan;
use crate::transport::potentials::Potentials;
use crate::transport::problem::Transport;
use crate::transport::solution::Solution;
use crate::transport::solve::solve;
use crate::transport::warm::start_of;

/// What the derivatives of one value of one solution are made from.
pub(super) struct Derivatives<'a> {
    pub problem: &'a Transport,
    /// With its links settled, if they can be.
    pub plan: Plan,
    /// At gamma 0, where `plan` is that of the problem without costs on the ties.
    pub limit: Option<&'a LeastCost>,
    pub potentials: Option<Potentials>,
    pub of: Value,
    /// The error of a link, if the solve vouches for one.
    tolerance: Option<Float>,
    /// Only for the transport cost, at a gamma above 0.
    pub adjoint: Option<Adjoint>,
    pub assurance: Assurance,
    pub warnings: Vec<String>,
}

impl<'a> Derivatives<'a> {
    pub fn new(solution: &'a Solution, of: Value) -> Result<Self> {
        let status = solution.status;
        let refuse = |why: &str| Error::invalid(format!("the run ended as {status}, {why}"));
        let plan =
            solution.plan.as_ref().ok_or_else(|| refuse("without a plan to differentiate"))?;
        let (problem, potentials, limit) =
            (plan.problem(), plan.potentials(), plan.limit.as_deref());
        if of == Value::ObjectiveKl && problem.penalty().is_some() {
            return Err(Error::invalid(
                "a problem with `rho` has no objective_kl; take the gradient of objective or transport_cost",
            ));
        }
        let plan = &Plan { limit: None, ..plan.clone() };
        let (settled, bits) = (plan.with_links_settled(), plan.accuracy.bits);
        let adjoint = match (of, potentials.filter(|_| status == Status::Converged)) {
            _ if limit.is_some() => None,
            (Value::Objective | Value::ObjectiveKl, _) => None,
            (Value::TransportCost, Some(potentials)) if problem.is_unbalanced() => {
                Some(Adjoint::grounded(&settled.subproblem, potentials, bits)?)
            }
            (Value::TransportCost, Some(potentials)) => {
                Some(Adjoint::balanced(problem, potentials, bits)?)
            }
            (Value::TransportCost, None) => {
                return Err(refuse(
                    "but the gradient of the transport cost needs the optimal potentials",
                ));
            }
        };
        let of_digits = solution.proved_digits.map(|digits| Digits(digits).fraction().low);
        let vouched = solution.vouched_to.as_ref().map(|tolerance| tolerance.to_float(53));
        let tolerance = vouched.map(|tolerance| of_digits.iter().fold(tolerance, Float::min));
        let (assurance, warnings) = assurance(solution, plan, adjoint.as_ref());
        Ok(Self {
            problem,
            plan: settled,
            limit,
            potentials: potentials.cloned(),
            of,
            tolerance,
            adjoint,
            assurance,
            warnings,
        })
    }

    /// Solves again, more closely, if the fit magnifies the errors of the links past the range of the
    /// potentials. That takes a faint link far dearer than the rest, and only the weights feel it.
    pub fn sharpen_for_weights(&mut self) -> Result<()> {
        let (Some(fit), Some(Potentials { f, g, .. }), Some(tolerance)) =
            (&self.adjoint, &self.potentials, &self.tolerance)
        else {
            return Ok(());
        };
        let spread = |side: &Vec<Float>| {
            let finite = || side.iter().filter(|x| x.is_finite());
            let ends =
                finite().max_by(|a, b| a.total_cmp(b)).zip(finite().min_by(|a, b| a.total_cmp(b)));
            ends.map_or(Float::new(53), |(high, low)| Float::with_val(53, high - low))
        };
        let range = spread(f).max(&spread(g)) / self.problem.gamma().to_float(53) + 1u32;
        let gain = fit.condition.clone() / range;
        if gain <= Solution::ALLOWANCE {
            return Ok(());
        }
        // Only in MPFR is each link settled to the tolerance itself.
        let tolerance =
            (tolerance.clone() / gain).min(&Float::with_val(53, Accuracy::F64_FLOOR / 2.0));
        let options =
            Options { start: start_of(&self.plan), ..Options::default() }.tolerance(tolerance)?;
        let closer = solve(self.problem, &options)?;
        let Derivatives { potentials, adjoint, assurance, warnings, .. } =
            Derivatives::new(&closer, self.of)?;
        (self.potentials, self.adjoint) = (potentials, adjoint);
        if assurance == Assurance::Unchecked {
            (self.assurance, self.warnings) = (assurance, warnings);
        }
        Ok(())
    }

    /// The precision of the result.
    pub fn bits(&self) -> u32 {
        self.plan.accuracy.bits
    }

    /// Whether the gradient in the cells is the plan, and f64 holds that.
    pub fn is_plan_in_f64(&self) -> bool {
        let is_ordinary = |side: Side| {
            self.plan
                .subproblem
                .weights(side)
                .all(|w| w.sign().is_eq() || ORDINARY_SIZES.contains(&w.to_f64()))
        };
        self.adjoint.is_none()
            && self.plan.accuracy.is_f64()
            && Side::BOTH.into_iter().all(is_ordinary)
            && (!self.problem.is_unbalanced()
                || ORDINARY_SIZES.contains(&self.plan.subproblem.total.to_f64()))
    }

    /// Row `i` of the gradient in the cells, without those that vanish at its precision.
    pub fn in_row(&self, i: usize) -> Vec<(usize, Float)> {
        self.adjoint.as_ref().map_or_else(|| self.plan.sparse_row(i), |fit| fit.in_cells[i].clone())
    }

    /// Lends the gradient in the cells to `work`.
    pub fn in_cells<R>(&self, work: impl FnOnce(&CellGradient) -> R) -> R {
        let dense = |i| self.plan.row_f64(i);
        let in_f64 = (self.is_plan_in_f64() && !self.plan.has_few_cells()).then_some(&dense as _);
        work(&CellGradient { rows: &|i| self.in_row(i), in_f64, bits: self.bits() })
    }

    /// The derivatives in gamma, and in the logarithm of a factor on all the costs.
    pub fn in_gamma_and_scale(&self) -> [Float; 2] {
        let (plan, bits) = (&self.plan, self.bits() + LONG_SUM_GUARD_BITS);
        let (subproblem, mut sums) = (&*plan.subproblem, plan.sums());
        let gamma = subproblem.problem.gamma().to_float(bits);
        // Without their cost the objectives are gamma times their entropies, and nothing cancels.
        let cost = std::mem::replace(&mut sums.cost, Float::new(bits));
        let cost = match self.limit {
            Some(least) => Float::with_val(bits, &least.cost.low),
            None => Float::with_val(bits, cost * &subproblem.total),
        };
        let entropies = Audit::new(&sums, subproblem, plan.accuracy);
        match (&self.adjoint, self.of) {
            (Some(fit), _) => [fit.in_gamma.clone(), cost - gamma * &fit.of_scale],
            // At gamma 0 the plan moves more slowly than any power of gamma.
            (None, Value::TransportCost) => [Float::new(bits), cost],
            (None, _) if self.problem.penalty().is_some() => {
                let [divergence, _] = penalized_terms(&sums, subproblem, plan.accuracy);
                [divergence, cost]
            }
            (None, Value::ObjectiveKl) => [entropies.objective_kl / gamma, cost],
            (None, Value::Objective) => [entropies.objective / gamma, cost],
        }
    }
}

/// What stands behind the gradients of a solution, and the reasons if nothing does.
fn assurance(
    solution: &Solution,
    plan: &Plan,
    adjoint: Option<&Adjoint>,
) -> (Assurance, Vec<String>) {
    let mut warnings = plan.potentials().map(|own| own.warnings.clone()).unwrap_or_default();
    let mut doubt = |why: &str| warnings.push(format!("the gradient may be far off, since {why}"));
    if solution.status != Status::Converged {
        doubt(&format!("the run ended as {}", solution.status));
    } else if solution.method != Method::Auto {
        doubt("only `method = Method::Auto` settles the faint entries and the potentials");
    } else if adjoint.is_some_and(|fit| !fit.is_solved) {
        doubt("its linear solve stopped making progress");
    }
    let entries = solution.certificate.as_ref().map(|proof| &proof.entry_error);
    let is_proved = solution.proved_digits.is_some() && entries.is_some_and(Float::is_finite);
    let assurance = match (warnings.is_empty(), is_proved && adjoint.is_none()) {
        (false, _) => Assurance::Unchecked,
        (true, false) => Assurance::Checked,
        (true, true) => Assurance::FromProof,
    };
    (assurance, warnings)
}
