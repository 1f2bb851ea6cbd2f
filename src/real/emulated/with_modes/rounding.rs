//! Rounding an `f64` in any direction, without branches.

use crate::real::binary::Binary;
use crate::real::hardware::power_of_two;
use crate::real::modes::{Direction, draw};

/// The constants for rounding an `f64` to one format.
#[derive(Clone, Copy)]
pub(super) struct Rounding {
    pub direction: Direction,
    pub smallest_normal: f64,
    pub largest: f64,
    /// The spacing of the numbers from 1 to 2.
    pub spacing: f64,
    pub flush_below: f64,
    /// What a finite number past the largest becomes, and what an infinity from outside does.
    pub overflow: f64,
    pub infinity: f64,
}

impl Rounding {
    #[inline(always)]
    pub fn new(Binary { layout, flush, modes, .. }: Binary) -> Self {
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
    pub fn round(self, x: f64, stream: u64) -> f64 {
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
    pub fn add(self, x: f64, y: f64, stream: u64) -> f64 {
        let sum = x + y;
        // Knuth's two-sum tells whether f64 rounded away from zero.
        let of_y = sum - x;
        let error = (x - (sum - of_y)) + (y - of_y);
        let is_too_far = (self.direction == Direction::TowardZero) & (error * sum < 0.0);
        self.round(f64::from_bits(sum.to_bits() - u64::from(is_too_far)), stream)
    }
}
