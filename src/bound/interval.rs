//! Proved bounds on a number, as users see them.

use rug::Float;
use rug::float::Round;

use super::enclosure::Enclosure;
use crate::exact::decimal_rounded;

/// The numbers from `low` to `high`, both included.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Interval {
    /// The lower end.
    pub low: Float,
    /// The upper end.
    pub high: Float,
}

impl Interval {
    /// Whether `x` lies in the interval.
    pub fn contains(&self, x: &Float) -> bool {
        self.low <= *x && *x <= self.high
    }

    /// How far `x` may be from a number in the interval.
    pub(crate) fn error_of(&self, x: &Float) -> Float {
        Float::with_val(53, x - &self.low).max(&Float::with_val(53, &self.high - x))
    }

    /// Holds the ends that [`Interval::to_decimals`] gives. Ends that have crossed prove nothing.
    pub(crate) fn as_printed(&self) -> Enclosure {
        if !(self.low <= self.high) {
            return Enclosure::of(f64::NAN, 53);
        }
        let ends = Enclosure::new(self.low.clone(), self.high.clone());
        let differs_by = match self.low == self.high {
            true => {
                Float::with_val(53, &*self.low.as_abs()) >> self.low.prec().min(self.high.prec())
            }
            false => ends.width(),
        };
        // Over three more digits are printed than agree, and one is under 2^-8 of that difference.
        ends.widened(&(differs_by >> 8))
    }

    /// Both ends in decimal, rounded outward a few digits past where they differ.
    pub fn to_decimals(&self) -> [String; 2] {
        let width = Float::with_val(53, &self.high - &self.low);
        [(&self.low, Round::Down), (&self.high, Round::Up)].map(|(end, round)| {
            let agreed = end.get_exp().zip(width.get_exp()).map(|(end, width)| end - width);
            let bits = agreed.unwrap_or(end.prec() as i32).max(0);
            let digits = (f64::from(bits) * std::f64::consts::LOG10_2) as usize + 5;
            decimal_rounded(end, digits, round)
        })
    }
}

impl From<Enclosure> for Interval {
    fn from(Enclosure { low, high }: Enclosure) -> Self {
        Self { low, high }
    }
}
