//! The formats of [`InF64`](super::InF64) that round or overflow in another way, as FP8 does.
//!
//! A product is exact in `f64`, and a quotient or a root never lands on a number of the format unless it
//! is exact. So only a sum needs its error, to round toward zero.

use std::cmp::Ordering;
use std::fmt;
use std::ops::{AddAssign, DivAssign, MulAssign, Neg, SubAssign};

use rug::Float;

use super::Packed;
use super::in_f64::FORMAT;
use crate::exact::Exact;
use crate::real::hardware::power_of_two;
use crate::real::kernel::fused;
use crate::real::kernel::lanes::Lanewise;
use crate::real::kernel::order::{Order, Run};
use crate::real::layout::{Binary, Layout};
use crate::real::macros::{operators_from_assign, plain_cells};
use crate::real::modes::{Direction, Modes, draw, mixed};
use crate::real::{FormatInfo, Pass, Real};

/// Two words, so that the kernels vectorize.
#[derive(Clone, Copy)]
pub(in crate::real) struct WithModes {
    /// The bits of an `f64`, with a [`Packed`] in the low ones.
    number: u64,
    /// The stream, with the modes in its low bits.
    state: u64,
}

/// A [`Binary`] as a number holds it, and the seed, which only its name needs.
#[derive(Clone, Copy)]
pub(in crate::real) struct Format {
    packed: Packed,
    state: u64,
    seed: u64,
}

/// The modes: toward zero, stochastic, saturating, and no infinity in the layout and in that of sums.
const MODE_BITS: u32 = 5;
const MODES: u64 = (1 << MODE_BITS) - 1;

impl Format {
    pub fn new(binary: Binary) -> Self {
        let Modes { direction, saturate, seed, stream } = binary.modes;
        let flags = [
            direction == Direction::TowardZero,
            direction == Direction::Stochastic,
            saturate,
            !binary.layout.has_infinity,
            !binary.of_sums().layout.has_infinity,
        ];
        let state = flags.into_iter().rev().fold(0, |state, flag| state << 1 | u64::from(flag));
        Self { packed: Packed::new(binary), state, seed }.mixed_with(stream)
    }

    #[inline(always)]
    fn mixed_with(self, more: u64) -> Self {
        Self { state: mixed(self.state, more) & !MODES | self.state & MODES, ..self }
    }

    #[inline(always)]
    fn unpack(self) -> Binary {
        let (plain, flag) = (self.packed.unpack(), |k: u32| self.state >> k & 1 == 1);
        let direction = match [flag(0), flag(1)] {
            [true, _] => Direction::TowardZero,
            [_, true] => Direction::Stochastic,
            _ => Direction::Nearest,
        };
        Binary {
            layout: Layout { has_infinity: !flag(3), ..plain.layout },
            accumulator: plain
                .accumulator
                .map(|layout| Layout { has_infinity: !flag(4), ..layout }),
            modes: Modes { direction, saturate: flag(2), seed: self.seed, stream: self.state },
            ..plain
        }
    }
}

/// The constants for rounding an `f64` to one format.
#[derive(Clone, Copy)]
struct Rounding {
    direction: Direction,
    smallest_normal: f64,
    largest: f64,
    /// The spacing of the numbers from 1 to 2.
    spacing: f64,
    flush_below: f64,
    /// What a finite number past the largest becomes, and what an infinity from outside does.
    overflow: f64,
    infinity: f64,
}

impl Rounding {
    #[inline(always)]
    fn new(Binary { layout, flush, modes, .. }: Binary) -> Self {
        let (smallest_normal, spacing) =
            (power_of_two(layout.min_exponent().into()), power_of_two(1 - i64::from(layout.bits)));
        let largest = (2.0 - spacing * f64::from(layout.steps_below_top()))
            * power_of_two(layout.max_exponent().into());
        let infinity = if modes.saturate { largest } else { layout.infinity() };
        Self {
            direction: modes.direction,
            smallest_normal,
            largest,
            spacing,
            flush_below: if flush { smallest_normal } else { 0.0 },
            overflow: if modes.direction == Direction::TowardZero { largest } else { infinity },
            infinity,
        }
    }

