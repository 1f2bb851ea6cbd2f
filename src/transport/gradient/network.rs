//! The cells that matter to a fit, each with what it costs beyond the way along the tree.
//!
//! The values that fit the links exactly are sums of costs. What they leave of any other cell is its offset,
//! and the fit only has to share those out. So where the heavy cells form a tree, or tie, they put no rounding
//! into it, and the floating exponents of MPFR carry the rest however small it is.

use std::f64::consts::LN_2;

use rug::{Assign, Float};

use super::correction::{Solve, balance};
use super::reach::{FitGoal, Reach};
use super::tree::GroundedTree;
use crate::bound::Exponential;
use crate::exact::{Exact, bits_to_hold, ln_f64, mp_bytes};
use crate::gibbs::GibbsPlan;
use crate::gibbs::tree::{Link, UNDERFLOW};
use crate::linalg::Side;
use crate::system::{Result, checkpoint, in_bands, memory, parallel};

/// A cut that is summed from its lines loses up to 20 bits, and a long sum as many again.
pub(super) const GUARD_BITS: u32 = 48;

/// Those 20 bits, in logarithm. A link further below its cluster's largest is summed from the cells that cross.
const FAINT: f64 = 13.9;

/// A cell, or a soft line's tie to ground.
pub(super) struct NetworkEdge {
    pub ends: Link,
    pub exponent: Float,
    pub share: Float,
    /// The faintest link between its ends, which is itself if it is a link.
    pub bottleneck: usize,
}

/// What the network of a block is made from.
pub(super) struct NetworkSource<'a> {
    /// Its exponents are good to their last bit, down to the faintest link.
    pub plan: &'a GibbsPlan,
    pub gamma: &'a Exact,
    pub tree: GroundedTree,
    /// The ends and the exponent of each tie to ground.
    pub ties: Vec<(Link, Float)>,
    /// The columns of each row that may be within a depth of their bottleneck, or above an exponent.
    pub screen: &'a Screen<'a>,
    pub solve: &'a Solve<'a>,
}

pub(super) type Screen<'a> = dyn Fn(&Depths) -> Vec<Vec<u32>> + Sync + 'a;

/// How far below the links the cells are kept.
pub(super) struct Depths {
    pub reach: Reach,
    ln_nodes: f64,
}

impl Depths {
    /// Allows for the number of the cells below a link of this exponent, and for r^2, since r can be as large
    /// as an exponent.
    pub fn margin(&self, exponent: &Float) -> f64 {
        let size =
            Float::with_val(53, &*exponent.as_abs()) - self.reach.slack - self.reach.left_out;
        2.0 * (self.ln_nodes + ln_f64(&size))
    }

    /// The depth at which cells stop mattering to that link's cut.
    fn for_cut(&self, exponent: &Float) -> f64 {
        self.margin(exponent) - self.reach.slack
    }

    /// That at which they stop mattering to anything.
    pub fn below(&self, exponent: &Float) -> f64 {
        self.margin(exponent) + (exponent.to_f64() - self.reach.left_out).max(-self.reach.slack)
    }
}

pub(super) struct CellNetwork<'a> {
    pub source: &'a NetworkSource<'a>,
    /// The cells row by row, and then the ties.
    pub edges: Vec<NetworkEdge>,
    /// For each edge, the fall of `base` along it less its cost, over gamma.
    pub offsets: Vec<Float>,
    /// The values that fit the costs of the links: those of the rows, and those of the columns negated.
    pub base: Vec<Float>,
    /// For each faint cut, the edges that cross it, with their shares of its link. One that enters is negative.
    crossings: Vec<Option<Vec<(usize, Float)>>>,
    /// The bits of a share.
    pub bits: u32,
}

/// The values that the fit adds to the base, over gamma.
pub(super) struct NodeFit {
    pub values: Vec<Float>,
    /// What they leave of each edge's offset.
    pub remainders: Vec<Float>,
    /// The logarithm of the error of those and of the values. It is that which was asked for, unless the solve stalled.
    pub slack: f64,
}

/// The bits that resolve e^`ln` beside 1.
fn bits_for(ln: f64) -> u32 {
    (-ln / LN_2).max(0.0).ceil() as u32
}

