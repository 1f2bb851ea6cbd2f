//! The mass of an unbalanced plan and its reference, by which its own potentials differ from those that users see.

use std::sync::Arc;

use rug::{Float, Rational};

use super::targets::Targets;
use crate::bound::guard::GAMMA_GUARD_BITS;
use crate::exact::{bits_to_hold, weights};
use crate::linalg::Side;
use crate::system::{Error, Result, checkpoint};
use crate::transport::problem::Subproblem;

/// The largest logarithm of an unbalanced plan's mass, in size. The mass is held as a fraction, of 18 MB at this size.
const LARGEST_LN_TOTAL: f64 = 1e8;

impl Subproblem {
    /// The targets of these potentials of an unbalanced problem, to `bits` bits.
    pub fn targets(&self, potentials: &[Vec<Float>; 2], gamma: &Float, bits: u32) -> Targets {
        Targets::new(&self.problem, (self, &self.ln_weights), potentials, gamma, bits)
    }

    /// The subproblem of a plan whose shares add up to 1. If it is unbalanced, it has the best mass and constant for those.
    /// Where that mass is out of range it has the total of the weights, and comes with the refusal of such an optimum.
    pub fn at_best_scale(
        self: &Arc<Self>,
        potentials: &[Vec<Float>; 2],
        bits: u32,
    ) -> (Arc<Self>, Result<()>) {
        if !self.problem.is_unbalanced() {
            return (Arc::clone(self), Ok(()));
        }
        let (problem, gamma) = (&self.problem, self.gamma_for_targets(bits));
        let targets = self.targets(potentials, &gamma, bits);
        let [ln_total, constant] = targets.scale(problem);
        let total = match Side::BOTH.into_iter().find(|&side| problem.rho(side).is_none()) {
            Some(exact) => Some(weights::sum(self.weights(exact))),
            None => total_from(&ln_total, gamma.prec()),
        };
        let range = match total {
            Some(_) => Ok(()),
            None => Err(Error::too_large(format!(
                "the plan's mass is e^{:.3e}, which is past the limit of e^-1e8 to e^1e8; raise `rho`",
                ln_total.to_f64()
            ))),
        };
        let total = total.unwrap_or_else(|| self.total.clone());
        (Arc::new(self.with_targets(targets, total, constant)), range)
    }

    /// The subproblem of the plan of these potentials, which are for shares of this one's total. They are rescaled to its own.
    pub fn implied_by(self: &Arc<Self>, potentials: &mut [Vec<Float>; 2], bits: u32) -> Arc<Self> {
        if !self.problem.is_unbalanced() {
            return Arc::clone(self);
        }
        let gamma = self.gamma_for_targets(bits);
        self.scale_by_total(&mut potentials[Side::Rows], 1, gamma.prec());
        let mut targets = self.targets(potentials, &gamma, bits);
        let total =
            total_from(&targets.normalizers[Side::Rows], 53).unwrap_or_else(|| self.total.clone());
        for (lns, normalizer) in targets.ln_shares.iter_mut().zip(&targets.normalizers) {
            let excess = normalizer - Float::with_val(normalizer.prec() + 32, &total).ln();
            lns.iter_mut().for_each(|ln| *ln += &excess);
        }
        self.scale_by(&total, &mut potentials[Side::Rows], -1, gamma.prec());
        Arc::new(self.with_targets(targets, total, Float::new(2)))
    }

    fn gamma_for_targets(&self, bits: u32) -> Float {
        let (problem, gamma) = (&self.problem, self.problem.gamma());
        gamma.to_float(bits + problem.softness_bits(&gamma.to_float(53))[1] + GAMMA_GUARD_BITS)
    }

    pub(crate) fn with_targets(&self, targets: Targets, total: Rational, constant: Float) -> Self {
        Self {
            problem: self.problem.clone(),
            domain: Arc::new(self.with_masses(targets.ln_masses())),
            total,
            ln_weights: Arc::clone(&self.ln_weights),
            ln_targets: Some(targets.ln_shares),
            constant,
        }
    }

    /// Turns potentials as users see them into those of the entries, or with a `sign` of -1, back.
    pub fn absorb_reference(&self, potentials: &mut [Vec<Float>; 2], sign: i32, bits: u32) {
        let gamma = self.gamma_for_targets(bits);
        for side in Side::BOTH.into_iter().filter(|_| self.problem.has_product_reference()) {
            let bits = bits_to_hold(&potentials[side], &gamma, gamma.prec());
            let lines = potentials[side].iter_mut().zip(self.weights(side));
            for (potential, weight) in lines.filter(|line| line.0.is_finite()) {
                checkpoint(bits as usize);
                *potential = weight.to_float(bits).ln() * &gamma * sign + &*potential;
            }
        }
    }

    /// These potentials, as users give them, for the shares of the total.
    pub fn potentials_for_shares(&self, mut given: [Vec<Float>; 2], bits: u32) -> [Vec<Float>; 2] {
        self.absorb_reference(&mut given, 1, bits);
        let bits = match self.problem.is_unbalanced() {
            true => self.gamma_for_targets(bits).prec(),
            false => bits,
        };
        self.scale_by_total(&mut given[Side::Rows], -1, bits);
        given
    }
}

/// The mass with this logarithm, to `bits` bits, if it is within the limit.
fn total_from(ln: &Float, bits: u32) -> Option<Rational> {
    (*ln.as_abs() <= LARGEST_LN_TOTAL).then(|| Float::with_val(bits, ln.exp_ref()).to_rational())?
}
