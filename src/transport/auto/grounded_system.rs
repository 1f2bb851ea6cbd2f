//! Newton's equations for an unbalanced plan, as those of a graph in which each soft line is tied to ground.
//!
//! As a line rises its target falls, as if a cell of its sum times its softness led to ground. So the graph
//! gets one more row and one more column, which are tied fast to each other, and the equations for its cuts
//! are those of a balanced plan. No cluster is held by less than its softness, so the residual of a cut can
//! be summed from its lines, given that many more bits.

use rug::Float;

use super::misfit::Misfit;
use crate::exact::{exp_at, ln_f64};
use crate::gibbs::tree::{CutSystem, GraphCell, GraphCuts, LinkGraph};
use crate::linalg::Side;
use crate::system::{checkpoint, in_bands, memory};
use crate::transport::problem::Transport;

/// The cells that are left out change a step by e^-this of itself, which is about what one solve gains.
const DEPTH: f64 = 28.0;

/// Lines this far apart, in logarithm, do not feel each other in f64.
const APART: f64 = 40.0;

/// Below this logarithm of a sum, wide gaps between the lines are closed up, so that f64 tells near ones apart.
const DEEPEST: f64 = -1e4;

/// The error of a cell's exponent. A solve gains no more digits than this, and a smaller one would send most cells to MPFR.
const ACCURACY: f64 = 1e-11;

pub(crate) struct GroundedGraph {
    pub graph: LinkGraph,
    /// What closing the gaps adds to the logarithms of each line.
    pub lifts: [Vec<Float>; 2],
    /// A side whose lines are tied to ground.
    soft_side: Side,
}

impl GroundedGraph {
    pub fn new(problem: &Transport, misfit: &Misfit) -> Self {
        let (plan, domain) = (&misfit.plan, &misfit.plan.domain);
        let ln_softness = Side::BOTH.map(|side| ln_f64(&problem.softness(side, &plan.gamma)));
        let soft_side = if ln_softness[0] > ln_softness[1] { Side::Rows } else { Side::Columns };
        let depth = DEPTH + (domain.line_count() as f64).ln() - ln_softness[soft_side].min(0.0);
        let lifts = lifts(&misfit.ln_sums, depth + APART + ln_softness[soft_side].max(0.0));
        let is_lifted = lifts.iter().flatten().any(|lift| !lift.is_zero());
        let resolving = is_lifted.then(|| plan.resolving_every_line(problem.gamma(), 53));
        let plan = resolving.as_ref().unwrap_or(plan);
        plan.prepare();

        let (rows, columns) = (domain.rows.len(), domain.columns.len());
        let cell =
            |i: usize, j: usize, ln| GraphCell { row: i as u32, column: (rows + 1 + j) as u32, ln };
        let to_ground = |side: Side, k: usize| {
            let ln = Float::with_val(53, &misfit.ln_sums[side][k] + &lifts[side][k]).to_f64();
            let ratio = misfit.ln_ratios[side][k].to_f64();
            ln + ln_softness[side] - if ratio.abs() <= 1.0 { ratio } else { 0.0 }
        };
        let bands = in_bands(rows, domain.cells(), |band| {
            let (mut reader, mut cells) = (plan.reader(depth), Vec::new());
            for i in band {
                memory::grow(&mut cells, columns + 1);
                match is_lifted {
                    true => reader.in_mp(i, |j, exponent, _| {
                        let (of_row, of_column) = (&lifts[Side::Rows][i], &lifts[Side::Columns][j]);
                        let lift = if of_row > of_column { of_row } else { of_column };
                        cells.push(cell(i, j, Float::with_val(53, exponent + lift).to_f64()));
                    }),
                    false => {
                        reader.in_f64(i, ACCURACY, |j, exponent| cells.push(cell(i, j, exponent)))
                    }
                }
                cells.extend(
                    problem.rho(Side::Rows).map(|_| cell(i, columns, to_ground(Side::Rows, i))),
                );
            }
            cells
        });
        let mut cells = bands.concat();
        let soft_columns = (0..columns).filter(|_| problem.rho(Side::Columns).is_some());
        cells.extend(soft_columns.map(|j| cell(rows, j, to_ground(Side::Columns, j))));
        cells.push(cell(rows, columns, ln_softness[soft_side].max(0.0) + APART));
        Self { graph: LinkGraph::grounded([rows + 1, columns + 1], cells), lifts, soft_side }
    }

