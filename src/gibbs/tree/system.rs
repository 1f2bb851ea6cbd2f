//! Newton's equations for a plan, written for its cuts.
//!
//! A step d multiplies each cell by exp(d_row - d_column). Each equation is the balance of one cut over
//! its link, so all are of one size however faint the link is. They are solved by GMRES, preconditioned
//! by a sample of the cells.

use std::convert::identity;

use super::cuts::Cuts;
use super::graph::{GraphCell, LineSums, LinkGraph};
use super::ground::Ground;
use super::largest::Link;
use super::spanning::SpanningTree;
use crate::linalg::{Buckets, Dendrogram, Ln, OffsetFactor, Side, gmres, samples_of_a_node};
use crate::system::{add_bands, checkpoint, memory, parallel, simd};

/// A link this far below its cluster's largest, in logarithm, is faint. Beside such a link the sum of
/// the lines has lost three digits, and Newton's linear model holds for only a small part of the way.
const FAINT: f64 = 7.0;

/// Below this exponent the sums of a cluster's lines are near the end of MPFR's range, so its link is faint too.
pub(crate) const UNDERFLOW: f64 = -1e8;

/// A cut's residual is given to the preconditioner as a flow between the heads of its two clusters, on
/// an edge of this share of its link: too little to matter as a conductance.
const CARRIER: f64 = 1e-4;

/// The most products in one solve. A digit takes three to six.
const MOST_PRODUCTS: usize = 60;

/// Cells that make a task worth its overhead.
const CELLS_OF_A_TASK: usize = 50_000;

/// The cuts of a graph as it stands.
pub(crate) struct GraphCuts {
    pub cuts: Cuts,
    /// The number of each link's edge.
    pub links: Vec<u32>,
    /// Their exponents, when they were chosen.
    pub(super) ln_links: Vec<f64>,
}

impl GraphCuts {
    pub fn new(graph: &LinkGraph) -> Self {
        let (lns, links): (Vec<f64>, Vec<u32>) = graph.forest().into_iter().unzip();
        let root = graph.ground.map(|ground| ground.node);
        let dendrogram = Dendrogram::new(graph.nodes(), links.iter().map(|&k| graph.ends(k)), root);
        let cuts = Cuts::new(dendrogram, |k, first| {
            lns[first] - lns[k] > FAINT
                || holds_cluster(graph.ground, graph.ends(links[k]), k, first)
        });
        Self { cuts, links, ln_links: lns }
    }

    /// The nodes of each link.
    pub fn ends_of_links(&self, graph: &LinkGraph) -> Vec<Link> {
        self.links.iter().map(|&k| graph.ends(k)).collect()
    }
}

/// Whether link `k` is a tie that holds more than one line. A target may be any distance from its sum while the link
/// between them hardly changes, so such a cut counts as faint.
fn holds_cluster(ground: Option<Ground>, [_, to]: Link, k: usize, first: usize) -> bool {
    first != k && ground.is_some_and(|ground| ground.node == to)
}

impl SpanningTree {
    /// The cuts that a graph on this tree would start with.
    pub fn cuts_for_graph(&self) -> Cuts {
        self.cuts(FAINT)
    }

    /// The cuts, where a link is faint if it lies `gap` below its cluster's largest, in logarithm.
    pub fn cuts(&self, gap: f64) -> Cuts {
        let is_faint = |k: usize, first: usize| {
            rug::Float::with_val(53, &self.exponents[first] - &self.exponents[k]) > gap
                || holds_cluster(self.ground, self.links[k], k, first)
                || self.exponents[k] < UNDERFLOW
        };
        Cuts::new(self.dendrogram(), is_faint)
    }
}

