//! Directions of the multipliers along which the Hessian has no curvature.
//!
//! One that moves no exponent only shows that rows repeat each other. Any other leaves variables undetermined.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::hessian::Hessian;
use super::rounded::worse;
use crate::linalg::vector::difference;
use crate::real::Real;

/// Each solve takes six digits or more off what has curvature, and f64 has sixteen.
const MOST_SOLVES: usize = 6;

/// A random direction has more than this along any given one, but for one time in a million.
const VANISHED: f64 = 1e-8;

/// An exponent stands still if it moves by less than this many roundoffs of its terms.
const STILL: f64 = 128.0;

/// Solves the shifted system of a Hessian, if it can.
pub(super) type Solver<'a, T> = dyn Fn(&[T]) -> Option<Vec<T>> + 'a;

/// Numbers of either sign, from a half to one in size. The seed fixes them.
pub(super) fn random_signs(count: usize, seed: u64) -> impl Iterator<Item = f64> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    (0..count).map(move |_| random.random_range(-0.5..0.5)).map(|x: f64| x + x.signum() / 2.0)
}

/// The part of a random direction that has no curvature, which may be zero. `None` if it moves an exponent.
pub(super) fn idle_direction<T: Real>(
    hessian: &Hessian<T>,
    solve: &Solver<T>,
    seed: u64,
) -> Option<Vec<T>> {
    let problem = hessian.problem;
    let row = |(&i, sign): (&usize, f64)| match &problem.peaks[i] {
        peak if peak.is_zero() => peak.clone(),
        peak => problem.number(sign) / peak,
    };
    let start = hessian.rows.iter().zip(random_signs(hessian.rows.len(), seed)).map(row).collect();
    idle_part(hessian, solve, start, &|_| true)
}

/// The part of `start` that has no curvature. `None` if it moves the exponent of a variable that `counts`.
pub(super) fn idle_part<T: Real>(
    hessian: &Hessian<T>,
    solve: &Solver<T>,
    start: Vec<T>,
    counts: &dyn Fn(usize) -> bool,
) -> Option<Vec<T>> {
    let (problem, zero) = (hessian.problem, hessian.problem.number(0.0));
    let peaks = || hessian.rows.iter().map(|&i| &problem.peaks[i]);
    let (mut y, mut before) = (start.clone(), T::infinity(problem.format));
    for _ in 0..MOST_SOLVES {
        y = difference(&y, &solve(&hessian.times(&y))?);
        let size = y.iter().zip(peaks()).map(|(y, peak)| (y.clone() * peak).abs());
        if size.fold(zero.clone(), worse) <= problem.number(VANISHED) {
            return Some(vec![zero; y.len()]);
        }
        let sizes: Vec<T> =
            y.iter().zip(&start).map(|(y, start)| y.clone().abs() + start.clone().abs()).collect();
        let prices =
            hessian.price(&y).into_iter().zip(problem.price_terms(&hessian.spread(&sizes)));
        let counted = prices.enumerate().filter(|(j, (_, terms))| counts(*j) && !terms.is_zero());
        let shares = counted.map(|(_, (price, terms))| price.abs() / terms);
        let moved = shares.fold(zero.clone(), worse);
        if moved <= problem.roundoff() * problem.number(STILL) {
            return Some(y);
        }
        if !(moved.clone() * zero.int(2) < before) {
            break;
        }
        before = moved;
    }
    None
}
