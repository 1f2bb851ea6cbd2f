//! Where a named method's numbers left the range of its format.

use std::sync::Arc;

use crate::linalg::Side;

/// The share of a cell of the working kernel that underflow may have taken: 1 if it is zero, a part
/// if it is subnormal, and else 0.
pub(crate) type Underflowed = Arc<dyn Fn(usize, usize) -> f64 + Send + Sync>;

pub(crate) type FindCell = Arc<dyn Fn() -> Option<(usize, usize)> + Send + Sync>;

/// Rows and columns are counted among those that the method works on.
#[derive(Clone, Default)]
pub(crate) struct Faults {
    /// Of the kernel that it ended with.
    pub underflowed: Option<Underflowed>,
    /// Finds the first cell of that kernel which overflowed.
    pub overflowed: Option<FindCell>,
    /// The iterations that it ran on that kernel.
    pub kernel_age: u64,
    /// The row or column whose scaling ended the run by not being finite, or was left at the largest number.
    pub line: Option<(Side, usize)>,
}

impl Faults {
    pub fn overflowed_cell(&self) -> Option<(usize, usize)> {
        self.overflowed.as_ref().and_then(|find| find())
    }
}

impl std::fmt::Debug for Faults {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Faults").field("line", &self.line).finish_non_exhaustive()
    }
}
