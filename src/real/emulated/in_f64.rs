//! Small formats, carried in an `f64` that is rounded again after each operation.
//!
//! With at most 25 bits, rounding the `f64` result of + - * / or sqrt equals rounding the exact one
//! (Figueroa, 1995), and with at most 10 exponent bits the `f64` itself stays in range.

use std::cmp::Ordering;
use std::fmt;
use std::ops::{AddAssign, DivAssign, MulAssign, Neg, SubAssign};

use rug::Float;

use super::Packed;
use crate::exact::Exact;
use crate::real::binary::Binary;
use crate::real::hardware::power_of_two;
use crate::real::kernel::fused;
use crate::real::kernel::lanes::Lanewise;
use crate::real::kernel::order::Order;
use crate::real::layout::Layout;
use crate::real::macros::{operators_from_assign, plain_cells};
use crate::real::{FormatInfo, Pass, Real};
use crate::system::simd::{self, vectorized};

/// The low bits of an `f64` that a value never uses. The formats that are carried here fit in them.
pub(super) const FORMAT: u64 = (1 << 28) - 1;

/// The bits of an `f64`, with the format in the low ones.
#[derive(Clone, Copy)]
pub(in crate::real) struct InF64(u64);

/// The constants for rounding an `f64` to one format.
#[derive(Clone, Copy)]
struct Rounding {
    smallest_normal: f64,
    overflow: f64,
    /// The ratio of the format's spacing to that of `f64`.
    spacing_ratio: f64,
    flush_below: f64,
}

impl Rounding {
    #[inline(always)]
    fn new(Binary { layout, flush, .. }: Binary) -> Self {
        let smallest_normal = power_of_two(layout.min_exponent().into());
        Self {
            smallest_normal,
            overflow: power_of_two(i64::from(layout.max_exponent()) + 1),
            spacing_ratio: power_of_two(53 - i64::from(layout.bits)),
            flush_below: if flush { smallest_normal } else { 0.0 },
        }
    }

    /// Adds and subtracts a number whose last bit is worth the format's spacing at `x`.
    #[inline(always)]
    fn round(self, x: f64) -> f64 {
        let binade = f64::from_bits(x.to_bits() & f64::INFINITY.to_bits());
        let binade = if binade > self.smallest_normal { binade } else { self.smallest_normal };
        let binade = if binade < self.overflow { binade } else { self.overflow };
        let shifter = binade * self.spacing_ratio;
        let magnitude = (x.abs() + shifter) - shifter;
        let magnitude = if magnitude >= self.overflow { f64::INFINITY } else { magnitude };
        (if magnitude < self.flush_below { 0.0 } else { magnitude }).copysign(x)
    }
}

impl InF64 {
    pub fn carries(layout: Layout) -> bool {
        layout.bits <= 25 && (2..=10).contains(&layout.exponent_bits)
    }

    #[inline(always)]
    fn value(self) -> f64 {
        f64::from_bits(self.0 & !FORMAT)
    }

    #[inline(always)]
    fn rounded(x: f64, format: Packed) -> Self {
        let bits = Rounding::new(format.unpack()).round(x).to_bits();
        Self(bits & !FORMAT | u64::from(format.0))
    }

    #[inline(always)]
    fn with(self, x: f64) -> Self {
        Self::rounded(x, self.format())
    }

    fn accumulate(order: Order, len: usize, format: Packed, term: impl Fn(usize) -> f64) -> Self {
        let sums = Packed::new(format.unpack().of_sums());
        let rounded = |k: usize| Self::rounded(term(k), sums);
        let total = format.unpack().order(order).sum(len, || Self::rounded(0.0, sums), rounded);
        Self::rounded(total.value(), format)
    }

    /// [`Real::sum`] or [`Real::dot`] in vector lanes, if the order allows.
    fn fused_dot(x: &[Self], y: Option<&[Self]>, format: Packed) -> Option<Self> {
        if format.unpack().running { None } else { fused::dot(Accumulator::new(format), x, y) }
    }
}

/// The arithmetic of a format's sums.
#[derive(Clone, Copy)]
struct Accumulator {
    rounding: Rounding,
    format: Packed,
}

impl Accumulator {
    fn new(format: Packed) -> Self {
        Self { rounding: Rounding::new(format.unpack().of_sums()), format }
    }
}

