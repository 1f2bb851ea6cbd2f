//! Maximum spanning forests, by Boruvka's method, and their single-linkage clusters.

use std::ops::Range;

use super::range_minimum::RangeMinimum;
use super::sets::DisjointSets;

/// Each node's heaviest edge out of its component: the weight, or minus infinity, and the edge.
pub(crate) type BestEdges<E> = Vec<(f64, E)>;

/// The edges of a maximum spanning forest, heaviest first, with their weights.
///
/// `scan` is given the component of each node. The components at least halve with each call.
pub(crate) fn maximum_forest<E: Copy>(
    nodes: usize,
    ends: impl Fn(E) -> [usize; 2],
    mut scan: impl FnMut(&[u32]) -> BestEdges<E>,
) -> Vec<(f64, E)> {
    let (mut sets, mut forest) = (DisjointSets::new(nodes), Vec::with_capacity(nodes));
    while forest.len() + 1 < nodes {
        let components: Vec<u32> = (0..nodes).map(|node| sets.find(node) as u32).collect();
        let (mut best, known) = (scan(&components), forest.len());
        // A component's number is that of its first node, which collects the best of the rest.
        for (node, &component) in components.iter().enumerate() {
            if best[node].0 > best[component as usize].0 {
                best[component as usize] = best[node];
            }
        }
        for (node, &(weight, edge)) in best.iter().enumerate() {
            let is_offered = components[node] as usize == node && weight > f64::NEG_INFINITY;
            if is_offered && sets.join(ends(edge)[0], ends(edge)[1]) {
                forest.push((weight, edge));
            }
        }
        if forest.len() == known {
            break;
        }
    }
    forest.sort_by(|a, b| b.0.total_cmp(&a.0));
    forest
}

/// The clusters that the edges of a forest form, when they are added from the heaviest down.
///
/// Each edge merges two clusters. The smaller ones of all the merges, with the whole trees, are a basis
/// for the values on the nodes. A node lies in at most log2(nodes) of them.
pub(crate) struct Dendrogram {
    /// The nodes in an order that keeps every cluster together. A cluster's first node is its head.
    pub order: Vec<u32>,
    pub position: Vec<u32>,
    /// One for each edge.
    pub merges: Vec<Merge>,
    /// For each node, the merge in which it is the head of the smaller cluster, unless it heads a tree.
    pub headed: Vec<Option<u32>>,
}

pub(crate) struct Merge {
    /// The heads of the smaller cluster and of the larger.
    pub head: usize,
    pub parent: usize,
    /// The positions of the smaller cluster.
    pub span: Range<usize>,
    /// The first merge inside the smaller cluster, or this one if that is a single node.
    pub first: usize,
}

impl Dendrogram {
    /// The cluster that holds `root` always counts as the larger.
    pub fn new(nodes: usize, edges: impl Iterator<Item = [usize; 2]>, root: Option<usize>) -> Self {
        #[derive(Clone, Copy)]
        struct Cluster {
            head: usize,
            tail: usize,
            size: usize,
            first: Option<usize>,
        }
        let single = |node| Cluster { head: node, tail: node, size: 1, first: None };
        let (mut clusters, mut sets): (Vec<_>, _) =
            ((0..nodes).map(single).collect(), DisjointSets::new(nodes));
        let (mut next, mut headed, mut merges) = (vec![None; nodes], vec![None; nodes], Vec::new());
        for (k, [from, to]) in edges.enumerate() {
            let [one, other] = [from, to].map(|node| clusters[sets.find(node)]);
            let (smaller, larger) =
                if (Some(one.head) == root, one.size) < (Some(other.head) == root, other.size) {
                    (one, other)
                } else {
                    (other, one)
                };
            let first = smaller.first.unwrap_or(k);
            merges.push(Merge {
                head: smaller.head,
                parent: larger.head,
                span: 0..smaller.size,
                first,
            });
            (next[larger.tail], headed[smaller.head]) = (Some(smaller.head), Some(k as u32));
            sets.join(from, to);
            let (size, first) =
                (smaller.size + larger.size, Some(first.min(larger.first.unwrap_or(k))));
            clusters[sets.find(from)] =
                Cluster { head: larger.head, tail: smaller.tail, size, first };
        }
        let heads = (0..nodes).filter(|&node| headed[node].is_none());
        let lists = heads.flat_map(|head| std::iter::successors(Some(head), |&node| next[node]));
        let (order, mut position): (Vec<u32>, _) =
            (lists.map(|node| node as u32).collect(), vec![0; nodes]);
        order.iter().zip(0..).for_each(|(&node, place)| position[node as usize] = place);
        for merge in &mut merges {
            let start = position[merge.head] as usize;
            merge.span = start..start + merge.span.end;
        }
        Self { order, position, merges, headed }
    }

