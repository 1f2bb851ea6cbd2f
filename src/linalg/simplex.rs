//! The network simplex method for transport, in whole numbers of any size.
//!
//! The basis is a spanning tree of the rows, the columns and a root. At first each line hangs from the root by
//! an artificial arc, which is so dear that it is emptied if the cells allow. Every empty arc of the tree points
//! toward the root, which rules out cycling. Cells may be added at any time.
//!
//! Source: Ahuja, Magnanti and Orlin, "Network flows" (1993), chapter 11.

use rug::{Assign, Integer};

use crate::system::{checkpoint, memory};

const ROOT: usize = usize::MAX;

/// A cell, between a row's node and a column's. The columns' nodes come after the rows'.
pub(crate) struct Arc {
    pub ends: [usize; 2],
    pub cost: Integer,
}

/// A line, and the arc to its parent. That arc points up if the line is a row.
struct Node {
    parent: usize,
    /// `None` if it is artificial.
    arc: Option<usize>,
    flow: Integer,
    depth: usize,
    children: Vec<usize>,
}

pub(crate) struct Simplex {
    rows: usize,
    nodes: Vec<Node>,
    pub arcs: Vec<Arc>,
    /// f for a row and -g for a column, so that an arc of the tree costs their difference.
    pub potentials: Vec<Integer>,
    /// Where the search for an entering arc goes on.
    next_arc: usize,
}

impl Simplex {
    /// `weights` are positive, and those of the first `rows` lines add up to the others. Pivots are chosen as
    /// if from the potentials `guess`. No cost may ever exceed `largest` in size.
    pub fn new(rows: usize, weights: Vec<Integer>, guess: Vec<Integer>, largest: &Integer) -> Self {
        // Dearer than any path of cells, whatever the guess.
        let furthest = guess.iter().map(|x| x.clone().abs()).max().unwrap_or_default();
        let dear = (furthest + largest + 1u32) * (weights.len() + 2);
        let potential =
            |(k, guess): (usize, Integer)| if k < rows { guess + &dear } else { guess - &dear };
        let node = |flow| Node { parent: ROOT, arc: None, flow, depth: 0, children: Vec::new() };
        Self {
            rows,
            nodes: weights.into_iter().map(node).collect(),
            arcs: Vec::new(),
            potentials: guess.into_iter().enumerate().map(potential).collect(),
            next_arc: 0,
        }
    }

    pub fn add(&mut self, arc: Arc) {
        memory::grow(&mut self.arcs, 1);
        self.arcs.push(arc);
    }

    /// Multiplies every cost and potential.
    pub fn rescale(&mut self, factor: &Integer) {
        let costs = self.arcs.iter_mut().map(|arc| &mut arc.cost);
        costs.chain(&mut self.potentials).for_each(|x| *x *= factor);
    }

    /// Pivots until no arc has a negative reduced cost.
    pub fn optimize(&mut self) {
        while let Some((arc, reduced)) = self.entering() {
            self.pivot(arc, &reduced);
        }
    }

    /// Each line that hangs by a cell, with its parent and that cell's arc. Parents come first.
    pub fn tree(&self) -> Vec<[usize; 3]> {
        let link = |(k, node): (usize, &Node)| Some([k, node.parent, node.arc?]);
        let mut links: Vec<_> = self.nodes.iter().enumerate().filter_map(link).collect();
        links.sort_by_key(|link| self.nodes[link[0]].depth);
        links
    }

    /// The best arc of the next block of them that has a negative reduced cost.
    fn entering(&mut self) -> Option<(usize, Integer)> {
        let (count, mut best) = (self.arcs.len(), None);
        let (block, [mut least, mut reduced]) =
            (count.isqrt().max(1), [Integer::new(), Integer::new()]);
        checkpoint(20 * block);
        for seen in 1..=count {
            self.next_arc = if self.next_arc + 1 < count { self.next_arc + 1 } else { 0 };
            let Arc { ends: [row, column], cost } = &self.arcs[self.next_arc];
            reduced.assign(cost - &self.potentials[*row]);
            reduced += &self.potentials[*column];
            if reduced < least {
                std::mem::swap(&mut least, &mut reduced);
                best = Some(self.next_arc);
            }
            if seen % block == 0 && best.is_some() {
                break;
            }
        }
        Some((best?, least))
    }

    fn pivot(&mut self, arc: usize, reduced: &Integer) {
        // The flow goes down from the apex to the row, across the arc, and up from the column.
        let (ends, rows) = (self.arcs[arc].ends, self.rows);
        let paths = self.paths_to_apex(ends);
        let loses = |side: usize, node: usize| (node < rows) == (side == 0);
        // Of the arcs that empty first, the last along that way leaves.
        let along = paths[0]
            .iter()
            .enumerate()
            .rev()
            .map(|step| (0, step))
            .chain(paths[1].iter().enumerate().map(|step| (1, step)));
        let blocking = along.filter(|&(side, (_, &node))| loses(side, node));
        let flow = |step: &(usize, (usize, &usize))| &self.nodes[*step.1.1].flow;
        let leaving =
            blocking.reduce(|least, step| if flow(&step) <= flow(&least) { step } else { least });
        let (side, (place, &node)) = leaving.expect("no cycle has all its arcs one way");
        let amount = self.nodes[node].flow.clone();
        for (side, path) in paths.iter().enumerate().filter(|_| !amount.is_zero()) {
            for &node in path {
                let flow = &mut self.nodes[node].flow;
                if loses(side, node) { *flow -= &amount } else { *flow += &amount }
            }
        }
        // The nodes up to the leaving arc turn over, and hang from the new one.
        let (mut parent, mut link) = (ends[1 - side], (Some(arc), amount));
        for &node in &paths[side][..=place] {
            let old = std::mem::replace(&mut self.nodes[node].parent, parent);
            if let Some(old) = self.nodes.get_mut(old) {
                old.children.retain(|&child| child != node);
            }
            self.nodes[parent].children.push(node);
            let own = &mut self.nodes[node];
            link =
                (std::mem::replace(&mut own.arc, link.0), std::mem::replace(&mut own.flow, link.1));
            parent = node;
        }
        self.shift_subtree(ends[side], &if side == 0 { reduced.clone() } else { -reduced.clone() });
    }

    /// From each end, the nodes below the first one that both hang from.
    fn paths_to_apex(&self, mut ends: [usize; 2]) -> [Vec<usize>; 2] {
        let mut paths = [Vec::new(), Vec::new()];
        let depth = |node: usize| self.nodes.get(node).map(|node| node.depth);
        while ends[0] != ends[1] {
            let side = usize::from(depth(ends[1]) > depth(ends[0]));
            paths[side].push(ends[side]);
            ends[side] = self.nodes[ends[side]].parent;
        }
        paths
    }

    fn shift_subtree(&mut self, top: usize, shift: &Integer) {
        let mut open = vec![(top, self.nodes[self.nodes[top].parent].depth + 1)];
        while let Some((node, depth)) = open.pop() {
            self.potentials[node] += shift;
            self.nodes[node].depth = depth;
            open.extend(self.nodes[node].children.iter().map(|&child| (child, depth + 1)));
        }
    }
}
