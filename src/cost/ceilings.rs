//! Bounds on a potential less the cost over boxes of points, and the search that they prune.
//!
//! A box bounds its points' potentials by their largest, and also by a plane. Where mass moves far, the
//! potentials are steep, and only the plane is near enough to rule anything out.

use super::boxes::{Axes, Boxes, CHILDREN, LEAF, Leaf, Point, Siblings, each};
use super::metric::Metric;
use crate::bound::guard::F64_ROUNDOFF;
use crate::system::simd::{self, vectorized};
use crate::system::{checkpoint, parallel};

/// A bound takes some ten roundings, each of a number no larger than the sum of its terms' sizes.
const ERROR: f64 = 16.0 * F64_ROUNDOFF;

/// Sweeps of Gauss and Seidel for a plane. Any plane gives a true bound.
const SWEEPS: usize = 4;

/// A tree of 2^32 points has ten levels, and all but one of each level's siblings may be waiting.
const MOST_WAITING: usize = 10 * CHILDREN;

/// A value for each point of some [`Boxes`], with bounds for each box.
#[derive(Debug)]
pub(crate) struct Ceilings {
    of_children: Vec<Planes>,
    /// Minus infinity where a leaf has no point.
    in_leaves: Vec<[f64; LEAF]>,
}

/// Bounds the values in each of some siblings: by `top`, and by `height` + `slope` . (y - centre).
#[derive(Debug)]
struct Planes {
    top: [f64; CHILDREN],
    height: [f64; CHILDREN],
    slope: Axes<CHILDREN>,
}

/// What a search looks for.
pub(crate) trait Seeker {
    /// Whether its floor rises with what it finds, so that the likelier boxes should come first.
    const IS_GREEDY: bool = true;

    /// A box, or a point of a leaf, is passed over if no value less its cost can reach this.
    fn floor(&self, node: usize) -> f64;

    /// Is shown a point's number, value and cost. It may end the search by giving `false`.
    fn visit(&mut self, number: usize, value: f64, cost: f64) -> bool;
}

/// A point, and the factor on the costs from it. That may be negative.
type Origin = (Point, f64);

#[inline(always)]
fn total(term: impl Fn(usize) -> f64) -> f64 {
    term(0) + term(1) + term(2)
}

/// One instruction, unlike [`f64::min`]. Gives `b` if either is NaN.
#[inline(always)]
fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[inline(always)]
fn clamped(y: f64, radius: f64) -> f64 {
    lesser(if y > -radius { y } else { -radius }, radius)
}

impl Boxes {
    /// The ceilings of these values, one for each point's number. A value is finite or minus infinity.
    pub fn ceilings(&self, values: &[f64]) -> Ceilings {
        let of_leaf = |leaf: &Leaf| {
            let value = |k| leaf.numbers().get(k).map(|&number| values[number as usize]);
            std::array::from_fn(|k| value(k).unwrap_or(f64::NEG_INFINITY))
        };
        let in_leaves: Vec<[f64; LEAF]> = self.leaves.iter().map(of_leaf).collect();
        let of_children = parallel::map(self.children.len(), 8, &|k| {
            let (centre, mut members) = (&self.children[k].centre, Vec::new());
            let planes: [_; CHILDREN] = std::array::from_fn(|child| {
                members.clear();
                for leaf in self.leaves_in(self.first_child(k) + child) {
                    checkpoint(LEAF);
                    let offset = |k| each(|a| self.leaves[leaf].points[a][k] - centre[a][child]);
                    let finite = (0..LEAF).filter(|&k| in_leaves[leaf][k].is_finite());
                    members.extend(finite.map(|k| (offset(k), in_leaves[leaf][k])));
                }
                plane_above(&members)
            });
            Planes {
                top: planes.map(|plane| plane.0),
                height: planes.map(|plane| plane.1),
                slope: [0, 1, 2].map(|a| planes.map(|plane| plane.2[a])),
            }
        });
        Ceilings { of_children, in_leaves }
    }

    /// Shows `seeker` every point whose value, less the factor times its exact cost from the `origin`, may
    /// reach the floor of each box around it. Tells whether it came to the end.
    pub fn search(&self, ceilings: &Ceilings, origin: Origin, seeker: &mut impl Seeker) -> bool {
        // A loop is vectorized only if its metric is a constant.
        vectorized!(match self.metric {
            Metric::SqEuclidean => self.descend(Metric::SqEuclidean, ceilings, origin, seeker),
            Metric::Manhattan => self.descend(Metric::Manhattan, ceilings, origin, seeker),
            Metric::Euclidean | Metric::ExpEuclidean => {
                self.descend(Metric::Euclidean, ceilings, origin, seeker)
            }
        })
    }

