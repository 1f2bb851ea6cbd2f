//! The certificate of an unbalanced plan. `docs/unbalanced.md` has the proof in full.
//!
//! Let A and B be the largest |ln(sum / target)| of the rows and of the columns, k_1 and k_2 their softness,
//! and U and V the largest errors of f and g, over gamma. Then (1 + k_1) U <= A + V and (1 + k_2) V <= B + U,
//! which bounds both, and so every entry. In l1, the sums are within twice their misfit of the optimal ones.

use rug::Float;

use super::demand::Demand;
use super::findings::{Check, Obstacle, Proof};
use super::measured::{Measured, upper_end};
use super::optimum::entropy_change;
use super::{pointwise, stiff};
use crate::bound::{Enclose, Enclosure};
use crate::gibbs::GibbsPlan;
use crate::gibbs::kernel::BoundedKernel;
use crate::linalg::Side;
use crate::run::Prove;
use crate::transport::result::Certificate;

pub(super) fn nothing_proved() -> Certificate {
    let unproved = Certificate::unproved();
    Certificate { mass: Some(unproved.objective.clone()), ..unproved }
}

/// `kernel` is that of `gibbs`, if the sums came from it.
pub(super) fn proof(
    measured: &Measured,
    (gibbs, kernel): (&GibbsPlan, Option<BoundedKernel>),
    how: Check,
    demand: &Demand,
) -> Proof {
    let Measured { input, sums, lines, .. } = measured;
    if !(sums.mass.high <= 2) {
        return Proof::bare(nothing_proved());
    }
    let (problem, [a, b], zero) = (input.problem, &lines.ln_ratios, || Enclosure::of(0, 53));
    let [k1, k2] = Side::BOTH.map(|side| {
        problem.rho(side).map_or_else(zero, |rho| &input.gamma / Enclosure::exact(rho, 64))
    });
    let softness = &k1 + &k2;
    let determinant = &softness + &k1 * &k2;
    let errors = [((k2 + 1.0) * a + b) / &determinant, ((k1 + 1.0) * b + a) / &determinant];
    let mut errors = errors.map(|error| Enclosure::new(Float::new(53), error.high));
    let (mut ln_ratio, misfit) = (&errors[Side::Rows] + &errors[Side::Columns], lines.lack());
    let (mut sensitivity, mut obstacle) = (f64::INFINITY, Obstacle::Residuals);
    if demand.prove == Prove::All
        && matches!(how, Check::InF64 | Check::Precisely(_))
        && !(ln_ratio.high <= demand.fraction.clone() / 2u32)
        && stiff::is_nearly_balanced(&measured.guide.subproblem)
    {
        obstacle = Obstacle::FaintLink;
        if let Some((found, of_potentials)) =
            stiff::compare(measured, (gibbs, kernel), &softness, demand)
        {
            errors = errors.map(|error| error.min(&of_potentials));
            (ln_ratio, sensitivity, obstacle) =
                (ln_ratio.min(&found.ln_ratio), found.sensitivity, found.obstacle);
        }
    }

    // The dual is concave, so its tangent bounds the optimum from above.
    let dual = (&lines.dual - &sums.mass) * &input.total + input.reference_mass();
    let gap: Enclosure =
        Side::BOTH.map(|side| &lines.lacks[side] * &errors[side]).into_iter().sum();
    let objective =
        Enclosure::new(dual.low.clone(), (dual + &gap * &input.total).high) * &input.gamma;

    let (growth, moved) = (ln_ratio.exp_m1(), &misfit * 2.0);
    let mass = sums.mass.widened(&misfit.high).positive_part();
    // Pinsker's inequality, for masses of up to this size.
    let by_pinsker = (&gap * Enclosure::point(&mass.high) * 2.0).sqrt();
    let along_paths = &moved * gibbs.domain.shorter_side() as f64;
    let distance = (&growth * &sums.mass).min(&along_paths).min(&by_pinsker);
    let of_sizes = (growth * &sums.cost_size).min(&(input.costs.abs() * &distance));
    let of_entropy = entropy_change(&input.cells(), &distance, &misfit) + gap + &moved;
    let through_potentials = gibbs.largest_potential() * moved + of_entropy * &input.gamma;
    let cost = sums.cost.widened(&of_sizes.min(&through_potentials).high);

    let apart = measured.apart();
    let distance =
        distance + &apart + input.writing_error(measured.judged(), &(&sums.mass + &apart));
    let mut certificate = Certificate {
        objective: objective.into(),
        transport_cost: (cost.meet(&(&input.costs * &mass)) * &input.total).into(),
        mass: Some((&mass * &input.total).into()),
        plan_error: upper_end(distance / &mass),
        ..nothing_proved()
    };
    if demand.prove == Prove::All && ln_ratio.high.is_finite() {
        certificate.entry_error = pointwise::entry_error(measured, gibbs, &ln_ratio);
        let of_potentials = errors[Side::Rows].max(&errors[Side::Columns]);
        certificate.potential_error = pointwise::potential_error(measured, &of_potentials);
    }
    Proof {
        sensitivity,
        obstacle,
        ..measured.proof(certificate, &mass, &(&sums.cost_size - of_sizes))
    }
}
