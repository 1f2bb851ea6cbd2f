//! Reading the entries of a plan, a row at a time.

use rug::{Assign, Float};

use super::plan::Plan;
use crate::bound::Exponential;
use crate::exact::{Exact, ln_f64};
use crate::gibbs::F64_EXPONENTS;
use crate::linalg::Side;
use crate::run::{Warning, WarningKind};
use crate::system::environment::default_floats;
use crate::system::simd::{self, vectorized};
use crate::system::{Matrix, Result, checkpoint, memory, parallel, scope};

/// Exponentials that make a task worth its overhead.
const CELLS_OF_A_TASK: usize = 16_384;

/// As far as the readers of this library go, in logarithm.
const WRITTEN_DEPTH: f64 = Exact::MAX_EXPONENT as f64 * std::f64::consts::LN_10;

/// No share below e^-this is written, since its product with the least total would leave the range of MPFR.
const LEAST_WRITTEN: f64 = 6e8;

/// Nothing below e^-this is a number in f64.
const LEAST_IN_F64: f64 = 746.0;

impl Plan {
    /// A warning if a line of an unbalanced plan is so light that its entries are written as zero.
    pub(crate) fn unwritten_line(&self) -> Option<Warning> {
        let is_unwritten = |&ln_mass: &f64| ln_mass - WRITTEN_DEPTH < -LEAST_WRITTEN;
        let first = |side: Side| {
            Some((side, self.subproblem.ln_masses[side].iter().position(is_unwritten)?))
        };
        let (side, k) = Side::BOTH.into_iter().find_map(first)?;
        Some(WarningKind::Rounded.saying(format!(
            "{} {} holds under e^-6e8 of the mass, so its entries are too small to write and are given as 0; \
             their logarithms are proved",
            side.line_name(),
            self.subproblem.cost().label(side, self.subproblem.lines(side)[k])
        )))
    }

    /// The place of row `i` among those that the plan works on.
    fn place_of(&self, i: usize) -> Option<usize> {
        assert!(
            i < self.rows(),
            "there is no row {i} in a plan of {} rows, counted from 0",
            self.rows()
        );
        self.subproblem.place(Side::Rows, i)
    }

    /// Row `i`. Entries some 300 orders below both their weights, and below the plan's precision,
    /// are zero. Where every entry is proved, only those 20,000 orders below are.
    ///
    /// # Panics
    /// If there is no row `i`. So do the other methods that give a row.
    pub fn row(&self, i: usize) -> Vec<Float> {
        let _floats = default_floats();
        let mut row = vec![Float::new(self.accuracy.bits); self.columns()];
        self.written_row(i).into_iter().for_each(|(j, entry)| row[j] = entry);
        row
    }

    /// The columns and entries of [`Plan::row`] that are not zero.
    pub(crate) fn written_row(&self, i: usize) -> Vec<(usize, Float)> {
        let depth = if self.has_proved_entries { WRITTEN_DEPTH } else { F64_EXPONENTS };
        self.row_within(i, self.depth().max(depth))
    }

    /// The columns and entries of row `i`, without those that vanish at the plan's precision.
    pub fn sparse_row(&self, i: usize) -> Vec<(usize, Float)> {
        let _floats = default_floats();
        self.row_within(i, self.depth())
    }

    fn row_within(&self, i: usize, depth: f64) -> Vec<(usize, Float)> {
        let mut row = Vec::new();
        self.visit(i, depth, |j, entry| row.push((j, entry)));
        row.sort_unstable_by_key(|entry| entry.0);
        row
    }

    /// Row `i`, rounded to `f64`.
    pub fn row_f64(&self, i: usize) -> Vec<f64> {
        let _floats = default_floats();
        let mut row = vec![0.0; self.columns()];
        self.f64_rows()(i, &mut row);
        row
    }

    /// The whole plan, rounded to `f64`. Refused if it would not fit in memory. A small rho can
    /// put the mass out of the range of `f64`; [`Plan::log_to_f64`] still holds such a plan.
    pub fn to_f64(&self) -> Result<Matrix<f64>> {
        self.matrix(|| self.f64_rows())
    }

    /// Every [`Plan::log_row`], rounded to `f64`.
    pub fn log_to_f64(&self) -> Result<Matrix<f64>> {
        let _floats = default_floats();
        self.for_logarithms();
        self.matrix(|| {
            |i, row: &mut [f64]| {
                row.iter_mut().zip(self.log_row(i)).for_each(|(out, ln)| *out = ln.to_f64())
            }
        })
    }

    /// Each task fills its rows with a `reader` of its own.
    fn matrix<R: FnMut(usize, &mut [f64])>(
        &self,
        reader: impl Fn() -> R + Sync,
    ) -> Result<Matrix<f64>> {
        let (rows, columns) = (self.rows(), self.columns());
        memory::reserve(8.0 * rows as f64 * columns as f64, "the plan as a matrix")?;
        scope::guarded(|| {
            let mut cells = memory::zeros(rows * columns);
            let height = CELLS_OF_A_TASK.div_ceil(columns);
            parallel::chunks(&mut cells, height * columns, 1, &|task, rows| {
                let mut fill = reader();
                rows.chunks_mut(columns).zip(task * height..).for_each(|(row, i)| fill(i, row));
            });
            Matrix::new(rows, columns, cells)
        })
    }

