//! [`Real`] for numbers on limbs.

use rug::Float;

use super::instructions::{Instructions, with_words};
use super::number::InLimbs;
use super::{entrywise, sums};
use crate::exact::Exact;
use crate::real::emulated::Packed;
use crate::real::kernel::order::Order;
use crate::real::macros::plain_cells;
use crate::real::{FormatInfo, Operation, Pass, Real};

impl<const N: usize> Real for InLimbs<N> {
    type Format = Packed;
    plain_cells!();

    #[inline(always)]
    fn format(&self) -> Packed {
        self.packed_format()
    }

    fn info(format: Packed) -> FormatInfo {
        format.unpack().info()
    }

    fn from_float(x: &Float, format: Packed) -> Self {
        Self::of_float(x, format)
    }

    fn from_exact(x: &Exact, format: Packed) -> Self {
        Self::of_exact(x, format)
    }

    fn from_f64(x: f64, format: Packed) -> Self {
        Self::of_f64(x, format)
    }

    fn to_float(&self) -> Float {
        self.float()
    }

    fn to_f64(&self) -> f64 {
        self.nearest_f64()
    }

    fn exp(self) -> Self {
        self.exponential()
    }

    fn ln(self) -> Self {
        self.logarithm()
    }

    /// A method takes a few of these in an iteration, and none for a line or a cell.
    fn sqrt(self) -> Self {
        self.by_mpfr(&Float::sqrt_round)
    }

    #[inline]
    fn abs(self) -> Self {
        self.magnitude()
    }

    #[inline]
    fn is_finite(&self) -> bool {
        self.unpacked().is_finite()
    }

    #[inline]
    fn is_zero(&self) -> bool {
        self.is_finite() && self.unpacked().is_zero_or_nan()
    }

    fn sum(x: &[Self], format: Packed) -> Self {
        with_words!(Instructions::fastest(), |W| sums::dot::<W, N>(x, None, format))
    }

    fn dot(x: &[Self], y: &[Self], format: Packed) -> Self {
        with_words!(Instructions::fastest(), |W| sums::dot::<W, N>(x, Some(y), format))
    }

    fn dot_strided(x: &[Self], stride: usize, y: &[Self], format: Packed) -> Self {
        sums::one_by_one(Order::Blocked, y.len(), format, &|k| [x[k * stride], y[k]])
    }

    fn apply(x: &mut [Self], operation: Operation<'_, Self>) {
        with_words!(Instructions::fastest(), |W| entrywise::apply::<W, N>(x, operation));
    }

    fn axpy(a: &Self, x: &[Self], y: &mut [Self]) {
        with_words!(Instructions::fastest(), |W| entrywise::axpy::<W, N>(a, x, y));
    }

    fn kernel_pass(cells: &[Self], pass: Pass<'_, Self>) {
        with_words!(Instructions::fastest(), |W| sums::pass::<W, N>(cells, pass));
    }
}
