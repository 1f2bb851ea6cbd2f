//! Lowering a convex quadratic under bounds, by pinning the variables that meet them.

use super::vector::blend;
use crate::real::Real;

/// A convex quadratic in a step, which is zero at the step zero.
pub(crate) trait Quadratic<T> {
    fn value(&self, step: &[T]) -> T;

    /// The minimum with the pinned entries of `step` held.
    fn solve(&mut self, pinned: &[bool], step: &[T]) -> Vec<T>;
}

/// A step from `point` that lowers the quadratic, takes each pinned variable to zero, and leaves no
/// bounded one negative. A variable that meets its bound stays pinned, so this ends; it is the
/// caller's next iteration that may release it.
pub(crate) fn bounded_step<T: Real>(
    quadratic: &mut dyn Quadratic<T>,
    point: &[T],
    bounded: &[bool],
    mut pinned: Vec<bool>,
) -> Vec<T> {
    let mut step: Vec<T> = point.iter().map(|x| x.int(0)).collect();
    loop {
        (0..step.len()).filter(|&k| pinned[k]).for_each(|k| step[k] = -point[k].clone());
        let target = quadratic.solve(&pinned, &step);
        let crosses = |&k: &usize| bounded[k] && !pinned[k] && target[k] < -point[k].clone();
        let room = |k: usize| (point[k].clone() + &step[k]) / (step[k].clone() - &target[k]);
        let blocked: Vec<(usize, T)> =
            (0..step.len()).filter(crosses).map(|k| (k, room(k))).collect();
        let shares = blocked.iter().map(|(_, share)| share.clone());
        let Some(first) = shares.reduce(|a, b| if b < a { b } else { a }) else {
            return target;
        };
        // Go to the first bound, or if it is better, to all of them at once.
        blend(&mut step, &target, &first);
        let mut clipped = target;
        blocked.iter().for_each(|&(k, _)| clipped[k] = -point[k].clone());
        let all = quadratic.value(&clipped) < quadratic.value(&step);
        for (k, share) in &blocked {
            pinned[*k] = all || share.partial_cmp(&first).is_none_or(|order| order.is_le());
        }
        if all {
            step = clipped;
        }
    }
}
