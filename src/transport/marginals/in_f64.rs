//! The rule in f64, for methods that see only the sums of the lines.

use std::borrow::Cow;
use std::sync::Arc;

use rug::{Assign, Float};

use super::balance::Balance;
use crate::gibbs::{Domain, GibbsPlan, Rule};
use crate::linalg::Side;
use crate::system::simd::{self, vectorized};
use crate::transport::problem::Subproblem;

/// Shares below e^-this are raised to it, so that products of a few stay in f64's range.
const LEAST_SHARE: f64 = 115.0;

/// What each line should hold, as a share of the total.
#[derive(Clone)]
pub(crate) struct F64Balance {
    pub shares: [Vec<f64>; 2],
    pub ln_shares: [Vec<f64>; 2],
    soft: Option<Soft>,
}

/// How the shares of an unbalanced problem follow its plan. The columns' are scaled to the total of the
/// rows', so that no method has to find the constant in f and -g.
#[derive(Clone)]
struct Soft {
    softness: [f64; 2],
    /// Before any is raised.
    ln_targets: [Vec<f64>; 2],
    total: f64,
    origin: Arc<Origin>,
}

/// The potentials at which a rule was made, and the logarithms of their targets.
type Origin = ([Vec<Float>; 2], [Vec<f64>; 2]);

impl F64Balance {
    pub fn new(subproblem: &Subproblem) -> Self {
        let raised = |side: &Vec<f64>| side.iter().map(|ln| ln.max(-LEAST_SHARE)).collect();
        let least = (-LEAST_SHARE).exp();
        let shares =
            |side| subproblem.shares(side, 64).iter().map(|x| x.to_f64().max(least)).collect();
        Self {
            shares: Side::in_parallel(subproblem.line_count(), shares),
            ln_shares: subproblem.ln_masses.each_ref().map(raised),
            soft: None,
        }
    }

    /// The rule of the masses of a domain.
    pub fn of_masses(domain: &Domain) -> Self {
        Self::raising(&domain.ln_masses, None)
    }

    /// The rule of an unbalanced problem, at a plan whose mass is about 1.
    pub fn soft(subproblem: &Subproblem, plan: &GibbsPlan) -> Self {
        let targets = subproblem.targets(&plan.potentials, &plan.gamma, f64::MANTISSA_DIGITS);
        let softness =
            Side::BOTH.map(|side| subproblem.problem.softness(side, &plan.gamma).to_f64());
        let ln_targets = targets.ln_masses();
        let origin = Arc::new((plan.potentials.clone(), ln_targets.clone()));
        Self::of_targets(Soft { softness, ln_targets, total: 1.0, origin })
    }

    fn of_targets(soft: Soft) -> Self {
        Self::raising(&soft.ln_targets.clone(), Some(soft))
    }

    fn raising(ln_shares: &[Vec<f64>; 2], soft: Option<Soft>) -> Self {
        let raised =
            |side: &Vec<f64>| side.iter().map(|ln| ln.max(-LEAST_SHARE)).collect::<Vec<_>>();
        let ln_shares = ln_shares.each_ref().map(raised);
        Self { shares: ln_shares.each_ref().map(|side| simd::exps(side)), ln_shares, soft }
    }

    /// The rule once the lines have taken these steps.
    pub fn after(&self, steps: &[Vec<f64>; 2]) -> Cow<'_, Self> {
        match &self.soft {
            Some(soft) => Cow::Owned(Self::of_targets(soft.moved(&soft.ln_targets, steps))),
            None => Cow::Borrowed(self),
        }
    }

    /// The mass of a plan whose rows fit.
    pub fn total(&self) -> f64 {
        self.soft.as_ref().map_or(1.0, |soft| soft.total)
    }

    /// The plan with the raised shares put back.
    pub fn restored(&self, plan: GibbsPlan) -> GibbsPlan {
        let true_ln = self.soft.as_ref().map_or(&plan.domain.ln_masses, |soft| &soft.ln_targets);
        if *true_ln == self.ln_shares {
            return plan;
        }
        plan.moved(&Side::BOTH.map(|side| {
            let stiffening = 1.0 + self.softness(side);
            simd::zipped(&true_ln[side], &self.ln_shares[side], |ln, raised| {
                (ln - raised) / stiffening
            })
        }))
    }

    /// What each column lacks.
    pub fn residuals(&self, column_sums: &[f64]) -> Vec<f64> {
        simd::minus(&self.shares[Side::Columns], column_sums)
    }

    /// The l1 norm of those, over the mass.
    pub fn error(&self, residuals: &[f64]) -> f64 {
        simd::l1_norm(residuals) / self.total()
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
        let Some(soft) = &self.soft else {
            return vectorized!(simd::dot(mu, row_steps) + simd::dot(nu, column_steps));
        };
        // The rows count once more for the mass, whose logarithm falls by their softness times their gain.
        let of_rows = (1.0 + soft.softness[Side::Rows]) * soft.soft_mean(Side::Rows, row_steps);
        soft.total * (of_rows + soft.soft_mean(Side::Columns, column_steps))
    }
}

