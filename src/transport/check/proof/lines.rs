//! What the rows and the columns say: their sums beside their weights or targets, and the dual value.
//!
//! Each formula stands once, for intervals in f64 and in MPFR.

use rug::Float;

use super::input::InputBounds;
use crate::bound::guard::F64_ROUNDOFF;
use crate::bound::{AnyEnclosure, Enclose, Enclosure, F64Enclosure};
use crate::exact::weights;
use crate::gibbs::F64_EXPONENTS;
use crate::linalg::Side;
use crate::system::{checkpoint, parallel};
use crate::transport::problem::Subproblem;

/// The lines that are added up in their own arithmetic. In f64 each addition widens a sum by a rounding.
const LINES_OF_A_SUM: usize = 128;

/// Gives a line of a side by its place.
type Source<'a, L> = &'a (dyn Fn(Side, usize) -> L + Sync);

/// A line of a balanced plan. Masses are shares of the total, and the potential is over gamma.
pub(super) struct ExactLine<B> {
    pub weight: B,
    /// Any number if the weight is zero.
    pub ln_weight: B,
    pub potential: B,
    pub sum: B,
}

/// A line of an unbalanced plan. Its weight is as given, and its sum a share of the total.
pub(super) struct SoftLine<B> {
    pub ln_weight: B,
    pub potential: B,
    pub ln_sum: B,
}

pub(super) struct Lines {
    /// For each side, the l1 distance of its sums from their weights or targets, as shares.
    pub lacks: [Enclosure; 2],
    /// For each side, the largest such distance over its weight or target.
    pub worst: [Enclosure; 2],
    /// The lines' terms of the dual value, over T gamma.
    pub dual: Enclosure,
    /// If the plan is balanced: the entropies of the weights' shares.
    pub entropies: [Enclosure; 2],
    /// If it is not: for each side, the largest |ln(sum / target)|.
    pub ln_ratios: [Enclosure; 2],
    /// Each sum less its weight or target, over 2^`power`.
    pub residuals: [Vec<F64Enclosure>; 2],
    pub power: i32,
}

/// Holds the logarithm of a weight, which a [`Subproblem`] took in f64 as that of its share plus `ln_total`. Each of
/// those was of a number with under two roundings. It is off by two of its own size, or by four out of the range of
/// f64, and the sum by one.
pub(super) fn near_logarithm(ln: f64, ln_total: f64) -> F64Enclosure {
    let error = |ln: f64| 2.0 + ln.abs() * if ln.abs() < F64_EXPONENTS { 2.0 } else { 4.0 };
    let of_total = if ln_total == 0.0 { 0.0 } else { error(ln_total) + ln.abs() };
    F64Enclosure::within(ln, F64_ROUNDOFF * (error(ln - ln_total) + of_total + 2.0))
}

/// What one line adds: to three sums, to two maxima, and to the residuals.
struct LineTerms<B> {
    sums: [B; 3],
    maxima: [B; 2],
    residual: B,
}

impl Lines {
    pub fn balanced<B: AnyEnclosure>(counts: [usize; 2], line: Source<ExactLine<B>>) -> Self {
        let terms = |side: Side, k: usize| {
            let ExactLine { weight, ln_weight, potential, sum } = line(side, k);
            let residual = sum.minus(&weight);
            let (lack, entropy) = (residual.abs(), weight.times(&ln_weight).negated());
            let misfit = lack.over(&weight);
            let sums = [lack, weight.times(&potential), entropy];
            LineTerms { sums, maxima: [misfit.clone(), misfit], residual }
        };
        let ([lacks, duals, entropies], [worst, ln_ratios], residuals) = added(counts, &terms);
        let (residuals, power) = in_f64(residuals, &worst);
        Self { lacks, worst, dual: &duals[0] + &duals[1], entropies, ln_ratios, residuals, power }
    }