    /// The natural logarithms of row `i`, with minus infinity for a zero. They exist where an entry is
    /// too small to write, and are those of [`Plan::potentials`], where the potentials are the plan.
    pub fn log_row(&self, i: usize) -> Vec<Float> {
        let _floats = default_floats();
        let subproblem = &self.subproblem;
        let Some(gibbs) = self.for_logarithms().filter(|_| self.entries.is_none()) else {
            return self.row(i).into_iter().map(|entry| self.ln_of(entry)).collect();
        };
        let bits = gibbs.bits;
        let mut row = vec![Float::with_val(bits, f64::NEG_INFINITY); self.columns()];
        let Some(i) = self.place_of(i) else { return row };
        let (mut cells, mut buffer) = (gibbs.cell_reader(), vec![0.0; subproblem.columns.len()]);
        let ln_total = Float::with_val(bits + 32, &subproblem.total).ln();
        for (j, _) in subproblem
            .cost_row(i, &mut buffer)
            .iter()
            .enumerate()
            .filter(|(_, cost)| cost.is_finite())
        {
            checkpoint(bits as usize);
            row[subproblem.columns[j]].assign(cells.get(i, j).0 + &ln_total);
        }
        row
    }

    /// A named method's logarithms are rounded correctly, as its entries are.
    fn ln_of(&self, entry: Float) -> Float {
        match self.limit.is_some() && self.accuracy.is_f64() {
            true => Float::with_val(f64::MANTISSA_DIGITS, ln_f64(&entry)),
            false => entry.ln(),
        }
    }

    fn depth(&self) -> f64 {
        self.subproblem.depth_for_bits(self.accuracy.bits)
    }

    /// Writes rows over zeros.
    fn f64_rows(&self) -> impl FnMut(usize, &mut [f64]) {
        let (subproblem, total) = (&self.subproblem, self.subproblem.total.to_f64());
        let in_f64 = self.gibbs.as_ref().filter(|gibbs| {
            self.entries.is_none()
                && gibbs.scaled.noise() <= self.accuracy.noise
                && (f64::MIN_POSITIVE..1e280).contains(&total)
        });
        let mut reader = in_f64.map(|gibbs| gibbs.full_rows(self.accuracy.noise));
        let has_all = subproblem.columns.iter().copied().eq(0..self.columns());
        let mut buffer = vec![0.0; if has_all { 0 } else { subproblem.columns.len() }];
        let (ln_total, of_deep) =
            (ln_f64(&Float::with_val(53, &subproblem.total)), (-F64_EXPONENTS).exp());
        move |i, out| {
            let entries = if has_all { &mut *out } else { &mut buffer[..] };
            match (&self.entries_in_f64, &mut reader, subproblem.place(Side::Rows, i)) {
                (Some(rows), _, Some(i)) => rows(i, entries),
                (None, Some(reader), Some(i)) => {
                    reader.exponents(i, entries);
                    vectorized!(for entry in entries {
                        // A share may be below the range of f64 where its entry is not.
                        let is_deep = *entry < -F64_EXPONENTS;
                        let share =
                            simd::exp(if is_deep { *entry + F64_EXPONENTS } else { *entry });
                        let share = if *entry + ln_total < -LEAST_IN_F64 { 0.0 } else { share };
                        *entry = share * total * if is_deep { of_deep } else { 1.0 };
                    });
                }
                _ => {
                    let depth = self.depth().max(LEAST_IN_F64 + ln_total.clamp(0.0, LEAST_IN_F64));
                    return self.visit(i, depth, |j, entry| out[j] = entry.to_f64());
                }
            }
            subproblem.columns.iter().zip(&buffer).for_each(|(&j, &entry)| out[j] = entry);
        }
    }

    /// Visits the entries of row `i` that are not zero.
    fn visit(&self, i: usize, depth: f64, mut visit: impl FnMut(usize, Float)) {
        let (subproblem, bits) = (&self.subproblem, self.accuracy.bits);
        let Some(i) = self.place_of(i) else { return };
        if let Some(cell) = &self.entries {
            for (j, column) in
                self.listed_columns(i).into_iter().map(|j| (j, subproblem.columns[j]))
            {
                checkpoint(bits as usize);
                let entry = cell(i, j);
                if !entry.is_zero() {
                    visit(column, Float::with_val(bits.max(entry.prec()), entry));
                }
            }
            return;
        }
        let Some(gibbs) = &self.gibbs else { return };
        let (mut reader, total) =
            (gibbs.reader(depth), Float::with_val(bits + 8, &subproblem.total));
        let mut exponential = Exponential::new();
        let mut entry = |j: usize, near: f64, exponent: Option<&Float>| {
            let mut share = Float::new(bits);
            match exponent {
                _ if near < -LEAST_WRITTEN => return,
                Some(exponent) => exponential.assign(&mut share, exponent),
                None => share.assign(near.exp()),
            }
            visit(subproblem.columns[j], share * &total);
        };
        let is_in_range = |near: f64| self.accuracy.is_f64() && near.abs() <= F64_EXPONENTS;
        // A row is all in one arithmetic, so that an entry does not depend on how it is asked for.
        if gibbs.scaled.noise_at(gibbs.scaled.values[Side::Rows][i]) > self.accuracy.noise {
            return reader.in_mp(i, |j, exponent, _| {
                let near = exponent.to_f64();
                entry(j, near, Some(exponent).filter(|_| !is_in_range(near)));
            });
        }
        let mut in_mp = None;
        reader.in_f64(i, f64::INFINITY, |j, near| match is_in_range(near) {
            true => entry(j, near, None),
            false => {
                entry(j, near, Some(in_mp.get_or_insert_with(|| gibbs.cell_reader()).get(i, j).0))
            }
        });
    }
}
