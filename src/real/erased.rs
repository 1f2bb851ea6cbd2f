//! One type for several formats, so that a large solver is compiled once for all of them.
//!
//! Each operation is that of the format's own type, so it gives the same bits. A number takes the
//! room of the largest, and exponents are not held apart as in [`Log`], so this is not for kernels.

use std::cmp::Ordering;
use std::ops::{AddAssign, DivAssign, MulAssign, Neg, SubAssign};

use rug::Float;

use super::binary::Binary;
use super::emulated::InMpfr;
use super::kernel::mpfr::{self, Mpfr};
use super::kernel::order::Order;
use super::macros::{operators_from_assign, plain_cells};
use super::{Dd, FormatInfo, Log, Pass, Real};
use crate::exact::Exact;

#[derive(Clone, Debug)]
pub(super) enum Erased {
    Binary(InMpfr),
    Dd(Dd),
    LogF64(Log<f64>),
    LogBinary(Log<InMpfr>),
    LogDd(Log<Dd>),
}

#[derive(Clone, Copy, Debug)]
pub(super) enum ErasedFormat {
    Binary(Binary),
    Dd(()),
    LogF64(()),
    LogBinary(Binary),
    LogDd(()),
}

/// A type that [`Erased`] can hold.
trait Variant: Real + Into<Erased> {
    /// The number within. All numbers of a solve have one format, so it is of this type.
    fn of(x: &Erased) -> &Self;

    fn of_mut(x: &mut Erased) -> &mut Self;

    fn erased_format(&self) -> ErasedFormat;

    fn all(x: &[Erased], stride: usize, count: usize) -> Vec<Self> {
        (0..count).map(|k| Self::of(&x[k * stride]).clone()).collect()
    }

    fn add_multiples(a: &Self, x: &[Erased], y: &mut [Erased]) {
        for (x, y) in x.iter().zip(y) {
            *Self::of_mut(y) += &(Self::of(x).clone() * a);
        }
    }
}

macro_rules! variants {
    ($($variant:ident $type:ty),*) => {
        $(
            impl From<$type> for Erased {
                fn from(x: $type) -> Self {
                    Self::$variant(x)
                }
            }

            impl Variant for $type {
                fn of(x: &Erased) -> &Self {
                    let Erased::$variant(x) = x else { panic!("numbers of two formats met") };
                    x
                }

                fn of_mut(x: &mut Erased) -> &mut Self {
                    let Erased::$variant(x) = x else { panic!("numbers of two formats met") };
                    x
                }

                fn erased_format(&self) -> ErasedFormat {
                    ErasedFormat::$variant(self.format())
                }
            }
        )*

        /// Evaluates `body` on what a number or a format holds, with `T` for the number's type.
        macro_rules! dispatch {
            ($enum:ident, $value:expr, |$inner:ident, $T:ident| $body:expr) => {
                match $value {
                    $($enum::$variant($inner) => {
                        type $T = $type;
                        $body
                    })*
                }
            };
        }
    };
}
variants!(Binary InMpfr, Dd Dd, LogF64 Log<f64>, LogBinary Log<InMpfr>, LogDd Log<Dd>);

macro_rules! assign {
    ($($operator:ident $method:ident),*) => {$(
        impl $operator<&Erased> for Erased {
            fn $method(&mut self, other: &Self) {
                dispatch!(Self, self, |x, T| x.$method(T::of(other)))
            }
        }
    )*};
}
assign!(AddAssign add_assign, SubAssign sub_assign, MulAssign mul_assign, DivAssign div_assign);
operators_from_assign!(#[inline(never)] [] Erased);

impl Neg for Erased {
    type Output = Self;

    fn neg(self) -> Self {
        dispatch!(Self, self, |x, T| T::neg(x).into())
    }
}

impl PartialEq for Erased {
    fn eq(&self, other: &Self) -> bool {
        self.partial_cmp(other) == Some(Ordering::Equal)
    }
}

impl PartialOrd for Erased {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        dispatch!(Self, self, |x, T| x.partial_cmp(T::of(other)))
    }
}

/// For [`Erased::Binary`] only, whose slices are then summed without copies.
impl Mpfr for Erased {
    fn value(&self) -> &Float {
        InMpfr::of(self).value()
    }

    fn binary(format: ErasedFormat) -> Binary {
        let ErasedFormat::Binary(binary) = format else { panic!("not a format of MPFR") };
        binary
    }
}

macro_rules! forward {
    ($($method:ident($self:ty) -> $result:ty;)*) => {$(
        fn $method(self: $self) -> $result {
            dispatch!(Self, self, |x, T| <T as Real>::$method(x).into())
        }
    )*};
}

