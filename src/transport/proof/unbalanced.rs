//! The certificate of an unbalanced plan. `docs/unbalanced.md` has the proof in full.
//!
//! Let A and B be the largest |ln(sum / target)| of the rows and of the columns, k_1 and k_2 their softness,
//! and U and V the largest errors of f and g, over gamma. Then (1 + k_1) U <= A + V and (1 + k_2) V <= B + U,
//! which bounds both, and so every entry. In l1, the sums are within twice their misfit of the optimal ones.

use rug::Float;

use super::input::{InputBounds, PROOF_GUARD_BITS};
use super::pointwise::{self, upper_end};
use super::sums::{self, ProvedSums};
use crate::bound::Enclosure;
use crate::exact::bits_to_hold;
use crate::gibbs::GibbsPlan;
use crate::linalg::Side;
use crate::run::Prove;
use crate::system::parallel;
use crate::transport::audit::Audit;
use crate::transport::plan::Plan;
use crate::transport::solution::Certificate;

pub(super) fn nothing_proved() -> Certificate {
    let unproved = Certificate::unproved();
    Certificate { mass: Some(unproved.objective.clone()), ..unproved }
}

/// A row or a column that can hold mass.
struct Line {
    /// As users see it.
    potential: Enclosure,
    /// Its term of the dual value, but for rho times its weight.
    dual: Enclosure,
    /// Bounds |ln(sum / target)|, and |sum - target| as a share of the total.
    ln_ratio: Enclosure,
    lack: Enclosure,
}

/// The certificate of `written`, or else of `guide`, from the potentials of `guide`. Also the audit of `guide`.
pub(super) fn proof(guide: &Plan, written: Option<&Plan>, prove: Prove) -> (Certificate, Audit) {
    let (subproblem, plan) = (&*guide.subproblem, written.unwrap_or(guide));
    let problem = &subproblem.problem;
    let Some(gibbs) = &guide.gibbs else { return (nothing_proved(), Audit::unknown()) };
    let bits = plan.accuracy.bits + PROOF_GUARD_BITS + problem.softness_bits(&gibbs.gamma)[0];
    let gibbs = sums::sharpened(gibbs, problem, bits);
    gibbs.prepare();
    let total = Enclosure::of(&subproblem.total, bits + 32);
    let input = InputBounds { total, ..InputBounds::new(problem, bits, bits + 32) };
    let (sums, apart) = ProvedSums::of_gibbs(&input, &gibbs, written);
    let audit = Audit::new(&sums.computed, subproblem, plan.accuracy);
    if !(sums.mass.high <= 2) {
        return (nothing_proved(), audit);
    }
    let lines = lines(&input, guide, &gibbs, &sums);

    let zero = || Enclosure::of(0, 53);
    let [a, b] = lines
        .each_ref()
        .map(|side| side.iter().fold(zero(), |most, line| most.max(&line.1.ln_ratio)));
    let [k1, k2] = Side::BOTH.map(|side| {
        problem.rho(side).map_or_else(zero, |rho| &input.gamma / Enclosure::exact(rho, 64))
    });
    let determinant = &k1 + &k2 + &k1 * &k2;
    let errors = [((k2 + 1.0) * &a + &b) / &determinant, ((k1 + 1.0) * &b + &a) / &determinant];
    let errors = errors.map(|error| Enclosure::new(Float::new(53), error.high));
    let ln_ratio = &errors[Side::Rows] + &errors[Side::Columns];
    let lacks: [Enclosure; 2] =
        lines.each_ref().map(|side| side.iter().map(|line| line.1.lack.clone()).sum());
    let misfit = &lacks[Side::Rows] + &lacks[Side::Columns];

    // The dual is concave, so its tangent bounds the optimum from above.
    let dual = dual_value(&input, &lines, &sums.mass);
    let gap: Enclosure = Side::BOTH.map(|side| &lacks[side] * &errors[side]).into_iter().sum();
    let objective =
        Enclosure::new(dual.low.clone(), (dual + gap * &input.gamma * &input.total).high);

    // e^R - 1 <= R e^R, which keeps the digits of a small R.
    let growth = &ln_ratio * ln_ratio.exp();
    let along_paths = &misfit * (2.0 * subproblem.shorter_side() as f64);
    let distance = (&growth * &sums.mass).min(&along_paths);
    let largest = input.costs.abs();
    let cost = Enclosure::point(&sums.computed.cost).widened(&(&largest * &sums.error).high);
    let size_of_terms = &cost + (-&input.costs).positive_part() * &sums.mass * 2.0;
    let cost = cost.widened(&(growth * size_of_terms).min(&(largest * &distance)).high);
    let mass = sums.mass.widened(&misfit.high).positive_part();

    let distance = distance + &apart + input.writing_error(plan, &(&sums.mass + &apart));
    let mut certificate = Certificate {
        objective: objective.into(),
        transport_cost: (cost * &input.total).into(),
        mass: Some((&mass * &input.total).into()),
        plan_error: upper_end(distance / mass),
        ..nothing_proved()
    };
    if prove == Prove::All && ln_ratio.high.is_finite() {
        certificate.entry_error =
            pointwise::entry_error(&input, plan, written.map(|_| &gibbs), &ln_ratio);
        let of_proved = errors[Side::Rows].max(&errors[Side::Columns]) * &input.gamma;
        certificate.potential_error = upper_end(of_proved + furthest_potential(plan, &lines));
    }
    (certificate, audit)
}

