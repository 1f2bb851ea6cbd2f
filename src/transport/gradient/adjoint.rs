//! The linear solve behind the gradient of the transport cost.
//!
//! It finds the `p_i + q_j` that fit `ln x_ij` best in squares weighted by x, so that the flows x r of the
//! remainders r balance in every line. These are Newton's equations with another right-hand side, and are
//! solved like them: each correction comes from the cuts in f64, and each residual from MPFR.

use rug::{Assign, Float};

use crate::bound::Exponential;
use crate::exact::mp_bytes;
use crate::gibbs::GibbsPlan;
use crate::gibbs::tree::{
    Boundaries, CutSystem, GraphCuts, Link, LinkGraph, Preconditioner, SpanningTree,
};
use crate::linalg::Side;
use crate::run::{Cause, Driver, Iterative, Limits, Patience, Status, Step};
use crate::system::{Error, ErrorKind, Result, checkpoint, in_bands, memory, parallel};
use crate::transport::potentials::Potentials;
use crate::transport::problem::Transport;
use crate::transport::subproblem::Subproblem;

/// The error of the equations in f64 and of their solve, and so what a step leaves of the residual.
/// Any less would take most exponents from MPFR.
const GAIN: f64 = 1e-9;

/// A cut that is summed from its lines loses up to 20 bits, and a long sum as many again.
const GUARD_BITS: u32 = 48;

/// The last bits of a plan are beyond its tolerance, so the fit need not reach them.
const SPARE_BITS: u32 = 8;

/// Steps without halving the residual, after which the solve has met its floor.
const PATIENCE: u64 = 3;

pub(super) struct Adjoint {
    /// p and q, up to a constant in each block. Zero for an empty line.
    pub lines: [Vec<Float>; 2],
    /// x (1 + r) by rows, without the cells that vanish.
    pub in_cells: Vec<Vec<(usize, Float)>>,
    /// The sum of x r^2.
    pub in_gamma: Float,
    /// The largest |x r| across a faint cut, over its link. Times the error of a link, it is that of p and q.
    pub condition: Float,
    /// Whether every cut passed the test of its residual.
    pub is_solved: bool,
}

impl Adjoint {
    pub fn new(problem: &Transport, potentials: &Potentials, bits: u32) -> Result<Self> {
        let (f, g) = (&potentials.f, &potentials.g);
        let mut found = Self {
            lines: [f, g].map(|side| vec![Float::new(2); side.len()]),
            in_cells: vec![Vec::new(); f.len()],
            in_gamma: Float::new(bits + GUARD_BITS),
            condition: Float::new(53),
            is_solved: true,
        };
        for block in (0..problem.blocks().len()).map(|k| Subproblem::block(problem, k)) {
            let own = |side| block.lines(side).iter().map(|&k| [f, g][side][k].clone()).collect();
            let mut own: [Vec<Float>; 2] = Side::BOTH.map(own);
            if !own.iter().flatten().all(Float::is_finite) {
                return Err(Error::invalid(
                    "the gradient of the transport cost needs a finite potential for each weight above 0",
                ));
            }
            block.scale_by_total(&mut own[Side::Rows], -1, bits);
            found.add(&block, &block.gibbs(own, bits + GUARD_BITS), bits)?;
        }
        Ok(found)
    }

    /// Solves one block, whose cells join all its lines.
    fn add(&mut self, block: &Subproblem, plan: &GibbsPlan, bits: u32) -> Result<()> {
        let gamma = block.problem.gamma();
        let tree = SpanningTree::new(plan, gamma, None);
        let depths = [block.depth_for_mass(GAIN.ln()); 2];
        let graph = LinkGraph::new(&tree, &tree.cuts_for_graph(), depths, GAIN);
        let cuts = GraphCuts::new(&graph);
        let system = CutSystem::new(&graph, &cuts);
        let links = cuts.links.iter().map(|&k| graph.cells[k as usize].link()).collect();
        let boundaries = Boundaries::new(SpanningTree::in_order(plan, gamma, links), bits);
        // Its bits reach from the size of the faintest exponent down to the last that is wanted.
        let resolving = &boundaries.tree.plan;
        let mut reader = resolving.cell_reader();
        let mut exponent = |[i, j]: Link| reader.get(i, j - block.rows.len()).0.clone();
        let mut fit = Fit {
            rows: cells_of(resolving, bits + GUARD_BITS / 2),
            crossing_exponents: (boundaries.crossings.iter())
                .map(|cells| cells.iter().map(|(link, _)| exponent(*link)).collect())
                .collect(),
            values: vec![Float::new(resolving.bits + 16); block.line_count()],
            boundaries: &boundaries,
            preconditioner: system.preconditioner(),
            system: &system,
            tolerance: Float::with_val(53, 1) >> (bits - SPARE_BITS),
            patience: Patience::default(),
        };
        match Driver::new(Limits::default()).run(&mut fit) {
            Status::TimeLimit => {
                return Err(Error::new(
                    ErrorKind::TimeLimit,
                    "the time ran out; raise `limits.time`",
                ));
            }
            Status::Interrupted => return Err(Error::new(ErrorKind::Interrupted, "interrupted")),
            status => self.is_solved &= status == Status::Converged,
        }

        for flow in (0..boundaries.crossings.len()).flat_map(|place| fit.crossing_flows(place)) {
            self.condition.max_mut(&flow.abs());
        }
        let Fit { mut rows, values, .. } = fit;
        let (of_rows, of_columns) = values.split_at(block.rows.len());
        let total = Float::with_val(bits + GUARD_BITS, &block.total);
        let finished = parallel::map_mut(&mut rows, &|i, cells| {
            let (mut squares, mut row) =
                (Float::new(total.prec()), Vec::with_capacity(cells.len()));
            for Cell { column, mut share, exponent } in std::mem::take(cells) {
                checkpoint(bits as usize);
                let remainder = exponent - &of_rows[i] + &of_columns[column];
                share *= &total;
                let flow = Float::with_val(share.prec(), &share * &remainder);
                squares += remainder * &flow;
                row.push((block.columns[column], share + flow));
            }
            (squares, row)
        });
        // The fit was to the shares of the block.
        let ln_total = total.ln();
        for ((&i, p), (squares, row)) in block.rows.iter().zip(of_rows).zip(finished) {
            (self.lines[Side::Rows][i], self.in_cells[i]) = (p.clone() + &ln_total, row);
            self.in_gamma += squares;
        }
        for (&j, minus_q) in block.columns.iter().zip(of_columns) {
            self.lines[Side::Columns][j] = -minus_q.clone();
        }
        Ok(())
    }
}