    /// The dual value of a soft line is rho (weight - target), and that of an exact one its weight times its
    /// potential. Its numbers have `bits` bits.
    pub fn unbalanced<B: AnyEnclosure>(
        input: &InputBounds,
        subproblem: &Subproblem,
        bits: u32,
        line: Source<SoftLine<B>>,
    ) -> Self {
        let (problem, gamma) = (input.problem, Enclosure::exact(input.problem.gamma(), bits));
        let ln_total = Enclosure::of(&subproblem.total, bits).ln();
        let constant = Enclosure::point(&subproblem.constant) / &gamma;
        // A plan is held in shares, and without the constant in f and -g.
        let shifts = [&ln_total + &constant, -constant].map(|shift| B::around(&shift));
        let softness =
            Side::BOTH.map(|side| Some(&gamma / Enclosure::exact(problem.rho(side)?, bits)));
        // Each side's weights are added up over their own total, since the plan's mass may be far from it.
        let totals = Side::BOTH.map(|side| weights::sum(subproblem.weights(side)));
        let ln_totals = totals.each_ref().map(|total| B::around(&Enclosure::of(total, bits).ln()));
        let own_softness = softness.each_ref().map(|side| side.as_ref().map(B::around));
        let (ln_total, zero) = (B::around(&ln_total), B::around(&Enclosure::of(0, 53)));
        let terms = |side: Side, k: usize| {
            let SoftLine { ln_weight, potential, ln_sum } = line(side, k);
            let mut potential = potential.plus(&shifts[side]);
            if problem.has_product_reference() {
                potential = potential.minus(&ln_weight);
            }
            let fall = own_softness[side].as_ref().map(|softness| softness.times(&potential));
            let ln_target = ln_weight.minus(fall.as_ref().unwrap_or(&zero)).minus(&ln_total);
            let (target, ln_ratio) = (ln_target.exp(), ln_sum.minus(&ln_target));
            let excess = ln_ratio.exp_m1();
            let (misfit, residual) = (excess.abs(), excess.times(&target));
            // Weight less target, in the form that cannot overflow: over the plan's total, or over the side's.
            let [of_mass, of_weights] = match fall {
                None => [target.times(&potential), zero.clone()],
                Some(fall) if fall.is_above(-1.0) => {
                    let weight = ln_weight.minus(&ln_totals[side]).exp();
                    [zero.clone(), weight.times(&fall.negated().exp_m1()).negated()]
                }
                Some(fall) => [target.times(&fall.exp_m1()), zero.clone()],
            };
            let sums = [residual.abs(), of_mass, of_weights];
            LineTerms { sums, maxima: [misfit, ln_ratio.abs()], residual }
        };
        let counts = Side::BOTH.map(|side| subproblem.lines(side).len());
        let ([lacks, of_mass, of_weights], [worst, ln_ratios], residuals) = added(counts, &terms);
        let dual = Side::BOTH.map(|side| {
            let Some(softness) = &softness[side] else { return of_mass[side].clone() };
            let count = [problem.cost().rows(), problem.cost().columns()][side];
            // A line that can hold no mass misses all its weight.
            let lone = (0..count).filter(|&k| problem.block_of(side, k).is_none());
            let lone = weights::sum(lone.map(|k| problem.weight(side, k)));
            let missed =
                &of_weights[side] * Enclosure::of(&totals[side], bits) + Enclosure::of(&lone, bits);
            (missed / Enclosure::of(&subproblem.total, bits) + &of_mass[side]) / softness
        });
        let (entropies, (residuals, power)) =
            ([(); 2].map(|()| Enclosure::of(f64::NAN, 53)), in_f64(residuals, &worst));
        Self { lacks, worst, dual: &dual[0] + &dual[1], entropies, ln_ratios, residuals, power }
    }

    /// The l1 error of the rows and the columns together.
    pub fn lack(&self) -> Enclosure {
        &self.lacks[Side::Rows] + &self.lacks[Side::Columns]
    }
}

/// Residuals may lie far below the range of f64, so they get a power of two as their unit.
fn in_f64<B: AnyEnclosure>(
    residuals: [Vec<B>; 2],
    worst: &[Enclosure; 2],
) -> ([Vec<F64Enclosure>; 2], i32) {
    let power = worst[0].max(&worst[1]).high.get_exp().filter(|&power| power < -64).unwrap_or(0);
    (residuals.map(|side| side.iter().map(|x| x.in_units(power)).collect()), power)
}

/// Each sum and each maximum, for the rows and for the columns; and their residuals.
type Totals<B> = ([[Enclosure; 2]; 3], [[Enclosure; 2]; 2], [Vec<B>; 2]);

fn added<B: AnyEnclosure>(counts: [usize; 2], terms: Source<LineTerms<B>>) -> Totals<B> {
    let zero = || Enclosure::point(&Float::new(f64::MANTISSA_DIGITS));
    let zeros = || [(); 2].map(|()| zero());
    let (mut sums, mut maxima, mut residuals) =
        ([(); 3].map(|()| zeros()), [(); 2].map(|()| zeros()), [Vec::new(), Vec::new()]);
    for side in Side::BOTH {
        let parts = parallel::map(counts[side].div_ceil(LINES_OF_A_SUM), 4, &|part| {
            let first = part * LINES_OF_A_SUM;
            let mut all = terms(side, first);
            let mut residuals = vec![all.residual.clone()];
            for k in first + 1..counts[side].min(first + LINES_OF_A_SUM) {
                checkpoint(100);
                let own = terms(side, k);
                all.sums.iter_mut().zip(&own.sums).for_each(|(sum, term)| *sum = sum.plus(term));
                all.maxima.iter_mut().zip(&own.maxima).for_each(|(most, x)| *most = most.max(x));
                residuals.push(own.residual);
            }
            (all, residuals)
        });
        for (part, of_part) in parts {
            for (sum, term) in sums.iter_mut().zip(&part.sums) {
                sum[side] = &sum[side] + term.to_enclosure();
            }
            for (most, x) in maxima.iter_mut().zip(&part.maxima) {
                most[side] = most[side].max(&x.to_enclosure());
            }
            residuals[side].extend(of_part);
        }
    }
    (sums, maxima, residuals)
}
