//! The dense matrix `A diag(weights) A'`.

use crate::linalg::Sparse;
use crate::real::Real;
use crate::system::{Matrix, checkpoint};

/// This many roundoffs of its diagonal are added to a Hessian, which so is definite even as it is rounded.
pub(super) const SHIFT: f64 = 512.0;

/// Over the rows of A that have a place, given its `columns`.
pub(super) fn gram<T: Real>(
    columns: &Sparse<T>,
    weights: &[T],
    places: &[Option<usize>],
    zero: T,
) -> Matrix<T> {
    let size = places.iter().flatten().count();
    let mut hessian = Matrix::filled(size, size, zero);
    let mut column: Vec<(usize, &T)> = Vec::new();
    for (j, x) in weights.iter().enumerate().filter(|(_, x)| !x.is_zero()) {
        column.clear();
        column.extend(columns.row(j).iter().filter_map(|(i, a)| Some((places[*i]?, a))));
        // Each pair lands on one side of the diagonal or the other.
        for (count, &(k, a)) in column.iter().enumerate() {
            checkpoint(count);
            let (weight, out) = (x.clone() * a, hessian.row_mut(k));
            column[..=count].iter().for_each(|&(other, a)| out[other] += &(weight.clone() * a));
        }
    }
    for i in 0..size {
        checkpoint(size);
        let (earlier, row) = hessian.cells_mut().split_at_mut(i * size);
        for (cell, above) in row.iter_mut().zip(earlier.chunks_exact_mut(size)) {
            *cell += &above[i];
            above[i].clone_from(cell);
        }
    }
    hessian
}
