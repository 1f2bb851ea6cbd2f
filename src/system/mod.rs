//! What the machine offers: threads, vector instructions, memory and time; and the error for
//! what is refused.

mod available;
pub(crate) mod bands;
mod checkpoint;
pub(crate) mod environment;
pub(crate) mod error;
pub(crate) mod matrix;
pub(crate) mod memory;
pub(crate) mod names;
pub(crate) mod parallel;
pub(crate) mod scope;
pub(crate) mod simd;
mod wording;

pub(crate) use bands::{EIGHT_BANDS, add_bands, band_count, band_height, in_bands};
pub(crate) use checkpoint::checkpoint;
pub use error::{Error, ErrorKind, Result};
pub use matrix::Matrix;
pub use scope::Interrupt;
pub use wording::Caller;
pub(crate) use wording::printable;
#[cfg(feature = "io")]
pub(crate) use wording::shell_word;
