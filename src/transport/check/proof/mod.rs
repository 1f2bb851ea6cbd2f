//! The check of a transport plan, which gives its certificate. `docs/certificate.md` has the proofs in full.
//!
//! The plan of the potentials is measured once, `in_f64` or `precise`ly, into its `sums` and its `lines`. The
//! argument for a `balanced` or an `unbalanced` problem is the same in either, and a `demand` judges what it finds.

mod balanced;
mod comparison;
mod cuts;
mod demand;
mod findings;
mod fit;
mod in_f64;
mod input;
mod lines;
mod measured;
mod optimum;
mod partial;
mod pointwise;
mod precise;
mod repair;
mod slack;
mod stiff;
mod sums;
mod unbalanced;

use rug::Float;

pub(crate) use demand::{ALLOWANCE, Demand, shortfall_of_least_cost, vanishing_share};
pub(crate) use findings::{Check, Obstacle, Proof};
pub(crate) use optimum::entropy_change;
pub(crate) use partial::MergedOptimum;
pub(crate) use slack::Standing;
pub(crate) use stiff::is_nearly_balanced;

use self::measured::Measured;
use super::audit::Audit;
use crate::bound::Interval;
use crate::gibbs::GibbsPlan;
use crate::gibbs::kernel::BoundedKernel;
use crate::run::Prove;
use crate::system::{Error, Result, scope};
use crate::transport::problem::Transport;
use crate::transport::result::{Certificate, LeastCost, Plan, Potentials};

/// A precise check works in this many bits more than it is asked for, so that its own rounding hardly counts.
const GUARD_BITS: u32 = 8;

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
    problem.refuse_partial("a certificate of any plan")?;
    let (rows, columns) = (problem.cost().rows(), problem.cost().columns());
    if (plan.rows(), plan.columns()) != (rows, columns) {
        let (height, width) = (plan.rows(), plan.columns());
        return Err(Error::invalid(format!(
            "the plan is {height} x {width}, but the problem is {rows} x {columns}"
        )));
    }
    scope::guarded(|| match &plan.limit {
        Some(least) if least.problem.is(problem) => {
            let of_core = plan.on_core().map(|core| prove(&core, Prove::All)).transpose()?;
            Ok(of_limit(least, plan.accuracy.bits, of_core.map(|proof| proof.certificate)))
        }
        _ if problem.is_limit() => Err(Error::invalid(
            "at gamma 0 only the problem's own solution can be certified; `study::check` compares any other plan with it",
        )),
        _ => Ok(of_any_plan(problem, plan, Prove::All)?.certificate),
    })
}

/// All that can be proved of any plan for its own problem, at a gamma above 0.
pub(crate) fn prove(plan: &Plan, prove: Prove) -> Result<Proof> {
    of_any_plan(&plan.subproblem.problem, plan, prove)
}

/// The proof of a plan that is its potentials on its own problem, as far as `demand` calls for. Also its values, from
/// the same visit to each cell.
pub(crate) fn check(plan: &Plan, how: Check, demand: &Demand) -> (Proof, Audit) {
    let (subproblem, gibbs) =
        (&plan.subproblem, plan.gibbs.as_deref().expect("the plan has potentials"));
    let audited = |measured: Measured, proof| {
        (proof, Audit::new(&measured.sums.computed, subproblem, plan.accuracy))
    };
    match how {
        _ if is_wild(gibbs) => (of_wild_plan(&subproblem.problem), Audit::unknown()),
        Check::OfSums | Check::InF64 => {
            let has_products =
                how == Check::InF64 && demand.prove == Prove::All && is_nearly_balanced(subproblem);
            let kernel = in_f64::kernel(gibbs, demand, has_products);
            let measured = in_f64::measured(plan, &kernel);
            let kernel = (has_products || kernel.is_listed()).then_some(kernel);
            let mut proof = argued(&measured, (gibbs, kernel), how, demand);
            if !matches!(proof.obstacle, Obstacle::FaintLink) && measured.blurs_cost(demand) {
                proof.obstacle = Obstacle::Rounding;
            }
            audited(measured, proof)
        }
        Check::Precisely(bits) | Check::ByCuts(bits) => {
            let (measured, proof) = precisely(plan, None, (bits, how), demand);
            audited(measured, proof)
        }
    }
}

