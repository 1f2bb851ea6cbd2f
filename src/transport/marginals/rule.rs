//! The marginals of one block, in each form that `auto` works with.
//!
//! An exact line has a softness of 0, so the methods are written for soft lines. What differs is all here: the targets of
//! a balanced problem are the same for every plan, and its weights have no ground.

use std::sync::{Arc, OnceLock};

use rug::Float;

use super::in_f64::F64Balance;
use super::supplies::{ExactBalance, SoftSupplies, Supplies};
use crate::bound::guard::GAMMA_GUARD_BITS;
use crate::exact::{Exact, ln_f64};
use crate::gibbs::tree::Ground;
use crate::gibbs::{Domain, GibbsPlan, Rule};
use crate::linalg::Side;
use crate::system::simd;
use crate::transport::problem::{Subproblem, Transport};

/// The bits of a plan that only f64 works on.
const F64_BITS: u32 = 56;

/// A softness multiplies the rounding of a step in f64, which up to 2^this leaves a target seven digits.
const MOST_SOFTNESS_BITS: i32 = 30;

pub(crate) struct Marginals {
    pub subproblem: Arc<Subproblem>,
    /// The lines that plans are on: those of the subproblem, or fewer that stand for them.
    pub domain: Arc<Domain>,
    pub is_coarse: bool,
    /// The rule of the weights themselves.
    pub of_weights: F64Balance,
    exact: OnceLock<ExactBalance>,
}

/// The softness of each side, as f64 can work with it.
///
/// One that is too great is divided by a power of two, and so is each step of its side. The targets then move as the step
/// meant them to, and the cells are left 2^-30 of that behind.
#[derive(Clone, Copy)]
pub(crate) struct Softness {
    pub ln: [f64; 2],
    pub powers: [i32; 2],
}

impl Marginals {
    pub fn new(subproblem: Arc<Subproblem>) -> Self {
        let (domain, of_weights) = (Arc::clone(&subproblem.domain), F64Balance::new(&subproblem));
        Self { subproblem, domain, is_coarse: false, of_weights, exact: OnceLock::new() }
    }

    /// The marginals of `coarse`, on whose lines the weights are gathered.
    pub fn gathered_on(&self, coarse: Domain) -> Self {
        let (whole, problem) = (&self.subproblem, self.problem());
        if !problem.is_unbalanced() {
            let (subproblem, of_weights) = (Arc::clone(whole), F64Balance::of_masses(&coarse));
            return Self {
                subproblem,
                domain: Arc::new(coarse),
                is_coarse: true,
                of_weights,
                exact: OnceLock::new(),
            };
        }
        let gathered = Side::BOTH.map(|side| {
            let total = crate::exact::weights::sum(whole.weights(side));
            let mut all = vec![Exact::ZERO; [whole.cost().rows(), whole.cost().columns()][side]];
            for (&line, ln_share) in coarse.lines(side).iter().zip(&coarse.ln_masses[side]) {
                let share = rug::Rational::from_f64(ln_share.exp().max(f64::MIN_POSITIVE));
                all[line] = (share.expect("a share is finite") * &total).into();
            }
            all
        });
        let (gamma, penalty) = (problem.gamma().clone(), problem.penalty().cloned());
        // Only a limit of the run can refuse it, which the next checkpoint meets again.
        let coarse = Transport::stated(whole.cost().clone(), gathered, gamma, penalty);
        let coarse = Subproblem::in_spatial_order(&coarse.unwrap_or_else(|_| problem.clone()));
        Self { is_coarse: true, ..Self::new(Arc::new(coarse)) }
    }

    pub fn problem(&self) -> &Transport {
        &self.subproblem.problem
    }

    /// The bits that a plan has while only f64 works on it. A target hangs on its potential times its softness.
    pub fn plan_bits(&self) -> u32 {
        F64_BITS + self.problem().softness_bits(&self.problem().gamma().to_float(53))[1]
    }

    /// The problem's gamma times 2^`level`, for such a plan.
    pub fn gamma(&self, level: u32) -> Float {
        self.problem().gamma().to_float(self.plan_bits() + GAMMA_GUARD_BITS) << level
    }

