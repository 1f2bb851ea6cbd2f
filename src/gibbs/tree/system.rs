//! Newton's equations for a plan, written for its cuts.
//!
//! A step d multiplies each cell by exp(d_row - d_column). Each equation is the balance of one cut over
//! its link, so all are of one size however faint the link is. They are solved by GMRES, preconditioned
//! by a sample of the cells.

use super::cuts::Cuts;
use super::graph::{GraphCell, LineSums, LinkGraph};
use super::largest::Link;
use super::spanning::SpanningTree;
use crate::linalg::{Dendrogram, Ln, OffsetFactor, Side, gmres, samples_of_a_node};
use crate::system::{add_bands, checkpoint, memory, parallel, simd};

/// A link this far below its cluster's largest, in logarithm, is faint. Beside such a link the sum of
/// the lines has lost three digits, and Newton's linear model holds for only a small part of the way.
const FAINT: f64 = 7.0;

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
    /// The number of each link's cell.
    pub links: Vec<u32>,
    /// For each faint cut, the cells that cross it, with 1 if they flow out and else -1.
    pub crossings: Vec<Vec<(u32, f64)>>,
    /// The number of cells that cross any.
    pub crossing_cells: usize,
}

impl GraphCuts {
    pub fn new(graph: &LinkGraph) -> Self {
        let (lns, links): (Vec<f64>, Vec<u32>) = graph.forest().into_iter().unzip();
        let dendrogram = Dendrogram::rooted(
            graph.nodes(),
            links.iter().map(|&k| graph.cells[k as usize].link()),
            graph.ground,
        );
        let cuts = Cuts::new(dendrogram, |k, first| lns[first] - lns[k] > FAINT);
        let (mut crossings, mut crossing_cells) = (vec![Vec::new(); cuts.faint.len()], 0);
        for (cell, k) in graph.cells.iter().zip(0..).filter(|_| !cuts.faint.is_empty()) {
            let mut crosses = false;
            cuts.crossed_by(cell.link(), |place, sign| {
                crosses = true;
                checkpoint(16);
                memory::grow(&mut crossings[place], 1);
                crossings[place].push((k, sign));
            });
            crossing_cells += usize::from(crosses);
        }
        Self { cuts, links, crossings, crossing_cells }
    }

    /// The nodes of each link.
    pub fn ends_of_links(&self, graph: &LinkGraph) -> Vec<Link> {
        self.links.iter().map(|&k| graph.cells[k as usize].link()).collect()
    }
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
    /// The signed flow of each crossing cell, over its cut's link.
    crossing_flows: Vec<Vec<f64>>,
    /// What turns each node's flow, and then each merge's, into the unit of the cut that it is added to.
    node_factors: Vec<f64>,
    merge_factors: Vec<f64>,
}

