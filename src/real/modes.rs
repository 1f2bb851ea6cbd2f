//! Rounding other than IEEE's default: its direction, what overflows, and the draws of stochastic rounding.
//!
//! Each number carries a stream, from which the draw for its rounding came. The stream of a result mixes
//! those of its operands. So a sum that stagnates still gets new draws, and no draw depends on a thread.

use std::fmt;

/// Where a result goes when the format does not hold it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Modes {
    pub direction: Direction,
    /// `:sat`
    pub saturate: bool,
    /// The seed of `:sr`.
    pub seed: u64,
    /// The stream of a number, or the one that the numbers made in a format start from.
    pub stream: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) enum Direction {
    #[default]
    Nearest,
    /// `:rz`
    TowardZero,
    /// `:sr`
    Stochastic,
}

impl Modes {
    pub fn are_default(self) -> bool {
        self.direction == Direction::Nearest && !self.saturate
    }

    /// These modes, with `more` mixed into the stream.
    #[inline(always)]
    pub fn mixed_with(self, more: u64) -> Self {
        Self { stream: mixed(self.stream, more), ..self }
    }
}

/// A new stream from two. It is SplitMix64's output function (Steele, Lea and Flood, 2014).
#[inline(always)]
pub(super) fn mixed(first: u64, second: u64) -> u64 {
    let z = (first.rotate_left(23) ^ second).wrapping_add(0x9e37_79b9_7f4a_7c15);
    let z = (z ^ z >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let z = (z ^ z >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ z >> 31
}

/// A stream's draw from [0, 1): its leading 32 bits. A number rounds away from zero if its distance
/// past the neighbour below, as a share of the spacing, reaches 1 with the draw.
#[inline(always)]
pub(super) fn draw(stream: u64) -> f64 {
    f64::from_bits(1f64.to_bits() | stream >> 32 << 20) - 1.0
}

impl fmt::Display for Modes {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(if self.saturate { ":sat" } else { "" })?;
        match (self.direction, self.seed) {
            (Direction::Nearest, _) => Ok(()),
            (Direction::TowardZero, _) => out.write_str(":rz"),
            (Direction::Stochastic, 0) => out.write_str(":sr"),
            (Direction::Stochastic, seed) => write!(out, ":sr={seed}"),
        }
    }
}
