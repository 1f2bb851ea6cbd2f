//! The trait that every solver is written over, with its defaults.

use std::fmt::Debug;
use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Sub, SubAssign};

use rug::Float;

use super::kernel::order::Order;
use super::{FormatInfo, Pass, RowScaling};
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

    /// The format in which to make item `index` of some input. Under stochastic rounding, equal items then
    /// get draws of their own.
    #[doc(hidden)]
    fn for_item(format: Self::Format, _index: u64) -> Self::Format {
        format
    }

    /// The cost of a forbidden cell. It is infinite even in a format that saturates or has no infinity.
    #[doc(hidden)]
    fn infinity(format: Self::Format) -> Self {
        Self::from_f64(f64::INFINITY, format)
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
        Order::Interleaved.sum(x.len(), || Self::from_f64(0.0, format), |k| x[k].clone())
    }

    /// The sum of `x[k * stride] * y[k]`, in the format's order for the columns of a kernel.
    fn dot_strided(x: &[Self], stride: usize, y: &[Self], format: Self::Format) -> Self {
        Order::Blocked.sum(
            y.len(),
            || Self::from_f64(0.0, format),
            |k| x[k * stride].clone() * &y[k],
        )
    }

    /// The inner product of two slices of one length, in the order of [`Real::sum`].
    fn dot(x: &[Self], y: &[Self], format: Self::Format) -> Self {
        Order::Interleaved.sum(y.len(), || Self::from_f64(0.0, format), |k| x[k].clone() * &y[k])
    }

    /// Does one operation on each entry of `x`.
    #[doc(hidden)]
    fn apply(x: &mut [Self], operation: Operation<'_, Self>) {
        operation.one_by_one(x, 0);
    }

    /// Replaces each exponent by the cell of [`Real::exp_of`] it.
    #[doc(hidden)]
    fn cells_of(exponents: &mut [Self::Bare]) {
        exponents.iter_mut().for_each(|x| *x = Self::exp_of(x.clone()).into_cell());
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

/// What [`Real::apply`] does to each entry.
#[non_exhaustive]
pub enum Operation<'a, T> {
    Add(Operand<'a, T>),
    Subtract(Operand<'a, T>),
    Multiply(Operand<'a, T>),
    Divide(Operand<'a, T>),
    Exp,
    Ln,
}

/// A number for each entry, or one for all.
#[non_exhaustive]
pub enum Operand<'a, T> {
    Each(&'a [T]),
    All(&'a T),
}

impl<T> Copy for Operation<'_, T> {}

impl<T> Clone for Operation<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Operand<'_, T> {}

impl<T> Clone for Operand<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<'a, T> From<&'a [T]> for Operand<'a, T> {
    fn from(numbers: &'a [T]) -> Self {
        Self::Each(numbers)
    }
}

impl<'a, T> From<&'a T> for Operand<'a, T> {
    fn from(number: &'a T) -> Self {
        Self::All(number)
    }
}

impl<T: Real> Operation<'_, T> {
    /// Does it to `x`, which are the entries from `start` on.
    #[inline(never)]
    pub(super) fn one_by_one(self, x: &mut [T], start: usize) {
        #[inline(always)]
        fn each<T>(x: &mut [T], y: Operand<T>, start: usize, assign: impl Fn(&mut T, &T)) {
            match y {
                Operand::Each(y) => x.iter_mut().zip(&y[start..]).for_each(|(x, y)| assign(x, y)),
                Operand::All(y) => x.iter_mut().for_each(|x| assign(x, y)),
            }
        }
        match self {
            Self::Add(y) => each(x, y, start, |x, y| *x += y),
            Self::Subtract(y) => each(x, y, start, |x, y| *x -= y),
            Self::Multiply(y) => each(x, y, start, |x, y| *x *= y),
            Self::Divide(y) => each(x, y, start, |x, y| *x /= y),
            Self::Exp => x.iter_mut().for_each(|x| *x = x.clone().exp()),
            Self::Ln => x.iter_mut().for_each(|x| *x = x.clone().ln()),
        }
    }
}

impl<T: Real> RowScaling<'_, T> {
    /// u for row `i`, whose sum is given. Without a scaling, the result is of no use.
    #[inline(always)]
    pub(crate) fn of_row(&self, i: usize, sum: &T) -> T {
        match *self {
            Self::Fit(targets) if !targets[i].is_zero() => targets[i].clone() / sum,
            Self::Given(values) | Self::Fit(values) => values[i].clone(),
            Self::By(rule) => rule(i, sum),
            Self::None => sum.clone(),
        }
    }

    /// [`RowScaling::of_row`] on logarithms.
    #[inline(always)]
    pub(super) fn log_of_row(&self, i: usize, sum: &T) -> T {
        match *self {
            Self::Fit(targets) if targets[i].is_finite() => targets[i].clone() - sum,
            Self::Given(values) | Self::Fit(values) => values[i].clone(),
            Self::By(rule) => rule(i, sum),
            Self::None => sum.clone(),
        }
    }
}

/// The plain forms of a pass: every format's default, and the reference for the tuned ones.
impl<T: Real> Pass<'_, T> {
    /// Runs the pass with the type's own [`Real::dot`] and [`Real::dot_strided`].
    pub fn plain(self, cells: &[T]) {
        let (v, format) = (self.v, self.v[0].format());
        self.run(
            &|i| T::dot(&cells[i * v.len()..][..v.len()], v, format),
            RowScaling::of_row,
            &|j, u| T::dot_strided(&cells[j..], v.len(), u, format),
        );
    }

    /// Runs the pass on logarithms, by log-sum-exp.
    pub(super) fn logarithmic(self, cells: &[T]) {
        self.logarithmic_with(cells, |terms, top| {
            T::apply(terms, Operation::Subtract(top.into()));
            T::apply(terms, Operation::Exp);
        });
    }

    /// Runs the pass on logarithms, given the means to turn each term into exp(term - top), for a finite top.
    pub(super) fn logarithmic_with(self, cells: &[T], powers: fn(&mut [T], &T)) {
        let v = self.v;
        let dot = |x: &[T], stride: usize, y: &[T]| {
            let mut terms: Vec<T> = (0..y.len()).map(|k| x[k * stride].clone()).collect();
            T::apply(&mut terms, Operation::Add(y.into()));
            match largest(&terms).cloned() {
                Some(top) if top.is_finite() => {
                    powers(&mut terms, &top);
                    T::sum(&terms, top.format()).ln() + top
                }
                top => top.unwrap_or_else(|| v[0].int(0).ln()),
            }
        };
        self.run(&|i| dot(&cells[i * v.len()..], 1, v), RowScaling::log_of_row, &|j, u| {
            dot(&cells[j..], v.len(), u)
        });
    }
}

/// The largest number, or NaN if there is one.
pub(super) fn largest<'a, T: Real>(x: impl IntoIterator<Item = &'a T>) -> Option<&'a T> {
    x.into_iter().reduce(|top, x| if x > top || x.partial_cmp(x).is_none() { x } else { top })
}

/// [`Real::from_float`] for a result, which stays infinite if it is.
pub(super) fn from_result<T: Real>(x: &Float, format: T::Format) -> T {
    match (x.is_infinite(), x.is_sign_negative()) {
        (true, true) => -T::infinity(format),
        (true, false) => T::infinity(format),
        (false, _) => T::from_float(x, format),
    }
}
