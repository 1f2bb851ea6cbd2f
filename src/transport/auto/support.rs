//! The cells of a plan that matter, in f64, with its rows kept exactly fitted.

use std::ops::Range;

use rayon::prelude::*;

use super::dense::zipped;
use super::point::{self, Point};
use super::quick::Shares;
use crate::system::simd::{self, vectorized};
use crate::system::{add_bands, in_bands};

/// Consecutive rows, compressed. A band is one task, so sums do not depend on the number of threads.
#[derive(Default)]
pub(crate) struct Band {
    first_row: usize,
    ends: Vec<usize>,
    columns: Vec<u32>,
    cells: Vec<f64>,
}

impl Band {
    fn spans(&self) -> impl Iterator<Item = (usize, Range<usize>)> + '_ {
        let starts = std::iter::once(&0).chain(&self.ends);
        (self.first_row..).zip(starts.zip(&self.ends).map(|(&start, &end)| start..end))
    }

    /// Each row's index, columns and cells.
    pub fn rows(&self) -> impl Iterator<Item = (usize, &[u32], &[f64])> {
        self.spans().map(|(i, span)| (i, &self.columns[span.clone()], &self.cells[span]))
    }

    fn append(&mut self, other: Self) {
        self.ends.extend(other.ends.iter().map(|end| end + self.cells.len()));
        self.columns.extend(other.columns);
        self.cells.extend(other.cells);
    }
}

/// A sparse plan near a point.
pub(crate) struct Support<'a> {
    shares: &'a Shares,
    /// Where the cells were chosen.
    anchor: Point,
    depth: f64,
    /// How far each row and column has moved since, in logarithm.
    drift: [Vec<f64>; 2],
    pub bands: Vec<Band>,
    pub column_sums: Vec<f64>,
}

