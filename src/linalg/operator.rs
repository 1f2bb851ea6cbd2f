//! Linear maps, known by their products.

use super::sparse::Sparse;
use crate::real::Real;
use crate::system::{Matrix, checkpoint};

/// A linear map A: a [`Matrix`], a [`Sparse`] matrix or a [`MatrixFree`] pair of closures.
pub trait Operator<T: Real> {
    /// The numbers of rows and of columns.
    fn shape(&self) -> (usize, usize);

    /// Adds `A x` to `out`.
    fn apply(&self, x: &[T], out: &mut [T]);

    /// Adds `A' y` to `out`.
    fn apply_adjoint(&self, y: &[T], out: &mut [T]);
}

impl<T: Real> Operator<T> for Matrix<T> {
    fn shape(&self) -> (usize, usize) {
        (self.rows(), self.columns())
    }

    fn apply(&self, x: &[T], out: &mut [T]) {
        for (i, out) in out.iter_mut().enumerate() {
            checkpoint(x.len());
            *out += &T::dot(self.row(i), x, out.format());
        }
    }

    fn apply_adjoint(&self, y: &[T], out: &mut [T]) {
        for (i, y) in y.iter().enumerate() {
            checkpoint(out.len());
            T::axpy(y, self.row(i), out);
        }
    }
}

impl<T: Real> Operator<T> for Sparse<T> {
    fn shape(&self) -> (usize, usize) {
        (self.rows(), self.columns())
    }

    fn apply(&self, x: &[T], out: &mut [T]) {
        let mut terms = Vec::new();
        for (i, out) in out.iter_mut().enumerate() {
            checkpoint(self.row(i).len());
            terms.clear();
            terms.extend(self.row(i).iter().map(|(j, a)| a.clone() * &x[*j]));
            *out += &T::sum(&terms, out.format());
        }
    }

    fn apply_adjoint(&self, y: &[T], out: &mut [T]) {
        for (i, y) in y.iter().enumerate() {
            checkpoint(self.row(i).len());
            for (j, a) in self.row(i) {
                out[*j] += &(a.clone() * y);
            }
        }
    }
}

/// An operator given by two closures.
#[derive(Clone, Debug)]
pub struct MatrixFree<F, G> {
    shape: (usize, usize),
    apply: F,
    adjoint: G,
}

impl<F, G> MatrixFree<F, G> {
    /// `apply(x, out)` adds `A x` to `out`, and `adjoint(y, out)` adds `A' y` to it.
    pub fn new<T>(rows: usize, columns: usize, apply: F, adjoint: G) -> Self
    where
        F: Fn(&[T], &mut [T]),
        G: Fn(&[T], &mut [T]),
    {
        Self { shape: (rows, columns), apply, adjoint }
    }
}

impl<T: Real, F: Fn(&[T], &mut [T]), G: Fn(&[T], &mut [T])> Operator<T> for MatrixFree<F, G> {
    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn apply(&self, x: &[T], out: &mut [T]) {
        (self.apply)(x, out);
    }

    fn apply_adjoint(&self, y: &[T], out: &mut [T]) {
        (self.adjoint)(y, out);
    }
}
