//! The numbers, their operations and their sums.

use std::cmp::Ordering;
use std::fmt;
use std::ops::{AddAssign, DivAssign, MulAssign, Neg, SubAssign};

use rug::Float;

use super::format::Format;
use super::rounding::Rounding;
use crate::exact::Exact;
use crate::real::binary::Binary;
use crate::real::emulated::Packed;
use crate::real::emulated::in_f64::FORMAT;
use crate::real::kernel::fused;
use crate::real::kernel::lanes::Lanewise;
use crate::real::kernel::order::{Order, Run};
use crate::real::macros::{operators_from_assign, plain_cells};
use crate::real::modes::Direction;
use crate::real::{FormatInfo, Pass, Real};

/// Two words, so that the kernels vectorize.
#[derive(Clone, Copy)]
pub(in crate::real) struct WithModes {
    /// The bits of an `f64`, with a [`Packed`] in the low ones.
    number: u64,
    /// The stream, with the modes in its low bits.
    state: u64,
}

impl WithModes {
    #[inline(always)]
    fn new(value: f64, format: Format) -> Self {
        Self { number: value.to_bits() & !FORMAT | u64::from(format.packed.0), state: format.state }
    }

    #[inline(always)]
    fn value(self) -> f64 {
        f64::from_bits(self.number & !FORMAT)
    }

    /// The result of `operation`, given the rounding and a stream that has `more` in it.
    #[inline(always)]
    fn result(format: Format, more: u64, operation: impl FnOnce(Rounding, u64) -> f64) -> Self {
        let format = format.mixed_with(more);
        Self::new(operation(Rounding::new(format.unpack()), format.state), format)
    }

    #[inline(always)]
    fn with(self, more: u64, operation: impl FnOnce(Rounding, u64) -> f64) -> Self {
        Self::result(self.format(), more, operation)
    }

    fn map(self, function: fn(f64) -> f64) -> Self {
        self.with(0, |rounding, stream| rounding.round(function(self.value()), stream))
    }

    fn accumulate(
        order: Order,
        len: usize,
        format: Format,
        factors: &dyn Fn(usize) -> [Self; 2],
    ) -> Self {
        let sums = Accumulator::<false>::new(format);
        let run = &mut |run: Run| {
            run.map(factors).fold(sums.zero(), |sum, [x, y]| sums.add(sum, sums.product(x, y)))
        };
        let total = format.unpack().order(order).total(len, run, &|x, y| sums.add(x, y));
        sums.finished(total.unwrap_or(sums.zero()))
    }
}

/// The multiplier of Knuth's generator for MMIX.
const MULTIPLIER: u64 = 6_364_136_223_846_793_005;

/// The arithmetic of a format's sums. The compiler drops the other directions if it `IS_STOCHASTIC`.
#[derive(Clone, Copy)]
struct Accumulator<const IS_STOCHASTIC: bool> {
    rounding: Rounding,
    format: Format,
}

impl<const IS_STOCHASTIC: bool> Accumulator<IS_STOCHASTIC> {
    fn new(format: Format) -> Self {
        Self { rounding: Rounding::new(format.unpack().of_sums()), format }
    }

    #[inline(always)]
    fn rounding(self) -> Rounding {
        let direction = if IS_STOCHASTIC { Direction::Stochastic } else { self.rounding.direction };
        Rounding { direction, ..self.rounding }
    }

    #[inline(always)]
    fn finished(self, (sum, stream): (f64, u64)) -> WithModes {
        WithModes::result(self.format, stream, |rounding, stream| rounding.round(sum, stream))
    }
}

impl<const IS_STOCHASTIC: bool> Lanewise for Accumulator<IS_STOCHASTIC> {
    type Cell = WithModes;
    type High = f64;
    type Low = u64;
    const COST: usize = 16;

    #[inline(always)]
    fn zero(self) -> (f64, u64) {
        (0.0, 0)
    }

    #[inline(always)]
    fn product(self, x: WithModes, y: WithModes) -> (f64, u64) {
        // The states are well mixed already, and the leading bits of their sum are as good a draw.
        let stream = x.state.wrapping_add(y.state.rotate_left(23));
        (self.rounding().round(x.value() * y.value(), stream), stream)
    }

    #[inline(always)]
    fn add(self, x: (f64, u64), y: (f64, u64)) -> (f64, u64) {
        // A linear congruential step, whose leading bits are its best.
        let stream = x.1.wrapping_add(y.1).wrapping_mul(MULTIPLIER);
        (self.rounding().add(x.0, y.0, stream), stream)
    }

