//! The rate of Sinkhorn's iteration near the optimum, by the Lanczos method.
//!
//! Linearized at the optimum X, an iteration multiplies the error of ln v by diag(1 / nu) X' diag(1 / mu) X.
//! That is similar to A' A, for A_ij = X_ij / sqrt(mu_i nu_j). In each block it has the eigenvalue 1, for a
//! factor that moves from u to v and changes no plan. The rate is the largest of the others.
//! In an unbalanced problem that factor does change the plan, and only the powers of the two updates damp it.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::linalg::Side;
use crate::study::optimum::Optimum;
use crate::system::{checkpoint, simd};

/// Rounding in f64 hides a smaller distance of the rate from 1.
pub(super) const RESOLUTION: f64 = 1e-13;

/// With m steps the method resolves eigenvalues that are about 1 / m^2 apart, and all of them once m
/// reaches the number of columns.
const MOST_STEPS: usize = 2000;

/// The estimate has settled once this many steps move it by under a millionth of its distance from 1.
const QUIET_STEPS: usize = 30;

pub(super) fn rate(optimum: &Optimum) -> f64 {
    let subproblem = &optimum.subproblem;
    if subproblem.problem.is_unbalanced() {
        let (problem, gamma) = (&subproblem.problem, subproblem.problem.gamma().to_float(53));
        return Side::BOTH
            .map(|side| (problem.softness(side, &gamma).to_f64() + 1.0).recip())
            .iter()
            .product();
    }
    // The plan's own sums stand for the weights, so that the eigenvalue 1 is exact.
    let (mut mu, mut nu) = (vec![0.0; optimum.rows.len()], vec![0.0; subproblem.columns.len()]);
    for (i, j, share) in optimum.cells() {
        mu[i] += share;
        nu[j] += share;
    }
    let roots: Vec<f64> = nu.iter().map(|nu| nu.sqrt()).collect();
    let apply = |x: &[f64]| {
        let mut product = vec![0.0; x.len()];
        for (row, mu) in optimum.rows.iter().zip(&mu) {
            checkpoint(row.len());
            let mean = row.iter().map(|&(j, share)| share / roots[j] * x[j]).sum::<f64>() / mu;
            row.iter().for_each(|&(j, share)| product[j] += share / roots[j] * mean);
        }
        product
    };
    let block_of = |&j: &usize| subproblem.problem.block_of(Side::Columns, j).unwrap_or(0);
    let blocks: Vec<usize> = subproblem.columns.iter().map(block_of).collect();
    let without_gauge = |x: &mut [f64]| {
        let mut sums = vec![(0.0, f64::MIN_POSITIVE); subproblem.problem.blocks().len()];
        for (j, &block) in blocks.iter().enumerate() {
            sums[block] = (sums[block].0 + roots[j] * x[j], sums[block].1 + nu[j]);
        }
        for (j, &block) in blocks.iter().enumerate() {
            x[j] -= roots[j] * sums[block].0 / sums[block].1;
        }
    };
    let mut generator = ChaCha8Rng::seed_from_u64(0);
    let start = nu.iter().map(|&nu| if nu > 0.0 { generator.random::<f64>() - 0.5 } else { 0.0 });
    largest_eigenvalue(start.collect(), &apply, &without_gauge)
}

/// Of a symmetric operator with eigenvalues from 0 to 1, within the subspace that `project` keeps.
fn largest_eigenvalue(
    mut next: Vec<f64>,
    apply: &dyn Fn(&[f64]) -> Vec<f64>,
    project: &dyn Fn(&mut [f64]),
) -> f64 {
    let (mut basis, mut tridiagonal) = (Vec::<Vec<f64>>::new(), Vec::new());
    let mut estimates = vec![0.0];
    for step in 0..next.len().min(MOST_STEPS) {
        // Twice, since once leaves rounding errors that grow into copies of eigenvalues already found.
        for _ in 0..2 {
            project(&mut next);
            basis
                .iter()
                .for_each(|earlier| simd::axpy(-simd::dot(earlier, &next), earlier, &mut next));
        }
        let length = simd::dot(&next, &next).sqrt();
        if !(length > RESOLUTION / 100.0) {
            break;
        }
        let unit: Vec<f64> = next.iter().map(|x| x / length).collect();
        next = apply(&unit);
        tridiagonal.push((simd::dot(&unit, &next), if step == 0 { 0.0 } else { length }));
        basis.push(unit);
        let estimate = largest_of_tridiagonal(&tridiagonal);
        estimates.push(estimate);
        let earlier = estimates.len().checked_sub(QUIET_STEPS + 1).map(|step| estimates[step]);
        if earlier.is_some_and(|earlier| estimate - earlier <= 1e-6 * (1.0 - estimate)) {
            break;
        }
    }
    estimates[estimates.len() - 1]
}

/// By bisection: x is above every eigenvalue if the matrix x - T has positive pivots. Each row of T is
/// its diagonal entry and the one before it.
fn largest_of_tridiagonal(rows: &[(f64, f64)]) -> f64 {
    let is_above = |x: f64| {
        let pivot = |last: f64, (diagonal, beside): &(f64, f64)| {
            Some(x - diagonal - beside * beside / last).filter(|&pivot| pivot > 0.0)
        };
        rows.iter().try_fold(1.0, pivot).is_some()
    };
    let halve = |(low, high): (f64, f64), _| match low.midpoint(high) {
        middle if is_above(middle) => (low, middle),
        middle => (middle, high),
    };
    (0..f64::MANTISSA_DIGITS).fold((0.0, 1.0), halve).0
}
