//! The trait that every solver is written over.

use std::fmt::Debug;
use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Sub, SubAssign};

use rug::Float;

use super::kernel::order::Order;
use super::{FormatInfo, Pass};
use crate::exact::Exact;
use crate::system::Result;

/// A real number in some format. Every operation rounds to that format.
///
/// The format travels with the data; there is no global precision. A formula reads as it does on
/// paper, with the left operand owned:
///
/// ```
/// use unsink::Real;
///
/// fn golden_ratio<T: Real>(format: T::Format) -> T {
///     let one = T::from_f64(1.0, format);
///     (one.int(5).sqrt() + &one) / one.int(2)
/// }
/// assert_eq!(golden_ratio::<f32>(()), 1.618034);
/// ```
pub trait Real:
    Clone
    + Debug
    + PartialOrd
    + Send
    + Sync
    + 'static
    + Neg<Output = Self>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + for<'a> Add<&'a Self, Output = Self>
    + for<'a> Sub<&'a Self, Output = Self>
    + for<'a> Mul<&'a Self, Output = Self>
    + for<'a> Div<&'a Self, Output = Self>
    + for<'a> AddAssign<&'a Self>
    + for<'a> SubAssign<&'a Self>
    + for<'a> MulAssign<&'a Self>
    + for<'a> DivAssign<&'a Self>
{
    /// What is chosen at run time: `()` for `f64`, the widths for an emulated format.
    type Format: Copy + Debug + Send + Sync + 'static;

    /// The type of costs, exponents and kernel cells: `Self`, except that a number held as a
    /// logarithm names the type of that logarithm.
    type Bare: Real<Format = Self::Format>;

    /// This number's format.
    fn format(&self) -> Self::Format;

    /// The name, precision and range of a format.
    fn info(format: Self::Format) -> FormatInfo;

    /// Rounds an MPFR number, once.
    fn from_float(x: &Float, format: Self::Format) -> Self;

    /// The value in MPFR: exact, or for a logarithm, far closer than the format's own rounding.
    fn to_float(&self) -> Float;

    /// e to this power.
    fn exp(self) -> Self;

    /// The natural logarithm.
    fn ln(self) -> Self;

    /// The square root.
    fn sqrt(self) -> Self;

    /// The absolute value.
    fn abs(self) -> Self;

    /// Neither infinite nor NaN.
    fn is_finite(&self) -> bool;

    /// e to the power `exponent`. A logarithmic format does not round here.
    fn exp_of(exponent: Self::Bare) -> Self;

    /// The natural logarithm. A logarithmic format does not round here.
    fn ln_bare(self) -> Self::Bare;

    /// This non-negative number as a kernel stores it: itself, or its logarithm.
    fn into_cell(self) -> Self::Bare;

    /// The inverse of [`Real::into_cell`].
    fn from_cell(cell: Self::Bare) -> Self;

    /// Refuses a format that this type cannot work in.
    fn check_format(_format: Self::Format) -> Result<()> {
        Ok(())
    }

    /// Rounds exact input, once.
    fn from_exact(x: &Exact, format: Self::Format) -> Self {
        Self::from_float(&x.rounded_to_odd(Self::info(format).bits + 64), format)
    }

    /// Rounds the number that an `f64` holds.
    fn from_f64(x: f64, format: Self::Format) -> Self {
        Self::from_float(&Float::with_val(53, x), format)
    }

    /// The value to about an `f64`'s last place, for heuristics and display.
    fn to_f64(&self) -> f64 {
        self.to_float().to_f64()
    }

    /// A small constant in this number's format.
    fn int(&self, n: i32) -> Self {
        Self::from_f64(n.into(), self.format())
    }

    /// Whether this is zero, of either sign.
    fn is_zero(&self) -> bool {
        *self == self.int(0)
    }

    /// The sum of `x`, in the format's order of summation.
    fn sum(x: &[Self], format: Self::Format) -> Self {
        Order::Interleaved.sum(x.len(), format, |k| x[k].clone())
    }

    /// The sum of `x[k * stride] * y[k]`, in the format's order for the columns of a kernel.
    fn dot_strided(x: &[Self], stride: usize, y: &[Self], format: Self::Format) -> Self {
        Order::Blocked.sum(y.len(), format, |k| x[k * stride].clone() * &y[k])
    }

    /// The inner product of two slices of one length, in the order of [`Real::sum`].
    fn dot(x: &[Self], y: &[Self], format: Self::Format) -> Self {
        Order::Interleaved.sum(y.len(), format, |k| x[k].clone() * &y[k])
    }

    /// Adds `a * x[k]` to each `y[k]`.
    fn axpy(a: &Self, x: &[Self], y: &mut [Self]) {
        for (x, y) in x.iter().zip(y) {
            *y += &(x.clone() * a);
        }
    }

    /// Multiplies a dense Gibbs kernel, stored row by row, from the right and then from the left.
    /// A type whose `Bare` is `Self` calls [`Pass::plain`].
    fn kernel_pass(cells: &[Self::Bare], pass: Pass<'_, Self>);

    /// [`Real::kernel_pass`] with every number, in and out, standing for its exponential.
    fn log_kernel_pass(cells: &[Self], pass: Pass<'_, Self>) {
        pass.logarithmic(cells);
    }
}

/// The items of [`Real`] that are the same for every type whose `Bare` is itself.
macro_rules! plain_cells {
    () => {
        type Bare = Self;

        fn exp_of(exponent: Self) -> Self {
            $crate::real::Real::exp(exponent)
        }

        fn ln_bare(self) -> Self {
            $crate::real::Real::ln(self)
        }

        fn into_cell(self) -> Self {
            self
        }

        fn from_cell(cell: Self) -> Self {
            cell
        }
    };
}
pub(super) use plain_cells;

/// Derives the operators that [`Real`] asks for from the four that assign from a reference.
macro_rules! operators_from_assign {
    ([$($generics:tt)*] $type:ty) => {
        $crate::real::number::operators_from_assign!([$($generics)*] $type, Add, add, +=);
        $crate::real::number::operators_from_assign!([$($generics)*] $type, Sub, sub, -=);
        $crate::real::number::operators_from_assign!([$($generics)*] $type, Mul, mul, *=);
        $crate::real::number::operators_from_assign!([$($generics)*] $type, Div, div, /=);
    };
    ([$($generics:tt)*] $type:ty, $operator:ident, $method:ident, $assign:tt) => {
        impl<$($generics)*> std::ops::$operator<&$type> for $type {
            type Output = Self;
            #[inline(always)]
            fn $method(mut self, other: &Self) -> Self {
                self $assign other;
                self
            }
        }
        impl<$($generics)*> std::ops::$operator for $type {
            type Output = Self;
            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                self $assign &other;
                self
            }
        }
    };
}
pub(super) use operators_from_assign;
