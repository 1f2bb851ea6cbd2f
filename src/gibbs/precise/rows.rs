//! What both arithmetics give: a row at a time.

use rug::Float;

use crate::real::Real;

/// The entries of a plan within some depth, to some number of bits.
///
/// Beside the error of its exponent, an entry has a relative error below 2^(1 - p). Here p is that number,
/// or what [`bits_above_cutoff`](crate::gibbs::cutoff::bits_above_cutoff) gives.
pub(crate) trait PreciseEntries: Sync {
    type Number: Real;

    /// Whether fewer bits take just as long.
    const HAS_FIXED_WIDTH: bool;

    /// A format of `bits` bits, or of all that there are.
    fn format(bits: u32) -> <Self::Number as Real>::Format;

    /// One thread's means to read rows.
    fn reader(&self) -> impl FnMut(usize) -> PreciseRow<Self::Number>;

    /// Rounds `x` only if it must.
    fn number(x: &Float) -> Self::Number {
        Real::from_float(x, Self::format(x.prec()))
    }
}

/// The cells of a row that matter.
pub(crate) struct PreciseRow<T> {
    pub columns: Vec<u32>,
    pub entries: Vec<T>,
    pub exponents: Vec<T>,
    pub costs: Vec<T>,
}

/// A number for each column, of which some can be had side by side without being copied.
pub(crate) struct ByColumn<T> {
    pub all: Vec<T>,
    spare: Vec<T>,
}

impl<T: Real> ByColumn<T> {
    pub fn new(all: Vec<T>) -> Self {
        Self { all, spare: Vec::new() }
    }

    /// Lends `work` the numbers of these columns, which are in order.
    pub fn with<R>(&mut self, columns: &[u32], work: impl FnOnce(&mut [T]) -> R) -> R {
        if columns.len() == self.all.len() {
            return work(&mut self.all);
        }
        self.spare.resize_with(self.spare.len().max(columns.len()), || self.all[0].clone());
        self.exchange(columns);
        let result = work(&mut self.spare[..columns.len()]);
        self.exchange(columns);
        result
    }

    fn exchange(&mut self, columns: &[u32]) {
        for (spare, &j) in self.spare.iter_mut().zip(columns) {
            std::mem::swap(spare, &mut self.all[j as usize]);
        }
    }
}