/// Each line that can hold mass, with its index in the problem.
fn lines(
    input: &InputBounds,
    guide: &Plan,
    gibbs: &GibbsPlan,
    sums: &ProvedSums,
) -> [Vec<(usize, Line)>; 2] {
    let (subproblem, problem) = (&guide.subproblem, &guide.subproblem.problem);
    let ln_sums = gibbs.ln_sums(&sums.computed.marginals, problem.gamma(), input.bits + 4);
    // The terms of a target's logarithm cancel: potentials over rho, and logarithms below 2^30.
    let terms = gibbs.potentials.iter().flatten().chain([&subproblem.constant]);
    let bits =
        bits_to_hold(terms, &gibbs.gamma, input.bits + 64) + problem.softness_bits(&gibbs.gamma)[1];
    let (gamma, ln_total) =
        (Enclosure::exact(problem.gamma(), bits), Enclosure::of(&subproblem.total, bits).ln());
    let constant = Enclosure::point(&subproblem.constant);
    let shifts = [gamma * &ln_total + &constant, -constant];
    Side::BOTH.map(|side| {
        let rho = problem.rho(side).map(|rho| Enclosure::exact(rho, bits));
        let line = |place: usize| {
            let k = subproblem.lines(side)[place];
            problem.block_of(side, k)?;
            let weight = Enclosure::exact(&problem.weight(side, k), bits);
            let own = Enclosure::of(&gibbs.potentials[side][place], bits) + &shifts[side];
            let potential = own - input.reference_potential(side, k, bits);
            let fall = rho.as_ref().map_or_else(|| Enclosure::of(0, 53), |rho| &potential / rho);
            let ln_target = weight.ln() - fall - &ln_total;
            let target = ln_target.exp();
            let dual = rho
                .as_ref()
                .map_or_else(|| weight * &potential, |rho| -(rho * &target * &input.total));
            // The sum is off by under 2u of itself and of its mass in the domain, as in `entries`.
            let ratio = (Enclosure::point(&ln_sums[side][place]) - &ln_target).exp();
            let mass = (Enclosure::of(subproblem.ln_masses[side][place], 53) - &ln_target).exp();
            let ratio = ratio.widened(&((&ratio + mass) * input.roundoff() * 3.0).high);
            let (ln_ratio, lack) = (ratio.positive_part().ln().abs(), (ratio - 1.0).abs() * target);
            Some((k, Line { potential, dual, ln_ratio, lack }))
        };
        parallel::map(subproblem.lines(side).len(), 32, &line).into_iter().flatten().collect()
    })
}

/// `sum rho (weight - target) - gamma (mass - sum P)`, with weight times potential on an exact side.
fn dual_value(input: &InputBounds, lines: &[Vec<(usize, Line)>; 2], mass: &Enclosure) -> Enclosure {
    let problem = &input.whole.problem;
    let of_weights = |side: Side| {
        let bits = input.bits + 32;
        let weights = input.whole.weights(side).map(|weight| Enclosure::exact(&weight, bits));
        Some(Enclosure::exact(problem.rho(side)?, bits) * weights.sum::<Enclosure>())
    };
    let of_lines = lines.iter().flatten().map(|line| line.1.dual.clone());
    let terms: Enclosure = of_lines.chain(Side::BOTH.into_iter().filter_map(of_weights)).sum();
    terms + &input.gamma * (input.reference_mass() - mass * &input.total)
}

/// Bounds how far the potentials that are handed out, as text, lie from those that were proved.
fn furthest_potential(plan: &Plan, lines: &[Vec<(usize, Line)>; 2]) -> Enclosure {
    let Some(potentials) = plan.potentials() else { return Enclosure::of(f64::NAN, 53) };
    let apart = |(lines, handed_out): (&Vec<(usize, Line)>, &Vec<Float>)| {
        let gaps = lines.iter().map(|(k, line)| {
            Enclosure::near(&handed_out[*k], handed_out[*k].prec()) - &line.potential
        });
        gaps.fold(Enclosure::of(0, 53), |most, gap| most.max(&gap.abs()))
    };
    let [of_rows, of_columns] = [(&lines[0], &potentials.f), (&lines[1], &potentials.g)].map(apart);
    of_rows.max(&of_columns)
}
