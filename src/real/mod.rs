//! Numbers: the [`Real`] trait and the formats that implement it.

mod dd;
mod emulated;
mod erased;
mod half;
mod hardware;
mod info;
mod kernel;
mod layout;
mod log;
mod macros;
mod mp;
mod number;
mod precision;

pub use crate::exact::{Exact, decimal};
pub use dd::Dd;
pub use info::FormatInfo;
pub use kernel::pass::{Pass, RowScaling};
pub use log::Log;
pub use mp::Mp;
pub use number::Real;
pub use precision::{Precision, Visitor};
