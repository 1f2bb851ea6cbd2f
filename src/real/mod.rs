//! Numbers: the [`Real`] trait and the formats that implement it.

mod binary;
mod dd;
mod emulated;
mod entrywise;
mod erased;
mod half;
mod hardware;
mod info;
mod kernel;
mod layout;
mod limbs;
mod log;
mod macros;
mod modes;
mod mp;
mod names;
mod number;
mod precision;
mod stored_kernel;

pub use crate::exact::{Exact, decimal};
pub use dd::Dd;
pub(crate) use entrywise::Entrywise;
pub use info::FormatInfo;
pub use kernel::pass::{Pass, RowScaling};
pub(crate) use limbs::InLimbs;
pub use log::Log;
pub use mp::Mp;
pub use number::Real;
pub(crate) use number::{Operand, Operation};
pub use precision::{Precision, Visitor};
pub(crate) use stored_kernel::KernelFormat;
