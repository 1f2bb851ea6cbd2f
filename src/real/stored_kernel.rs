//! `:kernel=F`: a kernel whose cells are stored in a format of their own.

use super::Real;
use super::binary::Binary;
use super::emulated::{InF64, WithModes, with_modes};
use super::layout::Layout;

/// The format of a kernel's cells.
#[derive(Clone, Copy, Debug)]
pub(crate) struct KernelFormat {
    pub(super) cells: Binary,
    /// Whether a cell can go by way of `f64`, and not of MPFR.
    is_narrow: bool,
}

impl KernelFormat {
    /// For cells of this layout, in a method that works in `format`.
    pub(super) fn new(format: Binary, layout: Layout) -> Self {
        let is_narrow = format.layout.bits <= f64::MANTISSA_DIGITS && InF64::carries(layout);
        Self { cells: Binary { layout, accumulator: None, ..format }, is_narrow }
    }

    /// Rounds some cells, the first of which is cell number `first` of the kernel.
    pub fn round<T: Real>(self, cells: &mut [T], first: usize) {
        for (cell, index) in
            cells.iter_mut().zip(first as u64..).filter(|(cell, _)| cell.is_finite())
        {
            let (stored, format) = (self.cells.mixed_with(index), cell.format());
            *cell = match Some(cell.to_f64()).filter(|x| self.is_narrow && x.is_finite()) {
                Some(x) => T::from_f64(
                    WithModes::from_f64(x, with_modes::Format::new(stored)).to_f64(),
                    format,
                ),
                None => T::from_float(&stored.round(&cell.to_float()), format),
            };
        }
    }
}
