//! Input as the user gave it: exact numbers, tables and weights, and their text.

mod convert;
pub(crate) mod decimal;
pub(crate) mod fields;
pub(crate) mod float;
mod listed;
pub(crate) mod number;
mod roundoff;
pub(crate) mod table;
pub mod weights;

pub use convert::{ToExact, ToTable};
pub use decimal::decimal;
pub(crate) use decimal::{brief, decimal_rounded, right_digits, rounded_up};
pub(crate) use float::{bits_to_hold, exp_at, ln_at, ln_f64, make_odd, mp_bytes};
pub(crate) use listed::Listed;
pub use number::Exact;
pub(crate) use number::quoted;
pub(crate) use roundoff::roundoff;
pub use table::Table;
