//! The formats that the processor has.

use rug::Float;

use super::binary::Binary;
use super::kernel::native::{Hardware, Native};
use super::kernel::{fused, log_fused};
use super::layout::Layout;
use super::macros::plain_cells;
use super::{FormatInfo, Pass, Real};
use crate::exact::Exact;
use crate::system::simd::{self, vectorized};

/// The `f32` counterpart of [`simd::exp`], for `x` <= 0.
#[inline(always)]
fn exp_f32(x: f32) -> f32 {
    const LN_2_LOW: f32 = (std::f64::consts::LN_2 - std::f32::consts::LN_2 as f64) as f32;
    // Adding this leaves the nearest integer, plus the exponent's bias, in the low bits.
    const SHIFTER: f32 = 12_582_912.0 + 127.0;
    // The last whole power whose exponential is normal.
    const LEAST: f32 = -87.0;
    let clamped = if x < LEAST { LEAST } else { x };
    let shifted = clamped.mul_add(std::f32::consts::LOG2_E, SHIFTER);
    let n = shifted - SHIFTER;
    let r = n.mul_add(-LN_2_LOW, n.mul_add(-std::f32::consts::LN_2, clamped));
    let mut series = 1.0 / 5040f32;
    for factorial in [720.0, 120.0, 24.0, 6.0, 2.0, 1.0, 1.0] {
        series = series.mul_add(r, 1.0 / factorial);
    }
    let value = series * f32::from_bits(shifted.to_bits() << 23);
    if x < LEAST { 0.0 } else { value }
}

macro_rules! hardware {
    ($type:ident, $layout:ident, $round:ident, $flushed_exp:path) => {
        impl Hardware for $type {
            const ZERO: Self = 0.0;
            const NAN: Self = $type::NAN;
            const NEG_INFINITY: Self = $type::NEG_INFINITY;
            const EPSILON: Self = $type::EPSILON;
            const SMALLEST_TERM: Self = 2.0 * $type::MIN_POSITIVE;

            #[inline(always)]
            fn is_nan(self) -> bool {
                num_traits::Float::is_nan(self)
            }

            #[inline(always)]
            fn flushed_exp(self) -> Self {
                $flushed_exp(self)
            }
        }

        impl Real for $type {
            type Format = ();
            plain_cells!();

            #[inline]
            fn format(&self) {}

            fn info((): ()) -> FormatInfo {
                Binary::from(Layout::$layout).info()
            }

            fn from_float(x: &Float, (): ()) -> Self {
                x.$round()
            }

            fn from_exact(x: &Exact, (): ()) -> Self {
                let is_f64 = Layout::$layout == Layout::F64;
                (if is_f64 { x.to_f64() } else { x.to_f64_for_narrowing() }) as $type
            }

            #[inline]
            fn from_f64(x: f64, (): ()) -> Self {
                x as $type
            }

            fn to_float(&self) -> Float {
                Float::with_val($type::MANTISSA_DIGITS, *self)
            }

            #[inline]
            fn to_f64(&self) -> f64 {
                (*self).into()
            }

            // Through `f64`, so that `f32` has the exponentials and logarithms of `e8m23`.
            #[inline]
            fn exp(self) -> Self {
                f64::from(self).exp() as $type
            }

            #[inline]
            fn ln(self) -> Self {
                f64::from(self).ln() as $type
            }

            #[inline]
            fn sqrt(self) -> Self {
                num_traits::Float::sqrt(self)
            }

            #[inline]
            fn abs(self) -> Self {
                num_traits::Float::abs(self)
            }

            #[inline]
            fn is_zero(&self) -> bool {
                *self == 0.0
            }

            #[inline]
            fn is_finite(&self) -> bool {
                num_traits::Float::is_finite(*self)
            }

            fn sum(x: &[Self], (): ()) -> Self {
                fused::dot(Native::new(), x, None).unwrap_or($type::NAN)
            }

            fn dot(x: &[Self], y: &[Self], (): ()) -> Self {
                fused::dot(Native::new(), x, Some(y)).unwrap_or($type::NAN)
            }

            fn axpy(&a: &Self, x: &[Self], y: &mut [Self]) {
                vectorized!(for (x, y) in x.iter().zip(y) {
                    *y += x * a;
                });
            }

            fn kernel_pass(cells: &[Self], pass: Pass<'_, Self>) {
                fused::pass(Native::new(), cells, pass);
            }

            fn log_kernel_pass(cells: &[Self], pass: Pass<'_, Self>) {
                log_fused::pass(cells, pass);
            }
        }
    };
}

hardware!(f32, F32, to_f32, exp_f32);
hardware!(f64, F64, to_f64, simd::exp);

/// 2 to a power from -1022 to 1023.
#[inline(always)]
pub(super) const fn power_of_two(exponent: i64) -> f64 {
    f64::from_bits(((exponent + 1023) as u64) << 52)
}

/// `x` times 2 to a power of at most 2044 in size.
#[inline(always)]
pub(super) fn scaled(x: f64, exponent: i64) -> f64 {
    let half = exponent >> 1;
    x * power_of_two(half) * power_of_two(exponent - half)
}