fn precisely<'a>(
    guide: &'a Plan,
    other: Option<&'a Plan>,
    (bits, how): (u32, Check),
    demand: &Demand,
) -> (Measured<'a>, Proof) {
    let (problem, gibbs) =
        (&guide.subproblem.problem, guide.gibbs.as_deref().expect("a guide has potentials"));
    let bits = bits + GUARD_BITS + problem.softness_bits(&gibbs.gamma)[0];
    let gibbs = precise::sharpened(gibbs, problem, bits);
    let measured = precise::measured((guide, &gibbs), other, bits, demand);
    let proof = argued(&measured, (&gibbs, None), how, demand);
    (measured, proof)
}

fn argued(
    measured: &Measured,
    plan: (&GibbsPlan, Option<BoundedKernel>),
    how: Check,
    demand: &Demand,
) -> Proof {
    match measured.input.problem.is_unbalanced() {
        true => unbalanced::proof(measured, plan, how, demand),
        false => balanced::proof(measured, plan, how, demand),
    }
}

/// The certificate at gamma 0 of a plan of `bits` bits, from that of its core, if there is one.
pub(crate) fn of_limit(least: &LeastCost, bits: u32, of_core: Option<Certificate>) -> Certificate {
    let (cost, unproved) = (Interval::from(least.cost.clone()), Certificate::unproved());
    // A bridge is rounded once, and once more as text.
    let rounding = Float::with_val(53, 4) >> bits;
    let [plan_error, entry_error] = match (of_core, &least.face.core, &least.unproved_ties) {
        (Some(core), _, None) => [core.plan_error, core.entry_error].map(|it| it.max(&rounding)),
        (None, None, None) => [rounding.clone(), rounding],
        _ => [unproved.plan_error, unproved.entry_error],
    };
    let (objective, objective_kl) = (cost.clone(), cost.clone());
    Certificate {
        objective,
        objective_kl,
        transport_cost: cost,
        plan_error,
        entry_error,
        ..unproved
    }
}

/// The certificate of a run that left no plan. Its `plan_error` holds for any plan of mass T or less.
pub(crate) fn without_plan(problem: &Transport) -> Certificate {
    match problem.is_unbalanced() || problem.is_limit() {
        true => nothing_proved(problem),
        false => balanced::without_potentials(problem, None, 64).certificate,
    }
}

/// The certificate that says nothing.
pub(crate) fn nothing_proved(problem: &Transport) -> Certificate {
    if problem.has_mass() { unbalanced::nothing_proved() } else { Certificate::unproved() }
}

fn of_wild_plan(problem: &Transport) -> Proof {
    Proof::bare(Certificate {
        plan_error: Float::with_val(64, f64::INFINITY),
        ..without_plan(problem)
    })
}

fn of_any_plan(problem: &Transport, plan: &Plan, prove: Prove) -> Result<Proof> {
    let (subproblem, bits, demand) = (&plan.subproblem, plan.accuracy.bits, Demand::utmost(prove));
    let of_plan = &subproblem.problem;
    if !of_plan.is_unbalanced() && of_plan.total() != subproblem.total.clone().into() {
        return Err(Error::invalid("a plan of only some blocks cannot be certified"));
    }
    if plan.entries.is_none() && plan.gibbs.as_deref().is_some_and(is_wild) {
        return Ok(of_wild_plan(problem));
    }
    // Unless the plan is just its potentials for this very problem, they are only a guide.
    if plan.entries.is_none() && of_plan.is(problem) && subproblem.is_without_zeros() {
        return Ok(precisely(plan, None, (bits, Check::ByCuts(bits)), &demand).1);
    }
    Ok(match guide(problem, plan) {
        Some(guide) => precisely(&guide, Some(plan), (bits, Check::ByCuts(bits)), &demand).1,
        None if problem.is_unbalanced() => Proof::bare(nothing_proved(problem)),
        None => balanced::without_potentials(problem, Some(plan), bits + GUARD_BITS),
    })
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
