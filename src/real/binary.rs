//! A binary format with the habits of the hardware that it imitates, and its rounding in MPFR.

use std::cmp::Ordering;
use std::fmt;

use rug::float::{Round, Special};
use rug::ops::AssignRound;
use rug::{Assign, Float};

use super::FormatInfo;
use super::kernel::order::Order;
use super::layout::Layout;
use super::modes::{Direction, Modes, draw};
use crate::exact::{ln_f64, make_odd};

/// A layout with its suffixes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Binary {
    pub layout: Layout,
    /// `:acc=F`
    pub accumulator: Option<Layout>,
    /// `:ftz`
    pub flush: bool,
    /// `:seq`
    pub running: bool,
    pub modes: Modes,
}

impl From<Layout> for Binary {
    fn from(layout: Layout) -> Self {
        Self { layout, accumulator: None, flush: false, running: false, modes: Modes::default() }
    }
}

impl Binary {
    pub fn info(self) -> FormatInfo {
        FormatInfo { is_usual: self.is_usual(), ..self.range() }
    }

    fn range(self) -> FormatInfo {
        let (name, bits) = (self.to_string(), self.layout.bits);
        if self.layout.is_mp() {
            let (low, high) = (rug::float::exp_min(), rug::float::exp_max());
            return FormatInfo::binary(name, bits, i64::from(low) - 1, high.into());
        }
        let (low, high) = (self.layout.min_exponent(), self.layout.max_exponent() + 1);
        let info = FormatInfo::binary(name, bits, low.into(), high.into());
        let ln_largest =
            if self.layout.has_infinity { info.ln_largest } else { ln_f64(&self.layout.largest()) };
        let info = FormatInfo { ln_largest, ..info };
        if self.flush { info } else { info.with_subnormals() }
    }

    /// Whether it rounds and overflows as IEEE's formats do by default.
    #[inline]
    pub fn is_usual(self) -> bool {
        self.modes.are_default() && self.all(|layout| layout.has_infinity)
    }

    /// This format, with `more` mixed into the stream of its draws.
    pub fn mixed_with(self, more: u64) -> Self {
        Self { modes: self.modes.mixed_with(more), ..self }
    }

    /// Whether a test holds for the layout and for that of its sums.
    pub fn all(self, test: fn(Layout) -> bool) -> bool {
        test(self.layout) && self.accumulator.is_none_or(test)
    }

    /// The format to which the terms of a sum, and its partial sums, are rounded.
    pub fn of_sums(self) -> Self {
        Self { layout: self.accumulator.unwrap_or(self.layout), accumulator: None, ..self }
    }

    /// The order of a sum that is usually taken in the given one.
    pub fn order(self, usual: Order) -> Order {
        if self.running { Order::Running } else { usual }
    }

    /// Rounds `x` to this format, once.
    pub fn round(self, x: &Float) -> Float {
        self.converted(x).0
    }

    /// Rounds `x` once. Also gives the format of the result, whose stream has moved on.
    pub fn converted(mut self, x: &Float) -> (Float, Self) {
        let mut rounded = Float::new(self.layout.bits);
        self.update(&mut rounded, |rounded, round| rounded.assign_round(x, round));
        self.confine_infinity(&mut rounded);
        (rounded, self)
    }

    /// Applies to `x` an MPFR operation, which tells in which direction it rounded. A result that is
    /// exactly infinite stays so.
    #[inline]
    pub fn update(&mut self, x: &mut Float, operation: impl FnOnce(&mut Float, Round) -> Ordering) {
        if self.is_usual() {
            let direction = operation(x, Round::Nearest);
            return self.confine(x, direction);
        }
        // Enough for the draw, and for telling a tie.
        x.set_prec(self.layout.bits + u64::BITS);
        let direction = operation(x, Round::Zero);
        if x.is_normal() {
            make_odd(x, direction);
            let (fraction, exponent) = x.to_f64_exp();
            *self = self.mixed_with(fraction.to_bits() ^ u64::from(exponent as u32));
            self.round_by_modes(x);
        }
        x.set_prec(self.layout.bits);
    }

    /// Replaces an infinity from outside, or from a division by zero, by what the format makes of it.
    pub fn confine_infinity(self, x: &mut Float) {
        if x.is_infinite() && !self.is_usual() {
            x.assign(self.past_the_largest(self.modes.saturate).copysign(x));
        }
    }

    fn past_the_largest(self, stays_finite: bool) -> Float {
        match stays_finite && !self.layout.is_mp() {
            true => self.layout.largest(),
            false => Float::with_val(self.layout.bits, self.layout.infinity()),
        }
    }

    /// Rounds by the definition, with the draw of the stream as it stands.
    pub fn round_by_modes(self, x: &mut Float) {
        let (Self { layout, flush, modes, .. }, Some(exponent)) = (self, x.get_exp()) else {
            return;
        };
        let normal = if layout.is_mp() { i32::MIN } else { layout.min_exponent() + 1 };
        let spacing = exponent.max(normal) - layout.bits as i32;
        let steps = x.clone().abs() >> spacing;
        let whole = match modes.direction {
            Direction::Nearest => steps.round_even(),
            Direction::TowardZero => steps.floor(),
            Direction::Stochastic => {
                steps.clone().floor() + u32::from(steps.fract() >= 1.0 - draw(modes.stream))
            }
        };
        let mut magnitude = whole << spacing;
        if !layout.is_mp() && exponent >= layout.max_exponent() && magnitude > layout.largest() {
            magnitude =
                self.past_the_largest(modes.saturate || modes.direction == Direction::TowardZero);
        } else if flush && magnitude.get_exp().is_some_and(|exponent| exponent < normal) {
            magnitude.assign(0);
        }
        x.assign(magnitude.copysign(x));
    }

    /// Brings into range an `x` whose significand was just rounded in the given direction.
    /// Knowing the direction keeps a subnormal from being rounded twice.
    #[inline]
    fn confine(self, x: &mut Float, direction: Ordering) {
        let layout = self.layout;
        // MPFR's exponents are one more than IEEE's.
        let Some(exponent) = x.get_exp().filter(|_| !layout.is_mp()).map(|e| e - 1) else {
            return;
        };
        let normal = layout.min_exponent();
        if (normal..=layout.max_exponent()).contains(&exponent) {
            return;
        }
        let negative = x.is_sign_negative();
        if exponent > normal {
            return x.assign(if negative { Special::NegInfinity } else { Special::Infinity });
        }
        x.subnormalize_round(normal + 1, direction, Round::Nearest);
        if self.flush && x.get_exp().is_some_and(|exponent| exponent <= normal) {
            x.assign(if negative { Special::NegZero } else { Special::Zero });
        }
    }
}

impl fmt::Display for Binary {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.layout.fmt(out)?;
        if let Some(accumulator) = self.accumulator {
            write!(out, ":acc={accumulator}")?;
        }
        out.write_str(if self.flush { ":ftz" } else { "" })?;
        out.write_str(if self.running { ":seq" } else { "" })?;
        self.modes.fmt(out)
    }
}
