//! Consecutive rows of a sparse kernel in f64, and the loops over their cells.
//!
//! Cells are stored in runs of consecutive columns. Where those that matter lie side by side, as they do for points in
//! spatial order, a run is one vector, with zeros for the rest. Elsewhere it is one cell.

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::gibbs::plan::GibbsPlan;
use crate::system::simd::{self, vectorized};
use crate::system::{EIGHT_BANDS, add_bands, in_bands, memory, parallel};

/// The cells of a wide run. With more, the zeros cost more memory than the vectors save time.
const WIDE: usize = 4;

/// Cells below this are dropped, so that their products stay clear of subnormals.
const LEAST_CELL: f64 = 1e-200;

/// A band is one task, so sums do not depend on the number of threads.
#[derive(Default)]
pub(crate) struct Band {
    first_row: usize,
    is_wide: bool,
    /// The cells that matter, without the zeros in their runs.
    pub count: usize,
    /// The end of each row's runs, each run's first column, and their cells.
    ends: Vec<usize>,
    starts: Vec<u32>,
    cells: Vec<f64>,
}

/// Evaluates a vectorized expression in which the constant `$width` is the cells of one of the band's runs.
macro_rules! with_width {
    ($band:expr, |$width:ident| $body:expr) => {
        if $band.is_wide {
            const $width: usize = WIDE;
            vectorized!($body)
        } else {
            const $width: usize = 1;
            vectorized!($body)
        }
    };
}

/// The runs of `W` columns that cover a row so far, and the end of the last.
#[derive(Default)]
struct Runs<const W: usize> {
    count: usize,
    end: u32,
}

impl<const W: usize> Runs<W> {
    /// Takes in the next column `j`, of so many `columns`. A run that would pass the last of those starts earlier.
    #[inline(always)]
    fn cover(&mut self, j: u32, columns: usize) {
        // Without a branch, since where a run ends cannot be predicted.
        let is_new = j >= self.end;
        self.count += usize::from(is_new);
        self.end = select_unpredictable(is_new, (j + W as u32).min(columns as u32), self.end);
    }
}

/// The numbers of the columns of the run that begins at `start`.
#[inline(always)]
fn run<const W: usize>(x: &[f64], start: u32) -> [f64; W] {
    x[start as usize..start as usize + W].try_into().expect("the slice has this length")
}

/// The sum of each cell times the `x` of its column.
#[inline(always)]
fn gather<const W: usize>(starts: &[u32], runs: &[[f64; W]], x: &[f64]) -> f64 {
    // Four sums hide the wait for each.
    let ((starts, last_starts), (runs, last_runs)) =
        (starts.as_chunks::<4>(), runs.as_chunks::<4>());
    let mut sums = [[0.0; W]; 4];
    for (starts, runs) in starts.iter().zip(runs) {
        for k in 0..4 {
            add_products(&mut sums[k], runs[k], run(x, starts[k]));
        }
    }
    for (&start, &cells) in last_starts.iter().zip(last_runs) {
        add_products(&mut sums[0], cells, run(x, start));
    }
    (0..W).map(|k| (sums[0][k] + sums[1][k]) + (sums[2][k] + sums[3][k])).sum()
}

#[inline(always)]
fn add_products<const W: usize>(sums: &mut [f64], x: [f64; W], y: [f64; W]) {
    for k in 0..W {
        sums[k] += x[k] * y[k];
    }
}

impl Band {
    /// Each row's index, and the span of its runs.
    #[inline(always)]
    fn spans(first_row: usize, ends: &[usize]) -> impl Iterator<Item = (usize, Range<usize>)> {
        let start = |k: usize| k.checked_sub(1).map_or(0, |k| ends[k]);
        (0..ends.len()).map(move |k| (first_row + k, start(k)..ends[k]))
    }

    /// Visits the row, the column and the size of each cell.
    pub fn each_cell(&self, mut visit: impl FnMut(usize, usize, f64)) {
        let width = if self.is_wide { WIDE } else { 1 };
        for (i, span) in Self::spans(self.first_row, &self.ends) {
            for (&start, run) in
                self.starts[span.clone()].iter().zip(self.cells[span.start * width..].chunks(width))
            {
                (start as usize..).zip(run).for_each(|(j, &cell)| visit(i, j, cell));
            }
        }
    }

