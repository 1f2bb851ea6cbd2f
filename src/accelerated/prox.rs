//! Proximal setups: the feasible set and the geometry that ASTM works in.

use crate::linalg::vector::{difference, l1_norm, l2_norm, larger};
use crate::real::Real;

/// A closed convex set, a norm, and a Bregman divergence `V[center](point)` that is at least half
/// the squared norm of `point - center`. No slice is empty.
pub trait Prox<T: Real> {
    /// Moves `point` to the minimizer over the set of `V[point](x) + weight * <gradient, x>`.
    fn step(&self, point: &mut [T], weight: &T, gradient: &[T]);

    /// The norm. The default is Euclidean.
    fn norm(&self, direction: &[T]) -> T {
        l2_norm(direction, direction[0].format())
    }

    /// `V[center](point)`. The default is half the squared norm of the difference.
    fn divergence(&self, center: &[T], point: &[T]) -> T {
        let distance = self.norm(&difference(point, center));
        distance.clone() / distance.int(2) * distance
    }

    /// Whether a method may start from `point`.
    fn admits(&self, _point: &[T]) -> bool {
        true
    }
}

/// The whole space, with the Euclidean norm.
#[derive(Clone, Copy, Debug, Default)]
pub struct Euclidean;

impl<T: Real> Prox<T> for Euclidean {
    fn step(&self, point: &mut [T], weight: &T, gradient: &[T]) {
        T::axpy(&-weight.clone(), gradient, point);
    }
}

/// The unit simplex, with the l1 norm and relative entropy as the divergence.
#[derive(Clone, Copy, Debug, Default)]
pub struct Simplex;

impl<T: Real> Prox<T> for Simplex {
    fn step(&self, point: &mut [T], weight: &T, gradient: &[T]) {
        for (x, slope) in point.iter_mut().zip(gradient) {
            *x = x.clone().ln() - slope.clone() * weight;
        }
        let top = point.iter().cloned().fold(point[0].clone(), larger);
        // An entry that underflowed to zero could never grow again.
        let lowest = T::from_f64(0.95 * T::info(top.format()).ln_smallest, top.format());
        for x in point.iter_mut() {
            *x = larger(x.clone() - &top, lowest.clone()).exp();
        }
        let total = T::sum(point, top.format());
        point.iter_mut().for_each(|x| *x /= &total);
    }

    fn norm(&self, direction: &[T]) -> T {
        l1_norm(direction, direction[0].format())
    }

    fn divergence(&self, center: &[T], point: &[T]) -> T {
        let terms: Vec<T> = (point.iter().zip(center))
            .filter(|(x, _)| !x.is_zero())
            .map(|(x, center)| (x.clone() / center).ln() * x)
            .collect();
        T::sum(&terms, point[0].format())
    }

    fn admits(&self, point: &[T]) -> bool {
        let (zero, format) = (point[0].int(0), point[0].format());
        let excess = (T::sum(point, format) - zero.int(1)).abs().to_float();
        point.iter().all(|x| *x > zero) && excess <= T::info(format).unit_roundoff().sqrt()
    }
}
