//! What the separable kernels share: a product with the kernel of a grid is one along each axis.
//!
//! It then takes h w (h + w) terms, and no matrix.

use crate::cost::Grids;
use crate::gibbs::domain::Domain;
use crate::linalg::Side;
use crate::system::Matrix;

/// Applies a kernel on a line to each row of an image, giving rows of this length.
pub(super) type Along<'a, T> = &'a dyn Fn(&Matrix<T>, usize) -> Matrix<T>;

/// The product with `values`, which are on `side` of the domain. Other pixels hold `zero`.
pub(super) fn product<T: Clone>(
    (domain, grids): (&Domain, Grids),
    (side, values): (Side, &[T]),
    zero: &T,
    [across, down]: [Along<T>; 2],
) -> Vec<T> {
    let shapes = [grids.from, grids.to];
    let (source, target) = (shapes[side], shapes[side.other()]);
    let mut image = Matrix::filled(source.0, source.1, zero.clone());
    for (&pixel, value) in domain.lines(side).iter().zip(values) {
        image.cells_mut()[pixel] = value.clone();
    }
    let rows = across(&image, target.1);
    let columns = down(&Matrix::from_fn(target.1, source.0, |k, i| rows[(i, k)].clone()), target.0);
    let pixels = domain.lines(side.other()).iter();
    pixels.map(|pixel| columns[(pixel % target.1, pixel / target.1)].clone()).collect()
}
