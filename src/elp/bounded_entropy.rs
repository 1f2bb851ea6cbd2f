//! The entropy within bounds on the variables, as an objective for PDASTM and STM.
//!
//! The inner minimizer keeps the bounds, as it keeps a fixed mass, so the methods need no multipliers for them.

use super::clamps::Clamps;
use super::rounded::RoundedElp;
use crate::accelerated::{Objective, RelativeEntropy};
use crate::linalg::Operator;
use crate::linalg::vector::larger;
use crate::real::Real;
use crate::system::checkpoint;

/// Rounds that follow the closed form, which mostly suffice. At a small gamma it passes one kink at a time, so bisection takes over.
const GUIDED_ROUNDS: u32 = 6;

pub(super) struct BoundedEntropy<'a, T: Real> {
    problem: &'a RoundedElp<T>,
    entropy: &'a RelativeEntropy<T>,
    clamps: Clamps<T>,
    /// ln(prior / e).
    base: Vec<T>,
}

impl<'a, T: Real> BoundedEntropy<'a, T> {
    pub fn new(problem: &'a RoundedElp<T>, entropy: &'a RelativeEntropy<T>) -> Self {
        let base = problem.prior.iter().map(|prior| prior.clone().ln() - problem.number(1.0));
        Self { problem, entropy, clamps: Clamps::new(problem), base: base.collect() }
    }

    /// Sets the multipliers of the bounds, which are zero in `y`, to the best for the others.
    pub fn complete(&self, y: &mut [T]) {
        let RoundedElp { a, gamma, bounds, .. } = self.problem;
        let mut price = vec![gamma.int(0); self.base.len()];
        a.apply_adjoint(y, &mut price);
        self.clamps.press(&self.exponents(&price), y);
        y.iter_mut().zip(&bounds.covers).filter(|row| *row.1).for_each(|(y, _)| *y *= gamma);
    }

    /// The exponents of the minimizer, before it is clamped.
    fn exponents(&self, price: &[T]) -> Vec<T> {
        let RoundedElp { cost, gamma, mass, .. } = self.problem;
        let exponent =
            |(j, base): (usize, &T)| base.clone() - (cost[j].clone() + &price[j]) / gamma;
        let mut exponents: Vec<T> = self.base.iter().enumerate().map(exponent).collect();
        if let Some(shift) = mass.as_ref().map(|mass| self.shift_to(mass, &exponents)) {
            exponents.iter_mut().for_each(|exponent| *exponent += &shift);
        }
        exponents
    }

    /// The shift of the exponents that gives x this mass. Between two kinks the same variables are clamped,
    /// and it has a closed form. So this looks for the piece that holds its own answer.
    fn shift_to(&self, mass: &T, exponents: &[T]) -> T {
        let (kinks, one) = (self.clamps.kinks(exponents), mass.int(1));
        let (mut low, mut high, mut piece) = (0, kinks.len(), kinks.len() / 2);
        let mut round = 0;
        loop {
            let (from, to) = (piece.checked_sub(1).map(|k| &kinks[k]), kinks.get(piece));
            let inside = match (from, to) {
                (Some(from), Some(to)) => (from.clone() + to) / mass.int(2),
                (Some(from), None) => from.clone() + &one,
                (None, to) => to.map_or(mass.int(0), |to| to.clone() - &one),
            };
            let shift = self.shift_as_at(&inside, mass, exponents);
            match (from.filter(|&from| shift < *from), to.filter(|&to| shift > *to)) {
                (Some(_), _) if piece > low => high = piece - 1,
                (_, Some(_)) if piece < high => low = piece + 1,
                (Some(kink), _) | (_, Some(kink)) => return kink.clone(),
                // Where every variable is clamped, any shift serves.
                (None, None) => return if shift.is_finite() { shift } else { inside },
            }
            round += 1;
            piece = match round <= GUIDED_ROUNDS && shift.is_finite() {
                true => kinks.partition_point(|kink| *kink < shift).clamp(low, high),
                false => low.midpoint(high),
            };
        }
    }

    /// That shift, if the same variables were clamped as at the shift `inside`. It may be infinite.
    fn shift_as_at(&self, inside: &T, mass: &T, exponents: &[T]) -> T {
        let format = self.problem.format;
        checkpoint(size_of_val(exponents));
        let shifted: Vec<T> = exponents.iter().map(|exponent| exponent.clone() + inside).collect();
        let (mut held, mut free) = (Vec::new(), Vec::new());
        for (end, exponent) in self.clamps.held(&shifted).into_iter().zip(exponents) {
            match end {
                Some(end) => held.push(end.clone()),
                None => free.push(exponent.clone()),
            }
        }
        let left = mass.clone() - T::sum(&held, format);
        match free.iter().cloned().reduce(larger) {
            _ if left <= mass.int(0) => -T::infinity(format),
            None => T::infinity(format),
            Some(top) => {
                free.iter_mut().for_each(|exponent| *exponent = (exponent.clone() - &top).exp());
                (left / T::sum(&free, format)).ln() - top
            }
        }
    }
}

impl<T: Real> Objective<T> for &BoundedEntropy<'_, T> {
    fn variables(&self) -> usize {
        self.base.len()
    }

    fn value(&self, x: &[T]) -> T {
        self.entropy.value(x)
    }

    fn minimize(&self, price: &[T], x: &mut [T]) -> T {
        x.clone_from_slice(&self.clamps.x(&self.exponents(price)));
        self.value(x) + T::dot(price, x, self.problem.format)
    }
}
