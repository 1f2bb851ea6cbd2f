//! Products with the Gibbs kernel. Each form has a file.
//!
//! | Arithmetic | Every cell | On a grid | The cells that matter |
//! | --- | --- | --- | --- |
//! | A named method's format, rounded as it would be | `rounded` | `rounded_separable` | `rounded`, on the `layout` of a sparse cost |
//! | f64, relative to potentials in MPFR | `dense` | `log_separable` | `sparse`, in each `band` of rows |
//! | The same, with bounds on its rounding | `bounded` | `bounded` | `bounded` |
//! | Limbs or MPFR | | | `multiprecision` |

mod band;
mod bounded;
mod bounded_rows;
mod dense;
mod layout;
mod log_separable;
mod multiprecision;
mod rounded;
mod rounded_costs;
mod rounded_separable;
mod separable;
mod sparse;

pub(super) use band::Band;
pub(crate) use bounded::BoundedKernel;
pub(crate) use dense::{DenseKernel, RowFit, Storage};
pub(crate) use layout::Layout;
pub(crate) use log_separable::LogSeparable;
pub(crate) use multiprecision::MpKernel;
pub(crate) use rounded::RoundedKernel;
pub(crate) use rounded_costs::RoundedCosts;
pub(crate) use sparse::{BYTES_OF_A_CELL, SparseKernel};

#[cfg(test)]
mod tests;