impl Real for Erased {
    type Format = ErasedFormat;
    plain_cells!();

    forward! {
        exp(Self) -> Self;
        ln(Self) -> Self;
        sqrt(Self) -> Self;
        abs(Self) -> Self;
        to_float(&Self) -> Float;
        to_f64(&Self) -> f64;
        is_finite(&Self) -> bool;
        is_zero(&Self) -> bool;
    }

    fn format(&self) -> ErasedFormat {
        dispatch!(Self, self, |x, T| T::erased_format(x))
    }

    fn info(format: ErasedFormat) -> FormatInfo {
        dispatch!(ErasedFormat, format, |format, T| T::info(format))
    }

    fn for_item(format: ErasedFormat, index: u64) -> ErasedFormat {
        match format {
            ErasedFormat::Binary(binary) => ErasedFormat::Binary(binary.mixed_with(index)),
            ErasedFormat::LogBinary(binary) => ErasedFormat::LogBinary(binary.mixed_with(index)),
            ErasedFormat::Dd(()) | ErasedFormat::LogF64(()) | ErasedFormat::LogDd(()) => format,
        }
    }

    fn infinity(format: ErasedFormat) -> Self {
        dispatch!(ErasedFormat, format, |format, T| T::infinity(format).into())
    }

    fn from_float(x: &Float, format: ErasedFormat) -> Self {
        dispatch!(ErasedFormat, format, |format, T| T::from_float(x, format).into())
    }

    fn from_exact(x: &Exact, format: ErasedFormat) -> Self {
        dispatch!(ErasedFormat, format, |format, T| T::from_exact(x, format).into())
    }

    fn from_f64(x: f64, format: ErasedFormat) -> Self {
        dispatch!(ErasedFormat, format, |format, T| T::from_f64(x, format).into())
    }

    fn sum(x: &[Self], format: ErasedFormat) -> Self {
        if let ErasedFormat::Binary(_) = format {
            return mpfr::sum(x, format);
        }
        dispatch!(ErasedFormat, format, |format, T| T::sum(&T::all(x, 1, x.len()), format).into())
    }

    fn dot(x: &[Self], y: &[Self], format: ErasedFormat) -> Self {
        if let ErasedFormat::Binary(_) = format {
            return mpfr::dot(Order::Interleaved, x, 1, y, format);
        }
        dispatch!(ErasedFormat, format, |format, T| {
            T::dot(&T::all(x, 1, y.len()), &T::all(y, 1, y.len()), format).into()
        })
    }

    fn dot_strided(x: &[Self], stride: usize, y: &[Self], format: ErasedFormat) -> Self {
        dispatch!(ErasedFormat, format, |format, T| {
            T::dot_strided(&T::all(x, stride, y.len()), 1, &T::all(y, 1, y.len()), format).into()
        })
    }

    fn axpy(a: &Self, x: &[Self], y: &mut [Self]) {
        dispatch!(Self, a, |a, T| T::add_multiples(a, x, y))
    }

    fn kernel_pass(cells: &[Self], pass: Pass<'_, Self>) {
        pass.plain(cells);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::real::layout::Layout;

    /// A little of every operation, on numbers of both signs.
    fn results<T: Real>(format: T::Format) -> Vec<Float> {
        let number = |k: i32| T::from_exact(&(k - 9).into(), format) / T::from_f64(7.3, format);
        let x: Vec<T> = (0..40).map(number).collect();
        let mut y: Vec<T> = x.iter().map(|x| (-x.clone()).exp().sqrt() - x).collect();
        T::axpy(&x[0].clone().abs().ln(), &x, &mut y);
        let larger = if x[3] < y[3] { &y[3] } else { &x[3] };
        let all = [
            T::sum(&y, format),
            T::dot(&x, &y, format),
            T::dot_strided(&x, 2, &y[..20], format),
            T::from_float(&larger.to_float(), format) * &x[1] + x[2].int(3),
        ];
        y.iter().chain(&all).map(T::to_float).collect()
    }

    fn agrees<T: Variant>(format: T::Format) {
        let erased = T::from_f64(0.0, format).erased_format();
        assert_eq!(results::<Erased>(erased), results::<T>(format));
        assert_eq!(Erased::info(erased), T::info(format));
    }

    #[test]
    fn each_variant_gives_the_bits_of_its_type() {
        let binary = Binary::from(Layout::mp(70));
        for binary in [binary, Binary { running: true, accumulator: Some(Layout::F32), ..binary }] {
            agrees::<InMpfr>(binary);
            agrees::<Log<InMpfr>>(binary);
        }
        agrees::<Dd>(());
        agrees::<Log<f64>>(());
        agrees::<Log<Dd>>(());
    }
}