    #[inline(always)]
    fn descend<S: Seeker>(
        &self,
        metric: Metric,
        ceilings: &Ceilings,
        origin: Origin,
        seeker: &mut S,
    ) -> bool {
        let (mut waiting, mut count) = ([(0, f64::INFINITY); MOST_WAITING], self.roots);
        (0..count).for_each(|place| waiting[place].0 = count - 1 - place);
        while count > 0 {
            count -= 1;
            let (k, bound) = waiting[count];
            let floor = seeker.floor(k);
            if bound < floor {
                continue;
            }
            if let Some(leaf) = k.checked_sub(self.children.len()) {
                let (leaf, values) = (&self.leaves[leaf], &ceilings.in_leaves[leaf]);
                let (costs, reaching) = leaf.reaching(metric, values, origin, floor);
                for lane in simd::lanes_in(reaching) {
                    if !seeker.visit(leaf.numbers()[lane] as usize, values[lane], costs[lane]) {
                        return false;
                    }
                }
                continue;
            }
            checkpoint(CHILDREN * LEAF);
            let bounds = ceilings.of_children[k].bounds(metric, &self.children[k], origin);
            let (before, mut reaching) = (count, 0);
            for (lane, &bound) in bounds.iter().enumerate() {
                reaching |= u32::from(!(bound < floor)) << (CHILDREN - 1 - lane);
            }
            // The first child is taken first, which shows the points in order.
            for lane in simd::lanes_in(reaching).map(|bit| CHILDREN - 1 - bit) {
                waiting[count] = (self.first_child(k) + lane, bounds[lane]);
                count += 1;
            }
            if S::IS_GREEDY {
                waiting[before..count].sort_unstable_by(|a, b| a.1.total_cmp(&b.1));
            }
        }
        true
    }
}

impl Leaf {
    /// The costs of its points, and a bit for each whose finite value may reach the `floor`.
    #[inline(always)]
    fn reaching(
        &self,
        metric: Metric,
        values: &[f64; LEAF],
        (from, factor): Origin,
        floor: f64,
    ) -> ([f64; LEAF], u32) {
        let (mut costs, mut mask) = ([0.0; LEAF], 0);
        for k in 0..LEAF {
            costs[k] = metric.of(each(|a| from[a] - self.points[a][k]));
            let (value, price) = (values[k], factor * costs[k]);
            // Minus infinity gives NaN.
            mask |= u32::from(value - price + ERROR * (value.abs() + price.abs()) >= floor) << k;
        }
        (costs, mask)
    }
}

impl Planes {
    /// For each box, no point has a larger value less the factor times its cost.
    #[inline(always)]
    fn bounds(&self, metric: Metric, boxes: &Siblings, (from, factor): Origin) -> [f64; CHILDREN] {
        let (mut bounds, half_inverse) = ([0.0; CHILDREN], 0.5 / factor);
        for (k, bound) in bounds.iter_mut().enumerate() {
            let (top, slope) = (self.top[k], each(|a| self.slope[a][k]));
            let offset = each(|a| from[a] - boxes.centre[a][k]);
            let radius = each(|a| boxes.radius[a][k]);
            let furthest = metric.of(each(|a| offset[a].abs() + radius[a]));
            let nearest = metric.of(each(|a| offset[a] - clamped(offset[a], radius[a])));
            let on_plane = match metric {
                // On each axis a concave function, which is largest at its peak or at the end nearest to that.
                Metric::SqEuclidean => total(|a| {
                    let y = clamped(offset[a] + slope[a] * half_inverse, radius[a]);
                    slope[a] * y - factor * (y - offset[a]) * (y - offset[a])
                }),
                Metric::Manhattan => total(|a| {
                    let (end, under) =
                        (radius[a].copysign(slope[a]), clamped(offset[a], radius[a]));
                    let y = if slope[a].abs() > factor { end } else { under };
                    slope[a] * y - factor * (y - offset[a]).abs()
                }),
                // A distance is no less than its part along the line to the centre.
                Metric::Euclidean | Metric::ExpEuclidean => {
                    let distance = metric.of(offset);
                    let pull =
                        if distance > f64::MIN_POSITIVE.sqrt() { factor / distance } else { 0.0 };
                    total(|a| (slope[a] + pull * offset[a]).abs() * radius[a])
                        - pull * distance * distance
                }
            };
            let terms = factor.abs() * furthest + total(|a| slope[a].abs() * radius[a]);
            let raised = |value: f64, rest: f64| value + rest + ERROR * (value.abs() + terms);
            let of_near = lesser(raised(self.height[k], on_plane), raised(top, -factor * nearest));
            let of_any = if factor < 0.0 { raised(top, -factor * furthest) } else { of_near };
            *bound = if top == f64::NEG_INFINITY { top } else { of_any };
        }
        bounds
    }
}

