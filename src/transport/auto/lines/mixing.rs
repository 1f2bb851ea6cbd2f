//! Anderson's acceleration of a fixed-point iteration: the combination of recent steps whose residuals cancel best.
//!
//! Source: Walker and Ni, "Anderson acceleration for fixed-point iterations" (2011).

use crate::system::simd::{self, vectorized};
use crate::transport::auto::tuning::MEMORY;

/// The share that is added to the diagonal of the normal equations, which square the condition.
const RIDGE: f64 = 1e-10;

pub(crate) struct Mixing {
    /// Of the residuals.
    weights: Vec<f64>,
    /// Between consecutive iterates: the change of the weighted residual, and of the image.
    history: Vec<(Vec<f64>, Vec<f64>)>,
    gram: [[f64; MEMORY]; MEMORY],
    stored: usize,
}

impl Mixing {
    pub fn new(weights: Vec<f64>) -> Self {
        Self { weights, history: Vec::new(), gram: [[0.0; MEMORY]; MEMORY], stored: 0 }
    }

    pub fn is_empty(&self) -> bool {
        self.stored == 0
    }

    pub fn forget(&mut self) {
        self.history.clear();
        self.stored = 0;
    }

    /// Takes note of how the residual and the image changed in a step.
    pub fn remember(&mut self, of_residual: &[f64], of_image: Vec<f64>) {
        let (slot, changes) = (self.stored % MEMORY, (self.weighted(of_residual), of_image));
        self.stored += 1;
        match self.history.get_mut(slot) {
            Some(oldest) => *oldest = changes,
            None => self.history.push(changes),
        }
        for (k, other) in self.history.iter().enumerate() {
            let product = vectorized!(simd::dot(&other.0, &self.history[slot].0));
            (self.gram[k][slot], self.gram[slot][k]) = (product, product);
        }
    }

    /// What to add to the image of an iterate that has this `residual`.
    pub fn leap(&self, residual: &[f64]) -> Vec<f64> {
        let mut leap = vec![0.0; residual.len()];
        let coefficients = self.coefficients(&self.weighted(residual));
        vectorized!(for (coefficient, (_, change)) in coefficients.iter().zip(&self.history) {
            simd::axpy(-coefficient, change, &mut leap);
        });
        leap
    }

    fn weighted(&self, residual: &[f64]) -> Vec<f64> {
        simd::zipped(residual, &self.weights, |x, weight| x * weight)
    }

    /// The least-squares fit of a weighted residual by its changes, from the normal equations.
    fn coefficients(&self, residual: &[f64]) -> Vec<f64> {
        let products =
            self.history.iter().map(|(change, _)| vectorized!(simd::dot(change, residual)));
        let (mut x, mut matrix): (Vec<f64>, _) = (products.collect(), self.gram);
        let size = x.len();
        (0..size).for_each(|k| matrix[k][k] = matrix[k][k] * (1.0 + RIDGE) + f64::MIN_POSITIVE);
        for k in 0..size {
            let pivot = matrix[k];
            for row in k + 1..size {
                let factor = matrix[row][k] / pivot[k];
                simd::axpy(-factor, &pivot[k..size], &mut matrix[row][k..size]);
                x[row] -= factor * x[k];
            }
        }
        for k in (0..size).rev() {
            let known: f64 = (k + 1..size).map(|later| matrix[k][later] * x[later]).sum();
            x[k] = (x[k] - known) / matrix[k][k];
        }
        x
    }
}
