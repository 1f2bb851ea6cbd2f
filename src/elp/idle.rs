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

/// An exponent that moves by this many roundoffs of its terms does so by the rounding of the entries and of their sum.
const ROUNDED: f64 = 4.0;

/// The solves of a large system may leave this many bits more.
const LOST_BITS: u32 = 5;

/// A direction without curvature, which may be zero.
pub(super) struct Idle<T> {
    pub direction: Vec<T>,
    /// To how many bits its terms cancel in each exponent: all of the format's, or a few less.
    pub bits: u32,
}

/// Solves the shifted system of a Hessian, if it can.
pub(super) type Solver<'a, T> = dyn Fn(&[T]) -> Option<Vec<T>> + 'a;

/// Numbers of either sign, from a half to one in size. The seed fixes them.
pub(super) fn random_signs(count: usize, seed: u64) -> impl Iterator<Item = f64> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    (0..count).map(move |_| random.random_range(-0.5..0.5)).map(|x: f64| x + x.signum() / 2.0)
}

/// The part of a random direction that has no curvature. `None` if it moves an exponent.
pub(super) fn idle_direction<T: Real>(
    hessian: &Hessian<T>,
    solve: &Solver<T>,
    seed: u64,
) -> Option<Idle<T>> {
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
) -> Option<Idle<T>> {
    let (problem, zero) = (hessian.problem, hessian.problem.number(0.0));
    let peaks = || hessian.rows.iter().map(|&i| &problem.peaks[i]);
    let (bits, rounded) =
        (T::info(problem.format).bits, problem.roundoff() * problem.number(ROUNDED));
    let (mut y, mut moved) = (start, T::infinity(problem.format));
    for _ in 0..MOST_SOLVES {
        y = difference(&y, &solve(&hessian.times(&y))?);
        let size = y
            .iter()
            .zip(peaks())
            .map(|(y, peak)| (y.clone() * peak).abs())
            .fold(zero.clone(), worse);
        if size <= problem.number(VANISHED) {
            return Some(Idle { direction: vec![zero; y.len()], bits });
        }
        // Each row has some noise of the largest, even one that is not in the direction.
        let term = |peak: &T| if peak.is_zero() { zero.clone() } else { size.clone() / peak };
        let terms = problem.price_terms(&hessian.spread(&peaks().map(term).collect::<Vec<_>>()));
        let prices = hessian.price(&y).into_iter().zip(terms);
        let counted = prices.enumerate().filter(|(j, (_, terms))| counts(*j) && !terms.is_zero());
        let shares = counted.map(|(_, (price, terms))| price.abs() / terms);
        let before = std::mem::replace(&mut moved, shares.fold(zero.clone(), worse));
        if moved <= rounded {
            return Some(Idle { direction: y, bits });
        }
        if !(moved.clone() * zero.int(2) < before) {
            break;
        }
    }
    (moved <= rounded * zero.int(1 << LOST_BITS))
        .then(|| Idle { direction: y, bits: bits - LOST_BITS })
}
