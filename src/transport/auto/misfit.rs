//! How far each line of an unbalanced plan is from its target, in proportion, however light it is.

use rug::Float;

use crate::exact::exp_at;
use crate::gibbs::kernel::MpKernel;
use crate::gibbs::{Accuracy, GibbsPlan, PlanSums};
use crate::linalg::Side;
use crate::system::simd;
use crate::transport::marginals::{ln_sum_exp, lowered};
use crate::transport::problem::Subproblem;

/// A line this far below its target, in logarithm, may have cells that the screen did not see.
const OUT_OF_SIGHT: f64 = -5.0;

/// The most bits that sums in f64 are good for, with exponents in the hundreds.
const BITS_IN_F64: u32 = 38;

/// A plan with a mass of 1, and its errors.
pub(crate) struct Misfit {
    /// No line's mass in its domain is far above the line's sum.
    pub plan: GibbsPlan,
    pub ln_sums: [Vec<Float>; 2],
    /// ln(sum / target).
    pub ln_ratios: [Vec<Float>; 2],
    /// The largest of those, in size.
    pub worst: Float,
    /// They are good to 2^-this.
    pub bits: u32,
}

impl Misfit {
    pub fn new(subproblem: &Subproblem, plan: &GibbsPlan, bits: u32) -> Self {
        let (problem, gamma) = (&subproblem.problem, subproblem.problem.gamma());
        let working = if bits <= BITS_IN_F64 { f64::MANTISSA_DIGITS } else { bits.max(56) + 8 };
        let plan = plan.with_bits(gamma, working + 3 + problem.softness_bits(&plan.gamma)[1]);
        let targets = subproblem.targets(&plan.potentials, &plan.gamma, working);
        let ln_sums = |plan: &GibbsPlan| {
            let sums = match bits <= BITS_IN_F64 {
                true => PlanSums::of_gibbs(plan, Accuracy::f64(0.5f64.powi(bits as i32))).marginals,
                false => {
                    let kernel = MpKernel::new(plan, plan.domain.depth_for_bits(working), working);
                    let mut rows: Vec<Float> = kernel.sums().collect();
                    let columns = rows.split_off(plan.domain.rows.len());
                    [rows, columns]
                }
            };
            plan.ln_sums(&sums, gamma, working)
        };
        let mut plan = plan.with_masses(targets.ln_masses());
        let mut lns = ln_sums(&plan);
        let masses = &plan.domain.ln_masses;
        let is_faint = |(ln, mass): (&Float, &f64)| !(ln.to_f64() - mass >= OUT_OF_SIGHT);
        if lns.iter().flatten().zip(masses.iter().flatten()).any(is_faint) {
            let least = |side| {
                simd::zipped(&plan.peaks(side), &masses[side], |peak, mass| lowered(peak).min(mass))
            };
            plan = plan.with_masses(Side::BOTH.map(least));
            lns = ln_sums(&plan);
        }
        let ln_mass = ln_sum_exp(&lns[Side::Rows], working);
        for ln in lns.iter_mut().flatten() {
            *ln = Float::with_val(ln.prec().max(ln_mass.prec()), &*ln - &ln_mass);
        }
        let ln_ratios = Side::BOTH.map(|side| {
            let lines = lns[side].iter().zip(&targets.ln_shares[side]);
            lines.map(|(sum, target)| Float::with_val(sum.prec(), sum - target)).collect::<Vec<_>>()
        });
        let size = |ratio: &Float| Float::with_val(53, ratio).abs();
        let worst = ln_ratios
            .iter()
            .flatten()
            .map(size)
            .max_by(Float::total_cmp)
            .expect("a plan has lines");
        let fall = [-ln_mass, Float::new(2)];
        let masses =
            lns.each_ref().map(|side| side.iter().map(|ln| lowered(ln.to_f64())).collect());
        let plan =
            plan.moved_exactly(&Side::BOTH.map(|side| vec![fall[side].clone(); lns[side].len()]));
        Self { plan: plan.centred().with_masses(masses), ln_sums: lns, ln_ratios, worst, bits }
    }

    /// About the l1 error of the sums.
    pub fn marginal_error(&self) -> Float {
        let lines = self.ln_sums.iter().flatten().zip(self.ln_ratios.iter().flatten());
        let one = Float::with_val(53, 1);
        lines.fold(Float::new(53), |sum, (ln, ratio)| {
            sum + exp_at(ln, 53) * one.clone().min(&ratio.as_abs())
        })
    }

    /// The plan after Sinkhorn's step on one side.
    pub fn fitted(&self, subproblem: &Subproblem, side: Side) -> GibbsPlan {
        let stiffening = subproblem.problem.softness(side, &self.plan.gamma) + 1u32;
        let mut steps = self.ln_ratios.each_ref().map(|lines| vec![Float::new(2); lines.len()]);
        steps[side] =
            self.ln_ratios[side].iter().map(|ratio| -ratio.clone() / &stiffening).collect();
        self.plan.moved_exactly(&steps)
    }
}
