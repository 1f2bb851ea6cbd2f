//! Bounds on the variables, whose multipliers have a closed form.
//!
//! At the best multiplier of a bound, its variable is just clamped to it. So a method moves only the
//! other multipliers, and a clamped variable leaves Newton's Hessian.

use std::cmp::Ordering;

use super::rounded::RoundedElp;
use crate::linalg::vector::sort_indices;
use crate::real::Real;
use crate::system::checkpoint;

/// One side of a variable's range.
struct End<T> {
    row: usize,
    entry: T,
    value: T,
    ln: T,
}

/// The lower and the upper end of a variable.
struct Clamp<T> {
    variable: usize,
    ends: [Option<End<T>>; 2],
}

impl<T: Real> Clamp<T> {
    /// The end that this exponent lies beyond.
    fn passed_by(&self, exponent: &T) -> Option<&End<T>> {
        let [lower, upper] = self.ends.each_ref().map(Option::as_ref);
        lower.filter(|end| *exponent <= end.ln).or(upper.filter(|end| *exponent > end.ln))
    }
}

pub(super) struct Clamps<T>(Vec<Clamp<T>>);

impl<T: Real> Clamps<T> {
    pub fn new(problem: &RoundedElp<T>) -> Self {
        let end = |row: usize| {
            checkpoint(size_of::<T>());
            let entry = problem.a.row(row)[0].1.clone();
            let value = problem.b[row].clone() / &entry;
            End { row, entry, ln: value.clone().ln(), value }
        };
        let bounds = problem.bounds.of_variables.iter();
        let clamps = bounds.map(|&(variable, bound)| Clamp {
            variable,
            ends: [bound.lower, bound.upper].map(|row| row.map(end)),
        });
        Self(clamps.collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Each variable whose exponent lies beyond an end, with that end.
    fn pressed<'a>(
        &'a self,
        exponents: &'a [T],
    ) -> impl Iterator<Item = (&'a Clamp<T>, &'a End<T>)> {
        checkpoint(self.0.len());
        self.0
            .iter()
            .filter_map(|clamp| Some((clamp, clamp.passed_by(&exponents[clamp.variable])?)))
    }

    /// For each variable, the bound that it is clamped to.
    pub fn held<'a>(&'a self, exponents: &'a [T]) -> Vec<Option<&'a T>> {
        let mut held = vec![None; exponents.len()];
        self.pressed(exponents).for_each(|(clamp, end)| held[clamp.variable] = Some(&end.value));
        held
    }

    /// The shifts of all the exponents at which some variable meets a bound, ascending.
    pub fn kinks(&self, exponents: &[T]) -> Vec<T> {
        let of_clamp = |clamp: &Clamp<T>| {
            clamp
                .ends
                .each_ref()
                .map(|end| Some(end.as_ref()?.ln.clone() - &exponents[clamp.variable]))
        };
        let kinks: Vec<T> =
            self.0.iter().flat_map(of_clamp).flatten().filter(T::is_finite).collect();
        let mut order: Vec<usize> = (0..kinks.len()).collect();
        sort_indices(&mut order, &|i, k| {
            kinks[i].partial_cmp(&kinks[k]).unwrap_or(Ordering::Equal)
        });
        order.dedup_by(|i, k| kinks[*i] == kinks[*k]);
        order.into_iter().map(|k| kinks[k].clone()).collect()
    }

    /// The least length past `after` at which a variable comes off its bound, as the exponents `fall`.
    pub fn next_release(&self, exponents: &[T], fall: &[T], after: &T) -> Option<T> {
        let lengths = self.pressed(exponents).map(|(Clamp { variable, .. }, end)| {
            (exponents[*variable].clone() - &end.ln) / &fall[*variable]
        });
        lengths.filter(|length| length > after).reduce(|a, b| if b < a { b } else { a })
    }

    /// x, from the exponents that it would have without bounds.
    pub fn x(&self, exponents: &[T]) -> Vec<T> {
        let variables = self.held(exponents).into_iter().zip(exponents);
        variables
            .map(|(held, exponent)| held.cloned().unwrap_or_else(|| exponent.clone().exp()))
            .collect()
    }

    /// The logarithms of that x.
    pub fn ln_x(&self, exponents: &[T]) -> Vec<T> {
        let mut lns = exponents.to_vec();
        self.pressed(exponents).for_each(|(clamp, end)| lns[clamp.variable] = end.ln.clone());
        lns
    }

    /// Sets the multipliers that clamp these exponents. Those of all bounds must be zero.
    pub fn press(&self, exponents: &[T], z: &mut [T]) {
        for (clamp, end) in self.pressed(exponents) {
            z[end.row] = (exponents[clamp.variable].clone() - &end.ln) / &end.entry;
        }
    }

    /// What each variable adds to the Hessian. That is x, or nothing if it is clamped. But a row might then have no
    /// curvature at all, so a clamped one keeps a `share`, given how far its exponent is from coming free.
    pub fn curvatures(&self, exponents: &[T], x: &[T], share: &dyn Fn(usize, T) -> T) -> Vec<T> {
        let mut curvatures = x.to_vec();
        for (Clamp { variable, ends }, end) in self.pressed(exponents) {
            let is_fixed = matches!(ends, [Some(lower), Some(upper)] if lower.value >= upper.value);
            let depth = (exponents[*variable].clone() - &end.ln).abs();
            curvatures[*variable] *= &if is_fixed { depth.int(0) } else { share(*variable, depth) };
        }
        curvatures
    }

    /// Adds to a direction `y` of the other multipliers what takes the share `taken` off each `price` that a
    /// bound can take. If the problem is infeasible, that is how the whole dual falls.
    pub fn complete(&self, price: &[T], taken: &T, y: &mut [T]) {
        for Clamp { variable, ends } in &self.0 {
            let price = &price[*variable];
            match ends {
                [Some(end), _] if *price > price.int(0) => {
                    y[end.row] = -(price.clone() * taken) / &end.entry
                }
                [_, Some(end)] if *price < price.int(0) => {
                    y[end.row] = -(price.clone() / taken) / &end.entry
                }
                _ => {}
            }
        }
    }
}