impl Soft {
    fn moved(&self, from: &[Vec<f64>; 2], steps: &[Vec<f64>; 2]) -> Self {
        let mut ln_targets = from.clone();
        let [of_rows, of_columns] = Side::BOTH.map(|side| {
            simd::axpy(-self.softness[side], &steps[side], &mut ln_targets[side]);
            vectorized!(simd::log_sum_exp(&mut ln_targets[side].clone()))
        });
        ln_targets[Side::Columns].iter_mut().for_each(|ln| *ln += of_rows - of_columns);
        Self { ln_targets, total: of_rows.exp(), origin: Arc::clone(&self.origin), ..*self }
    }

    /// -ln(the mean of e^(-k step) over the targets) / k, for the softness k. At 0 it is the mean step.
    fn soft_mean(&self, side: Side, steps: &[f64]) -> f64 {
        let (softness, ln_total) = (self.softness[side], self.total.ln());
        let ln_shares: Vec<f64> = self.ln_targets[side].iter().map(|ln| ln - ln_total).collect();
        let (shares, longest) = (simd::exps(&ln_shares), simd::max_of(steps, f64::abs));
        if softness * longest < f64::EPSILON {
            return simd::dot(&shares, steps);
        }
        // The change of a small step would be lost in a sum near 1.
        let change = |((share, ln), step): ((&f64, &f64), &f64)| match -softness * step {
            rise if rise < 1.0 => share * rise.exp_m1(),
            rise => (ln + rise).exp() - share,
        };
        let change: f64 = shares.iter().zip(&ln_shares).zip(steps).map(change).sum();
        let whole = || {
            simd::log_sum_exp(&mut simd::zipped(&ln_shares, steps, |ln, step| ln - softness * step))
        };
        -(if change.abs() < 0.5 { change.ln_1p() } else { whole() }) / softness
    }

    /// The step that fits a line whose sum has this logarithm, but leaves it no less than the least share.
    #[inline(always)]
    fn step(&self, side: Side, ln_target: f64, ln_sum: f64) -> f64 {
        ((ln_target - ln_sum) / (1.0 + self.softness[side])).max(-LEAST_SHARE - ln_sum)
    }
}

impl Rule for F64Balance {
    fn row_factor(&self, i: usize, sum: f64, ln_unit: f64) -> f64 {
        let Some(soft) = &self.soft else {
            return Balance::scaling(&self.shares[Side::Rows][i], &sum);
        };
        let ln_target = soft.ln_targets[Side::Rows][i];
        let step = soft.step(Side::Rows, ln_target, sum.ln() + ln_unit);
        Balance::scaling(
            &(ln_target - soft.softness[Side::Rows] * step).max(-LEAST_SHARE).exp(),
            &sum,
        )
    }

    fn steps(&self, side: Side, ln_sums: &[f64]) -> Vec<f64> {
        match &self.soft {
            Some(soft) => simd::zipped(&soft.ln_targets[side], ln_sums, |target, sum| {
                soft.step(side, target, sum)
            }),
            None => simd::minus(&self.ln_shares[side], ln_sums),
        }
    }

    fn softness(&self, side: Side) -> f64 {
        self.soft.as_ref().map_or(0.0, |soft| soft.softness[side])
    }

    fn at(&self, plan: &GibbsPlan) -> Cow<'_, Self> {
        let Some(soft) = &self.soft else { return Cow::Borrowed(self) };
        let (origin, ln_targets) = &*soft.origin;
        let (inverse, mut step) = (Float::with_val(64, plan.gamma.recip_ref()), Float::new(64));
        let mut step_of = |(now, then): (&Float, &Float)| {
            step.assign(now - then);
            step *= &inverse;
            step.to_f64()
        };
        let steps = Side::BOTH.map(|side| {
            plan.potentials[side].iter().zip(&origin[side]).map(&mut step_of).collect()
        });
        Cow::Owned(Self::of_targets(soft.moved(ln_targets, &steps)))
    }
}
