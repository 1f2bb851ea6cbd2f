//! `dd`: the unevaluated sum of two `f64`.

mod arithmetic;
mod functions;

use rug::Float;

use super::kernel::fused;
use super::kernel::lanes::Lanewise;
use super::kernel::order::Order;
use super::macros::plain_cells;
use super::{FormatInfo, Pass, Real};
use crate::exact::Exact;
use crate::system::simd::{LANES, vectorized};

pub use arithmetic::Dd;

const BITS: u32 = 2 * f64::MANTISSA_DIGITS;

/// The operators without their checks, which a sum that stays finite does not need.
#[derive(Clone, Copy)]
struct Unchecked;

impl Lanewise for Unchecked {
    type Cell = Dd;
    type High = f64;
    type Low = f64;
    const COST: usize = 8;

    #[inline(always)]
    fn zero(self) -> (f64, f64) {
        (0.0, 0.0)
    }

    #[inline(always)]
    fn product(self, x: Dd, y: Dd) -> (f64, f64) {
        x.times(y).parts()
    }

    #[inline(always)]
    fn add(self, x: (f64, f64), y: (f64, f64)) -> (f64, f64) {
        Dd::from_parts(x).plus(Dd::from_parts(y)).parts()
    }

    #[inline(always)]
    fn finish(self, sum: (f64, f64)) -> Option<Dd> {
        sum.0.is_finite().then_some(Dd::from_parts(sum))
    }
}

impl Real for Dd {
    type Format = ();
    plain_cells!();

    fn format(&self) {}

    fn info((): ()) -> FormatInfo {
        FormatInfo::binary("dd", BITS, -1074 + 105, 1024).with_subnormals()
    }

    fn from_float(x: &Float, (): ()) -> Self {
        Self::nearest(x)
    }

    fn from_exact(x: &Exact, (): ()) -> Self {
        match x.as_binary() {
            Some(x) => x.into(),
            None => Self::from_float(&x.rounded_to_odd(2 * BITS), ()),
        }
    }

    #[inline]
    fn from_f64(x: f64, (): ()) -> Self {
        x.into()
    }

    fn to_float(&self) -> Float {
        if self.low == 0.0 {
            return Float::with_val(BITS, self.high);
        }
        // The parts may lie far apart, and the value must stay exact.
        let exponent = |x: f64| (x.abs().to_bits() >> 52) as u32;
        let bits = exponent(self.high) - exponent(self.low) + f64::MANTISSA_DIGITS;
        Float::with_val(bits.max(BITS), self.high) + self.low
    }

    #[inline]
    fn to_f64(&self) -> f64 {
        self.high
    }

    fn exp(self) -> Self {
        let tables = functions::tables();
        vectorized!(self.exp_with(tables))
    }

    fn ln(self) -> Self {
        self.logarithm()
    }

    fn sqrt(self) -> Self {
        self.root()
    }

    #[inline]
    fn abs(self) -> Self {
        if self.high.is_sign_negative() { -self } else { self }
    }

    #[inline]
    fn is_finite(&self) -> bool {
        self.high.is_finite()
    }

    #[inline]
    fn is_zero(&self) -> bool {
        self.high == 0.0
    }

    fn sum(x: &[Self], (): ()) -> Self {
        fused::dot(Unchecked, x, None)
            .unwrap_or_else(|| Order::Interleaved.sum(x.len(), || 0.0.into(), |k| x[k]))
    }

    fn dot(x: &[Self], y: &[Self], (): ()) -> Self {
        fused::dot(Unchecked, x, Some(y))
            .unwrap_or_else(|| Order::Interleaved.sum(y.len(), || 0.0.into(), |k| x[k] * y[k]))
    }

    fn axpy(a: &Self, x: &[Self], y: &mut [Self]) {
        vectorized!(for (x, y) in x.iter().zip(y) {
            *y += &(*x * a);
        });
    }

    fn kernel_pass(cells: &[Self], pass: Pass<'_, Self>) {
        fused::pass(Unchecked, cells, pass);
    }

    fn log_kernel_pass(cells: &[Self], pass: Pass<'_, Self>) {
        pass.logarithmic_with(cells, |terms, &top| {
            let tables = functions::tables();
            vectorized!(for terms in terms.chunks_mut(LANES) {
                // A local copy cannot overlap the tables, so their look-ups vectorize.
                let mut chunk = [top; LANES];
                chunk[..terms.len()].copy_from_slice(terms);
                for term in &mut chunk {
                    // No term is above `top` or NaN, so a gap that is not finite is minus infinity.
                    let gap = term.plus(-top);
                    let gap = if gap.is_finite() { gap } else { f64::NEG_INFINITY.into() };
                    *term = gap.exp_with(tables);
                }
                terms.copy_from_slice(&chunk[..terms.len()]);
            });
        });
    }
}
