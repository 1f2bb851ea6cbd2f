//! The rule that ties a line to its weight. In balanced transport, the line's sum is its weight.
//!
//! It stands here once for each arithmetic, and no kernel or method knows more of it.

use rug::{Integer, Rational};

use super::problem::Transport;
use super::subproblem::Subproblem;
use crate::exact::mp_bytes;
use crate::gibbs::tree::Cuts;
use crate::gibbs::{Domain, GibbsPlan, Rule};
use crate::linalg::Side;
use crate::real::{Real, RowScaling};
use crate::system::simd::{self, vectorized};
use crate::system::{checkpoint, memory};

/// In a named method's format, or in MPFR.
pub(crate) struct Balance;

impl Balance {
    /// How a pass scales the rows.
    pub fn rows<T>(weights: &[T]) -> RowScaling<'_, T> {
        RowScaling::Fit(weights)
    }

    /// What a line with this sum must be multiplied by.
    pub fn scaling<T: Real>(weight: &T, sum: &T) -> T {
        weight.clone() / sum
    }

    /// What a line with this sum lacks.
    pub fn residual<T: Real>(weight: &T, sum: T) -> T {
        weight.clone() - sum
    }
}

/// Shares below e^-this are raised to it, so that products of a few stay in f64's range.
const LEAST_SHARE: f64 = 115.0;

/// In f64, on shares of the total.
pub(crate) struct F64Balance {
    pub shares: [Vec<f64>; 2],
    pub ln_shares: [Vec<f64>; 2],
}

impl F64Balance {
    pub fn new(subproblem: &Subproblem) -> Self {
        let raised = |side: &Vec<f64>| side.iter().map(|ln| ln.max(-LEAST_SHARE)).collect();
        let least = (-LEAST_SHARE).exp();
        let shares =
            |side| subproblem.shares(side, 64).iter().map(|x| x.to_f64().max(least)).collect();
        Self {
            shares: Side::BOTH.map(shares),
            ln_shares: subproblem.ln_masses.each_ref().map(raised),
        }
    }

    /// The plan with the raised shares put back.
    pub fn restored(&self, plan: GibbsPlan) -> GibbsPlan {
        let true_ln = &plan.domain.ln_masses;
        if *true_ln == self.ln_shares {
            return plan;
        }
        plan.moved(&Side::BOTH.map(|side| simd::minus(&true_ln[side], &self.ln_shares[side])))
    }

    /// What each column lacks.
    pub fn residuals(&self, column_sums: &[f64]) -> Vec<f64> {
        simd::minus(&self.shares[Side::Columns], column_sums)
    }

    /// The most that a column lacks, over its share, or over `least` if that is more.
    pub fn worst_line(&self, residuals: &[f64], least: f64) -> f64 {
        let errors = simd::zipped(residuals, &self.shares[Side::Columns], |lack, share| {
            lack.abs() / share.max(least)
        });
        vectorized!(simd::max(&errors))
    }

    /// What these steps add to the dual value, over gamma, if the rows fit before and after.
    pub fn dual_gain(&self, row_steps: &[f64], column_steps: &[f64]) -> f64 {
        let [mu, nu] = &self.shares;
        vectorized!(simd::dot(mu, row_steps) + simd::dot(nu, column_steps))
    }
}

impl Rule for F64Balance {
    fn row_factor(&self, i: usize, sum: f64, _: f64) -> f64 {
        Balance::scaling(&self.shares[Side::Rows][i], &sum)
    }

    fn steps(&self, side: Side, ln_sums: &[f64]) -> Vec<f64> {
        simd::minus(&self.ln_shares[side], ln_sums)
    }
}

/// Exactly: each row's share of the total and then each column's, negated, over one denominator.
pub(crate) struct ExactBalance {
    supplies: Vec<Integer>,
    pub denominator: Integer,
}

impl ExactBalance {
    pub fn new(problem: &Transport, domain: &Domain) -> Self {
        let side = |side: Side| {
            domain.lines(side).iter().map(move |&k| problem.weight(side, k).rational())
        };
        let weights: Vec<Rational> =
            side(Side::Rows).chain(side(Side::Columns).map(|weight| -weight)).collect();
        let common = weights.iter().fold(Integer::from(1), |common, weight| {
            checkpoint(common.significant_bits() as usize);
            if common.is_divisible(weight.denom()) { common } else { common.lcm(weight.denom()) }
        });
        memory::require(
            2.0 * weights.len() as f64 * mp_bytes(common.significant_bits()),
            "summing the weights exactly",
        );
        let whole = |weight: &Rational| {
            Integer::from(common.div_exact_ref(weight.denom())) * weight.numer()
        };
        let supplies: Vec<Integer> = weights.iter().map(whole).collect();
        Self { denominator: supplies[..domain.rows.len()].iter().sum(), supplies }
    }

    /// The numerator of what must flow out across each faint cut. In the hard cases it is exactly zero.
    pub fn across(&self, cuts: &Cuts) -> Vec<Integer> {
        let Cuts { dendrogram, faint, .. } = cuts;
        let of_cluster = |&k: &usize| dendrogram.members(k).map(|node| &self.supplies[node]).sum();
        faint.iter().map(of_cluster).collect()
    }
}
