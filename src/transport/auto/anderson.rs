//! Sinkhorn's iteration with Anderson acceleration.
//!
//! The next iterate is the combination of recent Sinkhorn steps whose residuals cancel best.
//! One that lowers the dual value is replaced by a plain step.
//!
//! Source: Walker and Ni, "Anderson acceleration for fixed-point iterations" (2011).

use super::dense::{Dense, zipped};
use super::quick::Shares;
use crate::system::simd::{self, vectorized};

/// Steps that are remembered.
const MEMORY: usize = 12;

/// The longest Sinkhorn step, which only a column that has underflowed would exceed.
const LONGEST: f64 = 100.0;

/// The furthest that the combination may lie from Sinkhorn's own step.
const LONGEST_LEAP: f64 = 50.0;

/// An iterate whose rows fit.
pub(crate) struct Iterate {
    /// How far the rows and the columns have moved.
    pub steps: [Vec<f64>; 2],
    pub error: f64,
    dual: f64,
    /// Sinkhorn's step from here.
    correction: Vec<f64>,
}

impl Iterate {
    fn new(kernel: &mut Dense, shares: &Shares, columns: Vec<f64>) -> Self {
        let (rows, ln_sums) = kernel.fit_rows(&columns);
        let ([mu, nu], ln_nu) = (&shares.plain, &shares.ln[1]);
        let errors = zipped(
            &ln_sums,
            nu,
            #[inline(always)]
            |sum, nu| (simd::exp(sum) - nu).abs(),
        );
        let (error, dual) =
            vectorized!((simd::sum(&errors), simd::dot(mu, &rows) + simd::dot(nu, &columns)));
        let correction = zipped(ln_nu, &ln_sums, |ln_nu, sum| (ln_nu - sum).min(LONGEST));
        Self { steps: [rows, columns], error, dual, correction }
    }

    fn image(&self) -> Vec<f64> {
        zipped(&self.steps[1], &self.correction, |step, correction| step + correction)
    }
}

pub(crate) struct Anderson<'a> {
    kernel: Dense<'a>,
    shares: &'a Shares,
    pub current: Iterate,
    /// The square roots of the columns' shares, which weigh the residuals.
    weights: Vec<f64>,
    /// Between consecutive iterates: the change of the weighted residual, and of Sinkhorn's image.
    history: Vec<(Vec<f64>, Vec<f64>)>,
    gram: [[f64; MEMORY]; MEMORY],
    stored: usize,
}

impl<'a> Anderson<'a> {
    pub fn new(mut kernel: Dense<'a>, shares: &'a Shares) -> Self {
        let current = Iterate::new(&mut kernel, shares, vec![0.0; shares.plain[1].len()]);
        let weights = shares.plain[1].iter().map(|share| share.sqrt()).collect();
        let gram = [[0.0; MEMORY]; MEMORY];
        Self { kernel, shares, current, weights, history: Vec::new(), gram, stored: 0 }
    }

    /// One pass over the kernel.
    pub fn step(&mut self) {
        let image = self.current.image();
        let mut leap = vec![0.0; image.len()];
        let coefficients = self.coefficients();
        vectorized!(for (coefficient, (_, change)) in coefficients.iter().zip(&self.history) {
            simd::axpy(-coefficient, change, &mut leap);
        });
        // On a plateau the fit is singular, and the dual hardly sees a faint column that is flung away.
        let shrink = (LONGEST_LEAP / vectorized!(simd::max_of(&leap, f64::abs))).min(1.0);
        let guess = zipped(&image, &leap, |image, leap| image + shrink * leap);
        let next = Iterate::new(&mut self.kernel, self.shares, guess);
        let reach = self.current.steps.iter().map(|side| vectorized!(simd::max_of(side, f64::abs)));
        let noise = 1e-15 * (10.0 + reach.sum::<f64>());
        let is_sound = next.dual >= self.current.dual - noise && next.error.is_finite();
        if !is_sound && self.stored > 0 {
            self.history.clear();
            self.stored = 0;
            return;
        }
        let change = zipped(&next.correction, &self.current.correction, |new, old| new - old);
        let change = zipped(&change, &self.weights, |change, weight| change * weight);
        self.remember((change, zipped(&next.image(), &image, |new, old| new - old)));
        self.current = next;
    }

    fn remember(&mut self, changes: (Vec<f64>, Vec<f64>)) {
        let slot = self.stored % MEMORY;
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

    /// The least-squares fit of the residual by its changes, from the normal equations.
    fn coefficients(&self) -> Vec<f64> {
        let residual =
            zipped(&self.current.correction, &self.weights, |step, weight| step * weight);
        let products =
            self.history.iter().map(|(change, _)| vectorized!(simd::dot(change, &residual)));
        let (mut x, mut matrix): (Vec<f64>, _) = (products.collect(), self.gram);
        let size = x.len();
        (0..size).for_each(|k| matrix[k][k] = matrix[k][k] * (1.0 + 1e-10) + 1e-300);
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