    /// Draws each cell with a chance of its size times the larger of the `rates` of its two lines, and visits its row, its
    /// column, and its size over that chance. One `uniform` number for a row, stepped through its cells, varies less than one for each cell.
    pub fn draw(
        &self,
        [of_rows, of_columns]: &[Vec<f64>; 2],
        mut uniform: impl FnMut() -> f64,
        mut visit: impl FnMut(usize, usize, f64),
    ) {
        with_width!(self, |W| for (i, span) in Self::spans(self.first_row, &self.ends) {
            let (mut owed, of_row) = (uniform(), of_rows[i]);
            for (&start, cells) in
                self.starts[span.clone()].iter().zip(&self.cells.as_chunks::<W>().0[span])
            {
                let (mut rates, mut probabilities) = (run::<W>(of_columns, start), [0.0; W]);
                for k in 0..W {
                    rates[k] = if rates[k] > of_row { rates[k] } else { of_row };
                    probabilities[k] =
                        if cells[k] * rates[k] < 1.0 { cells[k] * rates[k] } else { 1.0 };
                }
                let total: f64 = probabilities.iter().sum();
                if owed + total < 1.0 {
                    owed += total;
                    continue;
                }
                for k in (0..W).filter(|&k| cells[k] > 0.0) {
                    owed += probabilities[k];
                    if owed >= 1.0 {
                        owed -= 1.0;
                        visit(i, start as usize + k, cells[k].max(rates[k].recip()));
                    }
                }
            }
        });
    }

    /// Its part of K `v`.
    pub fn product(&self, v: &[f64]) -> Vec<f64> {
        let mut sums = Vec::with_capacity(self.ends.len());
        with_width!(self, |W| for (_, span) in Self::spans(self.first_row, &self.ends) {
            sums.push(gather(&self.starts[span.clone()], &self.cells.as_chunks::<W>().0[span], v));
        });
        sums
    }

    /// Its part of [`pass`].
    fn pass(&self, v: &[f64], scaling: impl Fn(usize, &f64) -> f64) -> (Vec<f64>, Vec<f64>) {
        let (mut rows, mut columns) = (Vec::with_capacity(self.ends.len()), vec![0.0; v.len()]);
        with_width!(self, |W| for (i, span) in Self::spans(self.first_row, &self.ends) {
            let (starts, runs) = (&self.starts[span.clone()], &self.cells.as_chunks::<W>().0[span]);
            let sum = gather(starts, runs, v);
            let u = scaling(i, &sum);
            for (&start, &cells) in starts.iter().zip(runs) {
                add_products(&mut columns[start as usize..start as usize + W], cells, [u; W]);
            }
            rows.push(sum);
        });
        (rows, columns)
    }

    /// Multiplies the columns by `v`, and then each row by what `scaling` makes of its index and sum.
    /// Gives each row's factor and new sum, and the band's part of the column sums.
    pub fn scale(
        &mut self,
        v: &[f64],
        scaling: impl Fn(usize, f64) -> f64,
    ) -> (Vec<(f64, f64)>, Vec<f64>) {
        let (mut rows, mut columns) = (Vec::with_capacity(self.ends.len()), vec![0.0; v.len()]);
        with_width!(self, |W| for (i, span) in Self::spans(self.first_row, &self.ends) {
            let runs = &mut self.cells.as_chunks_mut::<W>().0[span.clone()];
            let sum = gather(&self.starts[span.clone()], runs, v);
            let u = scaling(i, sum);
            for (&start, cells) in self.starts[span].iter().zip(runs) {
                let (mut scaled, v) = (*cells, run::<W>(v, start));
                for k in 0..W {
                    let cell = scaled[k] * (u * v[k]);
                    scaled[k] = if cell > LEAST_CELL { cell } else { 0.0 };
                }
                *cells = scaled;
                add_products(&mut columns[start as usize..start as usize + W], scaled, [1.0; W]);
            }
            rows.push((u, u * sum));
        });
        (rows, columns)
    }

