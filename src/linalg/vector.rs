//! Norms that neither overflow nor underflow in a narrow format.

use crate::exact::mp_bytes;
use crate::real::{Entrywise, Real};

/// The larger number; `a` if either is NaN.
pub(crate) fn larger<T: Real>(a: T, b: T) -> T {
    if b > a { b } else { a }
}

/// Whether no entry is infinite or NaN.
pub(crate) fn all_finite<T: Real>(x: &[T]) -> bool {
    x.iter().all(T::is_finite)
}

/// The largest absolute value.
pub(crate) fn max_norm<T: Real>(x: &[T], format: T::Format) -> T {
    x.iter().fold(T::from_f64(0.0, format), |top, x| larger(top, x.clone().abs()))
}

/// The sum of the absolute values.
pub(crate) fn l1_norm<T: Real>(x: &[T], format: T::Format) -> T {
    let sizes: Vec<T> = x.iter().map(|x| x.clone().abs()).collect();
    T::sum(&sizes, format)
}

/// The Euclidean norm.
pub(crate) fn l2_norm<T: Real>(x: &[T], format: T::Format) -> T {
    let top = max_norm(x, format);
    if top.is_zero() || !top.is_finite() {
        return l1_norm(x, format);
    }
    let scaled = x.to_vec().over(&top);
    T::dot(&scaled, &scaled, format).sqrt() * top
}

/// `a - b`, entry by entry.
pub(crate) fn difference<T: Real>(a: &[T], b: &[T]) -> Vec<T> {
    a.to_vec().minus(b)
}

/// The sum of `|a[k] * b[k]|`: the size of the terms of an inner product.
pub(crate) fn absolute_dot<T: Real>(a: &[T], b: &[T], format: T::Format) -> T {
    let zero = T::from_f64(0.0, format);
    a.to_vec().times(b).into_iter().fold(zero, |sum, term| sum + term.abs())
}

/// Moves `from` the fraction `share` of the way to `to`.
pub(crate) fn blend<T: Real>(from: &mut [T], to: &[T], share: &T) {
    if *share == share.int(1) {
        return from.clone_from_slice(to);
    }
    T::axpy(share, &difference(to, from), from);
}

/// A stable sort that is compiled once, and not for each format that `compare` may look at.
pub(crate) fn sort_indices(
    indices: &mut [usize],
    compare: &dyn Fn(usize, usize) -> std::cmp::Ordering,
) {
    indices.sort_by(|&first, &second| compare(first, second));
}

/// The memory that one number of this format takes.
pub(crate) fn bytes_of<T: Real>(format: T::Format) -> f64 {
    let on_heap = mp_bytes(T::info(format).bits) - size_of::<rug::Float>() as f64;
    size_of::<T>() as f64 + if std::mem::needs_drop::<T>() { on_heap } else { 0.0 }
}