pub(crate) struct CutSystem<'a> {
    graph: &'a LinkGraph,
    cuts: &'a GraphCuts,
    /// The exponent of each link.
    pub ln_links: Vec<f64>,
    pub lines: [LineSums; 2],
    /// Each cell's column, and where each row's cells start and the last one's end. A product reads no more of the graph.
    columns: Vec<u32>,
    starts: Vec<usize>,
    /// For each faint cut, the cells that cross it, with their flows out over its link.
    crossings: Buckets<(u32, f64)>,
    /// The exponent of each line's tie, if there is a ground. Also those ties over the link of each faint cut that
    /// holds their lines, and over the unit of the ordinary cut that they are added to.
    ln_ties: Vec<f64>,
    crossing_ties: Vec<Vec<f64>>,
    tie_factors: Vec<f64>,
    /// What turns each node's flow, and then each merge's, into the unit of the cut that it is added to.
    node_factors: Vec<f64>,
    merge_factors: Vec<f64>,
}

impl<'a> CutSystem<'a> {
    pub fn new(graph: &'a LinkGraph, cuts: &'a GraphCuts) -> Self {
        let lines = Side::in_parallel(graph.nodes(), |side| graph.line_sums(side));
        let mut ln_ties = Vec::new();
        if let Some(ground) = graph.ground {
            for side in Side::BOTH {
                ln_ties.extend(lines[side].ln().iter().map(|ln| ln + ground.ln_softness[side]));
            }
        }
        let ln = |k: u32| match graph.cells.get(k as usize) {
            Some(cell) => graph.ln(cell),
            None => ln_ties[graph.ends(k)[0]],
        };
        let ln_links: Vec<f64> = cuts.links.iter().map(|&k| ln(k)).collect();
        let (mut crossings, faint) = (Vec::new(), &cuts.cuts.faint);
        for (cell, k) in graph.cells.iter().zip(0..).filter(|_| !faint.is_empty()) {
            cuts.cuts.crossed_by(cell.link(), |place, sign| {
                checkpoint(16);
                memory::grow(&mut crossings, 1);
                let flow = sign * (graph.ln(cell) - ln_links[faint[place]]).exp();
                crossings.push((place as u32, (k, flow)));
            });
        }
        let crossings = Buckets::new(faint.len(), &crossings);
        let Dendrogram { headed, merges, .. } = &cuts.cuts.dendrogram;
        // Into a faint cut nothing is added, since it has its own sum.
        let mut units: Vec<f64> =
            headed.iter().map(|k| k.map_or(f64::INFINITY, |k| ln_links[k as usize])).collect();
        cuts.cuts.faint.iter().for_each(|&k| units[merges[k].head] = f64::INFINITY);
        let in_units = |lns: &[f64]| -> Vec<f64> {
            lns.iter().zip(&units).map(|(ln, unit)| (ln - unit).exp()).collect()
        };
        let node_factors = in_units(&[&lines[0].peaks[..], &lines[1].peaks].concat());
        let tie_factors = in_units(&ln_ties);
        let ties_across = |&k: &usize| {
            let members = cuts.cuts.dendrogram.members(k).map_while(|node| ln_ties.get(node));
            members.map(|ln| (ln - ln_links[k]).exp()).collect()
        };
        let crossing_ties = cuts.cuts.faint.iter().map(ties_across).collect();
        let merge_factors = merges
            .iter()
            .zip(&ln_links)
            .map(|(merge, ln)| (ln - units[merge.parent]).exp())
            .collect();
        let columns = memory::collected(graph.cells.iter().map(|cell| cell.column));
        let start = |i: usize| graph.cells.partition_point(|cell| (cell.row as usize) < i);
        let starts = (0..=graph.rows).map(start).collect();
        Self {
            graph,
            cuts,
            ln_links,
            lines,
            columns,
            starts,
            crossings,
            ln_ties,
            crossing_ties,
            tie_factors,
            node_factors,
            merge_factors,
        }
    }

    fn faint_crossings(&self) -> impl Iterator<Item = &[(u32, f64)]> {
        (0..self.cuts.cuts.faint.len()).map(|place| &self.crossings[place])
    }

    /// The flow out across each faint cut, over its link.
    pub fn faint_outflows(&self) -> impl Iterator<Item = f64> {
        self.faint_crossings().map(|cells| cells.iter().map(|cell| cell.1).sum())
    }

