//! Gaussian elimination whose result is certain: in intervals, or in exact fractions.

use std::collections::BTreeMap;

use rug::{Float, Rational};

use crate::bound::{Enclose, Enclosure};
use crate::exact::Exact;
use crate::linalg::Echelon;
use crate::system::checkpoint;

/// The work after which a proof is given up, in operations on short numbers.
const BUDGET: f64 = 2e7;

/// A number that a solution can be in.
pub(crate) trait Number: Clone {
    fn from_rational(x: &Rational, bits: u32) -> Self;
    fn enclosed(&self, bits: u32) -> Enclosure;
    fn minus_product(&self, a: &Self, b: &Self) -> Self;
}

impl Number for Enclosure {
    fn from_rational(x: &Rational, bits: u32) -> Self {
        Self::of(x, bits)
    }

    fn enclosed(&self, _: u32) -> Enclosure {
        self.clone()
    }

    fn minus_product(&self, a: &Self, b: &Self) -> Self {
        self - a * b
    }
}

impl Number for Rational {
    fn from_rational(x: &Rational, _: u32) -> Self {
        x.clone()
    }

    fn enclosed(&self, bits: u32) -> Enclosure {
        Enclosure::of(self, bits)
    }

    fn minus_product(&self, a: &Self, b: &Self) -> Self {
        self - a.clone() * b
    }
}

/// `sum entries[j] d_j = rhs`.
pub(crate) struct Equation {
    pub entries: Vec<(usize, Rational)>,
    pub rhs: Rational,
}

/// What elimination found.
pub(crate) struct Solved<N> {
    /// The unknowns that became pivots, with their values. All others are zero.
    pub values: BTreeMap<usize, N>,
    /// Whether every equation certainly holds.
    pub is_complete: bool,
}

/// Solves in the `usable` unknowns. Each pivot is the entry with the largest product with its
/// unknown's `room`, so that it is the large variables that move. `None` if the work is too much.
pub(crate) fn in_intervals(
    equations: &[Equation],
    usable: &dyn Fn(usize) -> bool,
    room: &[Float],
    bits: u32,
) -> Option<Solved<Enclosure>> {
    let vanishes = |x: &Enclosure| x.low.is_zero() && x.high.is_zero();
    let zero = Enclosure::of(&Rational::new(), bits);
    // Each with its pivot taken out and divided through.
    let mut reduced: Vec<(usize, BTreeMap<usize, Enclosure>, Enclosure)> = Vec::new();
    let (mut work, mut is_complete) = (0.0, true);
    for equation in equations {
        let entries = equation.entries.iter().filter(|(j, _)| usable(*j));
        let mut row: BTreeMap<usize, Enclosure> =
            entries.map(|(j, a)| (*j, Enclosure::of(a, bits))).collect();
        let mut rhs = Enclosure::of(&equation.rhs, bits);
        for (pivot, earlier, earlier_rhs) in &reduced {
            let Some(factor) = row.remove(pivot).filter(|factor| !vanishes(factor)) else {
                continue;
            };
            for (j, a) in earlier {
                let entry = row.entry(*j).or_insert_with(|| zero.clone());
                *entry = entry.minus_product(&factor, a);
            }
            rhs = rhs.minus_product(&factor, earlier_rhs);
            work += (earlier.len() + 1) as f64 * (1.0 + f64::from(bits) / 1000.0);
            checkpoint(100 * earlier.len());
            if work > BUDGET {
                return None;
            }
        }
        row.retain(|_, entry| !vanishes(entry));
        let sizes = row.iter().map(|(j, entry)| (*j, entry.abs().low));
        let best = (sizes.filter(|(_, size)| !size.is_zero()))
            .map(|(j, size)| (j, size * &room[j]))
            .max_by(|a, b| a.1.total_cmp(&b.1));
        match best.and_then(|(j, _)| row.remove_entry(&j)) {
            Some((j, pivot)) => {
                row.values_mut().for_each(|entry| *entry = entry.over(&pivot));
                reduced.push((j, row, rhs.over(&pivot)));
            }
            None => is_complete &= row.is_empty() && vanishes(&rhs),
        }
    }
    let mut values = BTreeMap::<usize, Enclosure>::new();
    for (pivot, row, rhs) in reduced.into_iter().rev() {
        let known = row.iter().filter_map(|(j, a)| Some((a, values.get(j)?)));
        let value = known.fold(rhs, |rest, (a, value)| rest.minus_product(a, value));
        values.insert(pivot, value);
    }
    Some(Solved { values, is_complete })
}

/// Solves in fractions, with the first of the `unknowns` that are independent. `None` if the work is too much.
pub(crate) fn in_fractions(equations: &[Equation], unknowns: &[usize]) -> Option<Solved<Rational>> {
    let mut columns: BTreeMap<usize, Vec<(usize, Exact)>> =
        unknowns.iter().map(|&j| (j, Vec::new())).collect();
    for (i, Equation { entries, .. }) in equations.iter().enumerate() {
        for (j, a) in entries {
            columns.get_mut(j).into_iter().for_each(|column| column.push((i, a.clone().into())));
        }
    }
    let (mut echelon, mut pivots) = (Echelon::new(vec![Some(()); equations.len()]), Vec::new());
    for j in unknowns {
        pivots.extend(echelon.eliminate(&columns[j]).map(|(closed, pivot)| (*j, closed, pivot)));
        if echelon.is_over_budget() {
            return None;
        }
    }
    // A combination holds its own pivot and later ones.
    let mut rest: Vec<Rational> = equations.iter().map(|equation| equation.rhs.clone()).collect();
    let mut values = BTreeMap::new();
    for (j, closed, pivot) in pivots.into_iter().rev() {
        checkpoint(100 * closed.weights.len());
        let value =
            closed.weights.into_iter().map(|(i, weight)| weight * &rest[i]).sum::<Rational>()
                / pivot;
        columns[&j].iter().for_each(|(i, a)| rest[*i] -= a.rational() * &value);
        values.insert(j, value);
    }
    Some(Solved { values, is_complete: rest.iter().all(Rational::is_zero) })
}
