//! What it means that a number of digits is proved.

use std::f64::consts::LN_10;

use rug::Float;
use rug::float::Round;

use super::enclose::Enclose;
use super::enclosure::Enclosure;
use super::interval::Interval;
use crate::exact::ln_f64;

/// What a near miss counts for, in powers of ten, so that a miss is never taken for none.
const LEAST_SHORTFALL: f64 = 0.1;

/// D digits. Each test gives its shortfall: zero just if it passes, and otherwise about the powers
/// of ten by which the errors behind it must still fall.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Digits(pub u32);

impl Digits {
    /// The most that can be asked for.
    pub const MOST: u32 = 5_000;

    /// 10^-D.
    pub fn fraction(self) -> Enclosure {
        let power = |round| Float::with_val_round(64, Float::u_pow_u(10, self.0), round).0;
        Enclosure::of(1, 64) / Enclosure::new(power(Round::Down), power(Round::Up))
    }

    /// The digits that were `asked` for, if they have no `shortfall`, and otherwise the most that have none.
    pub fn proved(asked: Option<u32>, shortfall: &dyn Fn(Self) -> f64) -> Option<u32> {
        /// Most proofs without a count of digits were made in f64.
        const USUAL: u32 = 16;
        let passes = |digits: u32| shortfall(Self(digits)) == 0.0;
        if asked.is_some_and(passes) {
            return asked;
        }
        let (mut proved, mut unproved) = match asked {
            Some(asked) => (0, asked),
            None if passes(USUAL) => (USUAL, Self::MOST + 1),
            None => (0, USUAL),
        };
        while unproved - proved > 1 {
            let middle = proved.midpoint(unproved);
            *if passes(middle) { &mut proved } else { &mut unproved } = middle;
        }
        (proved > 0).then_some(proved)
    }

    /// A bound on an error, as it is printed, must be at most 10^-D.
    pub fn shortfall_of_bound(self, bound: &Float) -> f64 {
        orders_above(&printed_bound(bound), &self.fraction().low)
    }

    /// An interval, as it is printed, must be at most 10^-D of its value wide. A value closer to zero
    /// than 10^-D `scale` needs only an interval of that width. A value whose sign is not known yet
    /// is taken to be zero, so it may need more than its shortfall says.
    pub fn shortfall_of_interval(self, interval: &Interval, scale: &dyn Fn() -> Enclosure) -> f64 {
        let (printed, fraction) = (interval.as_printed(), self.fraction());
        let (width, size) = (printed.width(), printed.abs());
        let relative = (&size * &fraction).low;
        if width <= relative {
            return 0.0;
        }
        let negligible = scale() * &fraction;
        let is_near_zero = size.high < negligible.low;
        let allowed = match is_near_zero || size.low.is_zero() {
            true => negligible.low,
            false => (negligible * &fraction).low.max(&relative),
        };
        // An interval that holds zero and is not near it is wider than `allowed`, or just as wide.
        let excess = orders_above(&width, &allowed);
        if size.low.is_zero() && !is_near_zero { excess.max(LEAST_SHORTFALL) } else { excess }
    }
}

/// Zero if `value` is within `limit`, and otherwise the powers of ten by which it is not.
pub(crate) fn orders_above(value: &Float, limit: &Float) -> f64 {
    if value <= limit {
        return 0.0;
    }
    let orders = (ln_f64(value) - ln_f64(limit)) / LN_10;
    if orders.is_nan() { f64::INFINITY } else { orders.max(LEAST_SHORTFALL) }
}

/// No less than the text of a bound, which has three digits and is rounded up.
pub(crate) fn printed_bound(bound: &Float) -> Float {
    Float::with_val_round(53, bound * 1.01, Round::Up).0
}
