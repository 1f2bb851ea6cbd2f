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

/// A weighted edge between two nodes.
pub(crate) type Edge = (u32, u32, f64);

/// L D L', close to the Laplacian of some edges plus a diagonal.
pub(crate) struct SampledFactor {
    /// Each node in the order of elimination, its inverse pivot, and the end of its `shares`.
    pivots: Vec<(u32, f64, u32)>,
    /// The neighbours of each pivot, with their weights over it.
    shares: Vec<(u32, f64)>,
}

/// A graph in linked lists. Links to eliminated nodes are skipped, not removed.
struct Graph {
    head: Vec<u32>,
    /// The next link, the neighbour and the weight.
    links: Vec<(u32, u32, f64)>,
    degree: Vec<u32>,
}

impl Graph {
    fn add(&mut self, (first, second, weight): Edge) {
        for (from, to) in [(first as usize, second), (second as usize, first)] {
            memory::grow(&mut self.links, 1);
            self.links.push((self.head[from], to, weight));
            self.head[from] = self.links.len() as u32 - 1;
            self.degree[from] += 1;
        }
    }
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

impl SampledFactor {
    /// `ground` is the diagonal. The same input always gives the same factor.
    pub fn new(edges: &[Edge], mut ground: Vec<f64>) -> Self {
        let nodes = ground.len();
        let links = memory::with_capacity(6 * edges.len());
        let mut graph = Graph { head: vec![NONE; nodes], links, degree: vec![0; nodes] };
        edges.iter().for_each(|&edge| graph.add(edge));
        let mut queue = Queue { buckets: vec![Vec::new(); Queue::TOP + 1], lowest: 0 };
        (0..nodes).for_each(|node| queue.push(node as u32, graph.degree[node]));

        let (mut pivots, mut shares) =
            (Vec::with_capacity(nodes), memory::with_capacity(2 * edges.len()));
        let (mut star, mut place) = (Vec::<(u32, f64)>::new(), vec![NONE; nodes]);
        let (mut random, mut tails, mut before) =
            (ChaCha8Rng::seed_from_u64(0), Vec::new(), Vec::new());
        while let Some(node) = queue.pop(&graph.degree) {
            checkpoint(100);
            graph.degree[node] = NONE;
            star.clear();
            before.clear();
            let mut link = graph.head[node];
            while let Some(&(next, to, weight)) = graph.links.get(link as usize) {
                link = next;
                let (degree, place) = (&mut graph.degree[to as usize], &mut place[to as usize]);
                if *degree == NONE {
                    continue;
                }
                if *place == NONE {
                    *place = star.len() as u32;
                    star.push((to, 0.0));
                    before.push((to, *degree));
                }
                *degree -= 1;
                star[*place as usize].1 += weight;
            }
            // Heaviest first. Each neighbour is then tied to one before it, chosen by weight.
            star.sort_unstable_by_key(|&(_, weight)| !weight.to_bits());
            memory::grow(&mut shares, star.len());
            tails.clear();
            let mut heavier = 0.0;
            for &(_, weight) in &star {
                heavier += weight;
                tails.push(heavier);
            }
            let pivot = heavier + ground[node];
            let inverse = if pivot > 1e-300 { pivot.recip() } else { 0.0 };
            for (k, &(to, weight)) in star.iter().enumerate() {
                place[to as usize] = NONE;
                ground[to as usize] += ground[node] * (weight * inverse);
                shares.push((to, weight * inverse));
                if let Some(&heavier) = tails[..k].last() {
                    let drawn = heavier * f64::from(random.random::<f32>());
                    let partner = tails[..k - 1].partition_point(|&tail| tail <= drawn);
                    graph.add((to, star[partner].0, weight * (heavier * inverse)));
                }
            }
            for &(to, degree) in before.iter().filter(|(to, was)| graph.degree[*to as usize] < *was)
            {
                queue.push(to, graph.degree[to as usize].min(degree));
            }
            pivots.push((node as u32, inverse, shares.len() as u32));
        }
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