/// The largest of these values, and the height and the slope of a plane that none of them exceeds.
fn plane_above(members: &[(Point, f64)]) -> (f64, f64, Point) {
    let (mut top, mut height, slope) =
        (f64::NEG_INFINITY, f64::NEG_INFINITY, fitted_slope(members));
    for &(offset, value) in members {
        let size = value.abs() + total(|a| (slope[a] * offset[a]).abs());
        let own = value - total(|a| slope[a] * offset[a]) + ERROR * size;
        (top, height) = (top.max(value), height.max(own));
    }
    (top, height, slope)
}

/// About the slope of the plane that fits these values best in squares.
fn fitted_slope(members: &[(Point, f64)]) -> Point {
    let (count, mut mean, mut mean_value) = (members.len() as f64, [0.0; 3], 0.0);
    for (offset, value) in members {
        (mean, mean_value) = (each(|a| mean[a] + offset[a]), mean_value + value);
    }
    (mean, mean_value) = (each(|a| mean[a] / count), mean_value / count);
    let (mut products, mut pulls) = ([[0.0; 3]; 3], [0.0; 3]);
    for (offset, value) in members {
        let offset = each(|a| offset[a] - mean[a]);
        pulls = each(|a| pulls[a] + offset[a] * (value - mean_value));
        products = [0, 1, 2].map(|a| each(|b| products[a][b] + offset[a] * offset[b]));
    }
    let mut slope = [0.0; 3];
    for a in (0..3 * SWEEPS).map(|step| step % 3).filter(|&a| products[a][a] > 0.0) {
        slope[a] += (pulls[a] - total(|b| products[a][b] * slope[b])) / products[a][a];
    }
    if slope.iter().all(|x| x.is_finite()) { slope } else { [0.0; 3] }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    /// Lists every point that it is shown.
    struct Above(f64, Vec<usize>);

    impl Seeker for Above {
        const IS_GREEDY: bool = false;

        fn floor(&self, _: usize) -> f64 {
            self.0
        }

        fn visit(&mut self, number: usize, _: f64, _: f64) -> bool {
            self.1.push(number);
            true
        }
    }

    #[test]
    fn a_tree_of_any_size_finds_just_the_points_above_a_floor() {
        let mut random = ChaCha8Rng::seed_from_u64(0);
        let metrics = [Metric::SqEuclidean, Metric::Euclidean, Metric::Manhattan];
        // One, two and four roots, with up to three levels below them. Whole coordinates tie and repeat.
        for count in [1, 16, 17, 33, 65, 129, 257, 513, 1025, 8193] {
            for (metric, factor) in metrics.into_iter().flat_map(|it| [(it, 0.7), (it, -1.0)]) {
                let mut point = || [20, 9, 2].map(|size| f64::from(random.random_range(0..size)));
                let (from, points) = (point(), Vec::from_iter((0..count).map(|_| point())));
                let value = |k: usize| match k % 5 {
                    4 => f64::NEG_INFINITY,
                    _ => 0.6 * points[k][0] + (k as f64).sin(),
                };
                let net =
                    |k: usize| value(k) - factor * metric.of(each(|a| from[a] - points[k][a]));
                let boxes = Boxes::new(metric, points.iter().copied());
                let ceilings = boxes.ceilings(&Vec::from_iter((0..count).map(value)));
                let mut above = Above(net(0), Vec::new());
                assert!(boxes.search(&ceilings, (from, factor), &mut above));
                let expected: Vec<usize> = boxes.order().filter(|&k| net(k) >= net(0)).collect();
                assert_eq!(above.1, expected, "{count} points, {metric}, {factor}");

                let ordered: Vec<Point> = boxes.order().map(|k| points[k]).collect();
                assert!(Boxes::new(metric, ordered.into_iter()).order().eq(0..count));
            }
        }
    }
}
