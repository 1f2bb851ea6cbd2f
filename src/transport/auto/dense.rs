//! A Sinkhorn pass over every cell in f64: on a stored kernel, on rows made as they are needed, or
//! on a separable kernel.

use rayon::prelude::*;

use super::point::Point;
use super::quick::Shares;
use crate::gibbs::kernel::separable::Separable;
use crate::real::{Pass, Real, RowScaling};
use crate::system::simd::{self, vectorized};
use crate::system::{add_bands, in_bands, memory};
use crate::transport::subproblem::Subproblem;

/// Cells this far below their row's largest are dropped, so that products stay clear of subnormals.
const FLUSH: f64 = 400.0;

/// A stored kernel is rebuilt when a column has moved this far.
const REACH: f64 = 60.0;

/// The largest kernel that is stored for costs that are not themselves a matrix.
const MOST_STORED_BYTES: f64 = 300e6;

/// How the kernel is applied.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Storage {
    Stored,
    Streamed,
    Separable,
}

impl Storage {
    pub fn of(subproblem: &Subproblem) -> Self {
        let bytes = 8.0 * subproblem.cells();
        if Separable::terms(subproblem).is_some() {
            Self::Separable
        } else if bytes <= MOST_STORED_BYTES
            || subproblem.cost().is_tabulated() && memory::fits(2.0 * bytes)
        {
            Self::Stored
        } else {
            Self::Streamed
        }
    }

    /// Roughly the nanoseconds of a pass.
    pub fn effort(self, subproblem: &Subproblem) -> f64 {
        match self {
            Self::Stored => 0.35 * subproblem.cells(),
            Self::Streamed => 1.2 * subproblem.cells(),
            Self::Separable => 2.0 * Separable::terms(subproblem).unwrap_or(0.0),
        }
    }
}

/// The kernel at a point.
pub(crate) struct Dense<'a> {
    point: &'a Point,
    shares: &'a Shares,
    storage: Storage,
    separable: Option<(Separable<'a>, [Vec<f64>; 2])>,
    /// Each row over its largest cell.
    cells: &'a mut Vec<f64>,
    /// The column steps at which `cells` were made, and the logarithm of each row's largest.
    built: Option<(Vec<f64>, Vec<f64>)>,
}

impl<'a> Dense<'a> {
    /// `cells` is storage to reuse.
    pub fn new(
        point: &'a Point,
        shares: &'a Shares,
        storage: Storage,
        cells: &'a mut Vec<f64>,
    ) -> Self {
        let separable = Separable::new(&point.subproblem, point.sharpness())
            .map(|kernel| (kernel, point.coarse_potentials()));
        Self { point, shares, storage, separable, cells, built: None }
    }

    /// With the columns moved by `steps`: the steps that make the rows fit, and then the logarithms
    /// of the column sums.
    pub fn fit_rows(&mut self, steps: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let ln_mu = &self.shares.ln[0];
        if let Some((kernel, [f, g])) = &self.separable {
            let g = zipped(g, steps, |g, step| g + step);
            let fitted = zipped(ln_mu, &kernel.apply(1, &g), |ln_mu, sum| ln_mu - sum);
            let sums = zipped(&kernel.apply(0, &fitted), &g, |sum, g| sum + g);
            return (zipped(&fitted, f, |fitted, f| fitted - f), sums);
        }
        if self.storage == Storage::Streamed {
            return self.stream(steps);
        }
        let far =
            |base: &[f64]| base.iter().zip(steps).any(|(base, step)| (base - step).abs() > REACH);
        let (base, peaks) = match self.built.take() {
            Some(built) if !far(&built.0) => built,
            _ => (steps.to_vec(), self.build(steps)),
        };
        let moves = zipped(steps, &base, |step, base| step - base);
        let v = zipped(
            &moves,
            &moves,
            #[inline(always)]
            |step, _| simd::exp(step),
        );
        let (mut rows, mut columns) = (vec![0.0; peaks.len()], vec![0.0; v.len()]);
        let scaling = RowScaling::Fit(&self.shares.plain[0]);
        f64::kernel_pass(self.cells, Pass::new(&v, &mut rows, scaling, &mut columns));
        let rows = zipped(
            &rows,
            &peaks,
            #[inline(always)]
            |sum, peak| simd::ln(sum) + peak,
        );
        self.built = Some((base, peaks));
        let sums = zipped(
            &columns,
            &moves,
            #[inline(always)]
            |sum, step| simd::ln(sum) + step,
        );
        (zipped(ln_mu, &rows, |ln_mu, sum| ln_mu - sum), sums)
    }

    fn build(&mut self, steps: &[f64]) -> Vec<f64> {
        let (point, columns) = (self.point, steps.len());
        if self.cells.is_empty() {
            *self.cells = memory::zeros(point.subproblem.rows.len() * columns);
        }
        let rows = self.cells.par_chunks_mut(columns).with_min_len(16384usize.div_ceil(columns));
        let row = |buffer: &mut Vec<f64>, (i, out)| kernel_row(point, i, steps, buffer, out);
        rows.enumerate().map_init(|| vec![0.0; columns], row).collect()
    }

    fn stream(&self, steps: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (subproblem, shares) = (&self.point.subproblem, self.shares);
        let bands = in_bands(subproblem.rows.len(), subproblem.cells(), |band| {
            let [mut buffer, mut row, mut sums] = [(); 3].map(|()| vec![0.0; steps.len()]);
            let fit = |i: usize| {
                let peak = kernel_row(self.point, i, steps, &mut buffer, &mut row);
                vectorized!({
                    let sum = simd::sum(&row);
                    simd::axpy(shares.plain[0][i] / sum, &row, &mut sums);
                    shares.ln[0][i] - sum.ln() - peak
                })
            };
            (band.map(fit).collect::<Vec<f64>>(), sums)
        });
        let (fitted, sums): (Vec<_>, Vec<_>) = bands.into_iter().unzip();
        let sums = add_bands(sums);
        (
            fitted.concat(),
            zipped(
                &sums,
                &sums,
                #[inline(always)]
                |sum, _| simd::ln(sum),
            ),
        )
    }
}

/// Writes row `i` over its largest cell, and gives that cell's logarithm.
fn kernel_row(point: &Point, i: usize, steps: &[f64], buffer: &mut [f64], out: &mut [f64]) -> f64 {
    let costs = point.subproblem.coarse_row(i, buffer);
    vectorized!({
        point.coarse_row(i, costs, out);
        simd::axpy(1.0, steps, out);
        let peak = simd::max(out);
        for cell in out.iter_mut() {
            *cell = if *cell - peak < -FLUSH { 0.0 } else { simd::exp(*cell - peak) };
        }
        peak
    })
}

/// `join(x[k], y[k])` for each k.
#[inline(always)]
pub(crate) fn zipped(x: &[f64], y: &[f64], join: impl Fn(f64, f64) -> f64) -> Vec<f64> {
    let mut out = vec![0.0; x.len()];
    vectorized!(for ((out, &x), &y) in out.iter_mut().zip(x).zip(y) {
        *out = join(x, y);
    });
    out
}