    /// An amount for each cut, over its link: from that of each line over its largest cell, and that of
    /// each faint cut.
    pub fn by_cut(&self, of_lines: &[f64], of_faint: impl Iterator<Item = f64>) -> Vec<f64> {
        self.added_up(self.in_units(of_lines), of_faint)
    }

    /// An amount for each node, in the unit of the cut that it is added to.
    fn in_units(&self, of_lines: &[f64]) -> Vec<f64> {
        let mut amounts = vec![0.0; self.graph.nodes()];
        for (amount, (own, factor)) in
            amounts.iter_mut().zip(of_lines.iter().zip(&self.node_factors))
        {
            *amount = own * factor;
        }
        amounts
    }

    fn added_up(&self, mut sums: Vec<f64>, of_faint: impl Iterator<Item = f64>) -> Vec<f64> {
        let Cuts { dendrogram, faint, .. } = &self.cuts.cuts;
        dendrogram.accumulate(&mut sums, |k, sum, part| *sum += part * self.merge_factors[k]);
        let mut amounts: Vec<f64> =
            dendrogram.merges.iter().map(|merge| sums[merge.head]).collect();
        faint.iter().zip(of_faint).for_each(|(&k, amount)| amounts[k] = amount);
        amounts
    }

    /// The flow across each cut, over its link, if each cell and each tie carries `of_rise` of its rise under `step`
    /// times itself.
    #[inline(always)]
    pub fn flows(&self, step: &[f64], of_rise: impl Fn(f64) -> f64 + Sync) -> Vec<f64> {
        let cells = &self.graph.cells;
        let rise = |cell: &GraphCell| of_rise(step[cell.row as usize] - step[cell.column as usize]);
        // Each band has a sum for every line, so there are few.
        let count = (cells.len() / CELLS_OF_A_TASK.max(4 * step.len())).clamp(1, 4);
        let lines = add_bands(parallel::map(count, 1, &|band| {
            let first_row = |band| self.starts.partition_point(|&k| k < band * cells.len() / count);
            let mut lines = vec![0.0; step.len()];
            for i in first_row(band)..first_row(band + 1) {
                let (span, own, mut sum) = (self.starts[i]..self.starts[i + 1], step[i], 0.0);
                checkpoint(span.len());
                let [by_row, by_column] = &self.lines;
                let shares =
                    by_row.shares[span.clone()].iter().zip(&by_column.shares[span.clone()]);
                for (&j, (of_row, of_column)) in self.columns[span].iter().zip(shares) {
                    let rise = of_rise(own - step[j as usize]);
                    sum += of_row * rise;
                    lines[j as usize] -= of_column * rise;
                }
                lines[i] = sum;
            }
            lines
        }));
        let ground = step[step.len() - 1];
        let ties: Vec<f64> =
            step[..self.ln_ties.len()].iter().map(|x| of_rise(x - ground)).collect();
        let mut sums = self.in_units(&lines);
        for (sum, (tie, factor)) in sums.iter_mut().zip(ties.iter().zip(&self.tie_factors)) {
            *sum += tie * factor;
        }
        let Cuts { dendrogram, faint, .. } = &self.cuts.cuts;
        let across = |(place, &k): (usize, &usize)| {
            let crossings = self.crossings[place].iter();
            let tied = self.crossing_ties[place].iter().zip(dendrogram.members(k));
            crossings.map(|&(k, flow)| flow * rise(&cells[k as usize])).sum::<f64>()
                + tied.map(|(tie, node)| tie * ties[node]).sum::<f64>()
        };
        self.added_up(sums, faint.iter().enumerate().map(across))
    }