impl<'a> CellNetwork<'a> {
    pub fn new(source: &'a NetworkSource<'a>, goal: &FitGoal, reach: Reach) -> Self {
        let NetworkSource { plan, tree, .. } = source;
        let (domain, rows, lines) =
            (&plan.domain, plan.domain.rows.len(), plan.domain.line_count());
        let depths = Depths { reach, ln_nodes: (tree.nodes() as f64).ln() };
        let floors: Vec<Float> =
            tree.exponents.iter().map(|ln| ln.clone() - depths.below(ln)).collect();
        let columns = (source.screen)(&depths);

        // A cost is at most the two potentials and gamma times its exponent.
        let one = Float::with_val(2, 1);
        let of_costs = plan.bits_to_hold(0).max(bits_to_hold(&floors, &one, 0));
        let ln_noise = reach.noise.min(reach.slack - depths.ln_nodes);
        let (bits, wide) = (bits_for(goal.error) + GUARD_BITS, bits_for(ln_noise) + GUARD_BITS);
        let (wide, of_exponents) = (wide + of_costs, bits_to_hold(&floors, &one, bits));
        let cells: usize = columns.iter().map(Vec::len).sum();
        // The exponent, the offset, the remainder, the share, the gradient and its error.
        let bytes =
            6.0 * cells as f64 * mp_bytes(of_exponents) + 2.0 * lines as f64 * mp_bytes(wide);
        memory::require(bytes, "the gradient of the transport cost");

        let (costs, inverse) =
            (domain.cost().in_mp(wide), source.gamma.to_float(of_exponents).recip());
        let mut reader = costs.reader();
        let base = tree.values(wide, |k| match tree.links[k] {
            [i, j] if i.max(j) < lines => {
                reader.get(domain.rows[i], domain.columns[j - rows]).clone()
            }
            _ => Float::new(2),
        });
        let noise = Float::with_val(53, ln_noise).exp();
        let offset = |[from, to]: Link, cost: &Float, sum: &mut Float| {
            sum.assign(&base[from] - &base[to]);
            *sum -= cost;
            let offset = Float::with_val(bits, &*sum) * &inverse;
            // A link's, or a tie's, is only rounding.
            if *offset.as_abs() <= noise { Float::new(2) } else { offset }
        };
        let edge = |ends, exponent: Float, bottleneck, exponential: &mut Exponential| {
            let mut share = Float::new(bits);
            exponential.assign(&mut share, &exponent);
            NetworkEdge { ends, exponent, share, bottleneck }
        };
        let bands = in_bands(rows, 2000.0 * cells as f64, |band| {
            let (mut reader, mut exponential) = (costs.reader(), Exponential::new());
            let ([f, g], mut sum, mut found) = (&plan.potentials, Float::new(wide), Vec::new());
            for (i, j) in band.flat_map(|i| columns[i].iter().map(move |&j| (i, j as usize))) {
                checkpoint(wide as usize);
                let (ends, cost) = ([i, rows + j], reader.get(domain.rows[i], domain.columns[j]));
                sum.assign(&f[i] + &g[j]);
                sum -= cost;
                let exponent = Float::with_val(of_exponents, &sum) * &inverse;
                let bottleneck = tree.bottleneck(ends);
                if exponent >= floors[bottleneck] {
                    let edge = edge(ends, exponent, bottleneck, &mut exponential);
                    found.push((edge, offset(ends, cost, &mut sum)));
                }
            }
            found
        });
        let (mut exponential, mut sum) = (Exponential::new(), Float::new(wide));
        let ties = source.ties.iter().map(|&(ends, ref exponent)| {
            let edge = edge(ends, exponent.clone(), tree.bottleneck(ends), &mut exponential);
            (edge, offset(ends, &Float::new(2), &mut sum))
        });
        let (edges, offsets): (Vec<_>, _) = bands.into_iter().flatten().chain(ties).unzip();
        let crossings = crossings(tree, &edges, &depths, bits);
        Self { source, edges, offsets, base, crossings, bits }
    }

    pub fn cells(&self) -> &[NetworkEdge] {
        &self.edges[..self.edges.len() - self.source.ties.len()]
    }

    pub fn is_link(&self, edge: &NetworkEdge) -> bool {
        self.source.tree.links[edge.bottleneck] == edge.ends
    }

    /// The logarithm of an edge over its bottleneck.
    pub fn height(&self, edge: &NetworkEdge) -> f64 {
        Float::with_val(53, &edge.exponent - &self.source.tree.exponents[edge.bottleneck]).to_f64()
    }

    /// Balances the flows x r of these `offsets`, until no r is off by more than e^`slack`.
    pub fn fit(&self, offsets: &[Float], slack: f64) -> Result<NodeFit> {
        let nodes = self.source.tree.nodes();
        // The errors of the cuts can add up along a chain of all the nodes.
        let ln_nodes = (nodes as f64).ln();
        let ln_tolerance = slack - ln_nodes;
        // The values are of the size of the largest flow over its bottleneck, which may be far below 1.
        let ln_flow =
            |(edge, offset): (&NetworkEdge, &Float)| self.height(edge) + ln_f64(&offset.as_abs());
        let largest = self.edges.iter().zip(offsets).map(ln_flow).fold(ln_tolerance, f64::max);
        let bits = self.bits.max(bits_for(ln_tolerance - largest) + GUARD_BITS);
        let mut values = vec![Float::new(bits); nodes];
        let (outflows, tolerance) = (
            |values: &[Float]| self.outflows(offsets, values),
            Float::with_val(53, ln_tolerance).exp(),
        );
        let worst = balance(&mut values, &outflows, self.source.solve, &tolerance)?;
        let slack = if worst <= tolerance { slack } else { ln_f64(&worst) + ln_nodes };

        let at_root = values[self.source.tree.root].clone();
        values.iter_mut().for_each(|value| *value -= &at_root);
        let bands = in_bands(self.edges.len(), 100.0 * self.edges.len() as f64, |band| {
            let mut sum = Float::new(bits);
            let of_edge = |k: usize| {
                remainder(&mut sum, &values, self.edges[k].ends, &offsets[k]);
                Float::with_val(self.bits, &sum)
            };
            band.map(of_edge).collect::<Vec<_>>()
        });
        Ok(NodeFit { values, remainders: bands.into_iter().flatten().collect(), slack })
    }

