//! Formats of up to 64 bits of significand, `f80` among them, in integer arithmetic.

use std::cmp::Ordering;
use std::fmt;
use std::ops::{AddAssign, DivAssign, MulAssign, Neg, SubAssign};

use rug::Float;

use super::significand::{NonNegative, Sum, TOP, round_significand, shift_right};
use super::{InMpfr, Packed};
use crate::exact::decimal;
use crate::real::hardware::scaled;
use crate::real::kernel::lanes::Lanewise;
use crate::real::kernel::order::Order;
use crate::real::layout::{Binary, Layout};
use crate::real::macros::{operators_from_assign, plain_cells};
use crate::real::{Dd, FormatInfo, Pass, Real};

const SIGN: u64 = 1 << 31;

/// The exponents of zero and of what is not finite. Their sum is still beyond any format's range.
const ZERO: i64 = -(1 << 28);
const SPECIAL: i64 = 1 << 30;

/// Plus or minus `significand` x 2^(exponent - 63).
#[derive(Clone, Copy)]
pub(in crate::real) struct InU64 {
    /// The top bit is set, even in a subnormal, unless the number is zero or NaN.
    significand: u64,
    /// The exponent in the high half, then the sign, then the format.
    rest: u64,
}

impl InU64 {
    /// The exponents must stay clear of [`ZERO`] and [`SPECIAL`] in a product.
    pub fn carries(layout: Layout) -> bool {
        layout.bits <= 64 && (2..=24).contains(&layout.exponent_bits)
    }

    #[inline(always)]
    fn new(negative: bool, exponent: i64, significand: u64, format: Packed) -> Self {
        let rest = (exponent << 32) as u64 | (u64::from(negative) * SIGN) | u64::from(format.0);
        Self { significand, rest }
    }

    #[inline(always)]
    fn exponent(self) -> i64 {
        self.rest as i64 >> 32
    }

    #[inline]
    fn is_negative(self) -> bool {
        self.rest & SIGN != 0
    }

    #[inline]
    fn is_nan(self) -> bool {
        !self.is_finite() && self.significand == 0
    }

    #[inline]
    fn is_ordinary(self) -> bool {
        self.is_finite() && !self.is_zero()
    }

    /// Rounds `bits` x 2^(`exponent` - 127). Inexact `bits` must be odd and longer than 66 bits.
    #[inline(always)]
    fn round(negative: bool, exponent: i64, bits: u128, format: Packed) -> Self {
        let Binary { layout, flush, .. } = format.unpack();
        let (normal, zero) = (layout.min_exponent().into(), Self::new(negative, ZERO, 0, format));
        if bits == 0 {
            return zero;
        }
        let mut exponent = exponent - i64::from(bits.leading_zeros());
        let bits = bits << bits.leading_zeros();
        let (mut high, mut low) = ((bits >> 64) as u64, bits as u64);
        if exponent < normal {
            let (kept, out) = shift_right(high, (normal - exponent) as u64);
            (high, low, exponent) = (kept, out | low.min(1), normal);
        }
        let (significand, exponent) = round_significand(high, low, exponent, layout.bits.into());
        if exponent > i64::from(layout.max_exponent()) {
            Self::new(negative, SPECIAL, TOP, format)
        } else if significand >= TOP {
            Self::new(negative, exponent, significand, format)
        } else if significand == 0 || flush {
            zero
        } else {
            let shift = significand.leading_zeros();
            Self::new(negative, exponent - i64::from(shift), significand << shift, format)
        }
    }

    fn converted(self, format: Packed) -> Self {
        if !self.is_finite() {
            return Self::new(self.is_negative(), SPECIAL, self.significand, format);
        }
        Self::round(self.is_negative(), self.exponent() + 64, self.significand.into(), format)
    }

    /// An `f64` of the same sign and kind, on which hardware settles the special cases.
    fn kind(self) -> f64 {
        let magnitude = match (self.is_finite(), self.significand) {
            (true, 0) => 0.0,
            (true, _) => 1.0,
            (false, 0) => f64::NAN,
            (false, _) => f64::INFINITY,
        };
        if self.is_negative() { -magnitude } else { magnitude }
    }

    fn magnitude(self) -> (i64, u64) {
        (self.exponent(), self.significand)
    }

    fn plus(self, other: Self) -> Self {
        let format = self.format();
        let (large, small) =
            if self.magnitude() < other.magnitude() { (other, self) } else { (self, other) };
        if !large.is_ordinary() {
            return Self::from_f64(self.kind() + other.kind(), format);
        }
        let gap = (large.exponent() - small.exponent()).min(127);
        let (above, below) =
            (u128::from(large.significand) << 63, u128::from(small.significand) << 63);
        let below = below >> gap | u128::from(below >> gap << gap != below);
        let bits =
            if large.is_negative() == small.is_negative() { above + below } else { above - below };
        Self::round(large.is_negative() && bits != 0, large.exponent() + 1, bits, format)
    }

