//! Preconditioned conjugate gradients, a step at a time, so that each caller stops by its own measure.

use crate::system::simd::{self, vectorized};

pub(crate) struct ConjugateGradients {
    pub solution: Vec<f64>,
    pub residual: Vec<f64>,
    pub products: u64,
    search: Vec<f64>,
    /// The last residual times its preconditioned self.
    energy: f64,
}

impl ConjugateGradients {
    /// From zero, for this right-hand side.
    pub fn new(residual: Vec<f64>) -> Self {
        let [solution, search] = [(); 2].map(|()| vec![0.0; residual.len()]);
        Self { solution, residual, products: 0, search, energy: f64::INFINITY }
    }

    /// Takes a step, given the `preconditioned` residual. Tells whether rounding left it one to take.
    pub fn step(
        &mut self,
        preconditioned: &[f64],
        product: impl FnOnce(&[f64]) -> Vec<f64>,
    ) -> bool {
        let energy = vectorized!(simd::dot(preconditioned, &self.residual));
        let memory = energy / std::mem::replace(&mut self.energy, energy);
        self.search = simd::zipped(preconditioned, &self.search, |new, old| new + memory * old);
        let image = product(&self.search);
        self.products += 1;
        let length = energy / vectorized!(simd::dot(&image, &self.search));
        if !(length > 0.0 && length.is_finite()) {
            return false;
        }
        vectorized!({
            simd::axpy(length, &self.search, &mut self.solution);
            simd::axpy(-length, &image, &mut self.residual);
        });
        true
    }
}
