//! A format in 30 bits, so that it can travel inside each number.

use std::fmt;

use crate::real::binary::Binary;
use crate::real::layout::Layout;
use crate::real::modes::Modes;

/// From the low end: `:ftz`, `:seq`, the layout, and the accumulator's or zeros. A layout is whether
/// it is named, 5 bits of exponent width, and 8 of fraction width. Narrow formats so need fewer bits.
/// It holds no [`Modes`], and gives every layout an infinity.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Packed(pub(in crate::real) u32);

const SUFFIX_BITS: u32 = 2;
const LAYOUT_BITS: u32 = 14;

impl Packed {
    pub const BITS: u32 = SUFFIX_BITS + 2 * LAYOUT_BITS;

    /// The widest significand that it can name.
    pub const MOST_BITS: u32 = 256;

    #[inline]
    pub(in crate::real) fn new(format: Binary) -> Self {
        let pack = |layout: Layout| {
            u32::from(layout.named) | layout.exponent_bits << 1 | (layout.bits - 1) << 6
        };
        let layouts = pack(format.layout) | format.accumulator.map_or(0, pack) << LAYOUT_BITS;
        Self(u32::from(format.flush) | u32::from(format.running) << 1 | layouts << SUFFIX_BITS)
    }

    #[inline(always)]
    pub(in crate::real) fn unpack(self) -> Binary {
        let unpack = |bits: u32| Layout {
            named: bits & 1 == 1,
            has_infinity: true,
            exponent_bits: bits >> 1 & 31,
            bits: (bits >> 6 & 255) + 1,
        };
        let layouts = self.0 >> SUFFIX_BITS;
        Binary {
            layout: unpack(layouts),
            accumulator: Some(layouts >> LAYOUT_BITS).filter(|&bits| bits != 0).map(unpack),
            flush: self.0 & 1 != 0,
            running: self.0 & 2 != 0,
            modes: Modes::default(),
        }
    }
}

impl fmt::Debug for Packed {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}", self.unpack())
    }
}
