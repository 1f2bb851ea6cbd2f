//! A plan measured on limbs or in MPFR.

use rug::Float;

use super::demand::{Demand, vanishing_share};
use super::input::InputBounds;
use super::lines::{ExactLine, Lines, SoftLine, near_logarithm};
use super::measured::Measured;
use super::sums::{ProvedSums, cost_left_out};
use crate::bound::{AnyEnclosure, Enclose, Enclosure};
use crate::exact::{bits_to_hold, ln_f64};
use crate::gibbs::GibbsPlan;
use crate::linalg::Side;
use crate::run::Values;
use crate::system::checkpoint;
use crate::transport::problem::{Subproblem, Transport};
use crate::transport::result::Plan;

/// An exponent e from [`GibbsPlan`] is off by 2^-bits (1/2 + |e| / 2^15), and MPFR's exponential is
/// finite only below e = 2^30.
const EXPONENT_GUARD_BITS: u32 = 18;

/// The cells left out may take this share of what the transport cost may be off by.
const SHARE_OF_COST: f64 = 1.0 / 64.0;

/// `gibbs`, with exponents as accurate as a proof of `bits` bits needs them.
pub(super) fn sharpened(gibbs: &GibbsPlan, problem: &Transport, bits: u32) -> GibbsPlan {
    gibbs.with_bits(problem.gamma(), bits + EXPONENT_GUARD_BITS)
}

/// `gibbs` is the plan of `guide`, [`sharpened`] to `bits` bits. `other` is judged by it.
pub(super) fn measured<'a>(
    (guide, gibbs): (&'a Plan, &GibbsPlan),
    other: Option<&'a Plan>,
    bits: u32,
    demand: &Demand,
) -> Measured<'a> {
    let subproblem = &*guide.subproblem;
    let input = InputBounds::new(&subproblem.problem, &subproblem.total, bits);
    gibbs.prepare();
    let mut depth = gibbs.domain.depth_for_bits(bits);
    let (sums, apart) = loop {
        let (sums, apart) = ProvedSums::of_gibbs(&input, (gibbs, depth), other);
        match depth_for_cost(&input, (gibbs, depth), &sums, demand) {
            Some(deeper) => depth = deeper,
            None => break (sums, apart),
        }
    };
    let lines = match subproblem.problem.is_unbalanced() {
        true => soft_lines(&input, subproblem, gibbs, &sums),
        false => exact_lines(&input, subproblem, Some(gibbs), Some(&sums), guide.accuracy.is_f64()),
    };
    Measured { input, guide, other: other.map(|plan| (plan, apart)), sums, lines }
}

/// A greater depth, if the transport cost may lie on cells that were left out and is not yet too small to write.
fn depth_for_cost(
    input: &InputBounds,
    (gibbs, depth): (&GibbsPlan, f64),
    sums: &ProvedSums,
    demand: &Demand,
) -> Option<f64> {
    if demand.values != Values::All || demand.fraction.is_zero() {
        return None;
    }
    let left_out = cost_left_out(input, gibbs, depth).high;
    let of_size = sums.cost_size.low.clone();
    let allowed = (of_size * &demand.fraction).max(&(input.costs.abs().high * vanishing_share()))
        * SHARE_OF_COST;
    // The first cell that costs anything may be far above that least size, so the depth grows by steps.
    let needed = depth + ln_f64(&left_out) - ln_f64(&allowed) + 1.0;
    (left_out > allowed && needed.is_finite()).then(|| needed.min(4.0 * depth))
}

