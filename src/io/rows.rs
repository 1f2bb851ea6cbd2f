//! What the writers take: a table that makes its rows on demand.

use rug::Float;

use crate::system::Matrix;

/// A table that makes its rows on demand, so that it need never be whole in memory.
pub trait Rows {
    /// The numbers of rows and of columns.
    fn shape(&self) -> (usize, usize);

    /// Row `i`, counted from 0.
    fn row(&self, i: usize) -> Vec<Float>;

    /// Row `i`, rounded to `f64`.
    fn row_f64(&self, i: usize) -> Vec<f64> {
        self.row(i).iter().map(Float::to_f64).collect()
    }

    /// About the size of the largest entries, if that may lie outside the range of `f64`.
    fn magnitude(&self) -> Option<Float> {
        None
    }

    /// The entries of row `i` that are not zero, with their columns.
    fn sparse_row(&self, i: usize) -> Vec<(usize, Float)> {
        self.row(i).into_iter().enumerate().filter(|(_, value)| !value.is_zero()).collect()
    }
}

impl Rows for Matrix<Float> {
    fn shape(&self) -> (usize, usize) {
        (self.rows(), self.columns())
    }

    fn row(&self, i: usize) -> Vec<Float> {
        self.row(i).to_vec()
    }

    fn magnitude(&self) -> Option<Float> {
        let finite = self.cells().iter().filter(|cell| cell.is_normal());
        finite.max_by_key(|cell| cell.get_exp()).cloned()
    }
}

impl Rows for Matrix<f64> {
    fn shape(&self) -> (usize, usize) {
        (self.rows(), self.columns())
    }

    fn row(&self, i: usize) -> Vec<Float> {
        self.row(i).iter().map(|&value| Float::with_val(f64::MANTISSA_DIGITS, value)).collect()
    }
}
