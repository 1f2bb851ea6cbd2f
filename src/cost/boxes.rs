//! A tree of boxes around points in up to three dimensions.
//!
//! It is every third level of a k-d tree, so that one vector tests all the children of a box.

use std::ops::Range;

use super::metric::Metric;
use crate::bound::guard::F64_ROUNDOFF;
use crate::system::{checkpoint, memory};

/// Missing axes are zero.
pub(crate) type Point = [f64; 3];

/// The children of a box: as many as the widest vector has lanes.
pub(super) const CHILDREN: usize = 8;

/// The most points in a box that is not split: two such vectors.
pub(super) const LEAF: usize = 16;

/// Boxes or points side by side, axis by axis.
pub(super) type Axes<const N: usize> = [[f64; N]; 3];

/// The children of one box.
#[derive(Debug)]
pub(super) struct Siblings {
    pub centre: Axes<CHILDREN>,
    /// No point is further from the centre on an axis.
    pub radius: Axes<CHILDREN>,
}

/// The points of a box that is not split, in the order of the k-d tree. Zeros fill the rest.
#[derive(Debug)]
pub(super) struct Leaf {
    pub points: Axes<LEAF>,
    numbers: [u32; LEAF],
    count: usize,
}

impl Leaf {
    #[inline(always)]
    pub fn numbers(&self) -> &[u32] {
        &self.numbers[..self.count]
    }
}

/// The boxes are numbered level by level: first the roots, and last the leaves.
#[derive(Debug)]
pub(crate) struct Boxes {
    pub(super) metric: Metric,
    pub(super) roots: usize,
    /// For each box that is split.
    pub(super) children: Vec<Siblings>,
    pub(super) leaves: Vec<Leaf>,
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
pub(super) fn each(value: impl Fn(usize) -> f64) -> Point {
    [value(0), value(1), value(2)]
}

impl Boxes {
    pub(super) fn new(metric: Metric, points: impl ExactSizeIterator<Item = Point>) -> Self {
        memory::require(128.0 * points.len() as f64, "a tree of the points");
        let mut points: Vec<_> = points.zip(0..).collect();
        let halvings = points.len().div_ceil(LEAF).next_power_of_two().ilog2();
        let (mut spans, mut children) = (Vec::from_iter(Some(0..points.len())), Vec::new());
        let above_roots = halvings % CHILDREN.ilog2();
        for done in 1..=halvings {
            spans = spans.into_iter().flat_map(|span| halved(&mut points, span)).collect();
            if done > above_roots && done % CHILDREN.ilog2() == above_roots {
                let (siblings, _) = spans.as_chunks::<CHILDREN>();
                children.extend(siblings.iter().map(|spans| Siblings::around(&points, spans)));
            }
        }
        let leaves = spans.into_iter().map(|span| Leaf::of(&mut points[span])).collect();
        Self { metric, roots: 1 << above_roots, children, leaves }
    }

    /// The number of the first child of box `k`. Its siblings follow it.
    #[inline(always)]
    pub(super) fn first_child(&self, k: usize) -> usize {
        self.roots + CHILDREN * k
    }

    /// The leaves inside box `k`.
    pub(super) fn leaves_in(&self, k: usize) -> Range<usize> {
        let (mut first, mut count) = (k, 1);
        while first < self.children.len() {
            (first, count) = (self.first_child(first), count * CHILDREN);
        }
        first - self.children.len()..first - self.children.len() + count
    }

    /// The points' numbers, with each box's together. A tree of points in this order keeps them in it.
    pub fn order(&self) -> impl Iterator<Item = usize> {
        self.leaves.iter().flat_map(Leaf::numbers).map(|&number| number as usize)
    }

    /// For each box, `join` over the `value` of each of its points' numbers.
    pub fn summaries<T: Copy>(
        &self,
        value: impl Fn(usize) -> T,
        join: impl Fn(T, T) -> T,
    ) -> Vec<T> {
        let of_leaf = |leaf: &Leaf| {
            let values = leaf.numbers().iter().map(|&number| value(number as usize));
            values.reduce(&join).expect("no box is empty")
        };
        let leaves: Vec<T> = self.leaves.iter().map(of_leaf).collect();
        let mut all = vec![leaves[0]; self.children.len()];
        all.extend(leaves);
        for k in (0..self.children.len()).rev() {
            let children = &all[self.first_child(k)..][..CHILDREN];
            all[k] = children[1..].iter().copied().fold(children[0], &join);
        }
        all
    }
}

/// Splits these points at the median of their widest axis.
fn halved(points: &mut [(Point, u32)], span: Range<usize>) -> [Range<usize>; 2] {
    checkpoint(span.len());
    let (points, middle) = (&mut points[span.clone()], span.start.midpoint(span.end));
    let [_, radius] = box_around(points);
    let axis = (0..3).max_by(|&a, &b| radius[a].total_cmp(&radius[b])).unwrap_or(0);
    points.select_nth_unstable_by(middle - span.start, |a, b| {
        a.0[axis].total_cmp(&b.0[axis]).then(a.1.cmp(&b.1))
    });
    [span.start..middle, middle..span.end]
}

/// Halves down to single points, so that neighbours in the order are neighbours in space.
fn order_fully(points: &mut [(Point, u32)]) {
    if points.len() > 1 {
        halved(points, 0..points.len()).into_iter().for_each(|half| order_fully(&mut points[half]));
    }
}

/// The centre and the radius.
fn box_around(points: &[(Point, u32)]) -> [Point; 2] {
    let along = |a: usize| points.iter().map(move |point| point.0[a]);
    let low = each(|a| along(a).fold(f64::MAX, f64::min));
    let high = each(|a| along(a).fold(f64::MIN, f64::max));
    let centre = each(|a| low[a].midpoint(high[a]));
    [centre, each(|a| (high[a] - centre[a]).max(centre[a] - low[a]) * (1.0 + 4.0 * F64_ROUNDOFF))]
}

impl Siblings {
    fn around(points: &[(Point, u32)], spans: &[Range<usize>; CHILDREN]) -> Self {
        let boxes = spans.clone().map(|span| box_around(&points[span]));
        let [centre, radius] = [0, 1].map(|part| [0, 1, 2].map(|a| boxes.map(|own| own[part][a])));
        Self { centre, radius }
    }
}

impl Leaf {
    fn of(members: &mut [(Point, u32)]) -> Self {
        order_fully(members);
        let all: [_; LEAF] = std::array::from_fn(|k| members.get(k).copied().unwrap_or_default());
        let points = [0, 1, 2].map(|a| all.map(|member| member.0[a]));
        Self { points, numbers: all.map(|member| member.1), count: members.len() }
    }
}
