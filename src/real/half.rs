//! The 16-bit types of the `half` crate. They give the same bits as the names `f16` and `bf16`.

use half::{bf16, f16};
use rug::Float;

use super::binary::Binary;
use super::emulated::{InF64, Packed};
use super::layout::Layout;
use super::macros::plain_cells;
use super::{FormatInfo, Pass, Real};

macro_rules! half {
    ($type:ident, $layout:ident) => {
        impl Real for $type {
            type Format = ();
            plain_cells!();

            fn format(&self) {}

            fn info((): ()) -> FormatInfo {
                Binary::from(Layout::$layout).info()
            }

            fn from_float(x: &Float, (): ()) -> Self {
                Self::from_f32(Binary::from(Layout::$layout).round(x).to_f32())
            }

            // The crate's own `from_f64` can round twice.
            fn from_f64(x: f64, (): ()) -> Self {
                let rounded = InF64::from_f64(x, Packed::new(Layout::$layout.into()));
                Self::from_f32(rounded.to_f64() as f32)
            }

            fn to_float(&self) -> Float {
                Float::with_val(Layout::$layout.bits, self.to_f32())
            }

            fn to_f64(&self) -> f64 {
                (*self).into()
            }

            fn exp(self) -> Self {
                Real::from_f64(f64::from(self).exp(), ())
            }

            fn ln(self) -> Self {
                Real::from_f64(f64::from(self).ln(), ())
            }

            fn sqrt(self) -> Self {
                num_traits::Float::sqrt(self)
            }

            fn abs(self) -> Self {
                num_traits::Float::abs(self)
            }

            fn is_finite(&self) -> bool {
                num_traits::Float::is_finite(*self)
            }

            fn kernel_pass(cells: &[Self], pass: Pass<'_, Self>) {
                pass.plain(cells);
            }
        }
    };
}

half!(f16, F16);
half!(bf16, BF16);
