//! The sampled factorization for weights of any range, and right-hand sides that are given on edges.
//!
//! It minimizes `sum w (d_a - d_b - offset)^2` over the values d on the nodes. A residual on a node
//! would lose a faint link beside a strong one. An offset is of the size of the answer whatever its
//! weight, and every step on offsets is a weighted mean, so f64 serves for all of them at once.

use super::sampled::{Edge, Weight, eliminate};
use crate::system::memory;

/// A weight, as its logarithm.
#[derive(Clone, Copy)]
pub(crate) struct Ln(pub f64);

impl Weight for Ln {
    const ZERO: Self = Self(f64::NEG_INFINITY);

    fn plus(self, other: Self) -> Self {
        let (low, high) = (self.0.min(other.0), self.0.max(other.0));
        // Beyond this the lesser is lost in the rounding.
        Self(if low - high > -37.0 { high + (1.0 + (low - high).exp()).ln() } else { high })
    }

    fn times(self, factor: f64) -> Self {
        if self.0 == f64::NEG_INFINITY { self } else { Self(self.0 + factor.ln()) }
    }

    fn over(self, whole: Self) -> f64 {
        if self.0 == whole.0 { 1.0 } else { (self.0 - whole.0).exp() }
    }

    fn key(self) -> f64 {
        self.0
    }
}

pub(crate) struct OffsetFactor {
    nodes: usize,
    edges: usize,
    /// Each node in the order of elimination, with the ends of its `spokes` and of its `parts`.
    stars: Vec<(usize, usize, usize)>,
    spokes: Vec<Route>,
    /// A spoke's offset is a weighted mean over its parallel edges: the edge, the spoke, the weight.
    parts: Vec<(u32, u32, f64)>,
}

/// How a spoke's flow goes on along its new edge.
struct Route {
    to: u32,
    partner: u32,
    share: f64,
    /// Its weight over its partner's, and over its new edge's.
    over_partner: f64,
    over_edge: f64,
}

impl OffsetFactor {
    /// The graph must be connected.
    pub fn new(nodes: usize, edges: &[Edge<Ln>]) -> Self {
        let mut factor = Self {
            nodes,
            edges: edges.len(),
            stars: Vec::with_capacity(nodes),
            spokes: Vec::new(),
            parts: Vec::new(),
        };
        let mut places = vec![0; nodes];
        eliminate(edges, vec![Ln::ZERO; nodes], |star| {
            memory::grow(&mut factor.spokes, star.spokes.len());
            memory::grow(&mut factor.parts, star.links.len());
            for (spoke, place) in star.spokes.iter().zip(0..) {
                places[spoke.to as usize] = place;
                factor.spokes.push(Route {
                    to: spoke.to,
                    partner: spoke.partner as u32,
                    share: spoke.share,
                    over_partner: spoke.weight.over(star.spokes[spoke.partner].weight),
                    over_edge: spoke.earlier.recip(),
                });
            }
            for &(link, to, weight) in &star.links {
                let (place, sign) = (places[to as usize], if link % 2 == 0 { 1.0 } else { -1.0 });
                factor.parts.push((
                    link / 2,
                    place,
                    sign * weight.over(star.spokes[place as usize].weight),
                ));
            }
            factor.stars.push((star.node, factor.spokes.len(), factor.parts.len()));
        });
        factor
    }

    /// The values on the nodes, up to a constant. Each edge wants its first node to exceed its second
    /// by its offset: those of `first` for the first edges, and zero for the rest.
    pub fn solve(&self, first: impl Iterator<Item = f64>) -> Vec<f64> {
        // Elimination adds an edge for each spoke at most.
        let mut offsets = memory::with_capacity(self.edges + self.spokes.len());
        offsets.extend(first);
        offsets.resize(self.edges, 0.0);
        let (mut values, mut wanted) = (vec![0.0; self.nodes], Vec::new());
        let (mut first_spoke, mut first_part) = (0, 0);
        for &(node, spokes_end, parts_end) in &self.stars {
            let spokes = &self.spokes[std::mem::replace(&mut first_spoke, spokes_end)..spokes_end];
            wanted.clear();
            wanted.resize(spokes.len(), 0.0);
            for &(edge, place, weight) in
                &self.parts[std::mem::replace(&mut first_part, parts_end)..parts_end]
            {
                wanted[place as usize] += weight * offsets[edge as usize];
            }
            values[node] =
                spokes.iter().zip(&wanted).map(|(spoke, wanted)| spoke.share * wanted).sum();
            // What is left is a flow into each neighbour. The new edges carry it, from the lightest up.
            wanted.iter_mut().for_each(|wanted| *wanted = values[node] - *wanted);
            for (place, spoke) in spokes.iter().enumerate().skip(1).rev() {
                wanted[spoke.partner as usize] += spoke.over_partner * wanted[place];
            }
            offsets.extend(
                spokes.iter().zip(&wanted).skip(1).map(|(spoke, flow)| flow * spoke.over_edge),
            );
        }
        for (k, &(node, end, _)) in self.stars.iter().enumerate().rev() {
            let spokes = &self.spokes[k.checked_sub(1).map_or(0, |k| self.stars[k].1)..end];
            values[node] +=
                spokes.iter().map(|spoke| spoke.share * values[spoke.to as usize]).sum::<f64>();
        }
        values
    }
}
