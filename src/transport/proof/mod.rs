//! The certificate of a transport plan. `docs/certificate.md` has the proof in full.
//!
//! The plan that potentials imply is optimal for its own marginals, and the difference of two optimal
//! plans is a flow without cycles. So the marginal error bounds the distance from the optimum, at
//! any gamma. The objective lies between the dual value and the price of a repair.

mod digits;
mod fit;
mod given;
mod optimum;
mod repair;
mod sums;

use std::sync::Arc;

use rug::Float;

pub(crate) use digits::missing_digits;
use given::Given;
use optimum::Values;
use sums::Sums;

use super::audit::Measures;
use super::plan::Plan;
use super::problem::Transport;
use super::solution::Certificate;
use crate::bound::Enclosure;
use crate::exact::bits_to_hold;
use crate::gibbs::GibbsPlan;
use crate::system::{Error, Result};

/// Potentials that need more bits than this, beyond gamma's, fit no problem within the limits.
const WILDEST_BITS: u32 = 1 << 19;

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
    Ok(proof(problem, plan)?.0)
}

/// The certificate of a plan for its own problem, and its audit from the same visit to each cell.
pub(crate) fn prove(plan: &Plan) -> Result<(Certificate, Measures)> {
    proof(&plan.subproblem.problem, plan)
}

/// The certificate of a run that left no plan. Its `plan_error` holds for any plan of mass T or less.
pub(crate) fn without_plan(problem: &Transport) -> Certificate {
    let given = Given::new(problem, 64, 96);
    Values::a_priori(&given).certificate(&given, &Enclosure::of(2, 64))
}

fn proof(problem: &Transport, plan: &Plan) -> Result<(Certificate, Measures)> {
    let bits = plan.accuracy.bits + 8;
    if plan.subproblem.problem.total() != plan.subproblem.total.clone().into() {
        return Err(Error::invalid("a plan of only some blocks cannot be certified"));
    }
    if plan.listed.is_none() && plan.implied.as_deref().is_some_and(is_wild) {
        let plan_error = Float::with_val(64, f64::INFINITY);
        let unknown = || Float::with_val(64, f64::NAN);
        let [objective, objective_kl, transport_cost, marginal_error] = [(); 4].map(|()| unknown());
        let measures = Measures { objective, objective_kl, transport_cost, marginal_error };
        return Ok((Certificate { plan_error, ..without_plan(problem) }, measures));
    }
    // Unless the plan is just its potentials for this very problem, they are only a guide.
    let own = plan
        .implied
        .clone()
        .filter(|_| plan.listed.is_none() && plan.subproblem.problem.is(problem));
    let written = own.is_none().then_some(plan);
    let implied =
        own.or_else(|| guide(problem, plan)).map(|implied| sums::sharpened(&implied, bits));
    let share_bits = implied.as_ref().map_or(bits + 32, |implied| {
        implied.prepare();
        bits_to_hold(implied.potentials.iter().flatten(), &implied.gamma, bits + 32)
    });
    let given = Given::new(problem, bits, share_bits);

    let mut optimum = Values::a_priori(&given);
    let mut plan_sums = written.map(|plan| Sums::of_written(&given, plan));
    if let Some(sums) = &plan_sums {
        let repair = repair::added_mass(&given.whole, sums) * 2.0 + (&sums.mass - 1.0).abs();
        optimum.cap_objective(&Values::near(&given, sums, &repair).objective);
    }
    let mut distance = Enclosure::of(f64::NAN, 64);
    if let Some(implied) = &implied {
        let (sums, apart) = Sums::of_implied(&given, implied, written);
        distance = narrow(&given, implied, &sums, &mut optimum) + apart;
        plan_sums.get_or_insert(sums);
    }
    let sums = plan_sums.ok_or_else(|| Error::invalid("the plan is empty"))?;
    let distance =
        distance.min(&(&sums.mass + 1.0)) + &sums.error + writing_error(&given, plan, &sums);
    let subproblem = if written.is_some() { &given.whole } else { &plan.subproblem };
    Ok((optimum.certificate(&given, &distance), sums.tally.measures(subproblem, plan.accuracy)))
}

/// Narrows the `optimum` by the plan that potentials imply, and bounds that plan's distance from it.
fn narrow(given: &Given, implied: &GibbsPlan, sums: &Sums, optimum: &mut Values) -> Enclosure {
    let subproblem = &*implied.subproblem;
    let weighted = |side: usize| {
        let lines = implied.potentials[side].iter().zip(subproblem.lines(side));
        lines.map(|(potential, &k)| Enclosure::point(potential) * &given.shares[side][k]).sum()
    };
    let linear: Enclosure = [0, 1].map(weighted).into_iter().sum();
    let dual = &linear - &given.gamma * sums.mass.ln();
    optimum.floor_objective(&dual);
    let scale = Enclosure::point(&sums.tally.cost).abs().min(&dual.abs());
    optimum.cap_objective(&(linear + repair::price(given, implied, sums, &scale)));

    let along_paths = &sums.marginal_error * repair::longest_path(subproblem);
    let divergence = (&optimum.objective - dual) / &given.gamma;
    let by_pinsker = (divergence * 2.0).sqrt() + (&sums.mass - 1.0).abs();
    let distance = along_paths.min(&by_pinsker);
    optimum.meet(given, &Values::near(given, sums, &distance));
    distance
}

/// Potentials for `problem`: those that came with the plan, or else some that fit its entries.
fn guide(problem: &Transport, plan: &Plan) -> Option<Arc<GibbsPlan>> {
    if plan.implied.as_deref().is_some_and(is_wild) {
        return None;
    }
    let given = plan.potentials().map(|potentials| [potentials.f.clone(), potentials.g.clone()]);
    let [f, g] = given.or_else(|| fit::potentials(problem, plan, plan.accuracy.bits))?;
    Plan::from_potentials(problem, &f, &g).ok()?.implied
}

fn is_wild(implied: &GibbsPlan) -> bool {
    bits_to_hold(implied.potentials.iter().flatten(), &implied.gamma, 0) > WILDEST_BITS
}

/// Bounds the distance of the plan's text from the plan that was summed, over the total mass.
fn writing_error(given: &Given, plan: &Plan, sums: &Sums) -> Enclosure {
    let own_total = Enclosure::of(&plan.subproblem.total, 64) / &given.total;
    // The sums may be those of one written form, and the text another. Huge entries lose more bits.
    let forms = sums.mass.ln().positive_part() + 2.0;
    Enclosure::point(&plan.writing_error()) * (own_total + &sums.mass) * forms
}
