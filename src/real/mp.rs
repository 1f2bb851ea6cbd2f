//! `mpN`: MPFR numbers with MPFR's own exponent range.

use std::ops::{AddAssign, DivAssign, MulAssign, Neg, SubAssign};

use rug::{Assign, Float};

use super::kernel::in_place::{self, InPlace, in_place_kernels};
use super::kernel::order::Order;
use super::layout::{Binary, Layout, check_width};
use super::number::{operators_from_assign, plain_cells};
use super::{FormatInfo, Pass, Real};
use crate::exact::Exact;
use crate::system::Result;

/// The type goes further than the names `mpN`, but stays well within MPFR's exponents, which must
/// reach the square of the unit roundoff.
const MAX_BITS: u32 = 100_000_000;

/// An MPFR number. Its format is the number of bits in its significand.
#[derive(Clone, Debug, PartialEq, PartialOrd)]
pub struct Mp(pub(crate) Float);

impl Mp {
    fn set_product(&mut self, x: &Self, y: &Self) {
        self.0.assign(&x.0 * &y.0);
    }
}

impl InPlace for Mp {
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
                self.0.$method(&other.0);
            }
        }
    )*};
}
assign!(AddAssign add_assign, SubAssign sub_assign, MulAssign mul_assign, DivAssign div_assign);
operators_from_assign!([] Mp);

impl Neg for Mp {
    type Output = Self;

    fn neg(self) -> Self {
        Self(-self.0)
    }
}

impl Real for Mp {
    type Format = u32;
    plain_cells!();
    in_place_kernels!();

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
        Self(Float::with_val(bits, x))
    }

    fn from_exact(x: &Exact, bits: u32) -> Self {
        Self(x.to_float(bits))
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
        Self(self.0.exp())
    }

    fn ln(self) -> Self {
        Self(self.0.ln())
    }

    fn sqrt(self) -> Self {
        Self(self.0.sqrt())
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
