//! The second measurement of a plan: from the exact input, in arithmetic wide enough to decide.

use rug::{Assign, Float};

use crate::bound::Interval;
use crate::exact::{bits_to_hold, ln_at, weights};
use crate::gibbs::{Accuracy, PlanSums};
use crate::linalg::Side;
use crate::system::checkpoint;
use crate::transport::problem::Subproblem;
use crate::transport::result::{Certificate, Plan};

/// The values of a plan, as in a solution. They may be infinite or NaN.
#[derive(Clone, Debug)]
pub(crate) struct Audit {
    pub objective: Float,
    pub objective_kl: Float,
    pub transport_cost: Float,
    pub mass: Float,
    pub marginal_error: Float,
}

impl Audit {
    /// The values of a plan.
    pub fn of(plan: &Plan) -> Self {
        Self::new(&plan.sums(), &plan.subproblem, plan.accuracy)
    }

    /// Each value moved into its interval, so that it has the digits that were proved. A plan's own
    /// values can lie outside, since it is not exactly feasible.
    pub fn within(self, certificate: &Certificate) -> Self {
        let moved = |value: Float, interval: &Interval| {
            let Interval { low, high } = interval;
            let nearest = value.clone().max(low).min(high);
            // A printed number is off by less than its last bit, so that much is kept clear of the ends.
            let last_bits = Float::with_val(53, &*nearest.as_abs()) >> (value.prec() - 3);
            let margin = last_bits.min(&(Float::with_val(53, high - low) / 4u32));
            if !margin.is_normal() {
                let end = if value < *low { low } else { high };
                return if interval.contains(&value) { value } else { end.clone() };
            }
            let bits = bits_to_hold([&nearest], &margin, 2).max(value.prec());
            let (low, high) =
                (Float::with_val(bits, low + &margin), Float::with_val(bits, high - &margin));
            Float::with_val(bits, value).max(&low).min(&high)
        };
        Self {
            objective: moved(self.objective, &certificate.objective),
            objective_kl: moved(self.objective_kl, &certificate.objective_kl),
            transport_cost: moved(self.transport_cost, &certificate.transport_cost),
            mass: certificate.mass.iter().fold(self.mass, moved),
            ..self
        }
    }

    /// The audit of a plan that could not be measured.
    pub fn unknown() -> Self {
        let [objective, objective_kl, transport_cost, mass, marginal_error] =
            [(); 5].map(|()| Float::with_val(64, f64::NAN));
        Self { objective, objective_kl, transport_cost, mass, marginal_error }
    }

    /// The values of the plan that was summed.
    pub fn new(plan: &PlanSums, subproblem: &Subproblem, accuracy: Accuracy) -> Audit {
        // Eleven bits make 53 a whole limb. Sums and differences of values get 32 more.
        let (bits, is_partial) = (accuracy.bits + 11, subproblem.problem.is_partial());
        let [rows, columns] = Side::in_parallel(subproblem.line_count(), |side| {
            let [mut error, mut cross_entropy] = [64, bits + 32].map(Float::new);
            let mut lack = Float::new(bits);
            let shares = subproblem.shares(side, bits).into_iter().zip(&subproblem.ln_masses[side]);
            for ((share, &ln_share), sum) in shares.zip(&plan.marginals[side]) {
                if !sum.is_zero() && accuracy.is_f64() {
                    cross_entropy += sum.to_f64() * ln_share;
                } else if !sum.is_zero() {
                    cross_entropy += share.clone().ln() * sum;
                }
                checkpoint(bits as usize);
                lack.assign(&share - sum);
                // A partial plan may leave a line short.
                if !(is_partial && lack > 0) {
                    lack.abs_mut();
                    error += &lack;
                }
            }
            (error, cross_entropy)
        });
        let (error, cross_entropy) = (rows.0 + columns.0, rows.1 + columns.1);
        let total = Float::with_val(bits + 32, &subproblem.total);
        let of_total = total.clone().ln() * plan.mass(bits + 32);
        let gamma = subproblem.problem.gamma().to_float(bits);
        let value = |entropy: Float| {
            Float::with_val(accuracy.bits, (entropy * &gamma + &plan.cost) * &total)
        };
        let mut audit = Self {
            objective: value(of_total.clone() + &plan.negentropy),
            objective_kl: value(-cross_entropy - of_total + &plan.negentropy),
            transport_cost: value(Float::new(bits + 32)),
            mass: Float::with_val(accuracy.bits, plan.mass(bits + 32) * &total),
            marginal_error: Float::with_val(53, error),
        };
        if subproblem.problem.penalty().is_some() {
            let [divergence, rest] = penalized_terms(plan, subproblem, accuracy);
            let gamma = subproblem.problem.gamma().to_float(divergence.prec());
            audit.objective = Float::with_val(accuracy.bits, divergence * gamma + rest);
            audit.objective_kl = Float::with_val(53, f64::NAN);
        }
        if is_partial {
            audit.marginal_error += (plan.mass(bits) - 1u32).abs();
            audit.objective_kl = Float::with_val(53, f64::NAN);
        }
        if subproblem.problem.is_unbalanced() {
            // Without potentials there are no targets.
            let known = if subproblem.ln_targets.is_some() { 1.0 } else { f64::NAN };
            audit.marginal_error *= known / plan.mass(53);
        }
        audit
    }
}

/// `KL(X, P)`, and `<C, X> + rho_1 KL(X 1, mu) + rho_2 KL(X' 1, nu)` without the terms of exact sides.
pub(crate) fn penalized_terms(
    plan: &PlanSums,
    subproblem: &Subproblem,
    accuracy: Accuracy,
) -> [Float; 2] {
    let (problem, bits) = (&subproblem.problem, accuracy.bits + 43);
    let ln = |x: &Float| ln_at(x, if accuracy.is_f64() { accuracy.bits } else { bits });
    let total = Float::with_val(bits, &subproblem.total);
    let [rows, columns] = Side::in_parallel(subproblem.line_count(), |side| {
        let (lines, [mut missed, mut of_reference]) =
            (subproblem.lines(side), [bits; 2].map(Float::new));
        for (weight, sum) in subproblem.weights(side).zip(&plan.marginals[side]) {
            checkpoint(bits as usize);
            let weight = weight.to_float(bits);
            if problem.has_product_reference() && !sum.is_zero() {
                of_reference += ln(&weight) * sum;
            }
            let sum = Float::with_val(bits, sum * &total);
            let excess = Float::with_val(bits, &sum - &weight);
            let change = Float::with_val(bits, &excess / &weight);
            // Near its weight, a line's divergence is the square of a small change.
            let ln_ratio = match *change.as_abs() < 0.5 {
                _ if sum.is_zero() || problem.rho(side).is_none() => Float::new(2),
                true if accuracy.is_f64() => Float::with_val(53, change.to_f64().ln_1p()),
                true => change.ln_1p(),
                false => ln(&(sum.clone() / &weight)),
            };
            missed += sum * ln_ratio - excess;
        }
        let count = [problem.cost().rows(), problem.cost().columns()][side];
        let left_out =
            (0..count).filter(|k| lines.len() < count && subproblem.place(side, *k).is_none());
        missed += weights::sum(left_out.map(|k| problem.weight(side, k)));
        (
            problem.rho(side).map_or(Float::new(bits), |rho| rho.to_float(bits) * missed),
            of_reference,
        )
    });
    let entropy =
        (total.clone().ln() - 1u32) * plan.mass(bits) + &plan.negentropy - rows.1 - columns.1;
    let divergence = entropy * &total + problem.reference_mass(bits);
    [divergence, total * &plan.cost + rows.0 + columns.0]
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