impl Lanewise for Accumulator {
    type Cell = InF64;
    type High = f64;
    type Low = ();
    const COST: usize = 6;

    #[inline(always)]
    fn zero(self) -> (f64, ()) {
        (0.0, ())
    }

    #[inline(always)]
    fn product(self, x: InF64, y: InF64) -> (f64, ()) {
        (self.rounding.round(x.value() * y.value()), ())
    }

    #[inline(always)]
    fn add(self, x: (f64, ()), y: (f64, ())) -> (f64, ()) {
        (self.rounding.round(x.0 + y.0), ())
    }

    #[inline(always)]
    fn finish(self, sum: (f64, ())) -> Option<InF64> {
        Some(InF64::rounded(sum.0, self.format))
    }
}

macro_rules! assign {
    ($($operator:ident $method:ident $symbol:tt),*) => {$(
        impl $operator<&InF64> for InF64 {
            #[inline]
            fn $method(&mut self, other: &Self) {
                *self = self.with(self.value() $symbol other.value());
            }
        }
    )*};
}
assign!(AddAssign add_assign +, SubAssign sub_assign -, MulAssign mul_assign *, DivAssign div_assign /);
operators_from_assign!(#[inline(always)] [] InF64);

impl Neg for InF64 {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Self(self.0 ^ 1 << 63)
    }
}

impl PartialEq for InF64 {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.value() == other.value()
    }
}

impl PartialOrd for InF64 {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        self.value().partial_cmp(&other.value())
    }
}

impl fmt::Debug for InF64 {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value().fmt(out)
    }
}

impl Real for InF64 {
    type Format = Packed;
    plain_cells!();

    #[inline(always)]
    fn format(&self) -> Packed {
        Packed((self.0 & FORMAT) as u32)
    }

    fn info(format: Packed) -> FormatInfo {
        format.unpack().info()
    }

    fn from_float(x: &Float, format: Packed) -> Self {
        Self::rounded(format.unpack().round(x).to_f64(), format)
    }

    fn from_exact(x: &Exact, format: Packed) -> Self {
        Self::rounded(x.to_f64_for_narrowing(), format)
    }

    #[inline]
    fn from_f64(x: f64, format: Packed) -> Self {
        Self::rounded(x, format)
    }

    fn to_float(&self) -> Float {
        Float::with_val(self.format().unpack().layout.bits, self.value())
    }

    #[inline]
    fn to_f64(&self) -> f64 {
        self.value()
    }

    fn exp(self) -> Self {
        self.with(self.value().exp())
    }

    fn ln(self) -> Self {
        self.with(self.value().ln())
    }

    fn sqrt(self) -> Self {
        self.with(self.value().sqrt())
    }

    #[inline]
    fn abs(self) -> Self {
        Self(self.0 & !(1 << 63))
    }

    #[inline]
    fn is_finite(&self) -> bool {
        self.value().is_finite()
    }

    #[inline]
    fn is_zero(&self) -> bool {
        self.value() == 0.0
    }

    fn sum(x: &[Self], format: Packed) -> Self {
        let running = || Self::accumulate(Order::Running, x.len(), format, |k| x[k].value());
        Self::fused_dot(x, None, format).unwrap_or_else(running)
    }

    fn dot(x: &[Self], y: &[Self], format: Packed) -> Self {
        let running = || Self::dot_strided(x, 1, y, format);
        Self::fused_dot(x, Some(y), format).unwrap_or_else(running)
    }

    fn dot_strided(x: &[Self], stride: usize, y: &[Self], format: Packed) -> Self {
        Self::accumulate(Order::Blocked, y.len(), format, |k| x[k * stride].value() * y[k].value())
    }

    fn kernel_pass(cells: &[Self], pass: Pass<'_, Self>) {
        let format = pass.v[0].format();
        fused::pass_in_order(format.unpack().running, Accumulator::new(format), cells, pass);
    }

    fn log_kernel_pass(cells: &[Self], pass: Pass<'_, Self>) {
        pass.logarithmic_with(cells, |terms, &top| {
            vectorized!(for term in terms {
                *term = top.with(simd::exp(top.with(term.value() - top.value()).value()));
            });
        });
    }
}
