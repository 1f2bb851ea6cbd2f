//! Binary formats that the processor lacks: the narrow ones in an `f64`, and any in MPFR.
//! Those between are in [`limbs`](super::limbs).

mod in_f64;
mod in_mpfr;
mod packed;
pub(super) mod with_modes;

pub(super) use in_f64::InF64;
pub(super) use in_mpfr::InMpfr;
pub(super) use packed::Packed;
pub(super) use with_modes::WithModes;