    /// The nodes of merge `k`'s smaller cluster.
    pub fn members(&self, k: usize) -> impl Iterator<Item = usize> {
        self.order[self.merges[k].span.clone()].iter().map(|&node| node as usize)
    }

    /// Turns a value for each node into a sum for each merge's smaller cluster, which is left at the
    /// cluster's head. `add(k, sum, part)` adds the sum of merge `k` to that of its parent.
    pub fn accumulate<T>(&self, values: &mut [T], mut add: impl FnMut(usize, &mut T, &T)) {
        for (k, merge) in self.merges.iter().enumerate() {
            if let Ok([sum, part]) = values.get_disjoint_mut([merge.parent, merge.head]) {
                add(k, sum, part);
            }
        }
    }

    /// For each position, the value of the merge that joins it to the one before, or `apart`. If values fall with
    /// each merge, the least of them between two nodes is that of the merge which first puts those together.
    pub fn joins(&self, value: impl Fn(usize) -> f64, apart: f64) -> Vec<f64> {
        self.order
            .iter()
            .map(|&node| self.headed[node as usize].map_or(apart, |k| value(k as usize)))
            .collect()
    }

    pub fn bottlenecks(&self) -> Bottlenecks {
        Bottlenecks {
            position: self.position.clone(),
            latest: RangeMinimum::new(&self.joins(|k| -(k as f64), 0.0)),
        }
    }
}

/// The merge that first puts any two nodes of one tree together.
pub(crate) struct Bottlenecks {
    position: Vec<u32>,
    latest: RangeMinimum,
}

impl Bottlenecks {
    #[inline]
    pub fn of(&self, nodes: [usize; 2]) -> usize {
        let [a, b] = nodes.map(|node| self.position[node] as usize);
        -self.latest.of(a.min(b) + 1..a.max(b) + 1) as usize
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// A random tree on each of `nodes` but the first, heaviest edge first.
    fn tree(nodes: usize, seed: u64) -> Vec<([usize; 2], f64)> {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        let edge = |node| {
            let mut ends = [node, random.random_range(0..node)];
            ends.rotate_left(random.random_range(0..2));
            (ends, f64::from(random.random_range(-999..999)))
        };
        let mut edges: Vec<_> = (1..nodes).map(edge).collect();
        edges.sort_by(|a, b| b.1.total_cmp(&a.1));
        edges
    }

    #[test]
    fn a_bottleneck_is_the_edge_that_first_joins_two_nodes() {
        let edges = tree(40, 1);
        let dendrogram = Dendrogram::new(40, edges.iter().map(|edge| edge.0), None);
        let bottlenecks = dendrogram.bottlenecks();
        for node in 0..40 {
            for other in (0..40).filter(|&other| other != node) {
                let mut sets = DisjointSets::new(40);
                let joining = edges.iter().find(|([from, to], _)| {
                    sets.join(*from, *to);
                    sets.find(node) == sets.find(other)
                });
                assert_eq!(Some(&edges[bottlenecks.of([node, other])]), joining);
            }
        }
    }
}
