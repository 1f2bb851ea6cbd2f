//! The cells of a plan that matter, in f64, with its rows kept fitted.

use std::borrow::Cow;
use std::ops::Range;

use crate::gibbs::domain::Domain;
use crate::gibbs::plan::GibbsPlan;
use crate::gibbs::rule::Rule;
use crate::linalg::Side;
use crate::system::simd::{self, vectorized};
use crate::system::{EIGHT_BANDS, add_bands, in_bands, memory, parallel};

/// The memory for each cell, counting the copies that choosing the cells again makes.
pub(crate) const BYTES_OF_A_CELL: f64 = 30.0;

/// Cells below this are dropped, so that their products stay clear of subnormals.
const LEAST_CELL: f64 = 1e-200;

/// A row that has to move further than this, in logarithm, had none of its own cells in sight.
const LONGEST_FIT: f64 = 1e3;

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
        memory::grow(&mut self.columns, other.columns.len());
        memory::grow(&mut self.cells, other.cells.len());
        self.columns.extend(other.columns);
        self.cells.extend(other.cells);
    }
}

/// The kernel of a plan, on the cells within some depth. The scalings are multiplied into the cells.
pub(crate) struct SparseKernel<'a, R: Rule> {
    /// At the anchor.
    pub rule: Cow<'a, R>,
    /// Where the cells were chosen.
    anchor: GibbsPlan,
    depth: f64,
    /// How far each row and column has moved since, in logarithm.
    pub drift: [Vec<f64>; 2],
    pub bands: Vec<Band>,
    /// The row sums and the column sums.
    pub sums: [Vec<f64>; 2],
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

impl<'a, R: Rule> SparseKernel<'a, R> {
    /// The cells within `depth`, to a relative error of `accuracy`. Also gives the mean over the mass
    /// of how far the rows fell to fit, which is infinite if some line had to be brought into sight.
    pub fn new(mut anchor: GibbsPlan, rule: &'a R, depth: f64, accuracy: f64) -> (Self, f64) {
        // Levelling the rows and then the columns is enough, but for the limits of f64.
        let mut attempts = 0..3;
        loop {
            anchor.shorten(depth);
            let unmoved = vec![0.0; anchor.domain.columns.len()];
            let (bands, peaks) = screen(&anchor, depth, accuracy, &unmoved);
            let drift = [peaks.iter().map(|peak| -peak).collect(), unmoved.clone()];
            let mut kernel = Self {
                rule: rule.at(&anchor),
                anchor,
                depth,
                drift,
                bands,
                sums: Default::default(),
            };
            kernel.scale_columns(&unmoved);
            let has_rows = kernel.drift[Side::Rows].iter().all(|step| step.abs() < LONGEST_FIT);
            let is_whole = has_rows && kernel.sums[Side::Columns].iter().all(|&sum| sum > 0.0);
            let fall = -simd::dot(&kernel.drift[Side::Rows], &kernel.sums[Side::Rows]);
            match attempts.next() {
                Some(0) if is_whole => return (kernel, fall),
                Some(_) if !is_whole => {}
                _ => return (kernel, f64::INFINITY),
            }
            anchor = match has_rows {
                true => kernel.plan().levelled(Side::Columns, rule),
                false => kernel.anchor.levelled(Side::Rows, rule),
            };
        }
    }

    pub fn domain(&self) -> &Domain {
        &self.anchor.domain
    }

    /// The potentials of the plan as it stands.
    pub fn plan(&self) -> GibbsPlan {
        let finite =
            |side: &Vec<f64>| side.iter().map(|&x| if x.is_finite() { x } else { 0.0 }).collect();
        self.anchor.moved(&self.drift.each_ref().map(finite))
    }

    /// A bound on the mass of the cells that were left out, which grows as the lines drift.
    pub fn hidden_mass(&self) -> f64 {
        let rise = self.drift.iter().map(|side| simd::max(side)).sum();
        self.domain().ln_mass_below(self.depth, rise).exp()
    }

    fn each_band<T: Send>(&self, work: impl Fn(&Band) -> T + Sync) -> Vec<T> {
        parallel::map(self.bands.len(), 1, &|k| work(&self.bands[k]))
    }

    /// Multiplies the columns by e^`steps`, and fits the rows again.
    pub fn scale_columns(&mut self, steps: &[f64]) {
        let (v, rule, risen) = (simd::exps(steps), &*self.rule, &self.drift[Side::Rows]);
        let fitted = parallel::map_mut(&mut self.bands, &|_, band: &mut Band| {
            let (mut start, mut sums) = (0, vec![0.0; v.len()]);
            let fit = |(&end, i): (&usize, usize)| {
                let (columns, cells) = (&band.columns[start..end], &mut band.cells[start..end]);
                let sum = gather(columns, cells, &v);
                let u = rule.row_factor(i, sum, -risen[i]);
                for (&j, cell) in columns.iter().zip(cells) {
                    let scaled = *cell * (u * v[j as usize]);
                    *cell = if scaled > LEAST_CELL { scaled } else { 0.0 };
                    sums[j as usize] += *cell;
                }
                start = end;
                (u, u * sum)
            };
            (band.ends.iter().zip(band.first_row..).map(fit).collect::<Vec<_>>(), sums)
        });
        let (rows, column_sums): (Vec<_>, Vec<_>) = fitted.into_iter().unzip();
        let (u, row_sums): (Vec<f64>, Vec<f64>) = rows.into_iter().flatten().unzip();
        simd::axpy(1.0, &simd::lns(&u), &mut self.drift[Side::Rows]);
        simd::axpy(1.0, steps, &mut self.drift[Side::Columns]);
        self.sums = [row_sums, add_bands(column_sums)];
    }