    pub fn softness(&self, gamma: &Float) -> Softness {
        let softness = Side::BOTH.map(|side| self.problem().softness(side, gamma));
        let excess = |side: &Float| (side.get_exp().unwrap_or(0) - MOST_SOFTNESS_BITS).max(0);
        let powers = softness.each_ref().map(excess);
        Softness {
            ln: Side::BOTH.map(|side| ln_f64(&(softness[side].clone() >> powers[side]))),
            powers,
        }
    }

    /// What the lines are tied to at this softness, unless all are exact.
    pub fn ground(&self, softness: Softness) -> Option<Ground> {
        Ground::new(&self.domain, softness.ln)
    }

    /// The product of the weights and exp(-c / gamma), or of the reference and that if a side is too soft for f64 to find
    /// its way back from there.
    pub fn start(&self, level: u32) -> GibbsPlan {
        let (gamma, bits) = (self.gamma(level), self.plan_bits());
        if self.softness(&gamma).powers == [0; 2] {
            return GibbsPlan::independent(&self.domain, &self.of_weights.ln_shares, gamma, bits);
        }
        let zeros = self.domain.ln_masses.each_ref().map(|side| vec![0.0; side.len()]);
        let mut potentials =
            GibbsPlan::independent(&self.domain, &zeros, gamma.clone(), bits).potentials;
        self.subproblem.absorb_reference(&mut potentials, 1, bits);
        GibbsPlan::new(Arc::clone(&self.domain), potentials, gamma, bits)
    }

    /// Lets `work` move a plan under its rule in f64. An unbalanced plan has one of its own, and ends with a mass of 1.
    pub fn in_f64<R>(
        &self,
        plan: &mut GibbsPlan,
        work: impl FnOnce(&mut GibbsPlan, &F64Balance) -> R,
    ) -> R {
        if !self.problem().is_unbalanced() {
            return work(plan, &self.of_weights);
        }
        let rule = F64Balance::soft(&self.subproblem, plan);
        *plan = plan.with_masses(rule.ln_shares.clone());
        let result = work(plan, &rule);
        *plan = plan.rescaled(-rule.at(plan).total().ln());
        result
    }

    /// A plan of that rule, with the shares that it raised put back.
    pub fn restored(&self, plan: GibbsPlan) -> GibbsPlan {
        match self.problem().is_unbalanced() {
            true => F64Balance::soft(&self.subproblem, &plan).restored(plan),
            false => self.of_weights.restored(plan),
        }
    }

    /// The share of an entry's error that a link may have, beyond what a balanced proof allows it.
    ///
    /// The proof of soft lines divides their errors by the softness. And a link that is a tie may exceed its line by that.
    pub fn share_of_a_link(&self) -> Float {
        let [loose, stiff] = self.problem().softness_bits(&self.gamma(0));
        Float::with_val(53, 1) >> (loose + stiff.min(MOST_SOFTNESS_BITS as u32))
    }

    /// The supplies of `plan`, such that the net supply of a cluster is good to 2^-`bits` of what holds it.
    pub fn supplies(&self, plan: &GibbsPlan, bits: u32) -> Supplies<'_> {
        let problem = self.problem();
        if !problem.is_unbalanced() {
            return Supplies::Exact(
                self.exact.get_or_init(|| ExactBalance::new(problem, &self.domain)),
                bits,
            );
        }
        let bits = (bits + problem.softness_bits(&plan.gamma)[0]).max(f64::MANTISSA_DIGITS);
        let gamma = plan.with_bits(problem.gamma(), bits.max(plan.bits)).gamma;
        Supplies::Soft(SoftSupplies::new(
            self.subproblem.targets(&plan.potentials, &gamma, bits),
            bits,
        ))
    }
}

impl Softness {
    /// `plan` after these steps.
    pub fn moved(self, plan: &GibbsPlan, steps: &[Vec<f64>; 2]) -> GibbsPlan {
        plan.moved_in_units(steps, self.powers.map(|power| -power))
    }

    pub fn of(self, side: Side) -> f64 {
        self.ln[side].exp()
    }

    /// The most that these steps move a target, in logarithm.
    pub fn longest_change(self, steps: [&[f64]; 2]) -> f64 {
        simd::max(&Side::BOTH.map(|side| self.of(side) * simd::max_of(steps[side], f64::abs)))
    }
}
