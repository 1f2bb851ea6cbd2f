//! A k-d tree on points in up to three dimensions, and bounds on a potential less the cost over its boxes.
//!
//! A box bounds its points' potentials by their largest, and also by a plane. Where mass moves far, the
//! potentials are steep, and only the plane is near enough to rule anything out.

use std::ops::Range;

use super::metric::Metric;
use crate::bound::guard::F64_ROUNDOFF;
use crate::system::{checkpoint, memory, parallel};

/// Missing axes are zero.
pub(crate) type Point = [f64; 3];

/// The most points in a box that is not split. Testing a box costs about as much as four points.
const LEAF: usize = 16;

/// A bound takes some ten roundings, each of a number no larger than the sum of its terms' sizes.
const ROUNDINGS: f64 = 16.0;

/// Sweeps of Gauss and Seidel for a plane. Any plane gives a true bound.
const SWEEPS: usize = 4;

#[derive(Debug)]
struct Node {
    centre: Point,
    /// No point is further from the centre on an axis.
    radius: Point,
    span: Range<usize>,
}

/// Node k has the children 2k + 1 and 2k + 2.
#[derive(Debug)]
pub(crate) struct Boxes {
    metric: Metric,
    nodes: Vec<Node>,
    /// With their numbers, and each box's together.
    points: Vec<(Point, u32)>,
}

/// Bounds the values in a box: by `top`, and by `height` + `slope` . (y - centre).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ceiling {
    top: f64,
    height: f64,
    slope: Point,
}

/// What a search looks for.
pub(crate) trait Seeker {
    /// Whether its floor rises with what it finds, so that the likelier boxes should come first.
    const IS_GREEDY: bool = true;

    /// A box is passed over if no value less its cost can reach this.
    fn floor(&self, node: usize) -> f64;

    /// Is shown a point's number and its cost. It may end the search by giving `false`.
    fn visit(&mut self, number: usize, cost: f64) -> bool;
}

impl Metric {
    /// Whether its costs grow with the distance on each axis, as boxes need.
    pub(super) fn suits_boxes(self) -> bool {
        self != Self::ExpEuclidean
    }

    /// The cost of these differences of coordinates.
    #[inline(always)]
    pub(crate) fn of(self, [x, y, z]: Point) -> f64 {
        match self {
            Self::Manhattan => x.abs() + y.abs() + z.abs(),
            Self::SqEuclidean => x * x + y * y + z * z,
            Self::Euclidean | Self::ExpEuclidean => (x * x + y * y + z * z).sqrt(),
        }
    }
}

#[inline(always)]
fn each(value: impl FnMut(usize) -> f64) -> Point {
    std::array::from_fn(value)
}

#[inline(always)]
fn total(term: impl Fn(usize) -> f64) -> f64 {
    term(0) + term(1) + term(2)
}

impl Boxes {
    pub(super) fn new(metric: Metric, points: impl ExactSizeIterator<Item = Point>) -> Self {
        memory::require(64.0 * points.len() as f64, "a tree of the points");
        let mut points: Vec<_> = points.zip(0..).collect();
        let leaves = points.len().div_ceil(LEAF).next_power_of_two();
        let mut nodes = vec![Node::around(&points, 0..points.len())];
        for parent in 0..leaves - 1 {
            let Node { radius, span, .. } = &nodes[parent];
            let axis = (0..3).max_by(|&a, &b| radius[a].total_cmp(&radius[b])).unwrap_or(0);
            let (start, middle, end) = (span.start, span.start.midpoint(span.end), span.end);
            checkpoint(end - start);
            points[start..end].select_nth_unstable_by(middle - start, |a, b| {
                a.0[axis].total_cmp(&b.0[axis]).then(a.1.cmp(&b.1))
            });
            nodes.extend([start..middle, middle..end].map(|span| Node::around(&points, span)));
        }
        nodes[leaves - 1..]
            .iter()
            .for_each(|leaf| points[leaf.span.clone()].sort_unstable_by_key(|point| point.1));
        Self { metric, nodes, points }
    }

    /// The points' numbers, with each box's together. A tree of points in this order keeps them in it.
    pub fn order(&self) -> impl Iterator<Item = usize> {
        self.points.iter().map(|point| point.1 as usize)
    }

    /// For each box, `join` over the `value` of each of its points' numbers.
    pub fn summaries<T: Copy>(
        &self,
        value: impl Fn(usize) -> T,
        join: impl Fn(T, T) -> T,
    ) -> Vec<T> {
        let first_leaf = self.nodes.len() / 2;
        let of_leaf = |node: &Node| {
            let values = self.points[node.span.clone()].iter().map(|point| value(point.1 as usize));
            values.reduce(&join).expect("no box is empty")
        };
        let leaves: Vec<T> = self.nodes[first_leaf..].iter().map(of_leaf).collect();
        let mut all = vec![leaves[0]; first_leaf];
        all.extend(leaves);
        (0..first_leaf).rev().for_each(|k| all[k] = join(all[2 * k + 1], all[2 * k + 2]));
        all
    }

    /// The ceilings of these values, one for each point's number. A value is finite or minus infinity.
    pub fn ceilings(&self, values: &[f64]) -> Vec<Ceiling> {
        let values: Vec<f64> = self.points.iter().map(|point| values[point.1 as usize]).collect();
        parallel::map(self.nodes.len(), 64, &|k| {
            let Node { centre, span, .. } = &self.nodes[k];
            checkpoint(span.len());
            let members = self.points[span.clone()].iter().zip(&values[span.clone()]);
            let finite = members.filter(|member| member.1.is_finite());
            let members = finite.map(|(point, &value)| (each(|a| point.0[a] - centre[a]), value));
            let slope = fitted_slope(members.clone());
            let unbounded = Ceiling { top: f64::NEG_INFINITY, height: f64::NEG_INFINITY, slope };
            members.fold(unbounded, |Ceiling { top, height, slope }, (offset, value)| {
                let size = value.abs() + total(|a| (slope[a] * offset[a]).abs());
                let own = value - total(|a| slope[a] * offset[a]) + ROUNDINGS * F64_ROUNDOFF * size;
                Ceiling { top: top.max(value), height: height.max(own), slope }
            })
        })
    }

