//! The cones that a constraint's slack may lie in.

use crate::linalg::vector::l2_norm;
use crate::real::Real;

/// A closed convex cone K, known by the Euclidean projection on its dual cone.
pub trait Cone<T: Real> {
    /// Moves `y`, which is not empty, to the nearest point with `<y, s> >= 0` for every s in K.
    fn project_on_dual(&self, y: &mut [T]);

    /// Whether K is the origin alone, so that the constraint is an equality.
    fn is_zero(&self) -> bool {
        false
    }
}

/// The origin: `A x = b`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Zero;

impl<T: Real> Cone<T> for Zero {
    fn project_on_dual(&self, _: &mut [T]) {}

    fn is_zero(&self) -> bool {
        true
    }
}

/// The vectors without a negative entry: `A x <= b`.
#[derive(Clone, Copy, Debug, Default)]
pub struct NonNegative;

impl<T: Real> Cone<T> for NonNegative {
    fn project_on_dual(&self, y: &mut [T]) {
        let zero = y[0].int(0);
        y.iter_mut().filter(|y| **y < zero).for_each(|y| *y = zero.clone());
    }
}

/// The vectors whose first entry is at least the Euclidean norm of the rest.
#[derive(Clone, Copy, Debug, Default)]
pub struct SecondOrder;

impl<T: Real> Cone<T> for SecondOrder {
    fn project_on_dual(&self, y: &mut [T]) {
        let Some((height, rest)) = y.split_first_mut() else { return };
        let (width, zero) = (l2_norm(rest, height.format()), height.int(0));
        if width <= *height {
            return;
        }
        if width <= -height.clone() {
            return y.fill(zero);
        }
        *height = (height.clone() + &width) / width.int(2);
        let shrink = height.clone() / width;
        rest.iter_mut().for_each(|y| *y *= &shrink);
    }
}
