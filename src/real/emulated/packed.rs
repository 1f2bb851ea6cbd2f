//! A format in 28 bits, so that it can travel inside each number.

use std::fmt;

use crate::real::kernel::fused;
use crate::real::kernel::lanes::Lanewise;
use crate::real::kernel::order::Order;
use crate::real::layout::{Binary, Layout};
use crate::real::{Pass, Real};

/// From the low end: the layout, the accumulator's or zeros, `:ftz`, `:seq`.
/// A layout is 5 bits of exponent width, 7 of significand width, and whether it is named.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::real) struct Packed(pub(super) u32);

const LAYOUT_BITS: u32 = 13;
const FLUSH: u32 = 1 << (2 * LAYOUT_BITS);
const RUNNING: u32 = FLUSH << 1;

impl Packed {
    /// The bits in use.
    pub(super) const MASK: u32 = 2 * RUNNING - 1;

    /// Packs a format whose significands have at most 127 bits.
    #[inline]
    pub fn new(format: Binary) -> Self {
        let pack = |layout: Layout| {
            layout.exponent_bits | layout.bits << 5 | u32::from(layout.named) << 12
        };
        let layouts = pack(format.layout) | format.accumulator.map_or(0, pack) << LAYOUT_BITS;
        Self(layouts | (u32::from(format.flush) * FLUSH) | (u32::from(format.running) * RUNNING))
    }

    #[inline(always)]
    pub(super) fn unpack(self) -> Binary {
        let unpack = |bits: u32| Layout {
            exponent_bits: bits & 31,
            bits: bits >> 5 & 127,
            named: bits >> 12 & 1 == 1,
        };
        Binary {
            layout: unpack(self.0),
            accumulator: Some(unpack(self.0 >> LAYOUT_BITS)).filter(|layout| layout.bits > 0),
            flush: self.0 & FLUSH != 0,
            running: self.0 & RUNNING != 0,
        }
    }

    /// [`Real::sum`] or [`Real::dot`] in vector lanes, if the order and the terms allow.
    pub(super) fn fused_dot<A: Lanewise>(
        self,
        arithmetic: A,
        x: &[A::Cell],
        y: Option<&[A::Cell]>,
    ) -> Option<A::Cell> {
        if self.unpack().running { None } else { fused::dot(arithmetic, x, y) }
    }

    pub(super) fn fused_pass<A: Lanewise>(
        self,
        arithmetic: A,
        cells: &[A::Cell],
        pass: Pass<'_, A::Cell>,
    ) {
        if self.unpack().running {
            fused::running_pass(arithmetic, cells, pass);
        } else {
            fused::pass(arithmetic, cells, pass);
        }
    }

    /// Adds up `term(k, format of the accumulator)` as the suffixes say, and leaves the total in
    /// that format.
    pub(super) fn accumulate<T: Real<Format = Self>>(
        self,
        usual: Order,
        len: usize,
        term: impl Fn(usize, Self) -> T,
    ) -> T {
        let sums = Self::new(self.unpack().of_sums());
        self.unpack().order(usual).sum(len, || T::from_f64(0.0, sums), |k| term(k, sums))
    }
}

impl fmt::Debug for Packed {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}", self.unpack())
    }
}