/// The lines of a balanced `subproblem`. What is not given counts as zero. The logarithms of the weights
/// count only in their entropies, so those in f64 serve a plan that is written in f64.
pub(super) fn exact_lines(
    input: &InputBounds,
    subproblem: &Subproblem,
    gibbs: Option<&GibbsPlan>,
    sums: Option<&ProvedSums>,
    has_f64_logarithms: bool,
) -> Lines {
    // Shares multiply potentials that may dwarf gamma. Three bits more cover the four roundings in one.
    let guarded = input.bits + 32;
    let bits = gibbs.map_or(guarded, |gibbs| gibbs.bits_to_hold(guarded));
    let shares =
        Side::in_parallel(subproblem.line_count(), |side| subproblem.shares(side, bits + 3));
    let inverse = Enclosure::of(1, 53) / Enclosure::exact(input.problem.gamma(), bits);
    let (zero, of_share) = (Enclosure::of(0, 53), Float::with_val(2, 2) >> guarded);
    Lines::balanced(shares.each_ref().map(Vec::len), &|side, k| {
        checkpoint(bits as usize);
        let share = &shares[side][k];
        let weight = Enclosure::near(share, bits);
        // One logarithm serves both ends: it is off by its own rounding and by the share's error.
        let ln_weight = match share.is_zero() {
            true => zero.clone(),
            false if has_f64_logarithms => {
                near_logarithm(subproblem.ln_masses[side][k], 0.0).to_enclosure()
            }
            false => Enclosure::near(&Float::with_val(guarded, share.ln_ref()), guarded)
                .widened(&of_share),
        };
        let potential = gibbs.map(|gibbs| Enclosure::point(&gibbs.potentials[side][k]) * &inverse);
        let sum = sums.map(|sums| sum_of_line(input, &sums.computed.marginals[side][k], &weight));
        let [potential, sum] = [potential, sum].map(|x| x.unwrap_or_else(|| zero.clone()));
        ExactLine { weight, ln_weight, potential, sum }
    })
}

/// Holds the sum of a line that was `computed`. Its cells are off by u of that, and its additions by less. The cells
/// that were cut off or taken in fewer bits are off by under u of its `weight`.
pub(super) fn sum_of_line(input: &InputBounds, computed: &Float, weight: &Enclosure) -> Enclosure {
    let sum = Enclosure::point(computed);
    sum.widened(&((&sum + weight).high >> (input.bits - 1)))
}

fn soft_lines(
    input: &InputBounds,
    subproblem: &Subproblem,
    gibbs: &GibbsPlan,
    sums: &ProvedSums,
) -> Lines {
    let problem = input.problem;
    let ln_sums = gibbs.ln_sums(&sums.computed.marginals, problem.gamma(), input.bits + 4);
    // The terms of a target's logarithm cancel: potentials over rho, and logarithms below 2^30.
    let terms = gibbs.potentials.iter().flatten().chain([&subproblem.constant]);
    let bits =
        bits_to_hold(terms, &gibbs.gamma, input.bits + 64) + problem.softness_bits(&gibbs.gamma)[1];
    let gamma = Enclosure::exact(problem.gamma(), bits);
    Lines::unbalanced(input, subproblem, bits, &|side, k| {
        checkpoint(10 * bits as usize);
        SoftLine {
            ln_weight: Enclosure::exact(&problem.weight(side, subproblem.lines(side)[k]), bits)
                .ln(),
            potential: Enclosure::of(&gibbs.potentials[side][k], bits) / &gamma,
            ln_sum: ln_of_sum(&ln_sums[side][k], subproblem.ln_masses[side][k], input.bits),
        }
    })
}

/// Holds the logarithm of a line's sum, which was found as `ln`. The sum is off by under 3u of itself and of its mass
/// in the domain, where u is 2^-`bits`.
pub(super) fn ln_of_sum(ln: &Float, ln_mass: f64, bits: u32) -> Enclosure {
    let ln = Enclosure::point(ln);
    let mass = Enclosure::of(&(Enclosure::of(ln_mass, 53) - &ln).high, 53).exp();
    let error = Enclosure::point(&(((mass + 1.0) * 3.0).high >> bits));
    // |ln(1 + x)| <= |x| / (1 - |x|).
    let room = (-&error + 1.0).positive_part();
    ln.widened(&(error / room).high)
}
