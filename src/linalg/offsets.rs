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
}

pub(crate) struct OffsetFactor {
    /// Each node in the order of elimination, with the end of its spokes.
    stars: Vec<(u32, u32)>,
    /// Each spoke's neighbour, and its share of the star.
    neighbours: Vec<u32>,
    shares: Vec<f64>,
    routes: Vec<Route>,
    /// For the edges that may be given an offset: the spoke that each is a part of, and its signed share of that.
    inlets: Vec<(u32, f64)>,
}

/// How a spoke's flow goes on along its new edge. A star's first spoke has none.
#[derive(Clone, Copy)]
struct Route {
    /// The partner's place in the star, and this spoke's weight over the partner's.
    partner: u32,
    over_partner: f64,
    /// The later spoke that the edge is a part of, and what this flow adds to that spoke's offset.
    next: u32,
    gain: f64,
}

impl OffsetFactor {
    /// The graph must be connected. Only the first `given` edges may have offsets.
    pub fn new(nodes: usize, edges: &[Edge<Ln>], given: usize) -> Self {
        let (mut stars, mut inlets) = (Vec::with_capacity(nodes), vec![(0, 0.0); given]);
        let (mut neighbours, mut shares, mut routes) =
            (Vec::new(), Vec::new(), Vec::<Route>::new());
        // The spoke that made each new edge, and each neighbour's place in the present star.
        let (mut makers, mut places) = (Vec::new(), vec![0; nodes]);
        eliminate(edges, vec![Ln::ZERO; nodes], |star| {
            let (first, count) = (routes.len(), star.spokes.len());
            memory::grow(&mut routes, count);
            memory::grow(&mut shares, count);
            memory::grow(&mut neighbours, count);
            memory::grow(&mut makers, count);
            makers.extend((first as u32..).take(count).skip(1));
            for (place, spoke) in star.spokes.iter().enumerate() {
                places[spoke.to as usize] = place;
                neighbours.push(spoke.to);
                shares.push(spoke.share);
                routes.push(Route {
                    partner: spoke.partner as u32,
                    over_partner: spoke.share / star.spokes[spoke.partner].share,
                    next: 0,
                    gain: spoke.earlier.recip(),
                });
            }
            // A spoke's offset is the weighted mean of those of its parallel edges.
            for &(link, to, weight) in &star.links {
                let (edge, place) = (link as usize / 2, places[to as usize]);
                let sign = if link % 2 == 0 { 1.0 } else { -1.0 };
                let (spoke, part) =
                    ((first + place) as u32, sign * weight.over(star.spokes[place].weight));
                if let Some(inlet) = inlets.get_mut(edge) {
                    *inlet = (spoke, part);
                } else if let Some(new) = edge.checked_sub(edges.len()) {
                    let route = &mut routes[makers[new] as usize];
                    (route.next, route.gain) = (spoke, route.gain * part);
                }
            }
            stars.push((star.node as u32, routes.len() as u32));
        });
        Self { stars, neighbours, shares, routes, inlets }
    }

    /// The values on the nodes, up to a constant. Each edge wants its first node to exceed its second
    /// by its offset: those that are `given` for the first edges, and zero for the rest. `wanted` is scratch space.
    pub fn solve(&self, given: impl Iterator<Item = f64>, wanted: &mut Vec<f64>) -> Vec<f64> {
        wanted.clear();
        memory::grow(wanted, self.routes.len());
        wanted.resize(self.routes.len(), 0.0);
        for (&(spoke, part), offset) in self.inlets.iter().zip(given) {
            wanted[spoke as usize] += part * offset;
        }
        let spokes = |k: usize| {
            k.checked_sub(1).map_or(0, |k| self.stars[k].1) as usize..self.stars[k].1 as usize
        };
        let mut values = vec![0.0; self.stars.len()];
        for (k, &(node, _)) in self.stars.iter().enumerate() {
            let (span, first) = (spokes(k), spokes(k).start);
            let shares = self.shares[span.clone()].iter().zip(&wanted[span.clone()]);
            let own: f64 = shares.map(|(share, wanted)| share * wanted).sum();
            values[node as usize] = own;
            // What is left is a flow into each neighbour. The new edges carry it, from the lightest up.
            for spoke in span.skip(1).rev() {
                let (route, flow) = (self.routes[spoke], own - wanted[spoke]);
                wanted[first + route.partner as usize] -= route.over_partner * flow;
                wanted[route.next as usize] += route.gain * flow;
            }
        }
        for (k, &(node, _)) in self.stars.iter().enumerate().rev() {
            let shares = self.shares[spokes(k)].iter().zip(&self.neighbours[spokes(k)]);
            values[node as usize] +=
                shares.map(|(share, &to)| share * values[to as usize]).sum::<f64>();
        }
        values
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::system::simd::{minus, spread};

    /// The tree is eliminated exactly, and the cycle through new edges that are each joined to the next.
    #[test]
    fn offsets_that_agree_are_met_on_a_tree_and_on_a_cycle_at_any_weights() {
        const NODES: u32 = 500;
        let mut random = ChaCha8Rng::seed_from_u64(0);
        let values: Vec<f64> = (0..NODES).map(|_| random.random()).collect();
        let tree: Vec<_> = (1..NODES).map(|node| [node, random.random_range(0..node)]).collect();
        let cycle = (0..NODES).map(|k| [k * 7 % NODES, (k + 1) * 7 % NODES]).collect();
        for ends in [tree, cycle] {
            let weighted = |&[a, b]: &[u32; 2]| (a, b, Ln(-2000.0 * random.random::<f64>()));
            let edges: Vec<_> = ends.iter().map(weighted).collect();
            let offsets = ends.iter().map(|&[a, b]| values[a as usize] - values[b as usize]);
            let factor = OffsetFactor::new(values.len(), &edges, edges.len());
            let found = factor.solve(offsets, &mut Vec::new());
            assert!(spread(&minus(&found, &values)) < 1e-10);
        }
    }
}
