//! The certificate of a transport plan. `docs/certificate.md` has the proof in full.
//!
//! The plan that potentials imply is optimal for its own marginals, and the difference of two optimal
//! plans is a flow without cycles. So the marginal error bounds the distance from the optimum, at
//! any gamma. The objective lies between the dual value and the price of a repair. `entries` bounds each
//! entry and each potential. An `unbalanced` problem has a shorter proof of its own.

mod digits;
mod entries;
mod fit;
mod input;
mod optimum;
mod pointwise;
mod repair;
mod sums;
mod unbalanced;

use rug::Float;

pub(crate) use digits::{proved_digits, shortfall, shortfall_of_cost};
pub(crate) use repair::can_route;

use self::input::{InputBounds, PROOF_GUARD_BITS};
use self::optimum::OptimumBounds;
use self::sums::ProvedSums;
use super::audit::Audit;
use super::least_cost::LeastCost;
use super::plan::Plan;
use super::potentials::Potentials;
use super::problem::Transport;
use super::solution::Certificate;
use crate::bound::{Enclosure, Interval};
use crate::gibbs::GibbsPlan;
use crate::linalg::Side;
use crate::run::Prove;
use crate::system::{Error, Result, scope};

/// Potentials that need more bits than this, beyond gamma's, fit no problem within the limits.
const MOST_POTENTIAL_BITS: u32 = 1 << 19;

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
    scope::guarded(|| match &plan.limit {
        Some(least) if least.problem.is(problem) => Ok(prove(plan, Prove::All)?.0),
        _ if problem.is_limit() => Err(Error::invalid(
            "at gamma 0 only the problem's own solution can be certified; `study::check` compares any other plan with it",
        )),
        _ => Ok(proof(problem, plan, Prove::All)?.0),
    })
}

/// The certificate of a plan for its own problem, and its audit from the same visit to each cell.
pub(crate) fn prove(plan: &Plan, prove: Prove) -> Result<(Certificate, Audit)> {
    let (certificate, audit) =
        proof(&plan.subproblem.problem, &Plan { limit: None, ..plan.clone() }, prove)?;
    Ok((
        plan.limit.iter().fold(certificate, |of_face, least| of_limit(least, Some(of_face))),
        audit,
    ))
}

/// The certificate at gamma 0, from that of the plan of greatest entropy on the ties, if there is one.
pub(crate) fn of_limit(least: &LeastCost, of_face: Option<Certificate>) -> Certificate {
    let (cost, unproved) = (Interval::from(least.cost.clone()), Certificate::unproved());
    let of_face = of_face.filter(|_| least.unproved_ties.is_none()).unwrap_or(unproved.clone());
    let (objective, objective_kl, potential_error) =
        (cost.clone(), cost.clone(), unproved.potential_error);
    Certificate { objective, objective_kl, transport_cost: cost, potential_error, ..of_face }
}

/// The certificate of a run that left no plan. Its `plan_error` holds for any plan of mass T or less.
pub(crate) fn without_plan(problem: &Transport) -> Certificate {
    if problem.is_unbalanced() {
        return unbalanced::nothing_proved();
    }
    if problem.is_limit() {
        return Certificate::unproved();
    }
    let input = InputBounds::new(problem, 64, 96);
    OptimumBounds::a_priori(&input).certificate(&input, &Enclosure::of(2, 64))
}

fn proof(problem: &Transport, plan: &Plan, prove: Prove) -> Result<(Certificate, Audit)> {
    let bits = plan.accuracy.bits + PROOF_GUARD_BITS;
    let of_plan = &plan.subproblem.problem;
    if !of_plan.is_unbalanced() && of_plan.total() != plan.subproblem.total.clone().into() {
        return Err(Error::invalid("a plan of only some blocks cannot be certified"));
    }
    if plan.entries.is_none() && plan.gibbs.as_deref().is_some_and(is_wild) {
        let plan_error = Float::with_val(64, f64::INFINITY);
        return Ok((Certificate { plan_error, ..without_plan(problem) }, Audit::unknown()));
    }
    if problem.is_unbalanced() {
        let is_own = plan.entries.is_none() && of_plan.is(problem);
        return Ok(match if is_own { Some(plan.clone()) } else { guide(problem, plan) } {
            Some(guide) => unbalanced::proof(&guide, (!is_own).then_some(plan), prove),
            None => (without_plan(problem), Audit::unknown()),
        });
    }
    // Unless the plan is just its potentials for this very problem, they are only a guide.
    let own = plan
        .gibbs
        .clone()
        .filter(|_| plan.entries.is_none() && plan.subproblem.problem.is(problem));
    let written = own.is_none().then_some(plan);
    let gibbs = own
        .or_else(|| guide(problem, plan)?.gibbs)
        .map(|gibbs| sums::sharpened(&gibbs, problem, bits));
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
        distance.min(&(&sums.mass + 1.0)) + &sums.error + input.writing_error(plan, &sums.mass);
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
fn guide(problem: &Transport, plan: &Plan) -> Option<Plan> {
    if plan.gibbs.as_deref().is_some_and(is_wild) {
        return None;
    }
    let own = plan
        .gibbs
        .as_ref()
        .map(|gibbs| Potentials::new(&plan.subproblem, gibbs))
        .map(|own| [own.f, own.g]);
    let [f, g] = own.or_else(|| fit::potentials(problem, plan, plan.accuracy.bits))?;
    Plan::from_potentials(problem, &f, &g).ok()
}

fn is_wild(gibbs: &GibbsPlan) -> bool {
    gibbs.bits_to_hold(0) > MOST_POTENTIAL_BITS
}
