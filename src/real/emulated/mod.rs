//! Binary formats that the processor lacks, in three types named for what carries their numbers.

mod in_f64;
mod in_mpfr;
mod in_u64;
mod packed;
mod significand;

pub(super) use in_f64::InF64;
pub(super) use in_mpfr::InMpfr;
pub(super) use in_u64::InU64;
pub(super) use packed::Packed;