    fn times(self, other: Self, format: Packed) -> Self {
        if !(self.is_finite() && other.is_finite()) {
            return Self::from_f64(self.kind() * other.kind(), format);
        }
        let bits = u128::from(self.significand) * u128::from(other.significand);
        let negative = self.is_negative() != other.is_negative();
        Self::round(negative, self.exponent() + other.exponent() + 1, bits, format)
    }

    fn over(self, other: Self) -> Self {
        if !(self.is_ordinary() && other.is_ordinary()) {
            return Self::from_f64(self.kind() / other.kind(), self.format());
        }
        let (above, below) = (u128::from(self.significand) << 64, u128::from(other.significand));
        let rest = (above % below) << 32;
        let bits = (above / below) << 32 | (rest / below) | u128::from(rest % below != 0);
        let negative = self.is_negative() != other.is_negative();
        Self::round(negative, self.exponent() - other.exponent() + 31, bits, self.format())
    }

    /// The signed significand times 2^(`exponent` - 63), exactly.
    fn to_dd(self, exponent: i64) -> Dd {
        let part = |bits: u64| scaled(bits as f64 * self.kind(), exponent - 63);
        Dd::exact_sum(part(self.significand & !0x7ff), part(self.significand & 0x7ff))
    }

    /// Rounds `x` x 2^`exponent`, unless an error of 2^-95 of it could change the result.
    fn round_if_certain(x: Dd, exponent: i64, format: Packed) -> Option<Self> {
        // That error, in the last place of the 126 bits that are rounded below.
        const ERROR: u128 = 1 << 31;
        let (high, low) = x.abs().parts();
        let shift = 125 - (i64::from((high.to_bits() >> 52) as u16) - 1023);
        // The hardware converts to 64 bits only, so each part is taken at its own scale.
        let (high, low) = (scaled(high, shift - 64) as i64, scaled(low, shift - 11) as i64);
        let bits = ((i128::from(high) << 64) + (i128::from(low) << 11)) as u128;
        let round = |bits| Self::round(x.parts().0 < 0.0, exponent + 127 - shift, bits, format);
        Some(round(bits - ERROR)).filter(|&below| below == round(bits + ERROR))
    }

    fn through_mpfr(self, function: fn(InMpfr) -> InMpfr) -> Self {
        let x = InMpfr::from_float(&self.to_float(), self.format().unpack());
        Self::from_float(&function(x).to_float(), self.format())
    }

    fn without_signs(x: &[Self], y: Option<&[Self]>, format: Packed) -> Option<Self> {
        if x.iter().chain(y.unwrap_or_default()).any(|x| x.is_negative()) {
            return None;
        }
        format.fused_dot(NonNegative::<false>::new(format), x, y)
    }

    fn products(order: Order, x: &[Self], stride: usize, y: &[Self], format: Packed) -> Self {
        format
            .accumulate(order, y.len(), |k, sums| x[k * stride].times(y[k], sums))
            .converted(format)
    }
}

/// Any negative or non-finite term leaves a sum with an exponent out of range.
impl<const FULL: bool> Lanewise for NonNegative<FULL> {
    type Cell = InU64;
    type High = u64;
    type Low = i64;
    const COST: usize = 20;

    #[inline(always)]
    fn zero(self) -> Sum {
        (0, self.min_exponent)
    }

    #[inline(always)]
    fn product(self, x: InU64, y: InU64) -> Sum {
        let if_negative = ((x.rest | y.rest) & SIGN) as i64;
        self.times(x.significand, y.significand, x.exponent() + y.exponent() + if_negative)
    }

    #[inline(always)]
    fn add(self, x: Sum, y: Sum) -> Sum {
        self.plus(x, y)
    }

    #[inline(always)]
    fn finish(self, (significand, exponent): Sum) -> Option<InU64> {
        (exponent <= self.max_exponent)
            .then(|| InU64::round(false, exponent + 64, significand.into(), self.format))
    }
}

impl AddAssign<&Self> for InU64 {
    #[inline]
    fn add_assign(&mut self, other: &Self) {
        *self = self.plus(*other);
    }
}

impl SubAssign<&Self> for InU64 {
    #[inline]
    fn sub_assign(&mut self, other: &Self) {
        *self = self.plus(other.neg());
    }
}

impl MulAssign<&Self> for InU64 {
    #[inline]
    fn mul_assign(&mut self, other: &Self) {
        *self = self.times(*other, self.format());
    }
}

impl DivAssign<&Self> for InU64 {
    #[inline]
    fn div_assign(&mut self, other: &Self) {
        *self = self.over(*other);
    }
}

operators_from_assign!(#[inline(always)] [] InU64);

impl Neg for InU64 {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Self { rest: self.rest ^ SIGN, ..self }
    }
}

