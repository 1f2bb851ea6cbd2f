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
use super::errors::{PlanErrors, Slopes};
use super::result::{Assurance, Value, largest_of};
use crate::bound::guard::LONG_SUM_GUARD_BITS;
use crate::bound::{Enclose, Enclosure};
use crate::cost::{CellGradient, Cost, ORDINARY_SIZES, Sums};
use crate::linalg::Side;
use crate::run::{Method, Status, Warning, WarningKind};
use crate::system::{Error, Matrix, Result};
use crate::transport::check::{Audit, penalized_terms};
use crate::transport::problem::Transport;
use crate::transport::result::{LeastCost, Plan, Potentials, Solution};

/// What the derivatives of one value of one solution are made from.
pub(super) struct Derivatives<'a> {
    pub problem: &'a Transport,
    pub plan: &'a Plan,
    /// At gamma 0, where the subproblem of `plan` is that without costs on the ties.
    pub limit: Option<&'a LeastCost>,
    pub potentials: Option<&'a Potentials>,
    pub of: Value,
    /// Only for the transport cost, at a gamma above 0.
    pub adjoint: Option<Adjoint>,
    pub errors: PlanErrors,
    pub assurance: Assurance,
    pub warnings: Vec<Warning>,
}

impl<'a> Derivatives<'a> {
    pub fn new(solution: &'a Solution, of: Value) -> Result<Self> {
        let status = solution.status;
        let refuse = |why: &str| Error::invalid(format!("the run ended as {status}, {why}"));
        let plan =
            solution.plan.as_ref().ok_or_else(|| refuse("without a plan to differentiate"))?;
        let (problem, potentials, limit) =
            (plan.problem(), plan.potentials(), plan.limit.as_deref());
        problem.refuse_partial("a gradient")?;
        if of == Value::ObjectiveKl && problem.penalty().is_some() {
            return Err(Error::invalid(
                "a problem with `rho` has no objective_kl; take the gradient of objective or transport_cost",
            ));
        }
        let (errors, bits) = (PlanErrors::new(solution, plan), plan.accuracy.bits);
        let entry_error = &errors.of_entries.high;
        let adjoint = match (of, potentials.filter(|_| status == Status::Converged)) {
            _ if limit.is_some() => None,
            (Value::Objective | Value::ObjectiveKl, _) => None,
            (Value::TransportCost, Some(potentials)) => {
                Some(Adjoint::new(&plan.subproblem, potentials, entry_error, bits)?)
            }
            (Value::TransportCost, None) => {
                return Err(refuse(
                    "but the gradient of the transport cost needs the optimal potentials",
                ));
            }
        };
        let doubt = match (status, solution.method) {
            (Status::Converged, Method::Auto) => None,
            (Status::Converged, _) => Some(
                "only `method = Method::Auto` proves the faint entries and the potentials".into(),
            ),
            _ => Some(format!("the run ended as {status}")),
        };
        let assurance = match (&doubt, &adjoint) {
            (Some(_), _) => Assurance::Unchecked,
            (None, Some(_)) => Assurance::Checked,
            (None, None) => Assurance::FromProof,
        };
        let warnings = doubt
            .iter()
            .map(|why| {
                WarningKind::Uncertain.saying(format!("the gradient may be far off, since {why}"))
            })
            .collect();
        Ok(Self { problem, plan, limit, potentials, of, adjoint, errors, assurance, warnings })
    }

    /// Whether the errors mean anything. Those of a fit are shares of the entries' error, and vanish with what it multiplies.
    pub fn is_bounded(&self) -> bool {
        self.adjoint.is_none() || self.errors.of_entries.high.is_finite()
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
        match &self.adjoint {
            Some(fit) => fit.values.in_cells[i].clone(),
            None => self.plan.sparse_row(i),
        }
    }

    /// The error of any one of those, if none is above `largest`.
    pub fn error_in_cells(&self, largest: &Float) -> Enclosure {
        let Some(fit) = &self.adjoint else {
            return self.errors.of_line.min(&(&self.errors.of_entries * Enclosure::point(largest)));
        };
        let of_cells = fit.errors.in_cells.iter().flatten().map(|cell| &cell.1);
        Enclosure::point(&of_cells.fold(fit.left_out.clone(), Float::max))
    }

    /// The gradient in the points of a side, with the scale held fixed.
    pub fn in_points(&self, side: Side) -> Result<Slopes> {
        let (cost, bits, errors) = (self.problem.cost(), self.bits(), &self.errors);
        let dense = |i| self.plan.row_f64(i);
        let in_f64 = (self.is_plan_in_f64() && !self.plan.has_few_cells()).then_some(&dense as _);
        let Sums { values, terms } =
            cost.chain_to_points(side, &CellGradient { rows: &|i| self.in_row(i), in_f64, bits })?;
        let (terms, slope) = (Enclosure::point(&terms), Enclosure::point(&cost.steepest_slope()));
        let error = match &self.adjoint {
            Some(fit) => {
                let of_cells = CellGradient {
                    rows: &|i| fit.errors.in_cells[i].clone(),
                    in_f64: None,
                    bits: 53,
                };
                Enclosure::point(&cost.chain_to_points(side, &of_cells)?.terms)
                    + slope * Enclosure::point(&fit.left_out)
            }
            None => {
                let left_out = &slope * Enclosure::point(&(errors.total.high.clone() >> bits));
                (&errors.of_entries * &terms + left_out).min(&(slope * &errors.of_line))
            }
        };
        Ok(Slopes { values, error: error + terms * rounding_of_chain(cost, bits) })
    }

