//! An approximate factorization of a graph Laplacian plus a diagonal, to precondition with.
//!
//! Eliminating a node joins all its neighbours. Here a random tree with the same expectation stands
//! in for that clique, so the graph never grows. Nothing is subtracted, so faint links keep their
//! relative accuracy.
//!
//! Source: Gao, Kyng and Spielman, "Robust and practical solution of Laplacian equations by
//! approximate elimination" (2023).

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::system::{checkpoint, memory};

const NONE: u32 = u32::MAX;

/// A weight that is never negative.
pub(crate) trait Weight: Copy {
    const ZERO: Self;
    fn plus(self, other: Self) -> Self;
    fn times(self, factor: f64) -> Self;
    /// The share of `whole` that this is, or 0 if that is zero.
    fn over(self, whole: Self) -> f64;
}

impl Weight for f64 {
    const ZERO: Self = 0.0;

    fn plus(self, other: Self) -> Self {
        self + other
    }

    fn times(self, factor: f64) -> Self {
        self * factor
    }

    fn over(self, whole: Self) -> f64 {
        if whole > 1e-300 { self / whole } else { 0.0 }
    }
}

/// A weighted edge between two nodes.
pub(crate) type Edge<W = f64> = (u32, u32, W);

/// How many of a node's edges to draw from a graph, for a factor that preconditions it. Where nodes have many,
/// products are dear beside the factor, and the root of their number is about the best.
pub(crate) fn samples_of_a_node(edges: usize, nodes: usize) -> f64 {
    /// With fewer, the draw leaves many nodes apart.
    const FEWEST: f64 = 4.0;
    (edges as f64 / nodes as f64).sqrt().max(FEWEST)
}

/// A link to an eliminated node stays until its room is wanted. Such a node has the degree [`NONE`].
struct Graph<W> {
    /// Each node's links: the number, the neighbour and the weight. Edge e is the links 2e, from its first
    /// node, and 2e + 1.
    links: Vec<Vec<(u32, u32, W)>>,
    count: u32,
    degree: Vec<u32>,
}

impl<W: Weight> Graph<W> {
    fn new(nodes: usize, edges: &[Edge<W>]) -> Self {
        // Elimination about doubles the links that a node ever has.
        const ROOM: usize = 2;
        memory::require((2 * ROOM * size_of_val(edges)) as f64, "the factor of Newton's equations");
        let mut counts = vec![0; nodes];
        edges
            .iter()
            .flat_map(|edge| [edge.0, edge.1])
            .for_each(|node| counts[node as usize] += ROOM);
        let mut graph = Self {
            links: counts.into_iter().map(Vec::with_capacity).collect(),
            count: 0,
            degree: vec![0; nodes],
        };
        edges.iter().for_each(|&edge| graph.add(edge));
        graph
    }

    fn add(&mut self, (first, second, weight): Edge<W>) {
        for (from, to) in [(first as usize, second), (second as usize, first)] {
            let links = &self.links[from];
            if links.len() == links.capacity() && 2 * self.degree[from] as usize <= links.len() {
                self.drop_stale(from);
            }
            self.links[from].push((self.count, to, weight));
            self.count += 1;
            self.degree[from] += 1;
        }
    }

    /// Removes a node's links to eliminated ones. It has no branch, since none could be predicted.
    fn drop_stale(&mut self, node: usize) {
        let (links, mut kept) = (&mut self.links[node], 0);
        for k in 0..links.len() {
            links[kept] = links[k];
            kept += usize::from(self.degree[links[k].1 as usize] != NONE);
        }
        links.truncate(kept);
    }
}

/// A node as it is eliminated.
pub(super) struct Star<W> {
    pub node: usize,
    /// The sum of its weights and its ground.
    pub pivot: W,
    /// By falling share, to six digits. Each but the first is joined by a new edge, numbered in turn, to an earlier one.
    pub spokes: Vec<Spoke<W>>,
    /// The links that make up the spokes: each one's number, neighbour and weight.
    pub links: Vec<(u32, u32, W)>,
}

#[derive(Clone, Copy)]
pub(super) struct Spoke<W> {
    pub to: u32,
    pub weight: W,
    /// The weight over the pivot, and the same for all the earlier spokes together.
    pub share: f64,
    pub earlier: f64,
    /// The spoke that the new edge leads to. Its weight is `weight` x `earlier`.
    pub partner: usize,
}

/// The order of elimination: sweeps over the nodes, each of which takes those of low degree.
///
/// That fills in about as little as always taking the least, and stays in the caches if near nodes have near numbers.
struct Sweeps {
    /// The nodes of this sweep, the number that it has passed, and the largest degree that it takes.
    nodes: Vec<u32>,
    passed: usize,
    most: u32,
    /// Nodes that are eliminated exactly and so go first, which makes the factor of a tree exact.
    exact: Vec<u32>,
}

impl Sweeps {
    /// Two neighbours are joined by one edge, with nothing to draw.
    const EXACT_DEGREE: u32 = 2;

    /// A sweep may take the lowest of this many parts of the nodes.
    const PARTS: usize = 4;

