//! What a plan gives without its matrix: entries, marginals, products and a sparse copy.

use std::ops::Range;

use rug::Float;

use super::plan::Plan;
use crate::bound::guard::LONG_SUM_GUARD_BITS;
use crate::exact::mp_bytes;
use crate::gibbs::GibbsPlan;
use crate::linalg::{Side, Sparse};
use crate::system::environment::default_floats;
use crate::system::simd::{self, vectorized};
use crate::system::{
    Error, Matrix, Result, add_bands, band_count, checkpoint, in_bands, memory, scope,
};

/// About the nanoseconds that a cell takes to read, in f64 and in MPFR.
const EFFORTS: [f64; 2] = [4.0, 200.0];

/// Each entry of a product is as right as the plan's line, times the largest number that it is applied to.
/// Sums have a fixed order, whatever the number of threads.
impl Plan {
    /// The entry in row `i` and column `j`, counted from 0. It takes as long as [`Plan::row`].
    pub fn entry(&self, i: usize, j: usize) -> Result<Float> {
        let (rows, columns) = (self.rows(), self.columns());
        if i >= rows || j >= columns {
            return Err(Error::invalid(format!(
                "there is no entry ({i}, {j}) in a {rows} x {columns} plan, counted from 0"
            )));
        }
        scope::guarded(|| Ok(self.row(i).swap_remove(j)))
    }

    /// The row sums and the column sums, in `f64`.
    pub fn marginals(&self) -> Result<[Vec<f64>; 2]> {
        Ok([
            self.apply(&vec![1.0; self.columns()])?,
            self.apply_transpose(&vec![1.0; self.rows()])?,
        ])
    }

    /// X v, for a number in each of the plan's columns.
    ///
    /// ```
    /// # use unsink::{Options, Transport};
    /// let problem = Transport::from_table([[0, 1], [1, 0]], [0.5, 0.5], [0.5, 0.5], 0.01)?;
    /// let plan = unsink::solve(&problem, &Options::default())?.plan.unwrap();
    /// let moved = plan.apply(&[2.0, 6.0])?;
    /// assert!((moved[0] - 1.0).abs() < 1e-8 && (moved[1] - 3.0).abs() < 1e-8);
    /// # Ok::<(), unsink::Error>(())
    /// ```
    pub fn apply(&self, v: &[f64]) -> Result<Vec<f64>> {
        Ok(self.apply_matrix(&Matrix::new(v.len(), 1, v.to_vec())?)?.into_cells())
    }

    /// X' v, for a number in each of the plan's rows.
    pub fn apply_transpose(&self, v: &[f64]) -> Result<Vec<f64>> {
        Ok(self.apply_transpose_matrix(&Matrix::new(v.len(), 1, v.to_vec())?)?.into_cells())
    }

    /// [`Plan::apply`] to each column of `v`.
    pub fn apply_matrix(&self, v: &Matrix<f64>) -> Result<Matrix<f64>> {
        let _floats = default_floats();
        self.check_factor(Side::Columns, v, |x| x.is_finite())?;
        if self.has_few_cells() {
            return self.sparse_product(Side::Rows, v);
        }
        scope::guarded(|| {
            let by_column = Matrix::from_fn(v.columns(), v.rows(), |k, j| v[(j, k)]);
            let bands = self.in_bands(Side::Rows, 8.0, v.columns(), &|band| {
                let mut sums = Vec::new();
                for row in band.map(|i| self.row_f64(i)) {
                    checkpoint(v.cells().len());
                    let dot = |k| vectorized!(simd::dot(&row, by_column.row(k)));
                    sums.extend((0..v.columns()).map(dot));
                }
                sums
            })?;
            Matrix::new(self.rows(), v.columns(), bands.concat())
        })
    }

    /// [`Plan::apply_transpose`] to each column of `v`.
    pub fn apply_transpose_matrix(&self, v: &Matrix<f64>) -> Result<Matrix<f64>> {
        let _floats = default_floats();
        self.check_factor(Side::Rows, v, |x| x.is_finite())?;
        if self.has_few_cells() {
            return self.sparse_product(Side::Columns, v);
        }
        let columns = self.columns();
        scope::guarded(|| {
            let sums = add_bands(self.in_bands(Side::Columns, 8.0, v.columns(), &|band| {
                let mut sums = vec![0.0; v.columns() * columns];
                for i in band {
                    let row = self.row_f64(i);
                    checkpoint(sums.len());
                    for (sums, &factor) in sums.chunks_mut(columns).zip(v.row(i)) {
                        vectorized!(simd::axpy(factor, &row, sums));
                    }
                }
                sums
            })?);
            Ok(Matrix::from_fn(columns, v.columns(), |j, k| sums[k * columns + j]))
        })
    }

    /// [`Plan::marginals`] at the plan's precision.
    pub fn precise_marginals(&self) -> Result<[Vec<Float>; 2]> {
        let ones = |count| Matrix::from_fn(count, 1, |_, _| Float::with_val(2, 1));
        Ok([
            self.apply_precisely(&ones(self.columns()))?.into_cells(),
            self.apply_transpose_precisely(&ones(self.rows()))?.into_cells(),
        ])
    }

