//! `mpN`: MPFR numbers with MPFR's own exponent range.

use std::ops::{AddAssign, DivAssign, MulAssign, Neg, SubAssign};

use rug::{Assign, Float};

use super::binary::Binary;
use super::kernel::mpfr::{self, Mpfr, checkpoint_arithmetic, checkpoint_function, mpfr_kernels};
use super::kernel::order::Order;
use super::layout::{Layout, check_width};
use super::macros::{operators_from_assign, plain_cells};
use super::{FormatInfo, Pass, Real};
use crate::exact::Exact;
use crate::system::Result;

/// The type goes further than the names `mpN`, but stays well within MPFR's exponents, which must
/// reach the square of the unit roundoff.
const MAX_BITS: u32 = 100_000_000;

/// An MPFR number. Its format is the number of bits in its significand.
#[derive(Debug, PartialEq, PartialOrd)]
pub struct Mp(pub(crate) Float);

impl Clone for Mp {
    fn clone(&self) -> Self {
        Self::new(self.0.clone())
    }
}

impl Mp {
    fn new(x: Float) -> Self {
        checkpoint_arithmetic(&x);
        Self(x)
    }

    fn map(self, function: fn(Float) -> Float) -> Self {
        checkpoint_function(&self.0);
        Self(function(self.0))
    }

    fn set_product(&mut self, x: &Self, y: &Self) {
        checkpoint_arithmetic(&self.0);
        self.0.assign(&x.0 * &y.0);
    }
}

impl Mpfr for Mp {
    fn value(&self) -> &Float {
        &self.0
    }

    fn binary(bits: u32) -> Binary {
        Layout::mp(bits).into()
    }
}

macro_rules! assign {
    ($($operator:ident $method:ident),*) => {$(
        impl $operator<&Mp> for Mp {
            fn $method(&mut self, other: &Self) {
                checkpoint_arithmetic(&self.0);
                self.0.$method(&other.0);
            }
        }
    )*};
}
assign!(AddAssign add_assign, SubAssign sub_assign, MulAssign mul_assign, DivAssign div_assign);
operators_from_assign!(#[inline(never)] [] Mp);

impl Neg for Mp {
    type Output = Self;

    fn neg(self) -> Self {
        Self(-self.0)
    }
}

impl Real for Mp {
    type Format = u32;
    plain_cells!();
    mpfr_kernels!();

    fn format(&self) -> u32 {
        self.0.prec()
    }

    fn info(bits: u32) -> FormatInfo {
        Self::binary(bits).info()
    }

    fn check_format(bits: u32) -> Result<()> {
        check_width(bits, "significand", 1, MAX_BITS)
    }

    fn from_float(x: &Float, bits: u32) -> Self {
        Self::new(Float::with_val(bits, x))
    }

    fn from_exact(x: &Exact, bits: u32) -> Self {
        Self::new(x.to_float(bits))
    }

    fn from_f64(x: f64, bits: u32) -> Self {
        Self(Float::with_val(bits, x))
    }

    fn to_f64(&self) -> f64 {
        self.0.to_f64()
    }

    fn to_float(&self) -> Float {
        self.0.clone()
    }

    fn exp(self) -> Self {
        self.map(Float::exp)
    }

    fn ln(self) -> Self {
        self.map(Float::ln)
    }

    fn sqrt(self) -> Self {
        self.map(Float::sqrt)
    }

    fn abs(self) -> Self {
        Self(self.0.abs())
    }

    fn is_finite(&self) -> bool {
        self.0.is_finite()
    }

    fn is_zero(&self) -> bool {
        self.0.is_zero()
    }
}
