//! One operation on every entry of a vector, which a format may do on many at once.

use super::Real;
use super::number::{Operand, Operation};

/// Arithmetic on a vector in place: `x.minus(&y[..]).over(&scale)`.
pub(crate) trait Entrywise<T: Real>: AsMut<[T]> + Sized {
    fn plus<'a>(self, other: impl Into<Operand<'a, T>>) -> Self {
        self.after(Operation::Add(other.into()))
    }

    fn minus<'a>(self, other: impl Into<Operand<'a, T>>) -> Self {
        self.after(Operation::Subtract(other.into()))
    }

    fn times<'a>(self, other: impl Into<Operand<'a, T>>) -> Self {
        self.after(Operation::Multiply(other.into()))
    }

    fn over<'a>(self, other: impl Into<Operand<'a, T>>) -> Self {
        self.after(Operation::Divide(other.into()))
    }

    fn exps(self) -> Self {
        self.after(Operation::Exp)
    }

    fn lns(self) -> Self {
        self.after(Operation::Ln)
    }

    fn after(mut self, operation: Operation<'_, T>) -> Self {
        T::apply(self.as_mut(), operation);
        self
    }
}

impl<T: Real> Entrywise<T> for Vec<T> {}

impl<T: Real> Entrywise<T> for &mut [T] {}