    /// The share of `step`, up to 1, after which no cell is over e^`height` of a line's largest or of a faint cut's link.
    pub fn share_within(&self, step: &[f64], height: f64) -> f64 {
        let (cells, mut share) = (&self.graph.cells, 1f64);
        let mut limit = |k: usize, size: f64| {
            let rise = step[cells[k].row as usize] - step[cells[k].column as usize];
            if rise * share > height {
                share = share.min((height - size.ln().min(0.0)) / rise);
            }
        };
        let [by_row, by_column] = &self.lines;
        (0..cells.len()).for_each(|k| limit(k, by_row.shares[k].max(by_column.shares[k])));
        for &(k, flow) in self.faint_crossings().flatten() {
            limit(k as usize, flow.abs());
        }
        share
    }

    /// The factor of a carrier for each cut, the links, and cells that are drawn in proportion to their
    /// largest share of any line or faint cut, and reweighted.
    pub fn preconditioner(&self) -> Preconditioner {
        let (graph, [by_row, by_column]) = (self.graph, &self.lines);
        let samples = samples_of_a_node(graph.cells.len(), graph.nodes());
        let probability = |(cell, (of_row, of_column)): (&GraphCell, (&f64, &f64))| {
            let [i, j] = cell.link();
            samples * (of_row / by_row.sums[i]).max(of_column / by_column.sums[j - graph.rows])
        };
        let shares = by_row.shares.iter().zip(&by_column.shares);
        let mut probabilities = memory::collected(graph.cells.iter().zip(shares).map(probability));
        for crossings in self.faint_crossings() {
            let scale = samples / crossings.iter().map(|cell| cell.1.abs()).sum::<f64>();
            for &(k, flow) in crossings {
                probabilities[k as usize] = probabilities[k as usize].max(scale * flow.abs());
            }
        }
        for &k in self.cuts.links.iter().filter(|&&k| (k as usize) < graph.cells.len()) {
            probabilities[k as usize] = 1.0;
        }
        let merges = self.cuts.cuts.dendrogram.merges.iter().zip(&self.ln_links);
        let mut edges: Vec<_> = merges
            .map(|(merge, ln)| (merge.head as u32, merge.parent as u32, Ln(ln + CARRIER.ln())))
            .collect();
        let ties = (0..).zip(&self.ln_ties).filter(|tie| tie.1.is_finite());
        edges.extend(ties.map(|(node, &ln)| (node, graph.nodes() as u32 - 1, Ln(ln))));
        // One running draw varies less than one for each cell.
        let mut owed = 0.5;
        for (cell, probability) in graph.cells.iter().zip(probabilities) {
            owed += probability.min(1.0);
            if owed >= 1.0 {
                owed -= 1.0;
                memory::grow(&mut edges, 1);
                edges.push((cell.row, cell.column, Ln(graph.ln(cell) - probability.min(1.0).ln())));
            }
        }
        let factor = OffsetFactor::new(graph.nodes(), &edges, self.ln_links.len());
        Preconditioner { factor, ground: graph.ground }
    }

    /// The step that adds `residuals` to the flows across the cuts, each over its link, within the
    /// share `forcing` of its length. Also gives the number of products.
    pub fn solve(
        &self,
        preconditioner: &Preconditioner,
        residuals: &[f64],
        forcing: f64,
    ) -> (Vec<f64>, u64) {
        let mut scratch = Vec::new();
        let start = preconditioner.solve(residuals, &mut scratch);
        let apply = |step: &[f64]| preconditioner.solve(&self.flows(step, identity), &mut scratch);
        gmres(apply, &start, forcing, MOST_PRODUCTS)
    }
}

pub(crate) struct Preconditioner {
    factor: OffsetFactor,
    ground: Option<Ground>,
}

impl Preconditioner {
    /// A step in which the ground stands still, or else the mean of the nodes.
    fn solve(&self, residuals: &[f64], scratch: &mut Vec<f64>) -> Vec<f64> {
        let step = self.factor.solve(residuals.iter().map(|residual| residual / CARRIER), scratch);
        let origin = match self.ground {
            Some(ground) => step[ground.node],
            None => simd::sum(&step) / step.len() as f64,
        };
        step.into_iter().map(|x| x - origin).collect()
    }
}
