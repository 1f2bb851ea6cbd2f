//! The kernel of a separable cost on grids, in f64 and in the log domain.

use std::ops::{Div, Rem};

use super::separable::product;
use crate::bound::guard::F64_ROUNDOFF;
use crate::cost::Grids;
use crate::gibbs::domain::Domain;
use crate::linalg::Side;
use crate::system::simd::{self, vectorized};
use crate::system::{Matrix, checkpoint, parallel};

/// Factors below e^-this are dropped, so that no product of two is subnormal.
const FLUSH: f64 = 345.0;

/// A sum below this may have lost terms that matter, and is taken again by log-sum-exp.
const TRUSTED: f64 = 1e-128;

/// Outputs that are summed side by side.
const WIDTH: usize = 32;

/// The kernel of a domain whose cost is separable.
pub(crate) struct LogSeparable<'a> {
    domain: &'a Domain,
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

impl<'a> LogSeparable<'a> {
    /// The kernel exp(-`sharpness` x f64 cost), if it is separable and that saves work.
    pub fn new(domain: &'a Domain, sharpness: f64) -> Option<Self> {
        Self::terms(domain)?;
        Self::on_grids(domain, sharpness)
    }

    /// The kernel exp(-`sharpness` x f64 cost), if it is separable.
    pub fn on_grids(domain: &'a Domain, sharpness: f64) -> Option<Self> {
        let (grids, power) = domain.cost().separable()?;
        let plain = Axis::new(grids, |offset| -sharpness * offset.powi(power));
        Some(Self { domain, grids, power, sharpness, plain })
    }

    /// The terms of one product, if the cost is separable and that saves work.
    pub fn terms(domain: &Domain) -> Option<f64> {
        let (height, width) = domain.cost().separable()?.0.offsets();
        let terms = height as f64 * width as f64 * (height + width) as f64;
        // A term costs about as much as eight cells of a stored kernel.
        (8.0 * terms < domain.cells()).then_some(terms)
    }

    /// About the nanoseconds of [`LogSeparable::apply_quickly`] on both sides.
    pub fn effort(domain: &Domain) -> f64 {
        /// Two axes, two sides and three logarithms of sums, at 3 ns each.
        const OF_A_PIXEL: f64 = 36.0;
        match domain.cost().separable() {
            Some((grids, 1)) => OF_A_PIXEL * (grids.offsets().0 * grids.offsets().1) as f64,
            _ => 2.0 * Self::terms(domain).unwrap_or(0.0),
        }
    }

    /// ln(K e^`values`) for `values` on the columns, or ln(K' e^`values`) on the rows.
    pub fn apply(&self, side: Side, values: &[f64]) -> Vec<f64> {
        self.convolve(side, values, [&self.plain, &self.plain])
    }

    /// The product in logarithms, but for `manhattan` by a recursion along each axis, which adds a rounding for each pixel.
    pub fn apply_quickly(&self, side: Side, values: &[f64]) -> Vec<f64> {
        if self.power != 1 {
            return self.apply(side, values);
        }
        let along = |image: &Matrix<f64>, length| decaying_sums(image, length, self.sharpness);
        product((self.domain, self.grids), (side, values), &f64::NEG_INFINITY, [&along, &along])
    }

    /// Bounds the relative error of a line's sum by [`LogSeparable::apply`], and what a product by
    /// [`LogSeparable::apply_quickly`] adds to it, as [`BoundedKernel`](super::BoundedKernel) takes those. No logarithm
    /// is larger than `reach`, and the costs have the relative error `of_costs`.
    pub fn errors(&self, reach: f64, of_costs: f64) -> [f64; 2] {
        let (height, width) = self.grids.offsets();
        let pixels = (height + width) as f64;
        // The potentials over gamma take three roundings and the costs four. Each axis then takes a
        // difference, a logarithm of two units and a sum, for six, and two more end it.
        let of_sums = (of_costs + 21.0 * F64_ROUNDOFF) * reach + pixels * F64_ROUNDOFF;
        // The recursion rounds twice for each pixel, and its own `exp` and `ln` are of numbers near 1.
        let of_recursion = if self.power == 1 { 3.0 * pixels * F64_ROUNDOFF * reach } else { 0.0 };
        // A factor is raised to three times its size, and the sum is taken from it twice.
        [of_sums, 6.0 * (of_sums + of_recursion)]
    }

