//! The linear solve behind the gradient of the transport cost.
//!
//! It finds the `a_i + b_j` that fit the costs best in squares weighted by x, so that the flows x r of the
//! remainders `r = (a_i + b_j - c_ij) / gamma` balance in every line. These are Newton's equations with another
//! right-hand side, and are solved like them: each correction comes from the cuts in f64, and each residual from MPFR.
//!
//! A soft line with the sum s and the softness k has one more edge, of weight s k and no cost, to a ground whose value is 0.
//!
//! A result may rest on cells far below their lines. So the fit is taken again, deeper or more closely, until its
//! own error is small beside what the error of the plan leaves in each result.

use rug::Float;

use super::correction::GAIN;
use super::grounding::Grounding;
use super::network::{CellNetwork, Depths, GUARD_BITS, NetworkSource, NodeFit, Sum};
use super::reach::{FitGoal, Reach};
use super::sensitivity::Sensitivity;
use super::tree::GroundedTree;
use crate::exact::{exp_at, ln_f64};
use crate::gibbs::tree::{CutSystem, GraphCuts, LinkGraph, SpanningTree};
use crate::linalg::{Ln, Side, Weight};
use crate::system::{Error, Result, checkpoint, parallel};
use crate::transport::problem::{Subproblem, Transport};
use crate::transport::result::Potentials;

/// Some estimates are met exactly, so they need room for their own rounding. Their logarithms are good to 1e-4.
const ROOM: f64 = 1.001;

/// The results of the fit.
pub(super) struct Adjoint {
    pub values: AdjointParts,
    /// An upper estimate of the absolute error of each, from that of the plan and from the fit itself.
    pub errors: AdjointParts,
    /// An upper estimate of the sum of |x (1 + r)| over all the cells that are left out.
    pub left_out: Float,
}

pub(super) struct AdjointParts {
    /// a and b: the slopes in the weights, before any mean or factor of a penalty. In a balanced block they are known
    /// up to a constant in a and -b. Their differences may need all their bits. They are zero for an empty line.
    pub lines: [Vec<Float>; 2],
    /// x (1 + r) by rows, without the cells that vanish.
    pub in_cells: Vec<Vec<(usize, Float)>>,
    /// The derivative in gamma: the sum of x r^2, and a term for each soft line.
    pub in_gamma: Float,
    /// That in the logarithm of a factor on the costs, less the transport cost and over -gamma.
    pub of_scale: Float,
}

impl AdjointParts {
    fn zero(problem: &Transport, bits: u32) -> Self {
        let (rows, columns) = (problem.cost().rows(), problem.cost().columns());
        Self {
            lines: [rows, columns].map(|count| vec![Float::new(2); count]),
            in_cells: vec![Vec::new(); rows],
            in_gamma: Float::new(bits),
            of_scale: Float::new(bits),
        }
    }
}

impl Adjoint {
    /// For the plan of `potentials`, which belongs to `own`. None of its entries is off by more than `entry_error`, in
    /// logarithm.
    pub fn new(
        own: &Subproblem,
        potentials: &Potentials,
        entry_error: &Float,
        bits: u32,
    ) -> Result<Self> {
        let (problem, gamma) = (&own.problem, own.problem.gamma());
        let [values, errors] =
            [bits + GUARD_BITS, 53].map(|bits| AdjointParts::zero(problem, bits));
        let mut found = Self { values, errors, left_out: Float::new(53) };
        // A small softness holds a cluster loosely, and a large one multiplies the gradient in the weights.
        let wide =
            bits + GUARD_BITS + problem.softness_bits(&gamma.to_float(53)).iter().sum::<u32>();
        for block in (0..problem.blocks().len()).map(|k| Subproblem::block(problem, k)) {
            let total = if problem.blocks().len() == 1 { &own.total } else { &block.total };
            let mut of_shares = potentials_of(&block, potentials)?;
            block.absorb_reference(&mut of_shares, 1, wide);
            block.scale_by(total, &mut of_shares[Side::Rows], -1, wide);
            let (plan, total) =
                (block.gibbs(of_shares, wide).centred(), Float::with_val(wide, total));

            let rough = SpanningTree::new(&plan, gamma, None);
            let grounding = Grounding::new(&block, &rough, &total);
            let tied = grounding.as_ref().map(|own| (own.ground, &own.ln_ties[..]));
            let rough = rough.tied(tied.map(|tied| tied.0));
            let depths = [block.depth_for_mass(GAIN.ln()); 2];
            let graph = LinkGraph::new(&rough, &rough.cuts_for_graph(), depths, GAIN, &[]);
            let cuts = GraphCuts::new(&graph);
            let system = CutSystem::new(&graph, &cuts);
            let preconditioner = system.preconditioner();
            let spanning = SpanningTree::in_order(&plan, gamma, cuts.ends_of_links(&graph), tied);
            let source = NetworkSource {
                plan: &spanning.plan,
                gamma,
                tree: GroundedTree::new(&spanning),
                ties: grounding.iter().flat_map(Grounding::ties).collect(),
                screen: &|depths| near_bottlenecks(&spanning, depths),
                solve: &|outflows| system.solve(&preconditioner, outflows, GAIN).0,
            };
            found.add(&block, &source, grounding.as_ref(), [&total, entry_error], bits)?;
        }
        Ok(found)
    }

