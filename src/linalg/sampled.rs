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
pub(super) trait Weight: Copy {
    const ZERO: Self;
    fn plus(self, other: Self) -> Self;
    fn times(self, factor: f64) -> Self;
    /// The share of `whole` that this is, or 0 if that is zero.
    fn over(self, whole: Self) -> f64;
    /// A number that rises with the weight.
    fn key(self) -> f64;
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

    fn key(self) -> f64 {
        self
    }
}

/// A weighted edge between two nodes.
pub(crate) type Edge<W = f64> = (u32, u32, W);

/// Links to eliminated nodes are skipped, not removed.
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
            self.links[from].push((self.count, to, weight));
            self.count += 1;
            self.degree[from] += 1;
        }
    }
}

/// A node as it is eliminated.
pub(super) struct Star<W> {
    pub node: usize,
    /// The sum of its weights and its ground.
    pub pivot: W,
    /// Heaviest first. Each but the first is joined by a new edge, numbered in turn, to an earlier one.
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

/// Nodes by degree. An entry may be stale, and is checked when it is taken.
struct Queue {
    buckets: Vec<Vec<u32>>,
    lowest: usize,
}

impl Queue {
    const TOP: usize = 255;

    fn push(&mut self, node: u32, degree: u32) {
        let bucket = Self::TOP.min(degree as usize);
        self.buckets[bucket].push(node);
        self.lowest = self.lowest.min(bucket);
    }

    fn pop(&mut self, degree: &[u32]) -> Option<usize> {
        loop {
            let Some(node) = self.buckets.get_mut(self.lowest)?.pop() else {
                self.lowest += 1;
                continue;
            };
            match degree[node as usize] {
                NONE => {}
                now if Self::TOP.min(now as usize) > self.lowest => self.push(node, now),
                _ => return Some(node as usize),
            }
        }
    }
}

/// Eliminates every node, least degree first, and shows each to `visit`. `ground` is the diagonal.
/// The same input always gives the same stars.
pub(super) fn eliminate<W: Weight>(
    edges: &[Edge<W>],
    mut ground: Vec<W>,
    mut visit: impl FnMut(&Star<W>),
) {
    let nodes = ground.len();
    let mut graph = Graph::new(nodes, edges);
    let mut queue = Queue { buckets: vec![Vec::new(); Queue::TOP + 1], lowest: 0 };
    (0..nodes).for_each(|node| queue.push(node as u32, graph.degree[node]));

    let mut star = Star { node: 0, pivot: W::ZERO, spokes: Vec::new(), links: Vec::new() };
    let (mut place, mut degrees_before) = (vec![NONE; nodes], Vec::new());
    let mut random = ChaCha8Rng::seed_from_u64(0);
    while let Some(node) = queue.pop(&graph.degree) {
        checkpoint(100);
        graph.degree[node] = NONE;
        let Star { spokes, links, .. } = &mut star;
        spokes.clear();
        links.clear();
        for (link, to, weight) in std::mem::take(&mut graph.links[node]).into_iter().rev() {
            let (degree, place) = (&mut graph.degree[to as usize], &mut place[to as usize]);
            if *degree != NONE {
                match spokes.get_mut(*place as usize) {
                    Some(spoke) => spoke.weight = spoke.weight.plus(weight),
                    None => {
                        *place = spokes.len() as u32;
                        spokes.push(Spoke { to, weight, share: 0.0, earlier: 0.0, partner: 0 });
                        degrees_before.push((to, *degree));
                    }
                }
                *degree -= 1;
                links.push((link, to, weight));
            }
        }
        spokes.sort_unstable_by(|a, b| b.weight.key().total_cmp(&a.weight.key()));
        let pivot = spokes.iter().fold(ground[node], |sum, spoke| sum.plus(spoke.weight));
        let mut earlier = 0.0;
        for k in 0..spokes.len() {
            let Spoke { to, weight, .. } = spokes[k];
            let (share, drawn) = (weight.over(pivot), earlier * f64::from(random.random::<f32>()));
            // Each neighbour is tied to a heavier one, chosen by weight.
            let partner =
                spokes[..k].partition_point(|spoke| spoke.earlier <= drawn).saturating_sub(1);
            spokes[k] = Spoke { to, weight, share, earlier, partner };
            place[to as usize] = NONE;
            ground[to as usize] = ground[to as usize].plus(ground[node].times(share));
            if k > 0 {
                graph.add((to, spokes[partner].to, weight.times(earlier)));
            }
            earlier += share;
        }
        for (to, _) in degrees_before.drain(..).filter(|&(to, was)| graph.degree[to as usize] < was)
        {
            queue.push(to, graph.degree[to as usize]);
        }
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
