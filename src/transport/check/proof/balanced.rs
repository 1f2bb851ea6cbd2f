//! The certificate of a balanced plan. `docs/certificate.md` has the proof in full.
//!
//! The plan that potentials imply is optimal for its own marginals, and the difference of two optimal
//! plans is a flow without cycles. So the marginal error bounds the distance from the optimum, at
//! any gamma. The objective lies between the dual value and the price of a repair. A bound on every entry,
//! by `comparison` or by `cuts`, narrows them all.

use super::comparison::compared;
use super::demand::Demand;
use super::findings::{Check, Obstacle, Proof};
use super::input::InputBounds;
use super::measured::{Measured, upper_end};
use super::optimum::OptimumBounds;
use super::sums::ProvedSums;
use super::{cuts, pointwise, precise, repair};
use crate::bound::{Enclose, Enclosure};
use crate::gibbs::GibbsPlan;
use crate::gibbs::kernel::BoundedKernel;
use crate::run::Prove;
use crate::transport::problem::{Subproblem, Transport};
use crate::transport::result::Plan;

/// What has been shown so far.
struct Argument<'a> {
    measured: &'a Measured<'a>,
    gibbs: &'a GibbsPlan,
    demand: &'a Demand,
    /// Bounds how far the objective lies above `<f, mu> + <g, nu>`, and |ln(x* / x)| in every cell.
    price: Enclosure,
    ln_ratio: Enclosure,
    /// What the plan that is judged says on its own, if it is not the guide.
    of_other: Option<(Enclosure, ProvedSums)>,
}

/// Tries ever dearer arguments, until one meets the demand. `kernel` is that of `gibbs`, if the sums came from it.
pub(super) fn proof(
    measured: &Measured,
    (gibbs, kernel): (&GibbsPlan, Option<BoundedKernel>),
    how: Check,
    demand: &Demand,
) -> Proof {
    let of_other = measured.other.as_ref().map(|(plan, _)| of_written(&measured.input, plan));
    let price = repair::price_anywhere(measured, gibbs);
    let mut argument = Argument {
        measured,
        gibbs,
        demand,
        price,
        ln_ratio: Enclosure::of(f64::NAN, 53),
        of_other,
    };
    if how == Check::OfSums {
        return argument.proof();
    }
    let has_cuts = matches!(how, Check::ByCuts(_));
    if demand.prove == Prove::Plan
        && let Some(proof) = argument.if_enough()
    {
        return proof;
    }
    if has_cuts {
        argument.ln_ratio = cuts::ln_ratio_bound(measured, gibbs);
        if let Some(proof) = argument.if_enough() {
            return proof;
        }
    }
    let (mut sensitivity, mut obstacle) = (f64::INFINITY, Obstacle::FaintLink);
    if let Some(found) = compared(measured, (gibbs, kernel), 0.0, demand) {
        argument.ln_ratio = argument.ln_ratio.min(&found.ln_ratio);
        (sensitivity, obstacle) = (found.sensitivity, found.obstacle);
    }
    let may_do_without = demand.prove == Prove::Plan || has_cuts;
    if may_do_without
        && !argument.ln_ratio.high.is_finite()
        && !matches!(obstacle, Obstacle::Rounding)
    {
        argument.price = repair::price_on_cheap_cells(measured, gibbs, argument.price);
    }
    Proof { sensitivity, obstacle, ..argument.proof() }
}

impl Argument<'_> {
    fn if_enough(&self) -> Option<Proof> {
        let proof = self.proof();
        (self.demand.shortfall(&proof, self.measured.input.problem) == 0.0).then_some(proof)
    }

    fn proof(&self) -> Proof {
        let Self { measured, gibbs, ln_ratio, .. } = self;
        let Measured { input, sums, lines, .. } = measured;
        let (lack, mut optimum) = (lines.lack(), OptimumBounds::a_priori(input, &lines.entropies));
        let linear = &lines.dual * &input.gamma;
        let dual = &linear - &input.gamma * sums.mass.ln();
        optimum.floor_objective(&dual);
        optimum.cap_objective(&(linear + &self.price));
        // The relative entropy of the optimum from the plan. The dual is concave, so its tangent bounds that too.
        let divergence =
            (&lack * ln_ratio / 2.0).min(&(&self.price / &input.gamma + sums.mass.ln()));
        optimum.cap_objective(&(dual + &divergence * &input.gamma));
        if let Some((objective, _)) = &self.of_other {
            optimum.cap_objective(objective);
        }

        let growth = ln_ratio.exp_m1();
        let along_paths = &lack * repair::longest_path(input.problem, &gibbs.domain);
        let by_pinsker = (divergence * 2.0).sqrt() + (&sums.mass - 1.0).abs();
        let distance = along_paths.min(&by_pinsker).min(&(&growth * &sums.mass));
        optimum.meet(input, &OptimumBounds::near(input, sums, &distance));
        let of_entries = &growth * &sums.cost_size;
        optimum.meet_cost(input, &sums.cost.widened(&of_entries.high));
        let cost_size = &sums.cost_size - of_entries.min(&(input.costs.abs() * &distance));

        let mass = self.of_other.as_ref().map_or(&sums.mass, |other| &other.1.mass);
        let distance = plan_error(input, measured.judged(), mass, &(distance + measured.apart()));
        let mut certificate = optimum.certificate(input, &lines.entropies, distance);
        if self.demand.prove == Prove::All && ln_ratio.high.is_finite() {
            certificate.entry_error = pointwise::entry_error(measured, gibbs, ln_ratio);
            certificate.potential_error = pointwise::potential_error(measured, ln_ratio);
        }
        measured.proof(certificate, &Enclosure::of(1, 53), &cost_size)
    }
}

/// The bound on a plan of this `mass` as it is written, if it is within `distance` of the optimum.
pub(super) fn plan_error(
    input: &InputBounds,
    plan: &Plan,
    mass: &Enclosure,
    distance: &Enclosure,
) -> rug::Float {
    // No two plans are further apart than their masses together.
    upper_end(distance.min(&(mass + 1.0)) + input.writing_error(plan, mass))
}

/// The sums of a plan's entries, and a bound on the objective from their repair.
fn of_written(input: &InputBounds, plan: &Plan) -> (Enclosure, ProvedSums) {
    let whole = Subproblem::whole(input.problem, true);
    let sums = ProvedSums::of_written(input, &whole, plan);
    let lack = precise::exact_lines(input, &whole, None, Some(&sums), false).lack();
    // The repair adds that mass, and takes away as much and what the plan has in excess of 1.
    let repair = repair::added_mass(input.problem, &whole, &lack) * 2.0 + (&sums.mass - 1.0).abs();
    (OptimumBounds::near(input, &sums, &repair).objective, sums)
}

/// What holds without potentials: for this plan's entries, or for any plan of mass T or less.
pub(super) fn without_potentials(problem: &Transport, plan: Option<&Plan>, bits: u32) -> Proof {
    let whole = Subproblem::whole(problem, true);
    let input = InputBounds::new(problem, &whole.total, bits);
    let entropies = precise::exact_lines(&input, &whole, None, None, false).entropies;
    let (mut optimum, mut distance) =
        (OptimumBounds::a_priori(&input, &entropies), rug::Float::with_val(53, 2));
    if let Some(plan) = plan {
        let (objective, sums) = of_written(&input, plan);
        optimum.cap_objective(&objective);
        distance = plan_error(&input, plan, &sums.mass, &Enclosure::of(f64::NAN, 53));
    }
    Proof::bare(optimum.certificate(&input, &entropies, distance))
}