    /// ln sum_i e^f_i sqrt(K_ij K_ij'), or for `manhattan` less, where j' is the next pixel across; and where it is the next down.
    pub fn between_neighbours(&self, f: &[f64]) -> [Vec<f64>; 2] {
        // The mean of d^2 and (d + 1)^2 is d^2 + d + 1/2, and that of |d| and |d + 1| is at most |d| + 1/2.
        let slope = if self.power == 2 { self.sharpness } else { 0.0 };
        let widths = [self.grids.from.1, self.grids.to.1];
        [usize::rem, usize::div].map(|coordinate: fn(usize, usize) -> usize| {
            let [of_rows, of_columns] = Side::BOTH.map(|side| {
                let tilt = |&pixel: &usize| slope * coordinate(pixel, widths[side]) as f64;
                self.domain.lines(side).iter().map(tilt).collect::<Vec<_>>()
            });
            let lns = self.apply(Side::Rows, &simd::plus(f, &of_rows));
            simd::zipped(&lns, &of_columns, |ln, tilt| ln - tilt - self.sharpness / 2.0)
        })
    }

    /// The sum of f64 cost x e^(f_i + g_j) K_ij.
    pub fn transport_cost(&self, f: &[f64], g: &[f64]) -> f64 {
        let weighted = Axis::new(self.grids, |offset| {
            let cost = offset.powi(self.power);
            cost.ln() - self.sharpness * cost
        });
        let part = |axes| {
            let rows = self.convolve(Side::Columns, g, axes);
            simd::sum(&rows.iter().zip(f).map(|(row, f)| (row + f).exp()).collect::<Vec<_>>())
        };
        part([&weighted, &self.plain]) + part([&self.plain, &weighted])
    }

    fn convolve(&self, side: Side, values: &[f64], axes: [&Axis; 2]) -> Vec<f64> {
        let [across, down] =
            axes.map(|axis| move |image: &Matrix<f64>, length| axis.along_rows(image, length));
        product((self.domain, self.grids), (side, values), &f64::NEG_INFINITY, [&across, &down])
    }
}

impl Axis {
    fn new(grids: Grids, logarithm: impl Fn(f64) -> f64) -> Self {
        let middle = grids.offsets().0.max(grids.offsets().1) + WIDTH;
        let logarithms: Vec<f64> =
            (0..=2 * middle).map(|k| logarithm(k.abs_diff(middle) as f64)).collect();
        Self { middle, values: logarithms.iter().map(|&x| flushed_exp(x)).collect(), logarithms }
    }

    /// Applies the kernel to each row, giving `length` outputs.
    fn along_rows(&self, image: &Matrix<f64>, length: usize) -> Matrix<f64> {
        /// The products that make a task worth its overhead.
        const TERMS_OF_A_TASK: usize = 60_000;
        let mut out = Matrix::filled(image.rows(), length, 0.0);
        let height = TERMS_OF_A_TASK.div_ceil(image.columns() * length);
        parallel::chunks(out.cells_mut(), height * length, 1, &|band, lines| {
            let mut scratch = vec![0.0; image.columns()];
            for (out, i) in lines.chunks_mut(length).zip(band * height..) {
                vectorized!(self.line(image.row(i), &mut scratch, out));
            }
        });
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

/// ln sum_k exp(x_k - `decay` |k - l|) along each row, for l up to `length`: the terms up to l, and those after.
fn decaying_sums(image: &Matrix<f64>, length: usize, decay: f64) -> Matrix<f64> {
    let (rows, longest) = (image.rows(), length.max(image.columns()));
    // A row for each position, so that all the lines advance together.
    let terms = Matrix::from_fn(longest, rows, |k, i| {
        image.row(i).get(k).copied().unwrap_or(f64::NEG_INFINITY)
    });
    let (mut sums, mut running) = (terms.clone(), vec![f64::NEG_INFINITY; rows]);
    checkpoint(longest * rows);
    vectorized!({
        for k in 0..longest {
            for (sum, running) in sums.row_mut(k).iter_mut().zip(&mut running) {
                *sum = ln_add(*sum, *running);
                *running = *sum - decay;
            }
        }
        running.fill(f64::NEG_INFINITY);
        for k in (0..longest).rev() {
            for ((sum, running), term) in
                sums.row_mut(k).iter_mut().zip(&mut running).zip(terms.row(k))
            {
                *sum = ln_add(*sum, *running);
                *running = ln_add(*term, *running) - decay;
            }
        }
    });
    Matrix::from_fn(rows, length, |i, k| sums[(k, i)])
}

/// ln(e^`a` + e^`b`), without branches.
#[inline(always)]
fn ln_add(a: f64, b: f64) -> f64 {
    let (low, high) = if a < b { (a, b) } else { (b, a) };
    // Two infinities are apart by NaN, which fails the comparison.
    let gap = if low - high > -FLUSH { low - high } else { -FLUSH };
    high + simd::ln(1.0 + simd::exp(gap))
}
