//! The Gibbs kernel of a separable cost on large grids, in a working format: a small kernel for each axis.

use std::sync::Arc;

use super::rounded_costs::RoundedCosts;
use super::separable::product;
use crate::cost::Grids;
use crate::gibbs::domain::Domain;
use crate::linalg::Side;
use crate::real::{Pass, Real, RowScaling};
use crate::system::{Matrix, parallel};

#[derive(Debug)]
pub(crate) struct RoundedSeparable<T: Real> {
    domain: Arc<Domain>,
    grids: Grids,
    /// The kernel by distance along an axis, as [`Real::into_cell`] stores it.
    by_offset: Vec<T::Bare>,
    zero: T,
}

impl<T: Real> RoundedSeparable<T> {
    /// exp(-c / `gamma`), if the cost is separable.
    pub fn new(costs: &RoundedCosts<T>, gamma: &T::Bare) -> Option<Self> {
        let (domain, format) = (Arc::clone(&costs.domain), costs.format);
        let (grids, power) = domain.cost().separable()?;
        let bits = costs.bits();
        // Two pixels that are next to each other cost the unit.
        let unit = match grids.to != (1, 1) {
            true => domain.cost().value(0, 1, bits),
            false => domain.cost().value(1, 0, bits),
        };
        let exponent = |offset: usize| {
            let cost = T::Bare::from_float(&(unit.clone() * offset.pow(power as u32)), format);
            -cost / gamma
        };
        let mut by_offset: Vec<_> =
            (0..grids.offsets().0.max(grids.offsets().1)).map(exponent).collect();
        costs.make_cells(&mut by_offset, 0);
        Some(Self { domain, grids, by_offset, zero: T::from_f64(0.0, format) })
    }

    /// K `values` for values on the columns, or K' `values` for values on the rows.
    pub fn apply(&self, side: Side, values: &[T]) -> Vec<T> {
        let along = |image: &Matrix<T>, length| self.along_rows(image, length);
        product((&self.domain, self.grids), (side, values), &self.zero, [&along, &along])
    }

    /// Applies the kernel to each row, giving `length` outputs.
    fn along_rows(&self, image: &Matrix<T>, length: usize) -> Matrix<T> {
        let kernel =
            Matrix::from_fn(length, image.columns(), |a, b| self.by_offset[a.abs_diff(b)].clone());
        let mut lines = Matrix::filled(image.rows(), length, self.zero.clone());
        parallel::chunks(lines.cells_mut(), length, 8, &|i, sums| {
            T::kernel_pass(
                kernel.cells(),
                Pass::new(image.row(i), sums, RowScaling::None, &mut []),
            );
        });
        lines
    }

    /// The smallest factor of any cell.
    pub fn least(&self) -> T {
        T::from_cell(self.by_offset[self.by_offset.len() - 1].clone())
    }

    /// The factors of a cell.
    pub fn factors(&self, i: usize, j: usize) -> [T; 2] {
        let (down, across) = self.grids.offset(self.domain.rows[i], self.domain.columns[j]);
        [down, across].map(|offset| T::from_cell(self.by_offset[offset].clone()))
    }
}
