//! Cholesky's method for a symmetric matrix that may be singular.

use super::vector::larger;
use crate::real::Real;
use crate::system::{Matrix, checkpoint};

/// Below this length, a tuned kernel's dispatch costs more than it saves.
const SHORT: usize = 64;

/// The factor of a matrix, for several right-hand sides.
pub(crate) struct Cholesky<T> {
    /// Its rows overwrite those of the matrix.
    factor: Matrix<T>,
    kept: Vec<usize>,
}

impl<T: Real> Cholesky<T> {
    /// Reads the upper triangle. Rounding may not take a pivot below its `least`, which is above zero.
    pub fn new(matrix: Matrix<T>, least: &[T]) -> Self {
        eliminate(matrix, &mut least.to_vec(), &mut |i, _, _| Some(least[i].clone()))
    }

    pub fn solve(&self, rhs: &[T]) -> Vec<T> {
        let mut x = rhs.to_vec();
        for i in 0..x.len() {
            checkpoint(x.len());
            x[i] /= &self.factor[(i, i)];
            add_multiple(&-x[i].clone(), &self.factor.row(i)[i + 1..], &mut x[i + 1..]);
        }
        self.substitute_back(x)
    }

    fn substitute_back(&self, mut x: Vec<T>) -> Vec<T> {
        for &i in self.kept.iter().rev() {
            let known = T::dot(&self.factor.row(i)[i + 1..], &x[i + 1..], x[i].format());
            x[i] = (x[i].clone() - known) / &self.factor[(i, i)];
        }
        x
    }
}

/// Solves `H x = rhs`, reading the upper triangle of H.
///
/// `on_pivot(i, pivot, rest)` sees each pivot, with what the earlier rows leave of `rhs[i]`. It
/// returns the least pivot to use, or `None` to drop the row and keep its `x` at zero.
pub(crate) fn solve_semidefinite<T: Real>(
    matrix: Matrix<T>,
    rhs: &[T],
    on_pivot: &mut dyn FnMut(usize, &T, &T) -> Option<T>,
) -> Vec<T> {
    let mut x = rhs.to_vec();
    eliminate(matrix, &mut x, on_pivot).substitute_back(x)
}

/// Factors the matrix, and substitutes `x` forward on the way.
fn eliminate<T: Real>(
    mut matrix: Matrix<T>,
    x: &mut [T],
    on_pivot: &mut dyn FnMut(usize, &T, &T) -> Option<T>,
) -> Cholesky<T> {
    let (size, mut kept) = (x.len(), Vec::<usize>::new());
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
    Cholesky { factor: matrix, kept }
}

fn add_multiple<T: Real>(a: &T, x: &[T], y: &mut [T]) {
    if x.len() >= SHORT || std::mem::needs_drop::<T>() {
        return T::axpy(a, x, y);
    }
    for (x, y) in x.iter().zip(y) {
        *y += &(x.clone() * a);
    }
}