    /// Shows `seeker` every point whose value, less `factor` times its exact cost from `from`, may reach the
    /// floor of each box around it. Tells whether it came to the end.
    #[inline(always)]
    pub fn search<S: Seeker>(
        &self,
        ceilings: &[Ceiling],
        (from, factor): (Point, f64),
        seeker: &mut S,
    ) -> bool {
        // A tree of 2^32 points has one waiting box for each level.
        let (mut waiting, mut count) = ([(0, f64::INFINITY); 32], 1);
        while count > 0 {
            count -= 1;
            let (k, bound) = waiting[count];
            if bound < seeker.floor(k) {
                continue;
            }
            if k >= self.nodes.len() / 2 {
                checkpoint(LEAF);
                for (point, number) in &self.points[self.nodes[k].span.clone()] {
                    if !seeker.visit(*number as usize, self.metric.of(each(|a| from[a] - point[a])))
                    {
                        return false;
                    }
                }
                continue;
            }
            let [left, right] =
                [2 * k + 1, 2 * k + 2].map(|k| (k, self.bound(k, &ceilings[k], from, factor)));
            waiting[count..count + 2].copy_from_slice(&if !S::IS_GREEDY || left.1 > right.1 {
                [right, left]
            } else {
                [left, right]
            });
            count += 2;
        }
        true
    }

    /// No point of box `k` has a larger value less `factor` times its cost. The factor may be negative.
    #[inline(always)]
    fn bound(&self, k: usize, ceiling: &Ceiling, from: Point, factor: f64) -> f64 {
        let (Node { centre, radius, .. }, Ceiling { top, height, slope }) =
            (&self.nodes[k], ceiling);
        let offset = each(|a| from[a] - centre[a]);
        let furthest = self.metric.of(each(|a| offset[a].abs() + radius[a]));
        let terms = factor.abs() * furthest + total(|a| slope[a].abs() * radius[a]);
        let raised =
            |value: f64, rest: f64| value + rest + ROUNDINGS * F64_ROUNDOFF * (value.abs() + terms);
        if *top == f64::NEG_INFINITY {
            return *top;
        }
        if factor < 0.0 {
            return raised(*top, -factor * furthest);
        }
        let nearest = self.metric.of(each(|a| (offset[a].abs() - radius[a]).max(0.0)));
        let within = |a: usize, y: f64| y.max(-radius[a]).min(radius[a]);
        let on_plane = match self.metric {
            // On each axis a concave function, which is largest at its peak or at the end nearest to that.
            Metric::SqEuclidean => total(|a| {
                let y = within(a, offset[a] + slope[a] / (2.0 * factor));
                slope[a] * y - factor * (y - offset[a]) * (y - offset[a])
            }),
            Metric::Manhattan => total(|a| {
                let y = if slope[a].abs() > factor {
                    radius[a].copysign(slope[a])
                } else {
                    within(a, offset[a])
                };
                slope[a] * y - factor * (y - offset[a]).abs()
            }),
            // A distance is no less than its part along the line to the centre.
            Metric::Euclidean | Metric::ExpEuclidean => {
                let distance = self.metric.of(offset);
                let pull =
                    if distance > f64::MIN_POSITIVE.sqrt() { factor / distance } else { 0.0 };
                total(|a| (slope[a] + pull * offset[a]).abs() * radius[a])
                    - pull * distance * distance
            }
        };
        raised(*top, -factor * nearest).min(raised(*height, on_plane))
    }
}

impl Node {
    fn around(points: &[(Point, u32)], span: Range<usize>) -> Self {
        let along = |a: usize| points[span.clone()].iter().map(move |point| point.0[a]);
        let ends = [0, 1, 2]
            .map(|a| (along(a).fold(f64::MAX, f64::min), along(a).fold(f64::MIN, f64::max)));
        let centre = each(|a| ends[a].0.midpoint(ends[a].1));
        let radius = each(|a| {
            (ends[a].1 - centre[a]).max(centre[a] - ends[a].0) * (1.0 + 4.0 * F64_ROUNDOFF)
        });
        Self { centre, radius, span }
    }
}

/// About the slope of the plane that fits these values best in squares.
fn fitted_slope(members: impl Iterator<Item = (Point, f64)> + Clone) -> Point {
    let (mut count, mut mean, mut mean_value) = (0.0, [0.0; 3], 0.0);
    for (offset, value) in members.clone() {
        (count, mean, mean_value) =
            (count + 1.0, each(|a| mean[a] + offset[a]), mean_value + value);
    }
    let (mut products, mut pulls) = ([[0.0; 3]; 3], [0.0; 3]);
    for (offset, value) in members {
        let offset = each(|a| offset[a] - mean[a] / count);
        pulls = each(|a| pulls[a] + offset[a] * (value - mean_value / count));
        products = [0, 1, 2].map(|a| each(|b| products[a][b] + offset[a] * offset[b]));
    }
    let mut slope = [0.0; 3];
    for a in (0..3 * SWEEPS).map(|step| step % 3).filter(|&a| products[a][a] > 0.0) {
        slope[a] += (pulls[a] - total(|b| products[a][b] * slope[b])) / products[a][a];
    }
    if slope.iter().all(|x| x.is_finite()) { slope } else { [0.0; 3] }
}
