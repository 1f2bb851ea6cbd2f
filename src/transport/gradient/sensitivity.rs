//! How far a fit moves when the plan's entries do.
//!
//! The offsets come from the costs alone, so an error in the plan only changes the weights of the fit. If each
//! changes by a share s of itself, a cut is out of balance by up to s times the sum of |x r| across it. The r
//! across it mend that, by s times their mean size. This follows those changes along the tree. It is no proof.

use rug::Float;

use super::network::CellNetwork;
use crate::exact::ln_f64;
use crate::linalg::{Ln, Weight};
use crate::system::{checkpoint, in_bands};

/// The logarithms of changes, for each unit of the share s.
pub(super) struct Sensitivity {
    /// The change of each node's value over gamma, against the root's.
    pub of_nodes: Vec<f64>,
    /// The change of the r of any edge that has each link as its bottleneck.
    pub of_edges: Vec<f64>,
}

impl Sensitivity {
    pub fn new(network: &CellNetwork, remainders: &[Float]) -> Self {
        let (tree, crossings) = (&network.source.tree, across_cuts(network, remainders));
        let ((cuts, nodes), next) = (crossings.split_at(tree.links.len()), tree.next_merges());

        // What a later cut lacks also passes through the links inside its two clusters. That moves them by no more
        // than it moves that cut, nor than the flow over their own width. Each link hands down the most of both.
        let mut handed = vec![[f64::NEG_INFINITY; 2]; cuts.len()];
        let mut of_links = vec![0.0; cuts.len()];
        for (k, cut) in cuts.iter().enumerate().rev() {
            let [change, through] = next[k].map_or([f64::NEG_INFINITY; 2], |later| {
                let [change, flow] = handed[later];
                let through = flow + (tree.levels[later] - tree.levels[k]);
                [change.min(through), through]
            });
            of_links[k] = Ln(cut.mean()).plus(Ln(change.min(through - cut.width()))).0;
            handed[k] = [change.max(cut.mean()), through.max(cut.flow.0)];
        }
        // A line that is the larger side of its first merge has no cut of its own.
        for (line, &k) in nodes.iter().zip(&tree.largest_links()) {
            of_links[k] = of_links[k].max(line.mean());
        }

        // A cluster also follows the far ends of its other edges, which move with the links of earlier merges.
        let mut of_edges = vec![f64::NEG_INFINITY; cuts.len()];
        for (k, cut) in cuts.iter().enumerate() {
            of_links[k] = of_links[k].max(of_edges[k] + cut.others.0 - cut.width());
            of_edges[k] = of_edges[k].max(of_links[k]);
            if let Some(later) = next[k] {
                of_edges[later] = of_edges[later].max(of_edges[k]);
            }
        }

        // Along a chain the changes add up. The cells of a cut that is w links wide skip over sqrt(w) or more.
        let mut ways = vec![[Ln::ZERO; 2]; tree.nodes()];
        for &(k, [near, far]) in &tree.outward {
            let ([sum, most], step) = (ways[near], of_links[k] - cuts[k].width() / 2.0);
            ways[far] = [sum.plus(Ln(step)), Ln(most.0.max(of_links[k]))];
        }
        // However wide the cuts are, each of two nodes may move against all the rest.
        let of_nodes = ways.into_iter().map(|[sum, most]| sum.plus(most.times(2.0)).0).collect();
        // So may the ends of an edge, whose way lies within its bottleneck's cluster.
        let of_edges = of_edges.into_iter().map(|ln| Ln(ln).times(2.0).0).collect();
        Self { of_nodes, of_edges }
    }
}

/// Sums across a cut, over its link.
#[derive(Clone, Copy)]
struct Crossing {
    /// The sum of x, without the link itself.
    others: Ln,
    /// The sum of |x r|.
    flow: Ln,
}

impl Crossing {
    const NONE: Self = Self { others: Ln::ZERO, flow: Ln::ZERO };

    fn add(&mut self, other: Self) {
        *self = Self { others: self.others.plus(other.others), flow: self.flow.plus(other.flow) };
    }

    /// The logarithm of the sum of x.
    fn width(&self) -> f64 {
        self.others.plus(Ln(0.0)).0
    }

    /// The logarithm of the mean of |r|.
    fn mean(&self) -> f64 {
        self.flow.0 - self.width()
    }
}

/// What crosses each cut, and then what leaves each line, over its largest link.
fn across_cuts(network: &CellNetwork, remainders: &[Float]) -> Vec<Crossing> {
    let (tree, edges) = (&network.source.tree, &network.edges);
    let (count, lines) = (tree.links.len(), network.source.plan.domain.line_count());
    let largest = tree.largest_links();
    let bands = in_bands(edges.len(), 300.0 * edges.len() as f64, |band| {
        let mut sums = vec![Crossing::NONE; count + lines];
        for (edge, remainder) in edges[band.clone()].iter().zip(&remainders[band]) {
            checkpoint(100);
            let (height, size) = (network.height(edge), ln_f64(&remainder.as_abs()));
            let of_cuts = tree.crossed_by(edge.ends).map(|(k, _)| (k, k));
            let own_lines = edge.ends.into_iter().filter(|&node| node < lines);
            for (place, k) in of_cuts.chain(own_lines.map(|node| (count + node, largest[node]))) {
                let share = height + (tree.levels[edge.bottleneck] - tree.levels[k]);
                let others = if tree.links[k] == edge.ends { Ln::ZERO } else { Ln(share) };
                sums[place].add(Crossing { others, flow: Ln(share + size) });
            }
        }
        sums
    });
    let joined = bands.into_iter().reduce(|mut sums, band| {
        sums.iter_mut().zip(band).for_each(|(sum, part)| sum.add(part));
        sums
    });
    joined.unwrap_or_default()
}