    /// The flow of x r out across each cut, over its link.
    fn outflows(&self, offsets: &[Float], values: &[Float]) -> Vec<Float> {
        let (tree, bits) = (&self.source.tree, values[0].prec());
        let bands = in_bands(self.edges.len(), 100.0 * self.edges.len() as f64, |band| {
            let (mut nodes, mut flow) = (vec![Float::new(bits); values.len()], Float::new(bits));
            for (edge, offset) in self.edges[band.clone()].iter().zip(&offsets[band]) {
                remainder(&mut flow, values, edge.ends, offset);
                flow *= &edge.share;
                nodes[edge.ends[0]] += &flow;
                nodes[edge.ends[1]] -= &flow;
            }
            nodes
        });
        let mut nodes = Side::Columns.joined(bands);
        tree.dendrogram.accumulate(&mut nodes, |_, sum, part| *sum += part);
        parallel::map(tree.links.len(), 64, &|k| match &self.crossings[k] {
            Some(crossing) => {
                let mut left = Float::new(bits);
                crossing.iter().fold(Float::new(bits), |sum, (edge, share)| {
                    remainder(&mut left, values, self.edges[*edge].ends, &offsets[*edge]);
                    sum + &left * share
                })
            }
            None => {
                Float::with_val(53, -&tree.exponents[k]).exp()
                    * &nodes[tree.dendrogram.merges[k].head]
            }
        })
    }
}

/// Sets `out` to the r of an edge.
fn remainder(out: &mut Float, values: &[Float], [from, to]: Link, offset: &Float) {
    checkpoint(out.prec() as usize);
    out.assign(&values[from] - &values[to]);
    *out += offset;
}

/// See [`Network::crossings`].
fn crossings(
    tree: &GroundedTree,
    edges: &[NetworkEdge],
    depths: &Depths,
    bits: u32,
) -> Vec<Option<Vec<(usize, Float)>>> {
    let GroundedTree { levels, exponents, dendrogram, .. } = tree;
    let depth_if_faint = |k: usize| {
        let is_faint =
            levels[dendrogram.merges[k].first] - levels[k] > FAINT || exponents[k] < UNDERFLOW;
        is_faint.then(|| depths.for_cut(&exponents[k]))
    };
    let depths: Vec<Option<f64>> = (0..levels.len()).map(depth_if_faint).collect();
    let mut crossings: Vec<_> = depths.iter().map(|depth| depth.map(|_| Vec::new())).collect();
    if depths.iter().all(Option::is_none) {
        return crossings;
    }
    let bands = in_bands(edges.len(), 1000.0 * edges.len() as f64, |band| {
        let (mut exponential, mut below) = (Exponential::new(), Float::new(bits));
        let mut found = Vec::new();
        for (place, edge) in band.clone().zip(&edges[band]) {
            for (k, sign) in tree.crossed_by(edge.ends) {
                let Some(depth) = depths[k] else { continue };
                below.assign(&edge.exponent - &exponents[k]);
                if below >= -depth {
                    let mut share = Float::new(bits);
                    exponential.assign(&mut share, &below);
                    memory::grow(&mut found, 1);
                    found.push((k, place, share * sign));
                }
            }
        }
        found
    });
    for (k, place, share) in bands.into_iter().flatten() {
        crossings[k].get_or_insert_default().push((place, share));
    }
    crossings
}

/// A sum of x r h over the edges, as a share of the mass. Since the flows x r balance, h may be replaced by its
/// offsets from the tree. Then the heavy links have no part in it.
pub(super) struct Sum {
    pub value: Float,
    /// What an error of each entry, as a share of itself, is multiplied by.
    pub terms: Float,
    /// What an error of each r is multiplied by.
    pub weight: Float,
}

impl Sum {
    /// Its terms are those of a sum of squares.
    pub fn new(network: &CellNetwork, remainders: &[Float], offsets: &[Float]) -> Self {
        let (mut value, mut weight) = (Float::new(network.bits), Float::new(53));
        for ((edge, remainder), offset) in network.edges.iter().zip(remainders).zip(offsets) {
            checkpoint(network.bits as usize);
            let flow = edge.share.clone() * offset;
            value += &flow * remainder;
            weight += flow.abs();
        }
        Self { terms: Float::with_val(53, &*value.as_abs()), value, weight }
    }
}
