//! The cells that cross the faint cuts, in MPFR.

use rug::{Assign, Float};

use super::cuts::Cuts;
use super::largest::Link;
use super::spanning::SpanningTree;
use crate::bound::Exponential;
use crate::gibbs::cutoff::bits_above_cutoff;
use crate::system::{checkpoint, memory};

/// A link this far below its cluster's largest, in logarithm, is summed from the cells that cross its
/// cut. Above that the lines serve, at a loss of 20 bits that the precision allows for.
const FAINT: f64 = 13.9;

/// A tree with the flows across its faint cuts. Each is relative to its link, which may itself be far
/// below the range of MPFR.
pub(crate) struct Boundaries {
    pub tree: SpanningTree,
    pub cuts: Cuts,
    /// For each faint cut, the cells that cross it and their flows out, over its link.
    /// Each is off by under 2^-bits times the greater of itself and 1 / cells, and so is each one that is
    /// left out.
    pub crossings: Vec<Vec<(Link, Float)>>,
}

impl Boundaries {
    /// The tree's plan must have been made with four bits more than `bits`.
    pub fn new(tree: SpanningTree, bits: u32) -> Self {
        let (cuts, domain) = (tree.cuts(FAINT), &tree.plan.domain);
        let mut crossings = vec![Vec::new(); cuts.faint.len()];
        if crossings.is_empty() {
            return Self { tree, cuts, crossings };
        }
        let (rows, depth) = (domain.rows.len(), domain.depth_for_bits(bits));
        let state =
            |reader| (reader, Exponential::new(), Float::new(tree.plan.bits + 16), Vec::new());
        let bands = tree.screen(
            &cuts.dendrogram,
            |_| depth,
            state,
            |(reader, exponential, below, found), i, survivors| {
                let mut crossed = Vec::new();
                for link in survivors.iter().map(|&(j, _)| [i, rows + j as usize]) {
                    cuts.crossed_by(link, |place, sign| crossed.push((place, sign)));
                    if crossed.is_empty() {
                        continue;
                    }
                    let exponent = reader.get(i, link[1] - rows).0;
                    for (place, sign) in crossed.drain(..) {
                        below.assign(exponent - &tree.exponents[cuts.faint[place]]);
                        if *below >= -depth {
                            let mut flow =
                                Float::new(bits_above_cutoff(below.to_f64() + depth, bits + 2));
                            exponential.assign(&mut flow, below);
                            memory::grow(found, 1);
                            found.push((place, link, flow * sign));
                        }
                    }
                }
            },
        );
        for (place, link, flow) in bands.into_iter().flat_map(|band| band.3) {
            checkpoint(size_of::<Float>());
            memory::grow(&mut crossings[place], 1);
            crossings[place].push((link, flow));
        }
        Self { tree, cuts, crossings }
    }
}
