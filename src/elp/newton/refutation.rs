//! Proofs of infeasibility, by Farkas' lemma.
//!
//! If y is not negative on the inequalities, `A' y >= 0` and the support of y is below zero, then
//! no `x >= 0` is feasible. Newton's steps turn towards such a y when there is one. What they lack
//! of `A' y >= 0` is made up from rows whose entries have one sign, which bound their variables.

use rug::Float;

use crate::elp::problem::Relation;
use crate::elp::rounded::RoundedElp;
use crate::linalg::vector::{absolute_dot, larger, max_norm, sort_indices};
use crate::real::Real;

/// With this many bits, a variable that no row bounds may miss `A' y >= 0` in the last half of them.
const DECISIVE_BITS: u32 = 192;

/// The most work to spend on naming fewer rows.
const PRUNING_WORK: usize = 20_000_000;

/// A proof of infeasibility.
pub(crate) struct Conflict {
    /// Rows that are infeasible together: as few as could be found.
    pub rows: Vec<usize>,
    /// The y that shows it.
    pub ray: Vec<Float>,
    /// By how much they miss, over the size of their right-hand sides.
    pub miss: f64,
}

pub(crate) enum Finding {
    Conflict(Conflict),
    /// There seems to be a conflict, which takes more bits to decide.
    Suspicion,
}

pub(crate) struct Refuter<'a, T: Real> {
    problem: &'a RoundedElp<T>,
    /// For each variable, the row that bounds it most tightly, and the size of its entry there.
    bounds: Vec<Option<(usize, T)>>,
    /// The most that each row can be.
    ceilings: Vec<T>,
    /// Bounds the relative error of a sum over the rows, that of the data included.
    noise: T,
    /// The square root of the unit roundoff.
    root_roundoff: T,
    bits: u32,
}

impl<'a, T: Real> Refuter<'a, T> {
    pub fn new(problem: &'a RoundedElp<T>) -> Self {
        let (zero, info) = (problem.number(0.0), T::info(problem.format));
        let mut ceilings: Vec<T> = problem.b.iter().map(|b| b.clone().abs()).collect();
        for (rows, relation) in &problem.groups {
            if let Relation::Near(radius) = relation {
                ceilings[rows.clone()].iter_mut().for_each(|ceiling| *ceiling += radius);
            }
        }
        let mut bounds: Vec<Option<(usize, T)>> = vec![None; problem.a.columns()];
        let mut is_two_sided = vec![true; ceilings.len()];
        problem.inequalities().for_each(|i| is_two_sided[i] = false);
        let is_bounding = |&i: &usize| {
            let entries = || problem.a.row(i).iter().map(|(_, a)| a);
            entries().all(|a| *a > zero) || is_two_sided[i] && entries().all(|a| *a < zero)
        };
        for i in (0..ceilings.len()).filter(is_bounding) {
            for (j, a) in problem.a.row(i) {
                let a = &a.clone().abs();
                let is_tighter =
                    |(k, old): &(usize, T)| ceilings[i].clone() / a < ceilings[*k].clone() / old;
                if bounds[*j].as_ref().is_none_or(is_tighter) {
                    bounds[*j] = Some((i, a.clone()));
                }
            }
        }
        let roundoff = problem.roundoff();
        let noise = roundoff.clone() * problem.number(2.0 * ceilings.len() as f64 + 16.0);
        Self { problem, bounds, ceilings, noise, root_roundoff: roundoff.sqrt(), bits: info.bits }
    }

    /// What `y` shows, if anything.
    pub fn examine(&self, y: &[T]) -> Option<Finding> {
        let (problem, zero) = (self.problem, self.problem.number(0.0));
        let mut y = y.to_vec();
        problem.inequalities().for_each(|i| y[i] = larger(zero.clone(), y[i].clone()));
        let weights: Vec<T> =
            y.iter().zip(&problem.peaks).map(|(y, a)| (y.clone() * a).abs()).collect();
        let least = max_norm(&weights, problem.format) * &self.root_roundoff;
        let is_negligible = |i: usize| weights[i] < least && !problem.peaks[i].is_zero();
        (0..y.len()).filter(|&i| is_negligible(i)).for_each(|i| y[i] = zero.clone());

        let is_decisive = self.bits >= DECISIVE_BITS;
        let Some(mut conflict) = self.check(&y, is_decisive) else {
            let may_hint = !is_decisive && self.bits >= f64::MANTISSA_DIGITS;
            return may_hint.then(|| self.check(&y, true)).flatten().map(|_| Finding::Suspicion);
        };
        let entries: usize = (0..y.len()).map(|i| problem.a.row(i).len()).sum();
        let mut order: Vec<usize> = (0..y.len()).filter(|&i| !y[i].is_zero()).collect();
        sort_indices(&mut order, &|i, k| weights[i].to_f64().total_cmp(&weights[k].to_f64()));
        for i in order.into_iter().take(PRUNING_WORK / entries.max(1)) {
            let removed = std::mem::replace(&mut y[i], zero.clone());
            match self.check(&y, is_decisive) {
                Some(fewer) if fewer.rows.len() <= conflict.rows.len() => conflict = fewer,
                _ => y[i] = removed,
            }
        }
        Some(Finding::Conflict(conflict))
    }

    /// The proof by `y`, if it holds whatever the rounding errors.
    fn check(&self, y: &[T], is_lenient: bool) -> Option<Conflict> {
        let (problem, zero) = (self.problem, self.problem.number(0.0));
        let size = absolute_dot(y, &self.ceilings, problem.format);
        let support = problem.support(y) + size.clone() * &self.noise;
        if support >= zero {
            return None;
        }
        let price = problem.price(y);
        let (mut lifts, mut unmet) = (vec![zero.clone(); y.len()], zero.clone());
        for ((price, terms), bound) in
            price.into_iter().zip(problem.price_terms(y)).zip(&self.bounds)
        {
            let lack = terms.clone() * &self.noise - price;
            match bound {
                _ if !lack.is_finite() => return None,
                _ if lack <= zero => {}
                Some((i, a)) => lifts[*i] = larger(lifts[*i].clone(), lack / a),
                None if is_lenient => unmet = larger(unmet, lack / terms),
                None => return None,
            }
        }
        let lifted = T::dot(&lifts, &self.ceilings, problem.format);
        // Near the edge of feasibility the support is below zero by about as much as is unmet.
        let allowance = unmet.clone().sqrt() * &size;
        let margin = lifted.clone() * &self.noise + lifted + allowance + support;
        if !(unmet <= self.root_roundoff && margin < zero) {
            return None;
        }
        let slight = size.clone() * problem.number(1e-6);
        let is_used = |&i: &usize| !y[i].is_zero() || lifts[i].clone() * &self.ceilings[i] > slight;
        let with_lift = |i: usize| match problem.a.row(i).first() {
            Some((_, a)) if *a < zero => y[i].to_float() - lifts[i].to_float(),
            _ => y[i].to_float() + lifts[i].to_float(),
        };
        Some(Conflict {
            rows: (0..y.len()).filter(is_used).collect(),
            ray: (0..y.len()).map(with_lift).collect(),
            miss: (-margin / size).to_f64(),
        })
    }
}