    /// The factor by which each row would grow, if the columns were multiplied by e^`steps`.
    pub fn row_growth(&self, steps: &[f64]) -> Vec<f64> {
        let v = simd::exps(steps);
        let growth = self.each_band(|band| {
            let rows = band.rows();
            rows.map(|(i, columns, cells)| gather(columns, cells, &v) / self.sums[0][i])
                .collect::<Vec<_>>()
        });
        growth.concat()
    }

    /// X' diag(X 1)^-1 X `x`, where the rows' sums count their softness too.
    pub fn spread(&self, x: &[f64]) -> Vec<f64> {
        let stiffening = 1.0 + self.rule.softness(Side::Rows);
        let [_, spread] = pass(&self.bands, x, |i, sum| sum / (stiffening * self.sums[0][i]));
        spread
    }
}

/// K `v`, and K' u for the u that `scaling` makes of each row's index and sum.
pub(super) fn pass(
    bands: &[Band],
    v: &[f64],
    scaling: impl Fn(usize, &f64) -> f64 + Sync,
) -> [Vec<f64>; 2] {
    let sums = parallel::map(bands.len(), 1, &|k| {
        let mut sums = vec![0.0; v.len()];
        let row = |(i, columns, cells): (usize, &[u32], &[f64])| {
            let sum = gather(columns, cells, v);
            let u = scaling(i, &sum);
            columns.iter().zip(cells).for_each(|(&j, cell)| sums[j as usize] += cell * u);
            sum
        };
        (bands[k].rows().map(row).collect::<Vec<_>>(), sums)
    });
    let (rows, columns): (Vec<_>, Vec<_>) = sums.into_iter().unzip();
    [rows.concat(), add_bands(columns)]
}

/// The cells that matter, with the columns then moved by `steps` and each row over its largest; and the
/// logarithms of those.
pub(super) fn screen(
    plan: &GibbsPlan,
    depth: f64,
    accuracy: f64,
    steps: &[f64],
) -> (Vec<Band>, Vec<f64>) {
    let domain = &plan.domain;
    plan.prepare_rows(accuracy);
    // Up to eight bands while the matrix is small, since each needs a reader of its own.
    let effort = (2.0 * domain.cells()).min(EIGHT_BANDS).max(domain.cells() / 16.0);
    let pieces = in_bands(domain.rows.len(), effort, |rows| {
        let (mut reader, mut band) =
            (plan.reader(depth), Band { first_row: rows.start, ..Band::default() });
        let peak = |i: usize| {
            let start = band.cells.len();
            reader.in_f64(i, accuracy, |j, exponent| {
                memory::grow(&mut band.columns, 1);
                memory::grow(&mut band.cells, 1);
                band.columns.push(j as u32);
                band.cells.push(exponent + steps[j]);
            });
            band.ends.push(band.cells.len());
            let row = &mut band.cells[start..];
            let peak = row.iter().fold(f64::NEG_INFINITY, |peak, &exponent| peak.max(exponent));
            row.iter_mut().for_each(|exponent| *exponent -= peak);
            peak
        };
        let peaks: Vec<f64> = rows.map(peak).collect();
        vectorized!(for cell in &mut band.cells {
            *cell = simd::exp(*cell);
        });
        band.cells.shrink_to_fit();
        band.columns.shrink_to_fit();
        (band, peaks)
    });
    let (pieces, peaks): (Vec<Band>, Vec<_>) = pieces.into_iter().unzip();
    (regrouped(pieces, domain.columns.len()), peaks.concat())
}

/// Joins bands until each is worth a task, and has several cells for each of its column sums.
fn regrouped(pieces: Vec<Band>, columns: usize) -> Vec<Band> {
    const CELLS_OF_A_TASK: usize = 20_000;
    let cells: usize = pieces.iter().map(|piece| piece.cells.len()).sum();
    let tasks = (cells / CELLS_OF_A_TASK.max(4 * columns)).max(1);
    let group = pieces.len().div_ceil(1 << tasks.ilog2());
    let mut bands: Vec<Band> = Vec::new();
    for (k, piece) in pieces.into_iter().enumerate() {
        match bands.last_mut() {
            Some(band) if k % group != 0 => band.append(piece),
            _ => bands.push(piece),
        }
    }
    bands
}
