//! The second measurement of a plan: from the exact input, in arithmetic wide enough to decide.

use rug::Float;

use super::plan::Plan;
use super::subproblem::Subproblem;
use crate::gibbs::{Accuracy, PlanSums};
use crate::linalg::Side;
use crate::system::checkpoint;

/// The values of a plan, as in a solution. They may be infinite or NaN.
#[derive(Clone, Debug)]
pub(crate) struct Audit {
    pub objective: Float,
    pub objective_kl: Float,
    pub transport_cost: Float,
    pub marginal_error: Float,
    /// The largest error of a row's or a column's sum, over its own weight.
    pub line_error: Float,
}

impl Audit {
    /// The values of a plan.
    pub fn of(plan: &Plan) -> Self {
        Self::new(&plan.sums(), &plan.subproblem, plan.accuracy)
    }

    /// The values of the plan that was summed.
    pub fn new(plan: &PlanSums, subproblem: &Subproblem, accuracy: Accuracy) -> Audit {
        // Eleven bits make 53 a whole limb. Sums and differences of values get 32 more.
        let bits = accuracy.bits + 11;
        let (mut error, mut cross_entropy) = (Float::new(64), Float::new(bits + 32));
        let mut line_error = Float::new(53);
        for (side, sums) in Side::BOTH.into_iter().zip(&plan.marginals) {
            let shares = subproblem.shares(side, bits).into_iter().zip(&subproblem.ln_masses[side]);
            for ((share, &ln_share), sum) in shares.zip(sums) {
                if !sum.is_zero() && accuracy.is_f64() {
                    cross_entropy += sum.to_f64() * ln_share;
                } else if !sum.is_zero() {
                    cross_entropy += share.clone().ln() * sum;
                }
                checkpoint(bits as usize);
                let lack = Float::with_val(bits, &share - sum).abs();
                error += &lack;
                line_error.max_mut(&(lack / share));
            }
        }
        let total = Float::with_val(bits + 32, &subproblem.total);
        let of_total = total.clone().ln() * plan.mass(bits + 32);
        let gamma = subproblem.problem.gamma().to_float(bits);
        let value = |entropy: Float| {
            Float::with_val(accuracy.bits, (entropy * &gamma + &plan.cost) * &total)
        };
        Self {
            objective: value(of_total.clone() + &plan.negentropy),
            objective_kl: value(-cross_entropy - of_total + &plan.negentropy),
            transport_cost: value(Float::new(bits + 32)),
            marginal_error: Float::with_val(53, error),
            line_error,
        }
    }
}

/// The duality gap of the summed plan against the potentials of `plan`, over
/// T x (spread of the finite costs + gamma), in magnitude.
pub(crate) fn relative_gap(plan: &Plan, sums: &PlanSums) -> Option<Float> {
    let (subproblem, gibbs) = (&plan.subproblem, plan.gibbs.as_ref()?);
    let (gamma, bits) = (&gibbs.gamma, gibbs.bits_to_hold(plan.accuracy.bits + 16));
    let mut gap =
        (PlanSums::of_gibbs(gibbs, plan.accuracy).mass(bits).ln() + &sums.negentropy) * gamma;
    for side in Side::BOTH {
        for (share, potential) in subproblem.shares(side, bits).iter().zip(&gibbs.potentials[side])
        {
            if !share.is_zero() && potential.is_finite() {
                gap -= share * potential;
            }
        }
    }
    let [low, high] = subproblem.cost().extremes(bits);
    Some(Float::with_val(53, (gap + &sums.cost).abs() / (high - low + gamma)))
}
