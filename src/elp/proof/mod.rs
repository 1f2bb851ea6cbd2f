//! Proved bounds for an entropy-linear program, rounded outward throughout.
//!
//! Any multipliers give a lower bound, and an exactly feasible point p gives an upper bound. Their
//! gap is at least `gamma KL(p | optimum)`, which bounds `|p - optimum|_1` by Pinsker's inequality.

mod elimination;
mod entries;
mod feasible;

use rug::Float;

use self::entries::entries;
use self::feasible::feasible_point;
use super::problem::Relation;
use super::reduced::Reduced;
use crate::bound::{Enclose, Enclosure, Interval};
use crate::run::Proof;

/// What `x` and `multipliers` prove. `residual` is the audited one, and only guides the search.
/// `wanted` is the error of each variable that is worth some work to prove. Gives [`Entries::ln_lightest`](entries::Entries) too.
pub(crate) fn prove(
    reduced: &Reduced,
    (x, multipliers): (&[Float], &[Float]),
    residual: &Float,
    wanted: Option<&Float>,
) -> (Proof, f64) {
    let held = x.first().map_or(53, Float::prec);
    let bits = held.max(53) + 64;
    let (mut objective, mut x_error) = (Enclosure::of(f64::NAN, bits), None);
    let (mut entry_error, mut ln_lightest) = (None, 0.0);
    let dual =
        multipliers.iter().all(Float::is_finite).then(|| lower_bound(reduced, multipliers, bits));
    if let Some((value, _)) = &dual {
        objective.low.clone_from(&value.low);
    }
    let is_usable = x.iter().all(Float::is_finite) && residual.is_finite();
    if let Some(point) = is_usable.then(|| feasible_point(reduced, x, residual, bits)).flatten() {
        objective.high = upper_bound(reduced, &point, bits).high;
        let gamma = Enclosure::exact(&reduced.elp.gamma, bits);
        let divergence = Enclosure::point(&objective.width()) / gamma;
        if let Some((_, ln_xi)) = dual.filter(|_| divergence.high.is_finite()) {
            let found = entries(reduced, (x, multipliers), (&ln_xi, &divergence), wanted);
            (entry_error, ln_lightest) = (found.error, found.ln_lightest);
        }
        // With |optimum| <= |p| + e in e^2 <= (2 |p| + 4 |optimum|) KL / 3.
        let mass: Enclosure = point.iter().cloned().sum();
        let from_optimum = (mass * &divergence * 2.0).sqrt() + divergence * 1.5;
        let written = || x.iter().map(|x| Enclosure::near(x, x.prec()));
        let from_point: Enclosure = written().zip(&point).map(|(x, p)| (x - p).abs()).sum();
        let error = match x.is_empty() {
            true => Enclosure::of(0, 53),
            false => (from_optimum + from_point) / written().sum::<Enclosure>(),
        };
        x_error = Some(error.high).filter(Float::is_finite);
    }
    let objective = Interval { low: objective.low, high: objective.high };
    (Proof { objective, x_error, entry_error }, ln_lightest)
}

/// The dual function, with the best multiplier for a fixed mass, and the logarithms of the point that has it.
fn lower_bound(reduced: &Reduced, multipliers: &[Float], bits: u32) -> (Enclosure, Vec<Enclosure>) {
    let (elp, exact) = (reduced.elp, |x| Enclosure::exact(x, bits));
    let mut prices: Vec<Enclosure> = reduced.live.iter().map(|&j| exact(&elp.cost[j])).collect();
    let mut support = Enclosure::of(0, bits);
    for (rows, relation) in
        &reduced.groups[..reduced.groups.len() - usize::from(elp.mass.is_some())]
    {
        let mut squares = Enclosure::of(0, bits);
        for i in rows.clone() {
            if matches!(relation, Relation::AtMost) && multipliers[i] < 0 {
                continue;
            }
            let y = Enclosure::of(&multipliers[i], bits);
            reduced.row(i).for_each(|(j, a)| prices[j] = &prices[j] + exact(a) * &y);
            support = support + exact(reduced.target(i)) * &y;
            squares = squares + &y * &y;
        }
        if let Relation::Near(radius) = relation {
            support = support + squares.sqrt() * exact(radius);
        }
    }
    let gamma = exact(&elp.gamma);
    let exponents: Vec<Enclosure> = prices.into_iter().map(|price| -price / &gamma).collect();
    let total = |level: &Enclosure| -> Enclosure {
        let variables = exponents.iter().zip(&reduced.live);
        variables.map(|(exponent, &j)| (exponent - level).exp() * exact(&elp.prior[j])).sum()
    };
    let (conjugate, level) = match &elp.mass {
        None => (total(&Enclosure::of(1, bits)), Enclosure::of(1, bits)),
        Some(mass) => {
            let top = exponents.iter().fold(exponents[0].high.clone(), |top, e| top.max(&e.high));
            let top = Enclosure::point(&top);
            let level = (total(&top) / exact(mass)).ln() + top;
            (&level * exact(mass), level)
        }
    };
    let variables = exponents.iter().zip(&reduced.live);
    let ln_point = variables.map(|(exponent, &j)| exponent - &level + exact(&elp.prior[j]).ln());
    (-(conjugate * gamma + support), ln_point.collect())
}

/// The objective at the point. Each term is convex, so it is largest at an end of its interval.
fn upper_bound(reduced: &Reduced, point: &[Enclosure], bits: u32) -> Enclosure {
    let (elp, exact) = (reduced.elp, |x| Enclosure::exact(x, bits));
    let gamma = exact(&elp.gamma);
    let term = |(x, &j): (&Enclosure, &usize)| {
        let at = |end: &Float| match Enclosure::point(end) {
            x if end.is_zero() => x,
            x => ((&x / exact(&elp.prior[j])).ln() * &gamma + exact(&elp.cost[j])) * x,
        };
        if x.low == x.high { at(&x.low) } else { at(&x.low).max(&at(&x.high)) }
    };
    point.iter().zip(&reduced.live).map(term).sum()
}
