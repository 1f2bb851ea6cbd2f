//! The certificate of a transport plan. `docs/certificate.md` has the proof in full.
//!
//! The plan that potentials imply is optimal for its own marginals, and the difference of two optimal
//! plans is a flow without cycles. So the marginal error bounds the distance from the optimum, at
//! any gamma. The objective lies between the dual value and the price of a repair. `entries` bounds each
//! entry and each potential.

mod digits;
mod entries;
mod fit;
mod input;
mod optimum;
mod pointwise;
mod repair;
mod sums;

use std::sync::Arc;

use rug::Float;

pub(crate) use digits::{proved_digits, shortfall};
pub(crate) use repair::can_route;

use self::input::InputBounds;
use self::optimum::OptimumBounds;
use self::sums::ProvedSums;
use super::audit::Audit;
use super::plan::Plan;
use super::potentials::Potentials;
use super::problem::Transport;
use super::solution::Certificate;
use crate::bound::Enclosure;
use crate::gibbs::GibbsPlan;
use crate::linalg::Side;
use crate::run::Prove;
use crate::system::{Error, Result, scope};

/// Potentials that need more bits than this, beyond gamma's, fit no problem within the limits.
const WILDEST_BITS: u32 = 1 << 19;

/// The proof works in this many bits more than the plan, so that its own rounding hardly counts.
const PROOF_GUARD_BITS: u32 = 8;

/// Proves bounds on the optimum of `problem`, and on the distance of `plan` from it.
///
/// The plan may be however poor, and may come from any solver, gamma or problem of the same shape.
/// A poor one gives wide bounds, never wrong ones.
///
/// ```
/// use unsink::linalg::Table;
/// use unsink::problem::weights::uniform;
/// use unsink::{Cost, Options, Transport, certificate::certify};
///
/// let cost = Cost::table(Table::parse("0 1 \n 1 0")?)?;
/// let problem = Transport::new(cost, uniform(2), uniform(2), "0.5".parse()?)?;
/// let plan = unsink::solve(&problem, &Options::default())?.plan.unwrap();
/// assert!(certify(&problem, &plan)?.plan_error < 1e-7);
///
/// let sharper = problem.with_gamma("0.1".parse()?)?;
/// assert!(certify(&sharper, &plan)?.plan_error > 0.2);
/// # Ok::<(), unsink::Error>(())
/// ```
pub fn certify(problem: &Transport, plan: &Plan) -> Result<Certificate> {
    let (rows, columns) = (problem.cost().rows(), problem.cost().columns());
    if (plan.rows(), plan.columns()) != (rows, columns) {
        let (height, width) = (plan.rows(), plan.columns());
        return Err(Error::invalid(format!(
            "the plan is {height} x {width}, but the problem is {rows} x {columns}"
        )));
    }
    scope::guarded(|| Ok(proof(problem, plan, Prove::All)?.0))
}

/// The certificate of a plan for its own problem, and its audit from the same visit to each cell.
pub(crate) fn prove(plan: &Plan, prove: Prove) -> Result<(Certificate, Audit)> {
    proof(&plan.subproblem.problem, plan, prove)
}

/// The certificate of a run that left no plan. Its `plan_error` holds for any plan of mass T or less.
pub(crate) fn without_plan(problem: &Transport) -> Certificate {
    let input = InputBounds::new(problem, 64, 96);
    OptimumBounds::a_priori(&input).certificate(&input, &Enclosure::of(2, 64))
}

