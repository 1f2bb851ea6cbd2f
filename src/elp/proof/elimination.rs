//! Gaussian elimination whose result is certain: in intervals, or in exact fractions.

use std::collections::BTreeMap;

use rug::{Float, Rational};

use crate::bound::{Enclose, Enclosure};
use crate::system::checkpoint;

/// The work after which a proof is given up, in operations on short numbers.
const BUDGET: f64 = 2e7;

/// A number that elimination can work in.
pub(crate) trait Number: Clone {
    fn from_rational(x: &Rational, bits: u32) -> Self;
    fn enclosed(&self, bits: u32) -> Enclosure;
    fn minus_product(&self, a: &Self, b: &Self) -> Self;
    fn over(&self, divisor: &Self) -> Self;
    /// Whether it is certainly zero.
    fn vanishes(&self) -> bool;
    /// About how many operations on short numbers one on this costs.
    fn work(&self) -> f64;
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

    fn over(&self, divisor: &Self) -> Self {
        self / divisor
    }

    fn vanishes(&self) -> bool {
        self.low.is_zero() && self.high.is_zero()
    }

    fn work(&self) -> f64 {
        1.0 + f64::from(self.bits()) / 1000.0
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

    fn over(&self, divisor: &Self) -> Self {
        self.clone() / divisor
    }

    fn vanishes(&self) -> bool {
        self.is_zero()
    }

    fn work(&self) -> f64 {
        1.0 + f64::from(self.denom().significant_bits()) / 100.0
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
pub(crate) fn eliminate<N: Number>(
    equations: &[Equation],
    usable: &dyn Fn(usize) -> bool,
    room: &[Float],
    bits: u32,
) -> Option<Solved<N>> {
    let zero = N::from_rational(&Rational::new(), bits);
    // Each with its pivot taken out and divided through.
    let mut reduced: Vec<(usize, BTreeMap<usize, N>, N)> = Vec::new();
    let (mut work, mut is_complete) = (0.0, true);
    for equation in equations {
        let entries = equation.entries.iter().filter(|(j, _)| usable(*j));
        let mut row: BTreeMap<usize, N> =
            entries.map(|(j, a)| (*j, N::from_rational(a, bits))).collect();
        let mut rhs = N::from_rational(&equation.rhs, bits);
        for (pivot, earlier, earlier_rhs) in &reduced {
            let Some(factor) = row.remove(pivot).filter(|factor| !factor.vanishes()) else {
                continue;
            };
            for (j, a) in earlier {
                let entry = row.entry(*j).or_insert_with(|| zero.clone());
                *entry = entry.minus_product(&factor, a);
            }
            rhs = rhs.minus_product(&factor, earlier_rhs);
            work += (earlier.len() + 1) as f64 * factor.work();
            checkpoint(100 * earlier.len());
            if work > BUDGET {
                return None;
            }
        }
        row.retain(|_, entry| !entry.vanishes());
        let sizes = row.iter().map(|(j, entry)| (*j, entry.enclosed(32).abs().low));
        let best = (sizes.filter(|(_, size)| !size.is_zero()))
            .map(|(j, size)| (j, size * &room[j]))
            .max_by(|a, b| a.1.total_cmp(&b.1));
        match best.and_then(|(j, _)| row.remove_entry(&j)) {
            Some((j, pivot)) => {
                row.values_mut().for_each(|entry| *entry = entry.over(&pivot));
                reduced.push((j, row, rhs.over(&pivot)));
            }
            None => is_complete &= row.is_empty() && rhs.vanishes(),
        }
    }
    let mut values = BTreeMap::<usize, N>::new();
    for (pivot, row, rhs) in reduced.into_iter().rev() {
        let known = row.iter().filter_map(|(j, a)| Some((a, values.get(j)?)));
        let value = known.fold(rhs, |rest, (a, value)| rest.minus_product(a, value));
        values.insert(pivot, value);
    }
    Some(Solved { values, is_complete })
}
