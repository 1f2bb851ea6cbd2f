//! The Gibbs kernel of a separable cost on large grids, in a working format: a small kernel for each axis.

use std::sync::Arc;

use super::working::Working;
use crate::cost::Grids;
use crate::real::{Pass, Real, RowScaling};
use crate::system::{Matrix, parallel};
use crate::transport::subproblem::Subproblem;

#[derive(Debug)]
pub(crate) struct Axes<T: Real> {
    subproblem: Arc<Subproblem>,
    grids: Grids,
    /// The kernel by distance along an axis, as [`Real::into_cell`] stores it.
    by_offset: Vec<T::Bare>,
    zero: T,
}

impl<T: Real> Axes<T> {
    /// exp(-c / `gamma`), if the cost is separable.
    pub fn new(working: &Working<T>, gamma: &T::Bare) -> Option<Self> {
        let (subproblem, format) = (Arc::clone(&working.subproblem), working.format);
        let (grids, power) = subproblem.cost().separable()?;
        let bits = working.info.bits + 58;
        // Two pixels that are next to each other cost the unit.
        let unit = match grids.to != (1, 1) {
            true => subproblem.cost().value(0, 1, bits),
            false => subproblem.cost().value(1, 0, bits),
        };
        let cell = |offset: usize| {
            let cost = T::Bare::from_float(&(unit.clone() * offset.pow(power as u32)), format);
            T::exp_of(-cost / gamma).into_cell()
        };
        let by_offset = (0..grids.offsets().0.max(grids.offsets().1)).map(cell).collect();
        Some(Self { subproblem, grids, by_offset, zero: T::from_f64(0.0, format) })
    }

    /// K `values` for values on the columns (`side` 1), or K' `values` for values on the rows.
    pub fn apply(&self, side: usize, values: &[T], out: &mut [T]) {
        let shapes = [self.grids.from, self.grids.to];
        let (source, target) = (shapes[side], shapes[1 - side]);
        let mut image = Matrix::filled(source.0, source.1, self.zero.clone());
        for (&pixel, value) in self.subproblem.lines(side).iter().zip(values) {
            image.cells_mut()[pixel].clone_from(value);
        }
        let image = self.transposing(&self.transposing(&image, target.1), target.0);
        for (out, &pixel) in out.iter_mut().zip(self.subproblem.lines(1 - side)) {
            out.clone_from(&image.cells()[pixel]);
        }
    }

    /// Applies the kernel to each row, giving `length` outputs, and transposes.
    fn transposing(&self, image: &Matrix<T>, length: usize) -> Matrix<T> {
        let kernel =
            Matrix::from_fn(length, image.columns(), |a, b| self.by_offset[a.abs_diff(b)].clone());
        let mut lines = Matrix::filled(image.rows(), length, self.zero.clone());
        parallel::chunks(lines.cells_mut(), length, 8, &|i, sums| {
            T::kernel_pass(
                kernel.cells(),
                Pass::new(image.row(i), sums, RowScaling::None, &mut []),
            );
        });
        Matrix::from_fn(length, image.rows(), |k, i| lines[(i, k)].clone())
    }

    /// The smallest factor of any cell.
    pub fn least(&self) -> T {
        T::from_cell(self.by_offset[self.by_offset.len() - 1].clone())
    }

    /// The factors of a cell.
    pub fn factors(&self, i: usize, j: usize) -> [T; 2] {
        let (down, across) = self.grids.offset(self.subproblem.rows[i], self.subproblem.columns[j]);
        [down, across].map(|offset| T::from_cell(self.by_offset[offset].clone()))
    }
}
