//! Products with the Gibbs kernel of a separable cost on grids, in the log domain.
//!
//! The kernel is a product of one small kernel for each axis, so a product takes h w (h + w) terms.

use crate::cost::Grids;
use crate::system::simd::{self, vectorized};
use crate::system::{Matrix, in_bands};

/// Factors below e^-this are dropped, so that no product of two is subnormal.
const FLUSH: f64 = 345.0;

/// A sum below this may have lost terms that matter, and is taken again by log-sum-exp.
const TRUSTED: f64 = 1e-128;

/// Outputs that are summed side by side.
const WIDTH: usize = 32;

/// The kernel of a subproblem whose cost is separable.
pub(crate) struct Separable<'a> {
    subproblem: &'a Subproblem,
    grids: Grids,
    power: i32,
    sharpness: f64,
    plain: Axis,
}

/// A kernel on a line, by signed offset: index `middle` is offset 0.
struct Axis {
    middle: usize,
    logarithms: Vec<f64>,
    values: Vec<f64>,
}

impl<'a> Separable<'a> {
    /// The kernel exp(-`sharpness` x coarse cost), if it is separable and that saves work.
    pub fn new(subproblem: &'a Subproblem, sharpness: f64) -> Option<Self> {
        let (grids, power) = subproblem.cost().separable()?;
        Self::terms(subproblem)?;
        let plain = Axis::new(grids, |offset| -sharpness * offset.powi(power));
        Some(Self { subproblem, grids, power, sharpness, plain })
    }

    /// The terms of one product, if the cost is separable and that saves work.
    pub fn terms(subproblem: &Subproblem) -> Option<f64> {
        let (height, width) = subproblem.cost().separable()?.0.offsets();
        let terms = height as f64 * width as f64 * (height + width) as f64;
        (8.0 * terms < subproblem.cells()).then_some(terms)
    }

    /// ln(K e^`values`) for `values` on the columns (`side` 1), or ln(K' e^`values`) on the rows.
    pub fn apply(&self, side: usize, values: &[f64]) -> Vec<f64> {
        self.convolve(side, values, [&self.plain, &self.plain])
    }

    /// The sum of coarse cost x e^(f_i + g_j) K_ij.
    pub fn transport_cost(&self, f: &[f64], g: &[f64]) -> f64 {
        let weighted = Axis::new(self.grids, |offset| {
            let cost = offset.powi(self.power);
            cost.ln() - self.sharpness * cost
        });
        let part = |axes| {
            let rows = self.convolve(1, g, axes);
            simd::sum(&rows.iter().zip(f).map(|(row, f)| (row + f).exp()).collect::<Vec<_>>())
        };
        part([&weighted, &self.plain]) + part([&self.plain, &weighted])
    }

    fn convolve(&self, side: usize, values: &[f64], axes: [&Axis; 2]) -> Vec<f64> {
        let shapes = [self.grids.from, self.grids.to];
        let (source, target) = (shapes[side], shapes[1 - side]);
        let mut image = Matrix::from_fn(source.0, source.1, |_, _| f64::NEG_INFINITY);
        for (&pixel, &value) in self.subproblem.lines(side).iter().zip(values) {
            image.cells_mut()[pixel] = value;
        }
        let image = axes[1].transposing(&axes[0].transposing(&image, target.1), target.0);
        self.subproblem.lines(1 - side).iter().map(|&pixel| image.cells()[pixel]).collect()
    }
}

impl Axis {
    fn new(grids: Grids, logarithm: impl Fn(f64) -> f64) -> Self {
        let middle = grids.offsets().0.max(grids.offsets().1) + WIDTH;
        let logarithms: Vec<f64> =
            (0..=2 * middle).map(|k| logarithm(k.abs_diff(middle) as f64)).collect();
        Self { middle, values: logarithms.iter().map(|&x| flushed_exp(x)).collect(), logarithms }
    }

    /// Applies the kernel to each row, giving `length` outputs, and transposes.
    fn transposing(&self, image: &Matrix<f64>, length: usize) -> Matrix<f64> {
        let effort = 0.5 * (image.cells().len() * length) as f64;
        let lines = in_bands(image.rows(), effort, |band| {
            let (mut scratch, mut out) =
                (vec![0.0; image.columns()], vec![0.0; band.len() * length]);
            for (i, out) in band.zip(out.chunks_mut(length)) {
                vectorized!(self.line(image.row(i), &mut scratch, out));
            }
            out
        });
        let lines = lines.concat();
        let mut out = Matrix::from_fn(length, image.rows(), |_, _| 0.0);
        for (i, line) in lines.chunks(length).enumerate() {
            line.iter().enumerate().for_each(|(k, &value)| out[(k, i)] = value);
        }
        out
    }

    #[inline(always)]
    fn line(&self, input: &[f64], scratch: &mut [f64], out: &mut [f64]) {
        let top = simd::max(input);
        if top == f64::NEG_INFINITY {
            return out.fill(top);
        }
        for (weight, x) in scratch.iter_mut().zip(input) {
            *weight = flushed_exp(x - top);
        }
        for (chunk, out) in out.chunks_mut(WIDTH).enumerate() {
            let mut sums = [0.0; WIDTH];
            for (k, &weight) in scratch.iter().enumerate() {
                let kernel = &self.values[self.middle + chunk * WIDTH - k..][..WIDTH];
                for lane in 0..WIDTH {
                    sums[lane] = weight.mul_add(kernel[lane], sums[lane]);
                }
            }
            out.copy_from_slice(&sums[..out.len()]);
        }
        for (position, out) in out.iter_mut().enumerate() {
            if *out >= TRUSTED {
                *out = simd::ln(*out) + top;
                continue;
            }
            let kernel = &self.logarithms[self.middle - position..];
            for ((term, x), kernel) in scratch.iter_mut().zip(input).zip(kernel) {
                *term = x + kernel;
            }
            *out = simd::log_sum_exp(scratch);
        }
    }
}

#[inline(always)]
fn flushed_exp(x: f64) -> f64 {
    if x < -FLUSH { 0.0 } else { simd::exp(x) }
}

pub(crate) use crate::transport::Subproblem;