impl<'a> CutSystem<'a> {
    pub fn new(graph: &'a LinkGraph, cuts: &'a GraphCuts) -> Self {
        let ln = |k: u32| graph.ln(&graph.cells[k as usize]);
        let ln_links: Vec<f64> = cuts.links.iter().map(|&k| ln(k)).collect();
        let lines = Side::in_parallel(graph.nodes(), |side| graph.line_sums(side));
        let flows = |(crossings, &k): (&Vec<(u32, f64)>, &usize)| {
            checkpoint(crossings.len());
            crossings.iter().map(|&(cell, sign)| sign * (ln(cell) - ln_links[k]).exp()).collect()
        };
        let crossing_flows = cuts.crossings.iter().zip(&cuts.cuts.faint).map(flows).collect();
        let Dendrogram { headed, merges, .. } = &cuts.cuts.dendrogram;
        // Into a faint cut nothing is added, since it has its own sum.
        let mut units: Vec<f64> =
            headed.iter().map(|k| k.map_or(f64::INFINITY, |k| ln_links[k as usize])).collect();
        cuts.cuts.faint.iter().for_each(|&k| units[merges[k].head] = f64::INFINITY);
        let peaks = lines.iter().flat_map(|side| &side.peaks);
        let node_factors = peaks.zip(&units).map(|(peak, unit)| (peak - unit).exp()).collect();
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
            crossing_flows,
            node_factors,
            merge_factors,
        }
    }

    /// The flow out across each faint cut, over its link.
    pub fn faint_outflows(&self) -> impl Iterator<Item = f64> {
        self.crossing_flows.iter().map(|flows| flows.iter().sum())
    }

    /// An amount for each cut, over its link: from that of each line over its largest cell, and that of
    /// each faint cut.
    pub fn by_cut(&self, of_lines: &[f64], of_faint: impl Iterator<Item = f64>) -> Vec<f64> {
        let Cuts { dendrogram, faint, .. } = &self.cuts.cuts;
        let mut sums = simd::zipped(of_lines, &self.node_factors, |amount, factor| amount * factor);
        dendrogram.accumulate(&mut sums, |k, sum, part| *sum += part * self.merge_factors[k]);
        let mut amounts: Vec<f64> =
            dendrogram.merges.iter().map(|merge| sums[merge.head]).collect();
        faint.iter().zip(of_faint).for_each(|(&k, amount)| amounts[k] = amount);
        amounts
    }

    /// What a step adds to the flow across each cut, over its link, to first order.
    fn product(&self, step: &[f64]) -> Vec<f64> {
        let cells = &self.graph.cells;
        let rise = |cell: &GraphCell| step[cell.row as usize] - step[cell.column as usize];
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
                    let rise = own - step[j as usize];
                    sum += of_row * rise;
                    lines[j as usize] -= of_column * rise;
                }
                lines[i] = sum;
            }
            lines
        }));
        let across = |(crossings, flows): (&Vec<(u32, f64)>, &Vec<f64>)| {
            crossings.iter().zip(flows).map(|(&(k, _), flow)| flow * rise(&cells[k as usize])).sum()
        };
        self.by_cut(&lines, self.cuts.crossings.iter().zip(&self.crossing_flows).map(across))
    }

    /// The factor of a carrier for each cut, the links, and cells that are drawn in proportion to their
    /// largest share of any line or faint cut, and reweighted.
    pub fn preconditioner(&self) -> Preconditioner {
        let (graph, [by_row, by_column]) = (self.graph, &self.lines);
        let samples = samples_of_a_node(graph.cells.len(), graph.nodes());
        let chance = |(cell, (of_row, of_column)): (&GraphCell, (&f64, &f64))| {
            let [i, j] = cell.link();
            samples * (of_row / by_row.sums[i]).max(of_column / by_column.sums[j - graph.rows])
        };
        let shares = by_row.shares.iter().zip(&by_column.shares);
        let mut chances = memory::collected(graph.cells.iter().zip(shares).map(chance));
        for (crossings, flows) in self.cuts.crossings.iter().zip(&self.crossing_flows) {
            let scale = samples / simd::l1_norm(flows);
            for (&(k, _), flow) in crossings.iter().zip(flows) {
                chances[k as usize] = chances[k as usize].max(scale * flow.abs());
            }
        }
        self.cuts.links.iter().for_each(|&k| chances[k as usize] = 1.0);
        let merges = self.cuts.cuts.dendrogram.merges.iter().zip(&self.ln_links);
        let mut edges: Vec<_> = merges
            .map(|(merge, ln)| (merge.head as u32, merge.parent as u32, Ln(ln + CARRIER.ln())))
            .collect();
        // One running draw varies less than one for each cell.
        let mut owed = 0.5;
        for (cell, chance) in graph.cells.iter().zip(chances) {
            owed += chance.min(1.0);
            if owed >= 1.0 {
                owed -= 1.0;
                memory::grow(&mut edges, 1);
                edges.push((cell.row, cell.column, Ln(graph.ln(cell) - chance.min(1.0).ln())));
            }
        }
        Preconditioner(OffsetFactor::new(graph.nodes(), &edges, self.ln_links.len()))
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
        let apply = |step: &[f64]| preconditioner.solve(&self.product(step), &mut scratch);
        gmres(apply, &start, forcing, MOST_PRODUCTS)
    }
}

pub(crate) struct Preconditioner(OffsetFactor);

impl Preconditioner {
    fn solve(&self, residuals: &[f64], scratch: &mut Vec<f64>) -> Vec<f64> {
        let step = self.0.solve(residuals.iter().map(|residual| residual / CARRIER), scratch);
        let mean = simd::sum(&step) / step.len() as f64;
        step.into_iter().map(|x| x - mean).collect()
    }
}
