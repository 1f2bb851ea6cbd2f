//! Splitting rows among threads in a way that does not depend on how many there are.

use super::parallel;
use std::ops::Range;

/// Several times what it takes to hand a task to another thread.
const EFFORT_OF_A_BAND: f64 = 30e3;

/// The most effort to state for a job in which each band keeps something for every column.
pub(crate) const EIGHT_BANDS: f64 = 8.0 * EFFORT_OF_A_BAND;

/// Applies `work` to consecutive bands of `0..rows`, in parallel, and lists the results in order.
/// `effort` is the whole job's rough cost in nanoseconds: a small job stays in one band.
pub(crate) fn in_bands<R: Send>(
    rows: usize,
    effort: f64,
    work: impl Fn(Range<usize>) -> R + Sync,
) -> Vec<R> {
    let height = band_height(rows, effort);
    if height >= rows {
        return vec![work(0..rows)];
    }
    let band = |k: usize| work(k * height..rows.min((k + 1) * height));
    parallel::map(rows.div_ceil(height), 1, &band)
}

/// The number of those bands.
pub(crate) fn band_count(rows: usize, effort: f64) -> usize {
    rows.div_ceil(band_height(rows, effort))
}

/// The rows in each band but the last.
pub(crate) fn band_height(rows: usize, effort: f64) -> usize {
    /// Each band may hold a vector of column sums.
    const MOST_BANDS: usize = 32;
    let bands = ((effort / EFFORT_OF_A_BAND) as usize).clamp(1, MOST_BANDS);
    rows.div_ceil(bands).max(8)
}

/// The sum of the bands' vectors, added in order.
pub(crate) fn add_bands(bands: impl IntoIterator<Item = Vec<f64>>) -> Vec<f64> {
    let add = |mut sum: Vec<f64>, band: Vec<f64>| {
        sum.iter_mut().zip(band).for_each(|(sum, term)| *sum += term);
        sum
    };
    bands.into_iter().reduce(add).unwrap_or_default()
}
