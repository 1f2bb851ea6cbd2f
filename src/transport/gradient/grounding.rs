//! How the soft lines of an unbalanced plan are tied to ground, and what that adds to the fit of its costs.

use std::f64::consts::LN_2;

use rug::Float;

use super::network::{CellNetwork, Sum};
use crate::exact::Exact;
use crate::gibbs::tree::{Ground, Link, SpanningTree};
use crate::linalg::Side;
use crate::system::{Result, checkpoint};
use crate::transport::marginals::lowered;
use crate::transport::problem::Subproblem;

/// The error of a fit that serves only an estimate, in which it is added to 1.
const ROUGH: f64 = 0.1;

/// What the fit of an unbalanced plan needs beyond its edges.
pub(super) struct Grounding {
    pub ground: Ground,
    /// The exponent of each line's tie.
    pub ln_ties: Vec<Float>,
    /// The logarithm of a softness above 1. The ties then hold the values that much closer to 0.
    pub ln_stiffness: f64,
    /// For each line, the logarithm of its sum over its weight, which is a factor of the slope in that weight.
    pub ln_ratios: Vec<f64>,
    /// For each line, what it adds to the exponent of a share, to give ln(x / reference).
    shifts: Vec<Float>,
}

impl Grounding {
    /// For the plan of `tree`, which has no ties yet, and whose shares are those of `total`. `None` if no line is soft.
    pub fn new(block: &Subproblem, tree: &SpanningTree, total: &Float) -> Option<Self> {
        let (problem, bits) = (&block.problem, total.prec());
        let gamma = problem.gamma().to_float(bits);
        let ln_softness = Side::BOTH.map(|side| problem.softness(side, &gamma).ln());
        let ground = Ground::new(block, ln_softness.each_ref().map(Float::to_f64))?;
        let (ln_total, has_product) = (total.clone().ln(), problem.has_product_reference());
        let weights =
            Side::BOTH.into_iter().flat_map(|side| block.weights(side).map(move |w| (side, w)));
        let (mut ln_ties, mut ln_ratios, mut shifts) = (Vec::new(), Vec::new(), Vec::new());
        for ((side, weight), ln_sum) in weights.zip(ln_sums(tree, problem.gamma(), bits)) {
            checkpoint(bits as usize);
            let ln_weight = weight.ln_magnitude(if has_product { bits } else { 53 });
            ln_ratios.push((ln_total.clone() + &ln_sum - &ln_weight).to_f64());
            ln_ties.push(ln_sum + &ln_softness[side]);
            let shift = if side == Side::Rows { ln_total.clone() } else { Float::new(bits) };
            shifts.push(if has_product { shift - ln_weight } else { shift });
        }
        let ln_stiffness = f64::from(problem.softness_bits(&gamma)[1]) * LN_2;
        Some(Self { ground, ln_ties, ln_stiffness, ln_ratios, shifts })
    }

    /// The ends and the exponent of each tie.
    pub fn ties(&self) -> impl Iterator<Item = (Link, Float)> {
        let lines = self.ground.soft_lines();
        lines.map(|(node, _)| ([node, self.ground.node], self.ln_ties[node].clone()))
    }

    /// The derivative in gamma, from the `remainders` of the fit to the costs.
    pub fn slope(&self, network: &CellNetwork, remainders: &[Float]) -> Result<Sum> {
        let offsets = self.offsets_of_logarithms(network);
        let mut sum = Sum::new(network, remainders, &offsets);
        // An error in an edge's weight counts by its r times what a fit leaves of its logarithm, and an error in
        // that logarithm by its r. So that fit need only be right to a small part of 1.
        let rough = network.fit(&offsets, ROUGH.ln())?;
        let edges = || network.edges.iter().zip(remainders);
        let flows = || edges().map(|(edge, r)| (edge, Float::with_val(53, &edge.share * r).abs()));
        // A link carries no more than all the other edges together. Anything above that is rounding.
        let most = flows()
            .filter(|(edge, _)| !network.is_link(edge))
            .fold(Float::new(53), |sum, (_, flow)| sum + flow);
        let allowance = Float::with_val(53, rough.slack).exp() + 1u32;
        for ((_, flow), left) in flows().zip(rough.remainders) {
            checkpoint(network.bits as usize);
            sum.terms += flow.min(&most) * (left.abs() + &allowance);
        }
        Ok(sum)
    }

    /// The offsets from the tree of ln(x / reference) on the cells, and of 0 on the ties.
    fn offsets_of_logarithms(&self, network: &CellNetwork) -> Vec<Float> {
        let (tree, ground) = (&network.source.tree, self.shifts.len());
        let bits = network.edges[0].exponent.prec();
        let logarithm = |[i, j]: Link, exponent: &Float| match i.max(j) == ground {
            true => Float::new(bits),
            false => Float::with_val(bits, exponent + &self.shifts[i]) + &self.shifts[j],
        };
        let values = tree.values(bits, |k| logarithm(tree.links[k], &tree.exponents[k]));
        let offsets = network.edges.iter().map(|edge| match network.is_link(edge) {
            true => Float::new(2),
            false => {
                checkpoint(bits as usize);
                logarithm(edge.ends, &edge.exponent) - &values[edge.ends[0]] + &values[edge.ends[1]]
            }
        });
        offsets.collect()
    }
}

/// The logarithm of the sum of each line, however light. Its cells are screened against its largest.
fn ln_sums(tree: &SpanningTree, gamma: &Exact, bits: u32) -> impl Iterator<Item = Float> {
    let mut rows: Vec<f64> = tree.peaks().iter().map(|peak| lowered(peak.to_f64())).collect();
    let columns = rows.split_off(tree.plan.domain.rows.len());
    let all = [vec![true; rows.len()], vec![true; columns.len()]];
    let lns = tree.plan.with_masses([rows, columns]).ln_sums_of(&all, gamma, bits);
    lns.into_iter().flatten().map(|ln| ln.expect("a line's largest cell is in sight"))
}