    /// Adds a row of these cells, as columns and exponents, out of so many `columns`. It is stored over its largest cell, whose exponent is given.
    fn push(
        &mut self,
        row: &[(u32, f64)],
        columns: usize,
        spare: &mut (Vec<u32>, Vec<f64>),
    ) -> f64 {
        let (starts, exponents) = spare;
        debug_assert!(row.is_sorted_by(|a, b| a.0 < b.0));
        self.count += row.len();
        with_width!(self, |W| {
            starts.resize(row.len(), 0);
            exponents.clear();
            exponents.resize(W * row.len(), f64::NEG_INFINITY);
            let mut runs = Runs::<W>::default();
            for &(j, exponent) in row {
                runs.cover(j, columns);
                starts[runs.count - 1] = runs.end - W as u32;
                exponents[W * runs.count - (runs.end - j) as usize] = exponent;
            }
            let cells = &mut exponents[..W * runs.count];
            let peak = simd::max(cells);
            for cell in cells.iter_mut() {
                *cell = simd::exp(*cell - peak);
            }
            self.extend(&starts[..runs.count], cells);
            self.ends.push(self.starts.len());
            peak
        })
    }

    /// Adds a row of these entries as they are, out of so many `columns`.
    pub(super) fn push_entries(&mut self, places: &[u32], entries: &[f64], columns: usize) {
        self.count += places.len();
        memory::grow(&mut self.starts, places.len());
        memory::grow(&mut self.cells, WIDE * places.len());
        with_width!(self, |W| {
            let mut runs = Runs::<W> { count: self.starts.len(), end: 0 };
            self.starts.resize(runs.count + places.len(), 0);
            self.cells.resize(W * self.starts.len(), 0.0);
            for (&j, &entry) in places.iter().zip(entries) {
                runs.cover(j, columns);
                self.starts[runs.count - 1] = runs.end - W as u32;
                self.cells[W * runs.count - (runs.end - j) as usize] = entry;
            }
            self.starts.truncate(runs.count);
            self.cells.truncate(W * runs.count);
        });
        self.ends.push(self.starts.len());
    }

    fn extend(&mut self, starts: &[u32], cells: &[f64]) {
        memory::grow(&mut self.starts, starts.len());
        memory::grow(&mut self.cells, cells.len());
        self.starts.extend_from_slice(starts);
        self.cells.extend_from_slice(cells);
    }

    fn append(&mut self, other: Self) {
        self.ends.extend(other.ends.iter().map(|end| end + self.starts.len()));
        self.extend(&other.starts, &other.cells);
        self.count += other.count;
    }
}

/// K `v`, and K' u for the u that `scaling` makes of each row's index and sum.
pub(super) fn pass(
    bands: &[Band],
    v: &[f64],
    scaling: impl Fn(usize, &f64) -> f64 + Sync,
) -> [Vec<f64>; 2] {
    let sums = parallel::map(bands.len(), 1, &|k| bands[k].pass(v, &scaling));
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
    let (bands, peaks) = filled(plan, depth, effort, |band, rows| {
        let (mut reader, mut row, mut spare) = (plan.reader(depth), Vec::new(), Default::default());
        let peak = |i: usize| {
            row.clear();
            reader.in_f64(i, accuracy, |j, exponent| row.push((j as u32, exponent + steps[j])));
            band.push(&row, steps.len(), &mut spare)
        };
        rows.map(peak).collect::<Vec<f64>>()
    });
    (bands, peaks.concat())
}

/// Bands for the cells within `depth`, to which `fill` adds some rows at a time; and what it gives for those.
pub(super) fn filled<R: Send>(
    plan: &GibbsPlan,
    depth: f64,
    effort: f64,
    fill: impl Fn(&mut Band, Range<usize>) -> R + Sync,
) -> (Vec<Band>, Vec<R>) {
    let is_wide = has_full_runs(plan, depth);
    let pieces = in_bands(plan.domain.rows.len(), effort, |rows| {
        let mut band = Band { first_row: rows.start, is_wide, ..Band::default() };
        let found = fill(&mut band, rows);
        band.cells.shrink_to_fit();
        band.starts.shrink_to_fit();
        (band, found)
    });
    let (pieces, found) = pieces.into_iter().unzip();
    (regrouped(pieces, plan.domain.columns.len()), found)
}

