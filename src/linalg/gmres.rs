//! GMRES: the solution of least residual in a Krylov space, in the plain Euclidean norm.
//!
//! Conjugate gradients weigh each error by its energy, and so cannot see those on faint links.
//! Source: Saad and Schultz (1986).

use crate::system::simd::{self, vectorized};

/// Solves `apply(x) = rhs` until the residual has shrunk by the factor `forcing`, in at most `most`
/// products. Also gives their number.
pub(crate) fn gmres(
    mut apply: impl FnMut(&[f64]) -> Vec<f64>,
    rhs: &[f64],
    forcing: f64,
    most: usize,
) -> (Vec<f64>, u64) {
    let norm = |x: &[f64]| vectorized!(simd::dot(x, x)).sqrt();
    let (mut basis, mut next, mut length) = (Vec::<Vec<f64>>::new(), rhs.to_vec(), norm(rhs));
    // The Hessenberg matrix by columns and the right-hand side, both after the Givens rotations.
    let (mut columns, mut rotations) = (Vec::<Vec<f64>>::new(), Vec::<(f64, f64)>::new());
    let (mut targets, mut residual, enough) = (Vec::new(), length, forcing * length);
    while basis.len() < most && residual.abs() > enough && length > 0.0 {
        next.iter_mut().for_each(|x| *x /= length);
        let image = apply(&next);
        basis.push(std::mem::replace(&mut next, image));
        let mut orthogonalize = |earlier: &Vec<f64>| {
            vectorized!({
                let part = simd::dot(earlier, &next);
                simd::axpy(-part, earlier, &mut next);
                part
            })
        };
        let mut column: Vec<f64> = basis.iter().map(&mut orthogonalize).collect();
        for (k, (cos, sin)) in rotations.iter().enumerate() {
            (column[k], column[k + 1]) =
                (cos * column[k] + sin * column[k + 1], cos * column[k + 1] - sin * column[k]);
        }
        length = norm(&next);
        let (last, pivot) = (rotations.len(), column[rotations.len()].hypot(length));
        let (cos, sin) = (column[last] / pivot, length / pivot);
        column[last] = pivot;
        targets.push(cos * residual);
        residual *= -sin;
        rotations.push((cos, sin));
        columns.push(column);
    }
    let mut solution = vec![0.0; rhs.len()];
    for (k, column) in columns.iter().enumerate().rev() {
        let weight = targets[k] / column[k];
        simd::axpy(-weight, &column[..k], &mut targets[..k]);
        vectorized!(simd::axpy(weight, &basis[k], &mut solution));
    }
    (solution, basis.len() as u64)
}