impl PartialEq for InU64 {
    fn eq(&self, other: &Self) -> bool {
        self.partial_cmp(other) == Some(Ordering::Equal)
    }
}

impl PartialOrd for InU64 {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        let key = |x: Self| {
            let magnitude = i128::from(x.exponent() - ZERO) << 64 | i128::from(x.significand);
            if x.is_negative() { -magnitude } else { magnitude }
        };
        (!self.is_nan() && !other.is_nan()).then(|| key(*self).cmp(&key(*other)))
    }
}

impl fmt::Debug for InU64 {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&decimal(&self.to_float()))
    }
}

impl Real for InU64 {
    type Format = Packed;
    plain_cells!();

    #[inline(always)]
    fn format(&self) -> Packed {
        Packed(self.rest as u32 & Packed::MASK)
    }

    fn info(format: Packed) -> FormatInfo {
        format.unpack().info()
    }

    fn from_float(x: &Float, format: Packed) -> Self {
        let x = format.unpack().round(x);
        let (Some(exponent), Some(limbs)) = (x.get_exp(), x.get_significand()) else {
            return Self::from_f64(x.to_f64(), format);
        };
        let bits = limbs.to_u64_wrapping();
        Self::new(
            x.is_sign_negative(),
            i64::from(exponent) - 1,
            bits << bits.leading_zeros(),
            format,
        )
    }

    fn from_f64(x: f64, format: Packed) -> Self {
        if !x.is_finite() {
            return Self::new(x < 0.0, SPECIAL, if x.is_nan() { 0 } else { TOP }, format);
        }
        let (bits, exponent, sign) = num_traits::Float::integer_decode(x);
        Self::round(sign < 0, i64::from(exponent) + 127, bits.into(), format)
    }

    fn to_float(&self) -> Float {
        let bits = self.format().unpack().layout.bits;
        if !self.is_ordinary() {
            return Float::with_val(bits, self.kind());
        }
        let magnitude = Float::with_val(bits, self.significand) << (self.exponent() as i32 - 63);
        if self.is_negative() { -magnitude } else { magnitude }
    }

    fn to_f64(&self) -> f64 {
        let x = self.converted(Packed::new(Layout::F64.into()));
        if x.is_ordinary() {
            scaled(x.significand as f64 * x.kind(), x.exponent() - 63)
        } else {
            x.kind()
        }
    }

    fn exp(self) -> Self {
        let format = self.format();
        match self.exponent() {
            _ if self.is_nan() => self,
            // e^x rounds to 1 in any of these formats, or lies beyond the range of all of them.
            ..-100 => Self::from_f64(1.0, format),
            24.. => Self::from_f64((self.kind() * f64::INFINITY).exp(), format),
            exponent => {
                let (fraction, exponent) = self.to_dd(exponent).exp_parts();
                Self::round_if_certain(fraction, exponent, format)
                    .unwrap_or_else(|| self.through_mpfr(InMpfr::exp))
            }
        }
    }

    fn ln(self) -> Self {
        if self.kind() != 1.0 || self.magnitude() == (0, TOP) {
            return Self::from_f64(self.kind().ln(), self.format());
        }
        Self::round_if_certain(self.to_dd(0).ln_scaled(self.exponent()), 0, self.format())
            .unwrap_or_else(|| self.through_mpfr(InMpfr::ln))
    }

    fn sqrt(self) -> Self {
        self.through_mpfr(InMpfr::sqrt)
    }

    #[inline]
    fn abs(self) -> Self {
        Self { rest: self.rest & !SIGN, ..self }
    }

    #[inline]
    fn is_finite(&self) -> bool {
        self.exponent() != SPECIAL
    }

    #[inline]
    fn is_zero(&self) -> bool {
        self.exponent() == ZERO
    }

    fn sum(x: &[Self], format: Packed) -> Self {
        Self::without_signs(x, None, format).unwrap_or_else(|| {
            let term = |k: usize, sums| x[k].converted(sums);
            format.accumulate(Order::Interleaved, x.len(), term).converted(format)
        })
    }

    fn dot(x: &[Self], y: &[Self], format: Packed) -> Self {
        Self::without_signs(x, Some(y), format)
            .unwrap_or_else(|| Self::products(Order::Interleaved, x, 1, y, format))
    }

    fn dot_strided(x: &[Self], stride: usize, y: &[Self], format: Packed) -> Self {
        Self::products(Order::Blocked, x, stride, y, format)
    }

    fn kernel_pass(cells: &[Self], pass: Pass<'_, Self>) {
        let format = pass.v[0].format();
        match NonNegative::<true>::new(format) {
            arithmetic if arithmetic.is_full() => format.fused_pass(arithmetic, cells, pass),
            _ => format.fused_pass(NonNegative::<false>::new(format), cells, pass),
        }
    }
}
