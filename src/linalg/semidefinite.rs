//! Cholesky's method for a symmetric matrix that may be singular.

use super::vector::larger;
use crate::real::Real;
use crate::system::{Matrix, checkpoint};

/// Below this length, a tuned kernel's dispatch costs more than it saves.
const SHORT: usize = 64;

/// Solves `H x = rhs`, reading the upper triangle of H.
///
/// `on_pivot(i, pivot, rest)` sees each pivot, with what the earlier rows leave of `rhs[i]`. It
/// returns the least pivot to use, or `None` to drop the row and keep its `x` at zero.
pub(crate) fn solve_semidefinite<T: Real>(
    mut matrix: Matrix<T>,
    rhs: &[T],
    on_pivot: &mut dyn FnMut(usize, &T, &T) -> Option<T>,
) -> Vec<T> {
    let (size, mut x, mut kept) = (rhs.len(), rhs.to_vec(), Vec::<usize>::new());
    // The rows of the factor overwrite those of the matrix.
    for i in 0..size {
        let (earlier, row) = matrix.cells_mut().split_at_mut(i * size);
        let (row, mut rest) = (&mut row[i..size], x[i].clone());
        for &k in &kept {
            let above = &earlier[k * size..][i..size];
            if !above[0].is_zero() {
                checkpoint(row.len());
                add_multiple(&-above[0].clone(), above, row);
                rest -= &(above[0].clone() * &x[k]);
            }
        }
        x[i] = match on_pivot(i, &row[0], &rest) {
            None => rest.int(0),
            Some(least) => {
                let root = larger(least, row[0].clone()).sqrt();
                row[1..].iter_mut().for_each(|cell| *cell /= &root);
                row[0] = root;
                kept.push(i);
                rest / &row[0]
            }
        };
    }
    for &i in kept.iter().rev() {
        let known = T::dot(&matrix.row(i)[i + 1..], &x[i + 1..], x[i].format());
        x[i] = (x[i].clone() - known) / &matrix[(i, i)];
    }
    x
}

fn add_multiple<T: Real>(a: &T, x: &[T], y: &mut [T]) {
    if x.len() >= SHORT || std::mem::needs_drop::<T>() {
        return T::axpy(a, x, y);
    }
    for (x, y) in x.iter().zip(y) {
        *y += &(x.clone() * a);
    }
}
