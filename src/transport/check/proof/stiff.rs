//! The entries of a nearly balanced plan, from the proof of a balanced one. `docs/unbalanced.md` has it in full.
//!
//! The optimum is the balanced one for its own targets. Let the errors of f and -g, over gamma, span at most E. The two
//! sides' targets have one total at the optimum, so no error is then above E + d / (k_1 + k_2), where d is the logarithm of
//! the ratio of their present totals. A target moves by its softness times that. If the comparison gives a span within E
//! for all such weights, then the optimum is within it, by Brouwer's theorem.

use rug::Float;

use super::comparison::{Comparison, compared};
use super::demand::Demand;
use super::lines::near_logarithm;
use super::measured::Measured;
use crate::bound::{AnyEnclosure, Enclose, Enclosure};
use crate::exact::{bits_to_hold, ln_f64};
use crate::gibbs::GibbsPlan;
use crate::gibbs::kernel::BoundedKernel;
use crate::linalg::Side;
use crate::system::checkpoint;
use crate::transport::problem::Subproblem;

/// The comparison magnifies a change of the weights by about thirty times the number of lines, and the softness must undo
/// that with room to spare.
const MOST_SOFTNESS_OF_ALL_LINES: f64 = 1e-3;

/// Whether every entry is proved as in a balanced plan, which has a softness of 0.
pub(crate) fn is_nearly_balanced(subproblem: &Subproblem) -> bool {
    let (problem, gamma) = (&subproblem.problem, subproblem.problem.gamma().to_float(53));
    let softness = problem.softness(Side::Rows, &gamma) + problem.softness(Side::Columns, &gamma);
    softness * subproblem.line_count() < MOST_SOFTNESS_OF_ALL_LINES
}

/// The comparison, and a bound on the error of any potential over gamma. `softness` is that of both sides together.
pub(super) fn compare(
    measured: &Measured,
    plan: (&GibbsPlan, Option<BoundedKernel>),
    softness: &Enclosure,
    demand: &Demand,
) -> Option<(Comparison, Enclosure)> {
    // A target is then at most twice its sum.
    if !measured.lines.worst.iter().all(|worst| worst.high <= 0.5) {
        return None;
    }
    let [rows, columns] = total_targets(measured, plan.0);
    let of_constant = (rows / columns).ln().abs() / softness;
    let span = Enclosure::point(&demand.fraction.clone().min(&Float::with_val(2, 1)));
    let leeway = (softness * (&span + &of_constant)).exp_m1() * 2.0;
    let mut found =
        compared(measured, plan, leeway.high.to_f64_round(rug::float::Round::Up), demand)?;
    if !(found.ln_ratio.high <= span.low) {
        found.ln_ratio = Enclosure::of(f64::NAN, 53);
    }
    let of_potentials = &found.ln_ratio + of_constant;
    Some((found, of_potentials))
}

/// The total of each side's targets, to as many more bits than the sums as the softness takes.
fn total_targets(Measured { input, guide, .. }: &Measured, gibbs: &GibbsPlan) -> [Enclosure; 2] {
    let (problem, subproblem) = (input.problem, &guide.subproblem);
    let bits = input.bits + problem.softness_bits(&gibbs.gamma)[0] + 32;
    let wide = bits_to_hold(
        gibbs.potentials.iter().flatten().chain([&subproblem.constant]),
        &gibbs.gamma,
        input.bits + 32,
    );
    let gamma = Enclosure::exact(problem.gamma(), wide);
    let ln_total = ln_f64(&Float::with_val(53, &problem.presolved.total));
    // A plan is held in shares, and without the constant in f and -g.
    let constant = Enclosure::point(&subproblem.constant);
    let shifts = [Enclosure::of(&subproblem.total, wide).ln() * &gamma + &constant, -constant];
    Side::in_parallel(subproblem.line_count(), |side| {
        let inverse =
            problem.rho(side).map(|rho| Enclosure::of(1, wide) / Enclosure::exact(rho, wide));
        let target = |(k, weight)| {
            checkpoint(bits as usize);
            let weight = Enclosure::exact(&weight, bits);
            let Some(inverse) = &inverse else { return weight };
            let mut potential = Enclosure::point(&gibbs.potentials[side][k]) + &shifts[side];
            if problem.has_product_reference() {
                let ln_weight = match input.bits <= f64::MANTISSA_DIGITS {
                    true => near_logarithm(subproblem.ln_weights[side][k], ln_total).to_enclosure(),
                    false => weight.ln(),
                };
                potential = potential - ln_weight * &gamma;
            }
            (Enclosure::of(0, bits) - potential * inverse).exp() * weight
        };
        subproblem.weights(side).enumerate().map(target).sum()
    })
}