/// The sum of `cells[k] * x[columns[k]]`.
#[inline(always)]
fn gather(columns: &[u32], cells: &[f64], x: &[f64]) -> f64 {
    let ((columns, last_columns), (cells, last_cells)) =
        (columns.as_chunks::<4>(), cells.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (columns, cells) in columns.iter().zip(cells) {
        (0..4).for_each(|k| sums[k] += cells[k] * x[columns[k] as usize]);
    }
    let last =
        last_columns.iter().zip(last_cells).fold(0.0, |sum, (&j, cell)| sum + cell * x[j as usize]);
    (sums[0] + sums[1]) + (sums[2] + sums[3]) + last
}

impl<'a> Support<'a> {
    /// The cells within `depth` of their weights, to a relative error of `accuracy`. Also gives
    /// what the dual value lost when the rows were fitted.
    pub fn new(mut anchor: Point, shares: &'a Shares, depth: f64, accuracy: f64) -> (Self, f64) {
        let mut attempts = 0..3;
        loop {
            anchor.shorten(depth);
            let (bands, fitted) = screen(&anchor, shares, depth, accuracy);
            let loss = -simd::dot(&fitted, &shares.plain[0]);
            let drift = [fitted, vec![0.0; shares.plain[1].len()]];
            let mut support = Self { shares, anchor, depth, drift, bands, column_sums: Vec::new() };
            support.scale_columns(&vec![0.0; shares.plain[1].len()]);
            let rows_are_held = support.drift[0].iter().all(|step| step.abs() < 1e3);
            let is_whole = rows_are_held && support.column_sums.iter().all(|&sum| sum > 1e-280);
            match attempts.next() {
                Some(0) if is_whole => return (support, loss),
                Some(_) if !is_whole => {}
                _ => return (support, f64::INFINITY),
            }
            anchor = match rows_are_held {
                true => point::levelled(&support.point(), 1, &shares.ln),
                false => point::levelled(&support.anchor, 0, &shares.ln),
            };
        }
    }

    /// The potentials of the plan as it stands.
    pub fn point(&self) -> Point {
        let finite = self
            .drift
            .each_ref()
            .map(|side| zipped(side, side, |x, _| if x.is_finite() { x } else { 0.0 }));
        point::moved(&self.anchor, [&finite[0], &finite[1]])
    }

    /// The error of the column sums.
    pub fn error(&self) -> f64 {
        simd::sum(&zipped(&self.column_sums, &self.shares.plain[1], |sum, nu| (sum - nu).abs()))
    }

    /// A bound on the mass of the cells that were left out, which grows as the lines drift.
    pub fn hidden_mass(&self) -> f64 {
        let rise: f64 = self.drift.iter().map(|side| simd::max(side)).sum();
        let lines = self.drift[0].len().min(self.drift[1].len());
        lines as f64 * (rise - self.depth).exp()
    }

    fn each_band<R: Send>(&self, work: impl Fn(&Band) -> R + Sync + Send) -> Vec<R> {
        match &self.bands[..] {
            [band] => vec![work(band)],
            bands => bands.par_iter().map(work).collect(),
        }
    }

    /// Multiplies the columns by e^`steps`, and fits the rows again.
    pub fn scale_columns(&mut self, steps: &[f64]) {
        let (v, mu) = (
            zipped(
                steps,
                steps,
                #[inline(always)]
                |step, _| simd::exp(step),
            ),
            &self.shares.plain[0],
        );
        let scale = |band: &mut Band| {
            let (mut start, mut sums) = (0, vec![0.0; v.len()]);
            let fit = |(&end, mu): (&usize, &f64)| {
                let (columns, cells) = (&band.columns[start..end], &mut band.cells[start..end]);
                let u = mu / gather(columns, cells, &v);
                for (&j, cell) in columns.iter().zip(cells) {
                    let scaled = *cell * (u * v[j as usize]);
                    *cell = if scaled > 1e-200 { scaled } else { 0.0 };
                    sums[j as usize] += *cell;
                }
                start = end;
                u
            };
            (band.ends.iter().zip(&mu[band.first_row..]).map(fit).collect::<Vec<f64>>(), sums)
        };
        let (u, sums): (Vec<_>, Vec<_>) = match &mut self.bands[..] {
            [band] => [scale(band)].into_iter().unzip(),
            bands => bands.par_iter_mut().map(scale).unzip(),
        };
        self.drift[0] = zipped(
            &self.drift[0],
            &u.concat(),
            #[inline(always)]
            |drift, u| drift + simd::ln(u),
        );
        simd::axpy(1.0, steps, &mut self.drift[1]);
        self.column_sums = add_bands(sums);
    }

    /// One step of Sinkhorn's method.
    pub fn fit_columns(&mut self) {
        let step = |sum: f64, ln_nu: f64| (ln_nu - simd::ln(sum)).min(100.0);
        self.scale_columns(&zipped(&self.column_sums, &self.shares.ln[1], step));
    }

    /// What [`Support::scale_columns`] would add to the dual value, in units of gamma.
    pub fn gain(&self, steps: &[f64]) -> f64 {
        let (v, [mu, nu]) = (
            zipped(
                steps,
                steps,
                #[inline(always)]
                |step, _| simd::exp(step),
            ),
            &self.shares.plain,
        );
        let growth = self.each_band(|band| {
            band.rows()
                .map(|(i, columns, cells)| gather(columns, cells, &v) / mu[i])
                .collect::<Vec<_>>()
        });
        let losses = zipped(
            &growth.concat(),
            mu,
            #[inline(always)]
            |growth, mu| mu * simd::ln(growth),
        );
        vectorized!(simd::dot(nu, steps) - simd::sum(&losses))
    }

    /// X' diag(mu)^-1 X `x`.
    pub fn spread(&self, x: &[f64]) -> Vec<f64> {
        add_bands(self.each_band(|band| {
            let mut sums = vec![0.0; x.len()];
            for (i, columns, cells) in band.rows() {
                let mean = gather(columns, cells, x) / self.shares.plain[0][i];
                columns.iter().zip(cells).for_each(|(&j, cell)| sums[j as usize] += cell * mean);
            }
            sums
        }))
    }
}

/// The cells that matter, with each row scaled to its weight; and the logarithms of those scalings.
fn screen(point: &Point, shares: &Shares, depth: f64, accuracy: f64) -> (Vec<Band>, Vec<f64>) {
    const CELLS_OF_A_TASK: usize = 20_000;
    let subproblem = &point.subproblem;
    if point.noise() > accuracy {
        point.prepare();
    }
    let pieces = in_bands(
        subproblem.rows.len(),
        (2.0 * subproblem.cells()).min(240e3).max(subproblem.cells() / 16.0),
        |rows| {
            let (mut reader, mut band) =
                (point.reader(depth), Band { first_row: rows.start, ..Band::default() });
            let fit = |i: usize| {
                let start = band.cells.len();
                reader.coarse(i, accuracy, |j, exponent| {
                    band.columns.push(j as u32);
                    band.cells.push(exponent);
                });
                band.ends.push(band.cells.len());
                let row = &mut band.cells[start..];
                let peak = row.iter().fold(f64::NEG_INFINITY, |peak, &exponent| peak.max(exponent));
                row.iter_mut().for_each(|exponent| *exponent -= peak);
                peak
            };
            let mut fitted: Vec<f64> = rows.clone().map(fit).collect();
            vectorized!(for cell in &mut band.cells {
                *cell = simd::exp(*cell);
            });
            let mut start = 0;
            for ((i, fitted), &end) in rows.zip(&mut fitted).zip(&band.ends) {
                let row = &mut band.cells[std::mem::replace(&mut start, end)..end];
                let u = shares.plain[0][i] / row.iter().sum::<f64>();
                row.iter_mut().for_each(|cell| *cell *= u);
                *fitted = u.ln() - *fitted;
            }
            band.cells.shrink_to_fit();
            band.columns.shrink_to_fit();
            (band, fitted)
        },
    );
    let (pieces, fitted): (Vec<Band>, Vec<_>) = pieces.into_iter().unzip();
    let cells: usize = pieces.iter().map(|piece| piece.cells.len()).sum();
    let tasks = (cells / CELLS_OF_A_TASK.max(4 * subproblem.columns.len())).max(1);
    let group = pieces.len().div_ceil(1 << tasks.ilog2());
    let mut bands: Vec<Band> = Vec::new();
    for (k, piece) in pieces.into_iter().enumerate() {
        match bands.last_mut() {
            Some(band) if k % group != 0 => band.append(piece),
            _ => bands.push(piece),
        }
    }
    (bands, fitted.concat())
}
