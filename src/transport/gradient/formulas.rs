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
//! The weights can change only within their totals, so their gradient is given a mean of 0 in each block.

use std::collections::BTreeSet;

use rug::Float;

use super::adjoint::Adjoint;
use super::result::{Assurance, Value};
use crate::bound::Digits;
use crate::bound::guard::LONG_SUM_GUARD_BITS;
use crate::cost::{CellGradient, ORDINARY_SIZES};
use crate::exact::bits_to_hold;
use crate::gibbs::Accuracy;
use crate::linalg::Side;
use crate::run::{Method, Options, Status};
use crate::system::{Error, Result, checkpoint, parallel};
use crate::transport::audit::Audit;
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
    potentials: Option<Potentials>,
    of: Value,
    /// The error of a link, if the solve vouches for one.
    tolerance: Option<Float>,
    /// Only for the transport cost.
    adjoint: Option<Adjoint>,
    pub assurance: Assurance,
    pub warnings: Vec<String>,
}

impl<'a> Derivatives<'a> {
    pub fn new(solution: &'a Solution, of: Value) -> Result<Self> {
        let status = solution.status;
        let refuse = |why: &str| Error::invalid(format!("the run ended as {status}, {why}"));
        let plan =
            solution.plan.as_ref().ok_or_else(|| refuse("without a plan to differentiate"))?;
        if plan.problem().penalty().is_some() || plan.problem().is_limit() {
            return Err(Error::invalid("gradients are for balanced problems with a gamma above 0"));
        }
        let (problem, potentials) = (&plan.subproblem.problem, plan.potentials());
        let adjoint = match (of, potentials.filter(|_| status == Status::Converged)) {
            (Value::Objective | Value::ObjectiveKl, _) => None,
            (Value::TransportCost, Some(potentials)) => {
                Some(Adjoint::new(problem, potentials, plan.accuracy.bits)?)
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
            plan: plan.with_links_settled(),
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
    }

    /// Row `i` of the gradient in the cells, without those that vanish at its precision.
    pub fn in_row(&self, i: usize) -> Vec<(usize, Float)> {
        self.adjoint.as_ref().map_or_else(|| self.plan.sparse_row(i), |fit| fit.in_cells[i].clone())
    }

    /// Lends the gradient in the cells to `work`.
    pub fn in_cells<R>(&self, work: impl FnOnce(&CellGradient) -> R) -> R {
        let dense = |i| self.plan.row_f64(i);
        let in_f64 = self.is_plan_in_f64().then_some(&dense as _);
        work(&CellGradient { rows: &|i| self.in_row(i), in_f64, bits: self.bits() })
    }

    /// The derivatives in gamma, and in the logarithm of a factor on all the costs.
    pub fn in_gamma_and_scale(&self) -> [Float; 2] {
        let (plan, bits) = (&self.plan, self.bits() + LONG_SUM_GUARD_BITS);
        let (mut sums, gamma) = (plan.sums(), self.problem.gamma().to_float(bits));
        // Without their cost the objectives are gamma times their entropies, and nothing cancels.
        let cost = std::mem::replace(&mut sums.cost, Float::new(bits));
        let cost = Float::with_val(bits, cost * &plan.subproblem.total);
        let entropies = Audit::new(&sums, &plan.subproblem, plan.accuracy);
        match (&self.adjoint, self.of) {
            // Scaling the costs and gamma alike leaves the plan as it is.
            (Some(fit), _) => [fit.in_gamma.clone(), cost - gamma * &fit.in_gamma],
            (None, Value::ObjectiveKl) => [entropies.objective_kl / gamma, cost],
            (None, Value::Objective | Value::TransportCost) => [entropies.objective / gamma, cost],
        }
    }

    /// The gradient in the weights of a side. That of a zero weight is for its growing.
    pub fn in_weights(&self, side: Side) -> Result<Vec<Float>> {
        let Potentials { f, g, .. } = self.potentials.as_ref().ok_or_else(|| {
            Error::invalid("the run has no potentials, which the gradient in the weights needs")
        })?;
        let (problem, potentials) = (self.problem, [f, g]);
        let least = self.bits() + LONG_SUM_GUARD_BITS;
        let largest = problem.cost().bounds().largest();
        let bits =
            bits_to_hold(f.iter().chain(g).chain([&largest]), &problem.gamma().to_float(53), least);
        let gamma = problem.gamma().to_float(bits);
        let of_line = |side: Side, k: usize| {
            checkpoint(bits as usize);
            let term = match (&self.adjoint, self.of) {
                (Some(fit), _) => fit.lines[side][k].clone(),
                (None, Value::ObjectiveKl) => problem.weight(side, k).ln_magnitude(least),
                (None, Value::Objective | Value::TransportCost) => Float::new(2),
            };
            &potentials[side][k] - gamma.clone() * term
        };
        let mean = |lines: &[usize]| {
            let weights: Vec<Float> =
                lines.iter().map(|&k| problem.weight(side, k).to_float(bits)).collect();
            let sum = lines
                .iter()
                .zip(&weights)
                .fold(Float::new(bits), |sum, (&k, w)| sum + of_line(side, k) * w);
            sum / Float::with_val(bits, Float::sum(weights.iter()))
        };
        let means: Vec<Float> = problem
            .blocks()
            .iter()
            .map(|block| mean([&block.rows, &block.columns][side]))
            .collect();

        let costs = problem.cost().in_mp(bits);
        let of_empty_line = |k: usize| {
            let (mut reader, mut blocks, mut exponents) =
                (costs.reader(), BTreeSet::new(), Vec::new());
            for (l, potential) in potentials[side.other()].iter().enumerate() {
                let [i, j] = [[k, l], [l, k]][side];
                let block = problem.block_of(side.other(), l);
                if let Some(block) = block.filter(|_| !problem.cost().is_forbidden(i, j)) {
                    blocks.insert(block);
                    exponents
                        .push((l, Float::with_val(bits, potential - reader.get(i, j)) / &gamma));
                }
            }
            match blocks.first() {
                None => Float::with_val(bits, f64::INFINITY),
                // Which block would give up the mass is anyone's choice.
                Some(_) if blocks.len() > 1 => Float::with_val(bits, f64::NAN),
                Some(&block) => self.of_new_mass(side, exponents, least) * &gamma - &means[block],
            }
        };
        Ok(parallel::map(potentials[side].len(), 64, &|k| match problem.block_of(side, k) {
            Some(block) => of_line(side, k) - &means[block],
            None => of_empty_line(k),
        }))
    }

    /// The table's formula over gamma, in the limit of a weight of 0. The line's mass would go to the
    /// other side in proportion to the exponentials of `exponents`, which are (g - c) / gamma for a row.
    fn of_new_mass(&self, side: Side, exponents: Vec<(usize, Float)>, bits: u32) -> Float {
        let top =
            exponents.iter().map(|(_, e)| e).max_by(|a, b| a.total_cmp(b)).expect("a cell is open");
        if self.of == Value::Objective {
            return Float::with_val(top.prec(), f64::NEG_INFINITY);
        }
        let (mut mass, mut moment) = (Float::new(top.prec()), Float::new(top.prec()));
        for (l, exponent) in &exponents {
            checkpoint(10 * bits as usize);
            let share = Float::with_val(bits, exponent - top).exp();
            if let Some(fit) = &self.adjoint {
                moment += (exponent.clone() - &fit.lines[side.other()][*l]) * &share;
            }
            mass += share;
        }
        if self.adjoint.is_some() { -moment / mass } else { -mass.ln() - top }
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