    /// [`Plan::apply_matrix`] at the plan's precision.
    pub fn apply_precisely(&self, v: &Matrix<Float>) -> Result<Matrix<Float>> {
        self.precise_product(Side::Rows, v)
    }

    /// [`Plan::apply_transpose_matrix`] at the plan's precision.
    pub fn apply_transpose_precisely(&self, v: &Matrix<Float>) -> Result<Matrix<Float>> {
        self.precise_product(Side::Columns, v)
    }

    /// The entries of [`Plan::sparse_row`] that are not zero in `f64`.
    pub fn to_sparse(&self) -> Result<Sparse<f64>> {
        let has_full_face = self.has_full_face();
        scope::guarded(|| {
            let rounded = |i| -> Vec<(usize, f64)> {
                if has_full_face {
                    let row = self.row_f64(i).into_iter().enumerate();
                    return row.filter(|&(_, entry)| entry != 0.0).collect();
                }
                let row = self.sparse_row(i).into_iter().map(|(j, entry)| (j, entry.to_f64()));
                row.filter(|&(_, entry)| entry != 0.0).collect()
            };
            let bands: Vec<Vec<_>> =
                self.in_bands(Side::Rows, 0.0, 0, &|band| band.map(rounded).collect())?;
            Ok(Sparse::from_rows(self.columns(), bands.into_iter().flatten()))
        })
    }

    /// Whether the entries that matter are found so quickly that a product in MPFR beats one on whole rows.
    pub(crate) fn has_few_cells(&self) -> bool {
        if self.is_held {
            return self.subproblem.listed_cells().is_some() && !self.has_full_face();
        }
        let of_cells =
            |gibbs: &GibbsPlan| gibbs.cells_within(gibbs.domain.depth_for_bits(self.accuracy.bits));
        let gibbs = self.gibbs.as_deref().filter(|_| self.entries.is_none());
        gibbs.is_some_and(|gibbs| of_cells(gibbs) * EFFORTS[1] < gibbs.domain.cells() * EFFORTS[0])
    }

    /// Whether this is a plan at gamma 0 with so many cells that whole rows in f64 are the quicker way to them.
    fn has_full_face(&self) -> bool {
        let is_full = |cells: f64| cells * EFFORTS[1] >= self.subproblem.cells() * EFFORTS[0];
        self.limit.is_some()
            && self.entries_in_f64.is_some()
            && self.subproblem.listed_cells().is_some_and(is_full)
    }

    fn sparse_product(&self, side: Side, v: &Matrix<f64>) -> Result<Matrix<f64>> {
        Ok(self.precise_product(side, &v.map(|&x| Float::with_val(53, x)))?.map(Float::to_f64))
    }

    /// The product that has a row for each line of `side`.
    fn precise_product(&self, side: Side, v: &Matrix<Float>) -> Result<Matrix<Float>> {
        self.check_factor(side.other(), v, Float::is_finite)?;
        let (bits, width) = (self.accuracy.bits + LONG_SUM_GUARD_BITS, v.columns());
        scope::guarded(|| {
            let bands = self.in_bands(side, mp_bytes(bits), width, &|band| {
                let lines = [band.len(), self.columns()][side];
                let mut sums = Matrix::filled(lines, width, Float::new(bits));
                for (place, i) in band.enumerate() {
                    for (j, entry) in self.sparse_row(i) {
                        checkpoint(width * bits as usize);
                        let terms =
                            sums.row_mut([place, j][side]).iter_mut().zip(v.row([j, i][side]));
                        terms.for_each(|(sum, factor)| *sum += &entry * factor);
                    }
                }
                sums.into_cells()
            })?;
            let mut sums = side.joined(bands);
            sums.iter_mut().for_each(|sum| sum.set_prec(self.accuracy.bits));
            Matrix::new([self.rows(), self.columns()][side], width, sums)
        })
    }

    /// Runs `work` on bands of the rows, if there is room for `width` sums of so many `bytes` in each
    /// line of `side`. Each band has sums of its own for the columns.
    fn in_bands<R: Send>(
        &self,
        side: Side,
        bytes: f64,
        width: usize,
        work: &(dyn Fn(Range<usize>) -> R + Sync),
    ) -> Result<Vec<R>> {
        let of_cell = EFFORTS[usize::from(!self.accuracy.is_f64())];
        let effort = of_cell * self.rows() as f64 * self.columns() as f64;
        let lines = [self.rows(), band_count(self.rows(), effort) * self.columns()][side];
        memory::reserve(bytes * width as f64 * lines as f64, "this product with the plan")?;
        Ok(in_bands(self.rows(), effort, work))
    }

    /// Refuses a factor that does not have a row of finite numbers for each line of `side`.
    fn check_factor<T>(&self, side: Side, v: &Matrix<T>, is_finite: fn(&T) -> bool) -> Result<()> {
        let (rows, columns, line) = (self.rows(), self.columns(), side.line_name());
        if v.rows() != [rows, columns][side] {
            return Err(Error::invalid(format!(
                "v has the length {}, but the {rows} x {columns} plan has {} {line}s",
                v.rows(),
                [rows, columns][side]
            )));
        }
        match v.cells().iter().position(|x| !is_finite(x)) {
            Some(k) => {
                Err(Error::invalid(format!("v is not finite for {line} {}", k / v.columns() + 1)))
            }
            None => Ok(()),
        }
    }
}