    fn next(&mut self, degree: &[u32]) -> Option<usize> {
        loop {
            if self.exact.is_empty() && self.passed == self.nodes.len() {
                self.nodes.retain(|&node| degree[node as usize] != NONE);
                let mut degrees: Vec<u32> =
                    self.nodes.iter().map(|&node| degree[node as usize]).collect();
                let place = degrees.len().checked_sub(1)? / Self::PARTS;
                (self.passed, self.most) = (0, *degrees.select_nth_unstable(place).1);
            }
            let (node, most) = match self.exact.pop() {
                Some(node) => (node, Self::EXACT_DEGREE),
                None => {
                    self.passed += 1;
                    (self.nodes[self.passed - 1], self.most)
                }
            };
            if degree[node as usize] <= most {
                return Some(node as usize);
            }
        }
    }
}

/// Eliminates every node, and shows each to `visit`. `ground` is the diagonal.
/// The same input always gives the same stars.
pub(super) fn eliminate<W: Weight>(
    edges: &[Edge<W>],
    mut ground: Vec<W>,
    mut visit: impl FnMut(&Star<W>),
) {
    let nodes: Vec<u32> = (0..ground.len() as u32).collect();
    let mut graph = Graph::new(nodes.len(), edges);
    let mut place = vec![NONE; nodes.len()];
    let mut sweeps = Sweeps { passed: nodes.len(), most: 0, exact: nodes.clone(), nodes };
    let mut star = Star { node: 0, pivot: W::ZERO, spokes: Vec::new(), links: Vec::new() };
    let (mut neighbours, mut keys) = (Vec::<(u32, W, f64)>::new(), Vec::new());
    let mut random = ChaCha8Rng::seed_from_u64(0);
    while let Some(node) = sweeps.next(&graph.degree) {
        checkpoint(100);
        graph.degree[node] = NONE;
        let Star { spokes, links, .. } = &mut star;
        graph.drop_stale(node);
        *links = std::mem::take(&mut graph.links[node]);
        neighbours.clear();
        for &(_, to, weight) in &*links {
            graph.degree[to as usize] -= 1;
            match neighbours.get_mut(place[to as usize] as usize) {
                Some(neighbour) => neighbour.1 = neighbour.1.plus(weight),
                None => {
                    place[to as usize] = neighbours.len() as u32;
                    neighbours.push((to, weight, 0.0));
                }
            }
        }
        let pivot = neighbours.iter().fold(ground[node], |sum, neighbour| sum.plus(neighbour.1));
        // Whole numbers sort several times as fast: the leading half of a share, and then its place.
        keys.clear();
        for ((_, weight, share), k) in neighbours.iter_mut().zip(0u64..) {
            *share = weight.over(pivot);
            keys.push(!share.to_bits() >> 32 << 32 | k);
        }
        keys.sort_unstable();
        spokes.clear();
        let mut earlier = 0.0;
        for (to, weight, share) in keys.iter().map(|&key| neighbours[key as u32 as usize]) {
            // Each neighbour is tied to a heavier one, chosen by weight.
            let drawn = earlier * f64::from(random.random::<f32>());
            let partner = spokes.partition_point(|spoke| spoke.earlier <= drawn).saturating_sub(1);
            if let Some(partner) = spokes.get(partner) {
                graph.add((to, partner.to, weight.times(earlier)));
            }
            spokes.push(Spoke { to, weight, share, earlier, partner });
            place[to as usize] = NONE;
            ground[to as usize] = ground[to as usize].plus(ground[node].times(share));
            earlier += share;
        }
        let is_exact = |to: &u32| graph.degree[*to as usize] <= Sweeps::EXACT_DEGREE;
        sweeps.exact.extend(spokes.iter().map(|spoke| spoke.to).filter(is_exact));
        (star.node, star.pivot) = (node, pivot);
        visit(&star);
    }
}

/// L D L', close to the Laplacian of some edges plus a diagonal.
pub(crate) struct SampledFactor {
    /// Each node in the order of elimination, its inverse pivot, and the end of its `shares`.
    pivots: Vec<(u32, f64, u32)>,
    /// The neighbours of each pivot, with their weights over it.
    shares: Vec<(u32, f64)>,
}

impl SampledFactor {
    /// `ground` is the diagonal.
    pub fn new(edges: &[Edge], ground: Vec<f64>) -> Self {
        let (mut pivots, mut shares) =
            (Vec::with_capacity(ground.len()), memory::with_capacity(2 * edges.len()));
        eliminate(edges, ground, |star| {
            memory::grow(&mut shares, star.spokes.len());
            shares.extend(star.spokes.iter().map(|spoke| (spoke.to, spoke.share)));
            pivots.push((star.node as u32, 1.0.over(star.pivot), shares.len() as u32));
        });
        Self { pivots, shares }
    }

    /// Replaces a right-hand side by the solution.
    pub fn solve(&self, x: &mut [f64]) {
        let mut start = 0;
        for &(node, _, end) in &self.pivots {
            let own = x[node as usize];
            for &(to, share) in &self.shares[start..end as usize] {
                x[to as usize] += share * own;
            }
            start = end as usize;
        }
        for (k, &(node, inverse, end)) in self.pivots.iter().enumerate().rev() {
            let start = k.checked_sub(1).map_or(0, |k| self.pivots[k].2);
            let shares = self.shares[start as usize..end as usize].iter();
            let own = x[node as usize] * inverse;
            x[node as usize] = shares.fold(own, |sum, &(to, share)| sum + share * x[to as usize]);
        }
    }
}