    /// What each cut lacks at `misfit`, over its link: as numbers up to 1, and their unit's power of two.
    ///
    /// A line near its target lacks their difference, in which the cells inside a cut cancel exactly. A line
    /// that is far off lacks its sum times the logarithm of their ratio, which is nearly linear in its step.
    pub fn residuals(
        &self,
        misfit: &Misfit,
        cuts: &GraphCuts,
        system: &CutSystem,
    ) -> (Vec<f64>, i32) {
        let bits = misfit.bits.max(56) + 8;
        let line = |side: Side, k: usize| {
            checkpoint(bits as usize);
            let sum = exp_at(
                &Float::with_val(bits + 32, &misfit.ln_sums[side][k] + &self.lifts[side][k]),
                bits,
            );
            let fall = Float::with_val(bits, -&misfit.ln_ratios[side][k]);
            let lack = if *fall.as_abs() <= 1 { fall.exp_m1() } else { fall } * &sum;
            (sum, if side == Side::Rows { lack } else { -lack })
        };
        let [rows, columns] = Side::BOTH.map(|side| {
            (0..self.lifts[side].len()).map(|k| line(side, k)).collect::<(Vec<_>, Vec<_>)>()
        });
        let (sums, mut lacks) = ([rows.0, columns.0], [rows.1, columns.1]);
        // What all the lines lack together would only move the constant in f and -g, and by far more than the rest.
        let net = Float::with_val(bits, Float::sum(lacks.iter().flatten()));
        let soft_lines = lacks[self.soft_side].iter_mut().zip(&sums[self.soft_side]);
        soft_lines.for_each(|(lack, sum)| *lack -= sum * &net);

        let over_links = Self::over_links(lacks, cuts, system);
        let power = over_links.iter().filter_map(Float::get_exp).max().unwrap_or(0);
        (over_links.into_iter().map(|lack| (lack >> power).to_f64()).collect(), power)
    }

    /// The flow out across each cut, over its link, from that out of each lifted line.
    pub fn over_links(
        mut lacks: [Vec<Float>; 2],
        cuts: &GraphCuts,
        system: &CutSystem,
    ) -> Vec<Float> {
        let bits = lacks[Side::Rows][0].prec();
        lacks.iter_mut().for_each(|side| side.push(Float::new(bits)));
        let (mut lacks, dendrogram) = (lacks.concat(), &cuts.cuts.dendrogram);
        dendrogram.accumulate(&mut lacks, |_, sum, part| *sum += part);
        let merges = dendrogram.merges.iter().zip(&system.ln_links);
        merges
            .map(|(merge, &ln)| exp_at(&Float::with_val(53, -ln), 53) * &lacks[merge.head])
            .collect()
    }

    /// A solution of the system as steps of the rows and the columns, with the first row at rest.
    pub fn steps(&self, of_nodes: &[f64]) -> [Vec<f64>; 2] {
        let (rows, columns) = of_nodes.split_at(self.graph.rows);
        [(rows, 1.0), (columns, -1.0)].map(|(nodes, sign)| {
            nodes[..nodes.len() - 1].iter().map(|step| sign * (step - of_nodes[0])).collect()
        })
    }
}

/// What to add to the logarithm of each sum, so that no gap below [`DEEPEST`] is wider than `widest`.
fn lifts(ln_sums: &[Vec<Float>; 2], widest: f64) -> [Vec<Float>; 2] {
    let lines = |side: Side| (0..ln_sums[side].len()).map(move |k| (side, k));
    let ln = |&(side, k): &(Side, usize)| &ln_sums[side][k];
    let mut deep: Vec<_> =
        Side::BOTH.into_iter().flat_map(lines).filter(|line| *ln(line) < DEEPEST).collect();
    deep.sort_by(|a, b| ln(b).total_cmp(ln(a)));
    let mut lifts = ln_sums.each_ref().map(|side| vec![Float::new(2); side.len()]);
    let bits = deep.iter().map(|line| ln(line).prec()).max().unwrap_or(53);
    let (mut above, mut lift) = (&Float::with_val(53, DEEPEST), Float::new(bits));
    for line in &deep {
        lift += (Float::with_val(bits, above - ln(line)) - widest).max(&Float::new(2));
        (above, lifts[line.0][line.1]) = (ln(line), lift.clone());
    }
    lifts
}
