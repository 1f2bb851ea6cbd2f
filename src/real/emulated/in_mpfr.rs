//! Any binary format, carried in MPFR and brought into range after each operation.

use std::cmp::Ordering;
use std::ops::{AddAssign, DivAssign, MulAssign, Neg, SubAssign};

use rug::Float;
use rug::float::Round;
use rug::ops::{AddAssignRound, AssignRound, DivAssignRound, MulAssignRound, SubAssignRound};

use crate::real::binary::Binary;
use crate::real::kernel::mpfr::{
    self, Mpfr, checkpoint_arithmetic, checkpoint_function, mpfr_kernels,
};
use crate::real::kernel::order::Order;
use crate::real::macros::{operators_from_assign, plain_cells};
use crate::real::{FormatInfo, Pass, Real};

#[derive(Debug)]
pub(in crate::real) struct InMpfr {
    value: Float,
    format: Binary,
}

impl Clone for InMpfr {
    fn clone(&self) -> Self {
        checkpoint_arithmetic(&self.value);
        Self { value: self.value.clone(), format: self.format }
    }
}

impl InMpfr {
    fn update(&mut self, operation: impl FnOnce(&mut Float, Round) -> Ordering) {
        checkpoint_arithmetic(&self.value);
        self.format.update(&mut self.value, operation);
    }

    fn map(mut self, function: fn(&mut Float, Round) -> Ordering) -> Self {
        checkpoint_function(&self.value);
        self.format.update(&mut self.value, function);
        self
    }

    fn set_product(&mut self, x: &Self, y: &Self) {
        self.format = x.format.mixed_with(y.format.modes.stream);
        self.update(|product, round| product.assign_round(&x.value * &y.value, round));
    }
}

impl Mpfr for InMpfr {
    fn value(&self) -> &Float {
        &self.value
    }

    fn binary(format: Binary) -> Binary {
        format
    }
}

macro_rules! assign {
    ($($operator:ident $method:ident $rounded:ident),*) => {$(
        impl $operator<&InMpfr> for InMpfr {
            fn $method(&mut self, other: &Self) {
                let was_finite = self.value.is_finite() && other.value.is_finite();
                self.format = self.format.mixed_with(other.format.modes.stream);
                self.update(|value, round| value.$rounded(&other.value, round));
                if was_finite {
                    self.format.confine_infinity(&mut self.value);
                }
            }
        }
    )*};
}
assign!(
    AddAssign add_assign add_assign_round, SubAssign sub_assign sub_assign_round,
    MulAssign mul_assign mul_assign_round, DivAssign div_assign div_assign_round
);
operators_from_assign!(#[inline(never)] [] InMpfr);

impl Neg for InMpfr {
    type Output = Self;

    fn neg(self) -> Self {
        Self { value: -self.value, ..self }
    }
}

impl PartialEq for InMpfr {
    fn eq(&self, other: &Self) -> bool {
        self.value == other.value
    }
}

impl PartialOrd for InMpfr {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        self.value.partial_cmp(&other.value)
    }
}

impl Real for InMpfr {
    type Format = Binary;
    plain_cells!();
    mpfr_kernels!();

    fn format(&self) -> Binary {
        self.format
    }

    fn info(format: Binary) -> FormatInfo {
        format.info()
    }

    fn for_item(format: Binary, index: u64) -> Binary {
        format.mixed_with(index)
    }

    fn infinity(format: Binary) -> Self {
        Self { value: Float::with_val(format.layout.bits, f64::INFINITY), format }
    }

    fn from_float(x: &Float, format: Binary) -> Self {
        let (value, format) = format.converted(x);
        checkpoint_arithmetic(&value);
        Self { value, format }
    }

    fn to_float(&self) -> Float {
        self.value.clone()
    }

    fn to_f64(&self) -> f64 {
        self.value.to_f64()
    }

    fn exp(self) -> Self {
        self.map(Float::exp_round)
    }

    fn ln(self) -> Self {
        self.map(Float::ln_round)
    }

    fn sqrt(self) -> Self {
        self.map(Float::sqrt_round)
    }

    fn abs(self) -> Self {
        Self { value: self.value.abs(), ..self }
    }

    fn is_finite(&self) -> bool {
        self.value.is_finite()
    }

    fn is_zero(&self) -> bool {
        self.value.is_zero()
    }
}
