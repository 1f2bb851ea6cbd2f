//! The cuts that faint links leave when they are taken out of their tree, one at a time.
//!
//! Such a cut has all that hangs on its link on one side. So moving that side changes no other link, where moving a
//! cluster alone would pass its error on to the next.

use std::ops::Range;

use rug::Float;

use super::cuts::Cuts;
use super::graph::LinkGraph;
use super::largest::Link;
use super::spanning::SpanningTree;
use super::system::GraphCuts;
use crate::linalg::{Buckets, NestedSets};
use crate::system::{checkpoint, memory};

/// A link this far below the largest, in logarithm, is not one of a dense plan's many, and gets a cut too.
const LIGHT: f64 = 30.0;

/// A cell crosses about as many light links' cuts as a node has cells. Beyond this many, neighbouring cuts are nearly
/// alike, and only a share of them is kept. With all, a ring of graded weights takes seven times as long.
const CELLS_OF_A_NODE: usize = 3;

pub(crate) struct Subtrees {
    /// The nodes, each before those that hang on it.
    order: Vec<u32>,
    /// The subtree of each chosen link, largest link first.
    spans: Vec<Range<usize>>,
    pub links: Vec<Link>,
    /// The cells that leave each, and then those that enter it.
    crossings: Buckets<u32>,
}

/// Where a node lies among the subtrees.
#[derive(Clone, Copy)]
struct Place {
    /// The smallest that holds it, or none.
    subtree: u32,
    /// How many hold it.
    depth: u32,
}

/// The links of a tree, largest first.
pub(crate) struct Branches {
    links: Vec<(Link, Strength)>,
    root: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Strength {
    Ordinary,
    /// Far below the largest link.
    Light,
    /// Far below those of its own cluster.
    Faint,
}

impl Branches {
    fn new(links: impl Iterator<Item = (Link, f64)>, cuts: &Cuts) -> Self {
        let (mut faint, mut largest) = (cuts.faint.iter().peekable(), None);
        let branch = |(k, (link, ln)): (usize, (Link, f64))| {
            let is_light = *largest.get_or_insert(ln) - ln > LIGHT;
            let strength = match faint.next_if_eq(&&k) {
                Some(_) => Strength::Faint,
                None if is_light => Strength::Light,
                None => Strength::Ordinary,
            };
            (link, strength)
        };
        // The ground, if there is one, heads the dendrogram.
        Self {
            links: links.enumerate().map(branch).collect(),
            root: cuts.dendrogram.order[0] as usize,
        }
    }

    pub fn of_tree(tree: &SpanningTree, cuts: &Cuts) -> Self {
        Self::new(tree.links.iter().copied().zip(tree.exponents.iter().map(Float::to_f64)), cuts)
    }

    pub fn of_graph(graph: &LinkGraph, cuts: &GraphCuts) -> Self {
        Self::new(
            cuts.ends_of_links(graph).into_iter().zip(cuts.ln_links.iter().copied()),
            &cuts.cuts,
        )
    }
}

impl Subtrees {
    /// The `branches` must span the graph, but need not be its largest cells.
    pub fn new(graph: &LinkGraph, Branches { links, root }: &Branches) -> Self {
        let (nodes, mut chosen, mut ends) =
            (graph.nodes(), Vec::new(), Vec::with_capacity(2 * links.len()));
        let (stride, mut light) = ((graph.cells.len() / nodes / CELLS_OF_A_NODE).max(1), 0);
        for &([a, b], strength) in links {
            light += usize::from(strength == Strength::Light);
            let is_chosen =
                strength == Strength::Faint || (strength == Strength::Light && light % stride == 0);
            let subtree = is_chosen.then_some(chosen.len() as u32);
            ends.extend([(a as u32, (b, subtree)), (b as u32, (a, subtree))]);
            chosen.extend(is_chosen.then_some([a, b]));
        }
        let neighbours = Buckets::new(nodes, &ends);

        let (root, outside) = (*root, Place { subtree: u32::MAX, depth: 0 });
        let (mut order, mut pending) = (Vec::with_capacity(nodes), vec![(root, root, None)]);
        let (mut places, mut around) = (vec![outside; nodes], vec![outside; chosen.len()]);
        let mut spans = vec![0..0; chosen.len()];
        while let Some((node, parent, subtree)) = pending.pop() {
            places[node] = places[parent];
            if let Some(subtree) = subtree {
                (around[subtree as usize], spans[subtree as usize].start) =
                    (places[parent], order.len());
                places[node] = Place { subtree, depth: places[parent].depth + 1 };
            }
            order.push(node as u32);
            let children = neighbours[node].iter().filter(|(child, _)| *child != parent);
            pending.extend(children.map(|&(child, subtree)| (child, node, subtree)));
        }
        for (position, &node) in order.iter().enumerate().rev() {
            let own = places[node as usize].subtree as usize;
            let Some(span) = spans.get_mut(own) else { continue };
            span.end = span.end.max(position + 1);
            let (span, outer) = (span.clone(), spans.get_mut(around[own].subtree as usize));
            if let Some(outer) = outer
                && span.start == position
            {
                outer.end = outer.end.max(span.end);
            }
        }

        let mut crossings = Vec::new();
        for (cell, k) in graph.cells.iter().zip(0..) {
            let mut ends = cell.link().map(|node| places[node]);
            while ends[0].subtree != ends[1].subtree {
                let end = usize::from(ends[1].depth > ends[0].depth);
                let subtree = ends[end].subtree as usize;
                memory::grow(&mut crossings, 1);
                crossings.push(((2 * subtree + end) as u32, k));
                ends[end] = around[subtree];
            }
            checkpoint(16);
        }
        Self { order, spans, crossings: Buckets::new(2 * chosen.len(), &crossings), links: chosen }
    }

    /// The cells that leave subtree `k`, and those that enter it.
    pub fn crossings(&self, k: usize) -> [&[u32]; 2] {
        [&self.crossings[2 * k], &self.crossings[2 * k + 1]]
    }

    pub fn sets(&self) -> NestedSets<'_> {
        NestedSets { order: &self.order, spans: self.spans.clone() }
    }
}