/// No one of so many `columns` has more cells.
pub(super) fn longest_column(bands: &[Band], columns: usize) -> usize {
    let mut counts = vec![0; columns];
    bands.iter().flat_map(|band| &band.starts).for_each(|&start| counts[start as usize] += 1);
    WIDE * counts.into_iter().max().unwrap_or(0)
}

/// Whether the cells of a sample of the rows would, on average, fill half of their wide runs. Those are then the quicker.
fn has_full_runs(plan: &GibbsPlan, depth: f64) -> bool {
    let (columns, mut excess) = (plan.domain.columns.len(), 0.0);
    if columns < WIDE {
        return false;
    }
    plan.sample_rows(depth, |row| {
        let mut runs = Runs::<WIDE>::default();
        row.iter().for_each(|&(j, _)| runs.cover(j, columns));
        excess += row.len() as f64 / (WIDE * runs.count.max(1)) as f64 - 0.5;
    });
    excess >= 0.0
}

/// Joins bands until each is worth a task, and has several cells for each of its column sums.
fn regrouped(pieces: Vec<Band>, columns: usize) -> Vec<Band> {
    const CELLS_OF_A_TASK: usize = 20_000;
    let cells: usize = pieces.iter().map(|piece| piece.count).sum();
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

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    const COLUMNS: usize = 23;

    /// Rows of every density, whose largest exponent is 0, and their matrix.
    fn band(is_wide: bool) -> (Band, Vec<[f64; COLUMNS]>) {
        let (mut random, mut band) =
            (ChaCha8Rng::seed_from_u64(0), Band { is_wide, ..Band::default() });
        let row = |i: u32| {
            let exponent = |j: u32| match j == i % COLUMNS as u32 {
                true => Some((j, 0.0)),
                false => random.random_ratio(i, 100).then(|| (j, -3.0 * random.random::<f64>())),
            };
            let (cells, mut row) =
                (Vec::from_iter((0..COLUMNS as u32).filter_map(exponent)), [0.0; COLUMNS]);
            assert_eq!(band.push(&cells, COLUMNS, &mut Default::default()), 0.0);
            cells.into_iter().for_each(|(j, exponent)| row[j as usize] = exponent.exp());
            row
        };
        let matrix = (0..=100).map(row).collect();
        (band, matrix)
    }

    #[test]
    fn runs_of_either_width_hold_each_cell_once() {
        for is_wide in [false, true] {
            let (mut band, mut matrix) = band(is_wide);
            let v: Vec<f64> = (0..COLUMNS).map(|j| 2.0 + (j as f64).sin()).collect();
            let is_near = |a: f64, b: f64| (a - b).abs() < 1e-12;
            let (rows, columns) = band.pass(&v, |i, _| i as f64);
            assert_eq!(rows, band.product(&v));
            assert!(matrix.iter().zip(rows).all(|(row, sum)| is_near(simd::dot(row, &v), sum)));
            let column = |j: usize| {
                matrix.iter().zip(0..).map(|(row, i)| row[j] * f64::from(i)).sum::<f64>()
            };
            assert!((0..COLUMNS).all(|j| is_near(columns[j] / column(j), 1.0)));

            band.scale(&v, |_, _| 0.5);
            band.each_cell(|i, j, cell| matrix[i][j] -= 2.0 * cell / v[j]);
            assert!(matrix.as_flattened().iter().all(|&left| is_near(left, 0.0)));
        }
    }

    #[test]
    fn a_draw_has_the_cells_as_its_mean() {
        const DRAWS: u32 = 1000;
        for is_wide in [false, true] {
            let (band, mut matrix) = band(is_wide);
            let rates = [vec![0.5; matrix.len()], (0..COLUMNS).map(|j| j as f64 / 10.0).collect()];
            for k in 0..DRAWS {
                let (uniform, draws) = ((f64::from(k) + 0.5) / f64::from(DRAWS), f64::from(DRAWS));
                band.draw(&rates, || uniform, |i, j, cell| matrix[i][j] -= cell / draws);
            }
            // Evenly spaced numbers miss each chance by under 1 / 1000, and no cell is raised above 2.
            assert!(matrix.as_flattened().iter().all(|left| left.abs() < 2e-3));
        }
    }
}