    /// The gradient in the weights of a side.
    pub fn slopes_in_weights(&self, side: Side) -> Result<Slopes> {
        let ((values, of_empty_lines), problem) = (self.in_weights(side)?, self.problem);
        let (of_potentials, largest) =
            (&self.errors.of_potentials, Enclosure::point(&largest_of(&values)));
        let gamma = Enclosure::exact(problem.gamma(), 53);
        let rho = problem.rho(side).map(|rho| Enclosure::exact(rho, 53));
        // That of t, a line's sum over its weight, in proportion to it.
        let of_ratio = rho.as_ref().map(|rho| (of_potentials / rho).exp_m1());
        let error = match (&self.adjoint, rho.zip(of_ratio)) {
            // A block's mean is all of the slope of its only line.
            _ if !problem.is_unbalanced() && values.len() == problem.blocks().len() => {
                Enclosure::of(0, 53)
            }
            (Some(fit), None) => {
                let of_lines = fit.errors.lines.iter().flatten().fold(Float::new(53), Float::max);
                Enclosure::point(&of_lines) * 2.0
            }
            (Some(fit), Some((rho, of_ratio))) => {
                let own = self.potentials.map_or(&[][..], |both| [&both.f, &both.g][side]);
                let ratio = |(potential, error): (&Float, &Float)| {
                    (-Enclosure::point(potential) / &rho).exp() * Enclosure::point(error)
                };
                let lines =
                    own.iter().zip(&fit.errors.lines[side]).filter(|line| line.0.is_finite());
                let of_lines =
                    lines.map(ratio).fold(Enclosure::of(0, 53), |most, error| most.max(&error));
                of_lines * (gamma / &rho + 1.0) + largest * of_ratio
            }
            // The formula bounds (rho + gamma) t by rho + gamma N and the slope itself.
            (None, Some((rho, of_ratio))) => {
                let others = [problem.nu(), problem.mu()][side]
                    .iter()
                    .map(|w| Enclosure::exact(w, 53))
                    .sum::<Enclosure>();
                let of_reference = if problem.has_product_reference() {
                    gamma * others
                } else {
                    Enclosure::of(0, 53)
                };
                (rho + of_reference + largest) * of_ratio
            }
            // Once for the potential, and once for the mean.
            (None, None) => of_potentials * 2.0,
        };
        Ok(column(values, error + Enclosure::point(&of_empty_lines)))
    }

    /// The derivatives in gamma, and in the logarithm of a factor on all the costs.
    pub fn in_gamma_and_scale(&self) -> [Slopes; 2] {
        let (plan, bits) = (self.plan, self.bits() + LONG_SUM_GUARD_BITS);
        let (subproblem, mut sums) = (&*plan.subproblem, plan.sums());
        let gamma = subproblem.problem.gamma().to_float(bits);
        // Without their cost the objectives are gamma times their entropies, and nothing cancels.
        let cost = std::mem::replace(&mut sums.cost, Float::new(bits));
        let cost = match self.limit {
            Some(least) => Float::with_val(bits, &least.cost.low),
            None => Float::with_val(bits, cost * &subproblem.total),
        };
        let of_cost = Enclosure::point(&self.errors.cost.error_of(&cost));
        if let Some(Adjoint { values, errors, .. }) = &self.adjoint {
            let of_scale = of_cost + Enclosure::point(&errors.of_scale) * Enclosure::point(&gamma);
            let in_gamma = Slopes::one(values.in_gamma.clone(), Enclosure::point(&errors.in_gamma));
            return [in_gamma, Slopes::one(cost - gamma * &values.of_scale, of_scale)];
        }
        let entropies = || Audit::new(&sums, subproblem, plan.accuracy);
        let entropy = |value| Slopes::one(value, self.errors.of_entropy(plan));
        let in_gamma = match self.of {
            // At gamma 0 the plan moves more slowly than any power of gamma.
            Value::TransportCost => Slopes::one(Float::new(bits), Enclosure::of(0, 53)),
            _ if self.problem.penalty().is_some() => {
                let [divergence, _] = penalized_terms(&sums, subproblem, plan.accuracy);
                entropy(divergence)
            }
            Value::ObjectiveKl => entropy(entropies().objective_kl / gamma),
            Value::Objective => entropy(entropies().objective / gamma),
        };
        [in_gamma, Slopes::one(cost, of_cost)]
    }
}

fn column(values: Vec<Float>, error: Enclosure) -> Slopes {
    Slopes { values: Matrix::from_fn(values.len(), 1, |k, _| values[k].clone()), error }
}

/// The error of the chain rule over the sizes of its terms. In f64 a term has a rounding for each axis and a few
/// more, and a sum one for each line.
pub(super) fn rounding_of_chain(cost: &Cost, bits: u32) -> Enclosure {
    let axes = cost.coordinates().map_or(0, |points| points[Side::Rows].columns());
    let roundings =
        if bits <= f64::MANTISSA_DIGITS { cost.rows().max(cost.columns()) + axes + 8 } else { 1 };
    Enclosure::point(&(Float::with_val(64, roundings) >> bits))
}