    #[inline(always)]
    fn finish(self, sum: (f64, u64)) -> Option<WithModes> {
        Some(self.finished(sum))
    }
}

impl AddAssign<&Self> for WithModes {
    fn add_assign(&mut self, other: &Self) {
        *self = self.with(other.state, |rounding, stream| {
            rounding.add(self.value(), other.value(), stream)
        });
    }
}

impl SubAssign<&Self> for WithModes {
    fn sub_assign(&mut self, other: &Self) {
        *self += &-*other;
    }
}

impl MulAssign<&Self> for WithModes {
    fn mul_assign(&mut self, other: &Self) {
        *self = self.with(other.state, |rounding, stream| {
            rounding.round(self.value() * other.value(), stream)
        });
    }
}

impl DivAssign<&Self> for WithModes {
    fn div_assign(&mut self, other: &Self) {
        let quotient = self.value() / other.value();
        *self = self.with(other.state, |rounding, stream| {
            match quotient.is_infinite() && self.is_finite() {
                true if other.is_zero() => rounding.infinity.copysign(quotient),
                true => rounding.overflow.copysign(quotient),
                false => rounding.round(quotient, stream),
            }
        });
    }
}

operators_from_assign!(#[inline(always)] [] WithModes);

impl Neg for WithModes {
    type Output = Self;

    fn neg(self) -> Self {
        Self::new(-self.value(), self.format())
    }
}

impl PartialEq for WithModes {
    fn eq(&self, other: &Self) -> bool {
        self.value() == other.value()
    }
}

impl PartialOrd for WithModes {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        self.value().partial_cmp(&other.value())
    }
}

impl fmt::Debug for WithModes {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value().fmt(out)
    }
}

impl Real for WithModes {
    type Format = Format;
    plain_cells!();

    #[inline(always)]
    fn format(&self) -> Format {
        Format { packed: Packed((self.number & FORMAT) as u32), state: self.state, seed: 0 }
    }

    fn info(format: Format) -> FormatInfo {
        format.unpack().info()
    }

    fn for_item(format: Format, index: u64) -> Format {
        format.mixed_with(index)
    }

    fn infinity(format: Format) -> Self {
        Self::new(f64::INFINITY, format)
    }

    fn from_float(x: &Float, format: Format) -> Self {
        let (value, binary) = format.unpack().converted(x);
        Self::new(value.to_f64(), format.mixed_with(binary.modes.stream))
    }

    fn from_exact(x: &Exact, format: Format) -> Self {
        Self::from_float(&x.rounded_to_odd(2 * f64::MANTISSA_DIGITS), format)
    }

    fn from_f64(x: f64, format: Format) -> Self {
        Self::result(format, x.to_bits(), |rounding, stream| match x.is_infinite() {
            true => rounding.infinity.copysign(x),
            false => rounding.round(x, stream),
        })
    }

    fn to_float(&self) -> Float {
        Float::with_val(self.format().unpack().layout.bits, self.value())
    }

    fn to_f64(&self) -> f64 {
        self.value()
    }

    /// What overflows `f64` is finite all the same.
    fn exp(self) -> Self {
        self.map(|x| if x.is_finite() { x.exp().min(f64::MAX) } else { x.exp() })
    }

    fn ln(self) -> Self {
        self.map(f64::ln)
    }

    fn sqrt(self) -> Self {
        self.map(f64::sqrt)
    }

    fn abs(self) -> Self {
        Self::new(self.value().abs(), self.format())
    }

    fn is_finite(&self) -> bool {
        self.value().is_finite()
    }

    fn is_zero(&self) -> bool {
        self.value() == 0.0
    }

    fn sum(x: &[Self], format: Format) -> Self {
        Self::accumulate(Order::Interleaved, x.len(), format, &|k| [Self::new(1.0, format), x[k]])
    }

    fn dot(x: &[Self], y: &[Self], format: Format) -> Self {
        Self::accumulate(Order::Interleaved, y.len(), format, &|k| [x[k], y[k]])
    }

    fn dot_strided(x: &[Self], stride: usize, y: &[Self], format: Format) -> Self {
        Self::accumulate(Order::Blocked, y.len(), format, &|k| [x[k * stride], y[k]])
    }

    fn kernel_pass(cells: &[Self], pass: Pass<'_, Self>) {
        let format = pass.v[0].format();
        let Binary { running, modes, .. } = format.unpack();
        match modes.direction {
            Direction::Stochastic => {
                fused::pass_in_order(running, Accumulator::<true>::new(format), cells, pass)
            }
            Direction::Nearest | Direction::TowardZero => {
                fused::pass_in_order(running, Accumulator::<false>::new(format), cells, pass)
            }
        }
    }
}