fn proof(problem: &Transport, plan: &Plan, prove: Prove) -> Result<(Certificate, Audit)> {
    let bits = plan.accuracy.bits + PROOF_GUARD_BITS;
    if plan.subproblem.problem.total() != plan.subproblem.total.clone().into() {
        return Err(Error::invalid("a plan of only some blocks cannot be certified"));
    }
    if plan.listed.is_none() && plan.gibbs.as_deref().is_some_and(is_wild) {
        let plan_error = Float::with_val(64, f64::INFINITY);
        let unknown = || Float::with_val(64, f64::NAN);
        let [objective, objective_kl, transport_cost, marginal_error, line_error] =
            [(); 5].map(|()| unknown());
        let audit = Audit { objective, objective_kl, transport_cost, marginal_error, line_error };
        return Ok((Certificate { plan_error, ..without_plan(problem) }, audit));
    }
    // Unless the plan is just its potentials for this very problem, they are only a guide.
    let own =
        plan.gibbs.clone().filter(|_| plan.listed.is_none() && plan.subproblem.problem.is(problem));
    let written = own.is_none().then_some(plan);
    let gibbs =
        own.or_else(|| guide(problem, plan)).map(|gibbs| sums::sharpened(&gibbs, problem, bits));
    let share_bits = gibbs.as_ref().map_or(bits + 32, |gibbs| {
        gibbs.prepare();
        gibbs.bits_to_hold(bits + 32)
    });
    let input = InputBounds::new(problem, bits, share_bits);

    let mut optimum = OptimumBounds::a_priori(&input);
    let mut plan_sums = written.map(|plan| ProvedSums::of_written(&input, plan));
    if let Some(sums) = &plan_sums {
        // The repair adds that mass, and takes away as much and what the plan has in excess of 1.
        let repair =
            repair::added_mass(problem, &input.whole, sums) * 2.0 + (&sums.mass - 1.0).abs();
        optimum.cap_objective(&OptimumBounds::near(&input, sums, &repair).objective);
    }
    let [mut distance, mut ln_ratio] = [(); 2].map(|()| Enclosure::of(f64::NAN, 64));
    if let Some(gibbs) = &gibbs {
        let (sums, apart) = ProvedSums::of_gibbs(&input, gibbs, written);
        distance = tighten(&input, gibbs, &sums, &mut optimum) + apart;
        if prove == Prove::All {
            ln_ratio = entries::ln_ratio_bound(&input, gibbs, &sums);
        }
        plan_sums.get_or_insert(sums);
    }
    let sums = plan_sums.ok_or_else(|| Error::invalid("the plan is empty"))?;
    // No two plans are further apart than their masses together.
    let distance =
        distance.min(&(&sums.mass + 1.0)) + &sums.error + writing_error(&input, plan, &sums);
    let subproblem = if written.is_some() { &input.whole } else { &plan.subproblem };
    let mut certificate = optimum.certificate(&input, &distance);
    if let Some(gibbs) = gibbs.filter(|_| ln_ratio.high.is_finite()) {
        certificate.entry_error =
            pointwise::entry_error(&input, plan, written.map(|_| &gibbs), &ln_ratio);
        certificate.potential_error = pointwise::potential_error(&input, plan, &gibbs, &ln_ratio);
    }
    Ok((certificate, Audit::new(&sums.computed, subproblem, plan.accuracy)))
}

/// Tightens the `optimum` by the plan that potentials imply, and bounds that plan's distance from it.
fn tighten(
    input: &InputBounds,
    gibbs: &GibbsPlan,
    sums: &ProvedSums,
    optimum: &mut OptimumBounds,
) -> Enclosure {
    let weighted = |side: Side| {
        let lines = gibbs.potentials[side].iter().zip(gibbs.domain.lines(side));
        lines.map(|(potential, &k)| Enclosure::point(potential) * &input.shares[side][k]).sum()
    };
    let linear: Enclosure = Side::BOTH.map(weighted).into_iter().sum();
    let dual = &linear - &input.gamma * sums.mass.ln();
    optimum.floor_objective(&dual);
    let scale = Enclosure::point(&sums.computed.cost).abs().min(&dual.abs());
    optimum.cap_objective(&(linear + repair::price(input, gibbs, sums, &scale)));

    // Steps 1 and 4 of the proof.
    let along_paths =
        &sums.marginal_error * repair::longest_path(&input.whole.problem, &gibbs.domain);
    let divergence = (&optimum.objective - dual) / &input.gamma;
    let by_pinsker = (divergence * 2.0).sqrt() + (&sums.mass - 1.0).abs();
    let distance = along_paths.min(&by_pinsker);
    optimum.meet(input, &OptimumBounds::near(input, sums, &distance));
    distance
}

/// Potentials for `problem`: those that came with the plan, or else some that fit its entries.
fn guide(problem: &Transport, plan: &Plan) -> Option<Arc<GibbsPlan>> {
    if plan.gibbs.as_deref().is_some_and(is_wild) {
        return None;
    }
    let own = plan
        .gibbs
        .as_ref()
        .map(|gibbs| Potentials::new(&plan.subproblem, gibbs))
        .map(|own| [own.f, own.g]);
    let [f, g] = own.or_else(|| fit::potentials(problem, plan, plan.accuracy.bits))?;
    Plan::from_potentials(problem, &f, &g).ok()?.gibbs
}

fn is_wild(gibbs: &GibbsPlan) -> bool {
    gibbs.bits_to_hold(0) > WILDEST_BITS
}

/// Bounds the distance of the plan's text from the plan that was summed, over the total mass.
fn writing_error(input: &InputBounds, plan: &Plan, sums: &ProvedSums) -> Enclosure {
    let own_total = Enclosure::of(&plan.subproblem.total, 64) / &input.total;
    // The sums may be those of one written form, and the text another. Huge entries lose more bits.
    let forms = sums.mass.ln().positive_part() + 2.0;
    Enclosure::point(&plan.writing_error()) * (own_total + &sums.mass) * forms
}
