//! The Hessian in f64, whatever the format.

use super::gram::{SHIFT, gram};
use crate::linalg::{Cholesky, Sparse};
use crate::real::Real;
use crate::system::checkpoint;

pub(super) const SHIFT_IN_F64: f64 = SHIFT * f64::EPSILON / 2.0;

/// The Hessian with a diagonal of ones, which f64 holds whatever the range of x.
pub(super) struct Scaled<T> {
    /// The roots of the diagonal.
    pub roots: Vec<T>,
    /// Without the balls, it is this times its transpose.
    factor: Sparse<f64>,
    /// For each row of a ball: its place, the root of the curvature there, and the axis.
    balls: Vec<Vec<(usize, f64, f64)>>,
}

impl<T: Real> Scaled<T> {
    /// Of `matrix diag(curvatures) matrix'` over some `rows`, and these balls, which have this diagonal.
    pub fn new(
        (matrix, rows): (&Sparse<T>, &[usize]),
        curvatures: &[T],
        balls: &[(T, Vec<(usize, T)>)],
        diagonal: Vec<T>,
    ) -> Self {
        let roots: Vec<T> = diagonal.into_iter().map(T::sqrt).collect();
        let weights: Vec<T> = curvatures.iter().cloned().map(T::sqrt).collect();
        let rows = rows.iter().zip(&roots).map(|(&i, root)| {
            let (weights, inverse) = (&weights, root.int(1) / root);
            matrix
                .row(i)
                .iter()
                .map(move |(j, a)| (*j, (a.clone() * &weights[*j] * &inverse).to_f64()))
        });
        let balls = balls.iter().map(|(curvature, axis)| {
            let root = |k: usize| (curvature.clone().sqrt() / &roots[k]).to_f64();
            axis.iter().map(|(k, along)| (*k, root(*k), along.to_f64())).collect()
        });
        Self { factor: Sparse::from_rows(weights.len(), rows), balls: balls.collect(), roots }
    }

    /// Factors its `free` rows and columns, shifted, and with only the diagonal of the balls.
    pub fn preconditioner(&self, free: &[usize]) -> Cholesky<f64> {
        let mut places = vec![None; self.roots.len()];
        free.iter().enumerate().for_each(|(place, &k)| places[k] = Some(place));
        let mut matrix =
            gram(&self.factor.transposed(), &vec![1.0; self.factor.columns()], &places, 0.0);
        (0..free.len()).for_each(|k| matrix[(k, k)] = 1.0 + SHIFT_IN_F64);
        Cholesky::new(matrix, &vec![SHIFT_IN_F64; free.len()])
    }

    /// The product of its `free` rows and columns, shifted.
    pub fn times(&self, free: &[usize], v: &[f64]) -> Vec<f64> {
        let (mut price, mut bent) = (vec![0.0; self.factor.columns()], vec![0.0; self.roots.len()]);
        for (&k, &v) in free.iter().zip(v) {
            checkpoint(2 * self.factor.row(k).len());
            self.factor.row(k).iter().for_each(|&(j, a)| price[j] += a * v);
        }
        let mut whole = bent.clone();
        free.iter().zip(v).for_each(|(&k, &v)| whole[k] = v);
        for ball in &self.balls {
            let along: f64 = ball.iter().map(|&(k, root, axis)| root * axis * whole[k]).sum();
            ball.iter()
                .for_each(|&(k, root, axis)| bent[k] = root * (root * whole[k] - axis * along));
        }
        // Four sums, so that no addition waits for the one before.
        let row = |k: usize| {
            let ((fours, rest), term) =
                (self.factor.row(k).as_chunks::<4>(), |&(j, a): &(usize, f64)| a * price[j]);
            let sums = fours
                .iter()
                .fold([0.0; 4], |sums, four| std::array::from_fn(|l| sums[l] + term(&four[l])));
            sums.into_iter().chain(rest.iter().map(term)).sum::<f64>()
        };
        free.iter().zip(v).map(|(&k, v)| row(k) + bent[k] + SHIFT_IN_F64 * v).collect()
    }
}
