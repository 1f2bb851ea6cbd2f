//! Sinkhorn's update on a side whose sums may miss their weights.
//!
//! With softness k = gamma / rho, a line with the scaling u has the target t u^-k, where t is its target at
//! a scaling of 1. So its update is (t / sum)^(1 / (1 + k)). The power is taken through the logarithm, which
//! is kept: it gives the potential of an outlier whose scaling has underflowed.
//!
//! Source: Chizat, Peyré, Schmitzer and Vialard, "Scaling algorithms for unbalanced optimal transport
//! problems" (2018).

use super::working::Working;
use crate::linalg::Side;
use crate::real::Real;

pub(crate) struct SoftSide<T: Real> {
    /// ln t of each line.
    ln_targets: Vec<T::Bare>,
    softness: T::Bare,
    power: T::Bare,
    /// The logarithms of the scalings of the plan that was last measured, and of those that come next.
    pub held: Vec<T::Bare>,
    pub next: Vec<T::Bare>,
}

impl<T: Real> SoftSide<T> {
    /// With scalings of 1, unless the side is exact. [`SoftSide::follow`] must come before any update.
    pub fn new(working: &Working<T>, side: Side) -> Option<Self> {
        working.subproblem.problem.rho(side)?;
        let zero = working.gamma().int(0);
        let held = vec![zero.clone(); working.subproblem.lines(side).len()];
        Some(Self {
            ln_targets: Vec::new(),
            softness: zero.clone(),
            power: zero,
            next: held.clone(),
            held,
        })
    }

    /// Takes up a kernel of this gamma, which holds these potentials of the side, if any.
    pub fn follow(
        &mut self,
        working: &Working<T>,
        side: Side,
        gamma: &T::Bare,
        offsets: Option<&[T::Bare]>,
    ) {
        let problem = &working.subproblem.problem;
        let Some(rho) = problem.rho(side).map(|rho| T::Bare::from_exact(rho, working.format))
        else {
            return;
        };
        self.softness = gamma.clone() / &rho;
        let stiffening = self.softness.clone() + gamma.int(1);
        let ln_target = |(k, weight): (usize, &T)| {
            let mut ln = weight.clone().ln_bare();
            // The scalings hold the reference too.
            if problem.has_product_reference() {
                ln *= &stiffening;
            }
            offsets.iter().fold(ln, |ln, offsets| ln - offsets[k].clone() / &rho)
        };
        self.ln_targets =
            [working.mu(), working.nu()][side].iter().enumerate().map(ln_target).collect();
        self.power = gamma.int(1) / stiffening;
    }

    /// The target of line `k` at its next scaling.
    pub fn target(&self, k: usize) -> T {
        T::exp_of(self.ln_targets[k].clone() - self.softness.clone() * &self.next[k])
    }

    /// The logarithm of the scaling that fits line `k`, relaxed by 1 + `overshoot`.
    pub fn ln_scaling(&self, k: usize, sum: &T, overshoot: Option<&T::Bare>) -> T::Bare {
        // A line that should hold nothing the format can show may lose all its cells.
        if sum.is_zero() && self.target(k).is_zero() {
            return self.next[k].clone();
        }
        let fitted = (self.ln_targets[k].clone() - sum.clone().ln_bare()) * &self.power;
        overshoot.iter().fold(fitted.clone(), |ln, &overshoot| {
            (fitted.clone() - &self.next[k]) * overshoot + ln
        })
    }
}
