//! A format with its modes, in the bits that a number has to spare.

use std::fmt;

use crate::real::binary::Binary;
use crate::real::emulated::Packed;
use crate::real::layout::Layout;
use crate::real::modes::{Direction, Modes, mixed};

/// A [`Binary`] as a number holds it, and the seed, which only its name needs.
#[derive(Clone, Copy)]
pub(in crate::real) struct Format {
    pub(super) packed: Packed,
    pub(super) state: u64,
    pub(super) seed: u64,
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
    pub(super) fn mixed_with(self, more: u64) -> Self {
        Self { state: mixed(self.state, more) & !MODES | self.state & MODES, ..self }
    }

    #[inline(always)]
    pub(super) fn unpack(self) -> Binary {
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

impl fmt::Debug for Format {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}", self.unpack())
    }
}