    /// Solves one block, whose edges join all its nodes, and whose shares are those of `total`.
    fn add(
        &mut self,
        block: &Subproblem,
        source: &NetworkSource,
        grounding: Option<&Grounding>,
        [total, entry_error]: [&Float; 2],
        bits: u32,
    ) -> Result<()> {
        let goal = FitGoal::new(entry_error, bits, &source.gamma.to_float(53).max(total));
        let mut reach = goal.first_reach(grounding.map_or(0.0, |own| own.ln_stiffness));
        loop {
            let round = FitAtReach::new(CellNetwork::new(source, &goal, reach), grounding, reach)?;
            let next = round.next_reach(&goal, grounding);
            if next == reach || round.fit.slack > reach.slack {
                // The results are rounded to their bits too.
                let share = Float::with_val(53, entry_error.exp_m1_ref()) * ROOM
                    + (Float::with_val(53, 1) >> bits);
                self.add_lines(block, &round, &share);
                self.add_cells(block, &round, total, &share);
                self.add_sums(&round, total, &share);
                return Ok(());
            }
            reach = next;
        }
    }

    fn add_lines(&mut self, block: &Subproblem, round: &FitAtReach, share: &Float) {
        let FitAtReach { network, fit, sensitivity, .. } = round;
        let gamma = network.source.gamma.to_float(fit.values[0].prec());
        let lines = Side::BOTH
            .into_iter()
            .flat_map(|side| block.lines(side).iter().map(move |&k| (side, k)));
        for (node, (side, k)) in lines.enumerate() {
            checkpoint(network.base[node].prec() as usize);
            let value = network.base[node].clone() + &fit.values[node] * &gamma;
            self.values.lines[side][k] = if side == Side::Rows { value } else { -value };
            self.errors.lines[side][k] =
                (times(share, exp(sensitivity.of_nodes[node])) + exp(fit.slack)) * &gamma;
        }
    }

    fn add_cells(&mut self, block: &Subproblem, round: &FitAtReach, total: &Float, share: &Float) {
        let FitAtReach { network, fit, sensitivity, .. } = round;
        let (cells, rows) = (network.cells(), block.rows.len());
        let moves: Vec<Float> = (sensitivity.of_edges.iter())
            .map(|&ln| times(share, exp(ln)) + exp(fit.slack))
            .collect();
        let found = parallel::map(rows, 16, &|i| {
            let [first, end] =
                [i, i + 1].map(|row| cells.partition_point(|cell| cell.ends[0] < row));
            let own = cells[first..end].iter().zip(&fit.remainders[first..end]);
            let both = own.filter(|(cell, _)| !cell.share.is_zero()).map(|(cell, remainder)| {
                checkpoint(network.bits as usize);
                let (column, entry) =
                    (block.columns[cell.ends[1] - rows], cell.share.clone() * total);
                let size = Float::with_val(53, &*remainder.as_abs() + 1u32);
                let error = (size * share + &moves[cell.bottleneck]) * &entry;
                ((column, (remainder.clone() + 1u32) * entry), (column, error))
            });
            both.unzip::<_, _, Vec<_>, Vec<_>>()
        });
        for (&i, (values, errors)) in block.rows.iter().zip(found) {
            (self.values.in_cells[i], self.errors.in_cells[i]) = (values, errors);
        }
        self.left_out += exp(round.left_out) * total;
    }

    fn add_sums(&mut self, round: &FitAtReach, total: &Float, share: &Float) {
        let error = |sum: &Sum| (times(share, sum.terms.clone()) + round.own_error(sum)) * total;
        let (of_scale, in_gamma) = (&round.squares, round.slope.as_ref().unwrap_or(&round.squares));
        self.values.of_scale += &of_scale.value * total;
        self.values.in_gamma += &in_gamma.value * total;
        self.errors.of_scale += error(of_scale);
        self.errors.in_gamma += error(in_gamma);
    }
}

/// The columns of each row that may be within these depths of their bottlenecks.
fn near_bottlenecks(tree: &SpanningTree, depths: &Depths) -> Vec<Vec<u32>> {
    let bands = tree.screen(
        &tree.dendrogram(),
        |k| depths.below(&tree.exponents[k]),
        |_| Vec::new(),
        |rows, _, survivors| rows.push(survivors.iter().map(|cell| cell.0).collect()),
    );
    bands.into_iter().flatten().collect()
}

/// The potentials of a block's own lines.
fn potentials_of(
    block: &Subproblem,
    Potentials { f, g, .. }: &Potentials,
) -> Result<[Vec<Float>; 2]> {
    let own = |side| block.lines(side).iter().map(|&k| [f, g][side][k].clone()).collect();
    let own: [Vec<Float>; 2] = Side::BOTH.map(own);
    match own.iter().flatten().all(Float::is_finite) {
        true => Ok(own),
        false => Err(Error::invalid(
            "the gradient of the transport cost needs a finite potential for each weight above 0",
        )),
    }
}

