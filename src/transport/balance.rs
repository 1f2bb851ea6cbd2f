//! The rule that ties a line to its weight. In balanced transport, the line's sum is its weight.
//!
//! It stands here once for each arithmetic, and no kernel or method knows more of it.

use super::subproblem::Subproblem;
use crate::gibbs::{GibbsPlan, Rule};
use crate::linalg::Side;
use crate::real::{Real, RowScaling};
use crate::system::simd::{self, vectorized};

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