struct Cell {
    column: usize,
    share: Float,
    exponent: Float,
}

/// The cells of each row that matter at so many bits.
fn cells_of(plan: &GibbsPlan, bits: u32) -> Vec<Vec<Cell>> {
    let depth = plan.domain.depth_for_bits(bits);
    let bytes = plan.cells_within(depth) * (mp_bytes(bits) + mp_bytes(plan.bits) + 8.0);
    memory::require(bytes, "the gradient of the transport cost");
    plan.prepare();
    let bands = in_bands(plan.domain.rows.len(), 300.0 * plan.domain.cells(), |band| {
        let (mut reader, mut exponential) = (plan.reader(depth), Exponential::new());
        let row = |i| {
            let mut cells = Vec::new();
            reader.in_mp(i, |column, exponent, _| {
                let mut share = Float::new(bits);
                exponential.assign(&mut share, exponent);
                cells.push(Cell { column, share, exponent: exponent.clone() });
            });
            cells
        };
        band.map(row).collect::<Vec<_>>()
    });
    bands.into_iter().flatten().collect()
}

struct Fit<'a> {
    rows: Vec<Vec<Cell>>,
    /// Those of the cells in `boundaries`.
    crossing_exponents: Vec<Vec<Float>>,
    /// p and then -q, as the steps of a [`CutSystem`].
    values: Vec<Float>,
    boundaries: &'a Boundaries,
    system: &'a CutSystem<'a>,
    preconditioner: Preconditioner,
    tolerance: Float,
    patience: Patience<Float>,
}

impl Fit<'_> {
    /// Sets `out` to x r, for the cell between two nodes.
    fn flow(&self, out: &mut Float, [i, j]: Link, exponent: &Float, share: &Float) {
        checkpoint(out.prec() as usize);
        out.assign(exponent - &self.values[i]);
        *out += &self.values[j];
        *out *= share;
    }

    /// The flows out across a faint cut, over its link.
    fn crossing_flows(&self, place: usize) -> impl Iterator<Item = Float> {
        let cells = self.boundaries.crossings[place].iter().zip(&self.crossing_exponents[place]);
        cells.map(|((link, share), exponent)| {
            let mut flow = self.values[0].clone();
            self.flow(&mut flow, *link, exponent, share);
            flow
        })
    }

    /// The flow of x r out across each cut, over its link.
    fn outflows(&self) -> Vec<Float> {
        let (values, rows, bits) = (&self.values, self.rows.len(), self.values[0].prec());
        let cells: usize = self.rows.iter().map(Vec::len).sum();
        let bands = in_bands(rows, 100.0 * cells as f64, |band| {
            let (mut lines, mut term) = (vec![Float::new(bits); values.len()], Float::new(bits));
            for (i, cell) in band.flat_map(|i| self.rows[i].iter().map(move |cell| (i, cell))) {
                self.flow(&mut term, [i, rows + cell.column], &cell.exponent, &cell.share);
                lines[i] += &term;
                lines[rows + cell.column] -= &term;
            }
            lines
        });
        let (Boundaries { tree, cuts, .. }, mut lines) =
            (self.boundaries, Side::Columns.joined(bands));
        cuts.dendrogram.accumulate(&mut lines, |_, sum, part| *sum += part);
        parallel::map(tree.links.len(), 64, &|k| match cuts.faint.binary_search(&k) {
            Ok(place) => self.crossing_flows(place).fold(Float::new(bits), |sum, flow| sum + flow),
            Err(_) => {
                Float::with_val(53, -&tree.exponents[k]).exp()
                    * &lines[cuts.dendrogram.merges[k].head]
            }
        })
    }
}

impl Iterative for Fit<'_> {
    fn step(&mut self) -> Result<Step, Cause> {
        let outflows = self.outflows();
        let worst = outflows.iter().fold(Float::new(53), |worst, flow| worst.max(&flow.as_abs()));
        let is_finite = outflows.iter().all(Float::is_finite);
        let step = Step::new(worst.clone(), 2);
        if is_finite && worst <= self.tolerance {
            return Ok(Step { done: true, ..step });
        }
        if !is_finite || self.patience.idle_after(worst.clone(), |worst| worst / 2u32) > PATIENCE {
            return Err(Cause::RoundingFloor);
        }
        // The flows may lie outside the range of f64, on either side.
        let power = worst.get_exp().unwrap_or(0);
        let scaled: Vec<f64> = outflows.into_iter().map(|flow| (flow >> power).to_f64()).collect();
        let (moves, _) = self.system.solve(&self.preconditioner, &scaled, GAIN);
        for (value, change) in self.values.iter_mut().zip(moves) {
            *value += Float::with_val(53, change) << power;
        }
        Ok(step)
    }
}