fn exp(ln: f64) -> Float {
    exp_at(&Float::with_val(53, ln), 53)
}

/// `share` of a size. An infinite share of nothing is nothing.
fn times(share: &Float, size: Float) -> Float {
    if size.is_zero() { size } else { size * share }
}

/// The fit at one reach.
struct FitAtReach<'a> {
    network: CellNetwork<'a>,
    reach: Reach,
    fit: NodeFit,
    sensitivity: Sensitivity,
    /// The sum of x r^2.
    squares: Sum,
    /// The derivative in gamma, unless it is that.
    slope: Option<Sum>,
    /// The mass of the edges that were taken for ties.
    tied: Float,
    /// The logarithm of the mass beyond the reach, or minus infinity if no cell is left out.
    left_out: f64,
}

impl<'a> FitAtReach<'a> {
    fn new(network: CellNetwork<'a>, grounding: Option<&Grounding>, reach: Reach) -> Result<Self> {
        let fit = network.fit(&network.offsets, reach.slack)?;
        let sensitivity = Sensitivity::new(&network, &fit.remainders);
        let squares = Sum::new(&network, &fit.remainders, &network.offsets);
        let slope = grounding.map(|own| own.slope(&network, &fit.remainders)).transpose()?;
        let tied = (network.edges.iter().zip(&network.offsets))
            .filter(|(edge, offset)| offset.is_zero() && !network.is_link(edge))
            .fold(Float::new(53), |mass, (edge, _)| mass + &edge.share);
        let is_whole = network.cells().len() as f64 == network.source.plan.domain.cells();
        let left_out = if is_whole { f64::NEG_INFINITY } else { reach.left_out };
        Ok(Self { network, reach, fit, sensitivity, squares, slope, tied, left_out })
    }

    /// The logarithm of the most that the noise of the ties changes the root of the sum of squares by.
    fn noise(&self) -> f64 {
        self.reach.noise + ln_f64(&self.tied) / 2.0
    }

    /// What the fit itself leaves wrong in a sum.
    fn own_error(&self, sum: &Sum) -> Float {
        let of_ties =
            (self.squares.terms.clone().sqrt() * 2u32 + exp(self.noise())) * exp(self.noise());
        // The slack covers the noise of any other offset.
        times(&exp(self.fit.slack), sum.weight.clone()) + of_ties + exp(self.left_out)
    }

    /// The reach at which the fit's own error would be small in every result. It is this one, if they are.
    fn next_reach(&self, goal: &FitGoal, grounding: Option<&Grounding>) -> Reach {
        let (reach, mut next) = (self.reach, self.reach);
        let tighten = |next: &mut f64, setting, error, size| {
            *next = next.min(goal.tightened(setting, error, size));
        };
        for sum in self.slope.iter().chain([&self.squares]) {
            let size = goal.size(&sum.terms, &self.own_error(sum));
            tighten(&mut next.slack, reach.slack, reach.slack + ln_f64(&sum.weight), size);
            tighten(&mut next.left_out, reach.left_out, self.left_out, size);
            tighten(&mut next.noise, reach.noise, self.noise(), size / 2.0);
        }
        for side in Side::BOTH {
            if let Some(size) = self.size_of_lines(side, grounding) {
                let size = goal.size(&exp(size), &exp(reach.slack));
                tighten(&mut next.slack, reach.slack, reach.slack, size);
            }
        }
        Reach { noise: next.noise.min(next.slack), ..next }
    }

    /// The logarithm of the largest slope in the weights of a side, over gamma, or of its error for each unit of
    /// the plan's if that is more. `None` for a lone line that must keep its weight.
    fn size_of_lines(&self, side: Side, grounding: Option<&Grounding>) -> Option<f64> {
        let CellNetwork { source, base, .. } = &self.network;
        let domain = &source.plan.domain;
        let nodes = [0..domain.rows.len(), domain.rows.len()..domain.line_count()][side].clone();
        let origin =
            if grounding.is_some() { source.tree.root } else { source.tree.links[0][side] };
        let (values, gamma) = (&self.fit.values, source.gamma.to_float(self.network.bits));
        let ln_factor = |node: usize| grounding.map_or(0.0, |own| own.ln_ratios[node]);
        let size = |node: usize| {
            let [of_base, added] = [base, values]
                .map(|values| Float::with_val(self.network.bits, &values[node] - &values[origin]));
            let slope = Ln(ln_f64(&(of_base / &gamma + added).abs()));
            slope.plus(Ln(self.sensitivity.of_nodes[node])).0 + ln_factor(node)
        };
        let most = nodes.clone().map(ln_factor).reduce(f64::max)?;
        Some(nodes.filter(|&node| node != origin).map(size).reduce(f64::max)? - most)
    }
}
