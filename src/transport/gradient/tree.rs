//! The largest cells that join all the nodes of a fit, and the cuts that they make.

use rug::Float;

use crate::gibbs::tree::{Link, SpanningTree};
use crate::linalg::Dendrogram;
use crate::system::checkpoint;

/// Links further apart than this, in logarithm, do not feel each other at any accuracy that can be asked for.
/// Wider gaps are closed up, so that f64 still tells near links apart.
const WIDEST_GAP: f64 = 1e6;

/// A spanning tree of the rows, then the columns, and then any ground.
pub(super) struct GroundedTree {
    /// Largest first. Each leads from a row to a column, or from a line to the ground.
    pub links: Vec<Link>,
    pub exponents: Vec<Float>,
    /// The exponents, with their wide gaps closed up.
    pub levels: Vec<f64>,
    pub dendrogram: Dendrogram,
    /// The node whose value is 0: the ground, or else the row of the largest link.
    pub root: usize,
    /// Each link with its two ends, the one nearer the root first. None comes before that on its way to the root.
    pub outward: Vec<(usize, Link)>,
}

impl GroundedTree {
    pub fn new(spanning: &SpanningTree) -> Self {
        let (links, exponents) = (spanning.links.clone(), spanning.exponents.clone());
        let ground = spanning.ground.map(|ground| ground.node);
        let (nodes, root) = (links.len() + 1, ground.unwrap_or(links[0][0]));
        let mut levels = vec![0.0];
        for (above, below) in exponents.iter().zip(&exponents[1..]) {
            let gap = Float::with_val(53, above - below).to_f64().min(WIDEST_GAP);
            levels.push(levels[levels.len() - 1] - gap);
        }
        let mut neighbours = vec![Vec::new(); nodes];
        for (k, &[from, to]) in links.iter().enumerate() {
            neighbours[from].push((k, to));
            neighbours[to].push((k, from));
        }
        let (mut outward, mut pending) = (Vec::new(), vec![(root, root)]);
        while let Some((before, near)) = pending.pop() {
            for &(k, far) in neighbours[near].iter().filter(|&&(_, far)| far != before) {
                outward.push((k, [near, far]));
                pending.push((near, far));
            }
        }
        let dendrogram = spanning.dendrogram();
        Self { links, exponents, levels, dendrogram, root, outward }
    }

    pub fn nodes(&self) -> usize {
        self.links.len() + 1
    }

    /// The values that fall by `drop(k)` along each link k, and are 0 at the root.
    pub fn values(&self, bits: u32, mut drop: impl FnMut(usize) -> Float) -> Vec<Float> {
        let mut values = vec![Float::new(bits); self.nodes()];
        for &(k, [near, far]) in &self.outward {
            checkpoint(bits as usize);
            let rise = if self.links[k][0] == far { drop(k) } else { -drop(k) };
            values[far] = Float::with_val(bits, &values[near] + &rise);
        }
        values
    }

    /// The cuts that an edge crosses, with 1 if it flows out and else -1. The last is that of its bottleneck.
    pub fn crossed_by(&self, mut ends: Link) -> impl Iterator<Item = (usize, i32)> {
        let Dendrogram { headed, merges, .. } = &self.dendrogram;
        std::iter::from_fn(move || {
            let [from, to] = ends.map(|node| headed[node].unwrap_or(u32::MAX) as usize);
            let (end, k, sign) = if from < to { (0, from, 1) } else { (1, to, -1) };
            (ends[0] != ends[1]).then(|| {
                ends[end] = merges[k].parent;
                (k, sign)
            })
        })
    }

    /// The faintest link on the way between two nodes.
    pub fn bottleneck(&self, ends: Link) -> usize {
        self.crossed_by(ends).last().expect("an edge has two ends").0
    }

    /// The largest link of each node.
    pub fn largest_links(&self) -> Vec<usize> {
        let mut largest = vec![0; self.nodes()];
        for (k, ends) in self.links.iter().enumerate().rev() {
            ends.iter().for_each(|&node| largest[node] = k);
        }
        largest
    }

    /// For each merge, the next that its cluster takes part in.
    pub fn next_merges(&self) -> Vec<Option<usize>> {
        let (mut next, mut latest) =
            (vec![None; self.links.len()], vec![None::<usize>; self.nodes()]);
        for (k, merge) in self.dendrogram.merges.iter().enumerate() {
            for earlier in [latest[merge.head], latest[merge.parent]].into_iter().flatten() {
                next[earlier] = Some(k);
            }
            latest[merge.parent] = Some(k);
        }
        next
    }
}