    /// An infinite `x` stays so, since only an infinite operand gives one.
    #[inline(always)]
    fn round(self, x: f64, stream: u64) -> f64 {
        let binade = f64::from_bits(x.to_bits() & f64::INFINITY.to_bits());
        let binade = if binade > self.smallest_normal { binade } else { self.smallest_normal };
        let binade = if binade < self.largest { binade } else { self.largest_binade() };
        let spacing = binade * self.spacing;
        // The reciprocal of a power of two.
        let steps = x.abs() * f64::from_bits(2 * 1f64.to_bits() - spacing.to_bits());
        // Each direction is worked out, since a branch would keep the lanes from being vectorized.
        let (nearest, below) = (steps.round_ties_even(), steps.floor());
        let goes_up =
            (self.direction == Direction::Stochastic) & (steps - below >= 1.0 - draw(stream));
        let whole = if self.direction == Direction::Nearest {
            nearest
        } else {
            below + if goes_up { 1.0 } else { 0.0 }
        };
        let magnitude = whole * spacing;
        let overflows = (magnitude > self.largest) & (x.abs() < f64::INFINITY);
        let magnitude = if overflows { self.overflow } else { magnitude };
        (if magnitude < self.flush_below { 0.0 } else { magnitude }).copysign(x)
    }

    #[inline(always)]
    fn largest_binade(self) -> f64 {
        f64::from_bits(self.largest.to_bits() & f64::INFINITY.to_bits())
    }

    #[inline(always)]
    fn add(self, x: f64, y: f64, stream: u64) -> f64 {
        let sum = x + y;
        // Knuth's two-sum tells whether f64 rounded away from zero.
        let of_y = sum - x;
        let error = (x - (sum - of_y)) + (y - of_y);
        let is_too_far = (self.direction == Direction::TowardZero) & (error * sum < 0.0);
        self.round(f64::from_bits(sum.to_bits() - u64::from(is_too_far)), stream)
    }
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

/// That of Knuth's generator for MMIX.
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

impl fmt::Debug for Format {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}", self.unpack())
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::real::Precision;

    /// Each line has a format, a number, a draw of 32 bits, and what `gfloat` makes of them in each mode.
    #[test]
    fn both_arithmetics_round_as_gfloat_does() {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cases/gfloat.csv");
        let text = std::fs::read_to_string(path).unwrap();
        let mut lines = text.lines().map(|line| line.split(',').collect::<Vec<_>>());
        let header = lines.next().unwrap();
        for line in lines {
            let (x, stream) =
                (line[1].parse::<f64>().unwrap(), line[2].parse::<u64>().unwrap() << 32);
            for (suffixes, wanted) in header.iter().zip(&line).skip(3) {
                let name = format!("{}{}", line[0], suffixes.replace(":nearest", ""));
                let mut binary = name.parse::<Precision>().unwrap().binary().unwrap();
                binary.modes.stream = stream;
                let mut in_mpfr = Float::with_val(53, x);
                binary.round_by_modes(&mut in_mpfr);
                let found = match x.is_finite() {
                    true => [Rounding::new(binary).round(x, stream), in_mpfr.to_f64()],
                    false => [
                        WithModes::from_f64(x, Format::new(binary)).value(),
                        binary.round(&in_mpfr).to_f64(),
                    ],
                };
                let wanted: f64 = wanted.parse().unwrap();
                let is_right =
                    |x: &f64| x.to_bits() == wanted.to_bits() || x.is_nan() && wanted.is_nan();
                assert!(found.iter().all(is_right), "{x} in {name}: {found:?}, not {wanted}");
            }
        }
    }
}
