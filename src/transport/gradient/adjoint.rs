//! The linear solve behind the gradient of the transport cost.
//!
//! It finds the `p_i + q_j` that fit `ln x_ij` best in squares weighted by x, so that the flows x r of the
//! remainders r balance in every line. These are Newton's equations with another right-hand side, and are
//! solved like them: each correction comes from the cuts in f64, and each residual from MPFR.

use rug::{Assign, Float};

use super::correction::{GAIN, correct};
use crate::bound::Exponential;
use crate::exact::mp_bytes;
use crate::gibbs::GibbsPlan;
use crate::gibbs::tree::{Boundaries, CutSystem, GraphCuts, Link, LinkGraph, SpanningTree};
use crate::linalg::Side;
use crate::system::{Error, Result, checkpoint, in_bands, memory, parallel};
use crate::transport::potentials::Potentials;
use crate::transport::problem::Transport;
use crate::transport::subproblem::Subproblem;

/// A cut that is summed from its lines loses up to 20 bits, and a long sum as many again.
pub(super) const GUARD_BITS: u32 = 48;

pub(super) struct Adjoint {
    /// p and q, less the logarithm of any weight in the reference. They are known up to a constant in each
    /// balanced block, and are zero for an empty line.
    pub lines: [Vec<Float>; 2],
    /// x (1 + r) by rows, without the cells that vanish.
    pub in_cells: Vec<Vec<(usize, Float)>>,
    /// The derivative in gamma: the sum of x r^2, and a term for each soft line.
    pub in_gamma: Float,
    /// That in the logarithm of a factor on the costs, less the transport cost and over -gamma.
    pub of_scale: Float,
    /// The largest |x r| across a faint cut, over its link. Times the error of a link, it is that of p and q.
    pub condition: Float,
    /// Whether every cut passed the test of its residual.
    pub is_solved: bool,
}

impl Adjoint {
    /// One that no block has added to.
    pub fn empty(problem: &Transport, bits: u32) -> Self {
        let (rows, columns) = (problem.cost().rows(), problem.cost().columns());
        Self {
            lines: [rows, columns].map(|count| vec![Float::new(2); count]),
            in_cells: vec![Vec::new(); rows],
            in_gamma: Float::new(bits + GUARD_BITS),
            of_scale: Float::new(bits + GUARD_BITS),
            condition: Float::new(53),
            is_solved: true,
        }
    }

    /// That of a problem whose sides are both exact.
    pub fn balanced(problem: &Transport, potentials: &Potentials, bits: u32) -> Result<Self> {
        let mut found = Self::empty(problem, bits);
        for block in (0..problem.blocks().len()).map(|k| Subproblem::block(problem, k)) {
            let own = block.potentials_for_shares(potentials_of(&block, potentials)?, bits);
            found.add(&block, &block.gibbs(own, bits + GUARD_BITS), bits)?;
            for side in Side::BOTH.into_iter().filter(|_| problem.has_product_reference()) {
                for (&k, weight) in block.lines(side).iter().zip(block.weights(side)) {
                    found.lines[side][k] -= weight.ln_magnitude(bits + GUARD_BITS);
                }
            }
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
        let fit = Fit {
            rows: cells_of(resolving, bits + GUARD_BITS / 2),
            crossing_exponents: (boundaries.crossings.iter())
                .map(|cells| cells.iter().map(|(link, _)| exponent(*link)).collect())
                .collect(),
            boundaries: &boundaries,
        };
        let (preconditioner, mut values) =
            (system.preconditioner(), vec![Float::new(resolving.bits + 16); block.line_count()]);
        let solve = |outflows: &[f64]| system.solve(&preconditioner, outflows, GAIN).0;
        self.is_solved &= correct(&mut values, &|values| fit.outflows(values), &solve, bits)?;

        for flow in
            (0..boundaries.crossings.len()).flat_map(|place| fit.crossing_flows(&values, place))
        {
            self.condition.max_mut(&flow.abs());
        }
        let total = Float::with_val(bits + GUARD_BITS, &block.total);
        let (of_rows, of_columns) = values.split_at(block.rows.len());
        self.add_cells(block, fit.rows, &values, &total);
        // The fit was to the shares of the block.
        let ln_total = total.ln();
        for (&i, p) in block.rows.iter().zip(of_rows) {
            self.lines[Side::Rows][i] = p.clone() + &ln_total;
        }
        for (&j, minus_q) in block.columns.iter().zip(of_columns) {
            self.lines[Side::Columns][j] = -minus_q.clone();
        }
        Ok(())
    }

    /// Takes the gradient in the cells of a block, and their part of that in gamma, from the fit `values`.
    pub fn add_cells(
        &mut self,
        block: &Subproblem,
        mut rows: Vec<Vec<Cell>>,
        values: &[Float],
        total: &Float,
    ) {
        let (of_rows, of_columns) = values.split_at(block.rows.len());
        let finished = parallel::map_mut(&mut rows, &|i, cells| {
            let (mut squares, mut row) =
                (Float::new(total.prec()), Vec::with_capacity(cells.len()));
            for Cell { column, mut share, exponent } in std::mem::take(cells) {
                checkpoint(total.prec() as usize);
                let remainder = exponent - &of_rows[i] + &of_columns[column];
                share *= total;
                let flow = Float::with_val(share.prec(), &share * &remainder);
                squares += remainder * &flow;
                row.push((block.columns[column], share + flow));
            }
            (squares, row)
        });
        for (&i, (squares, row)) in block.rows.iter().zip(finished) {
            self.in_cells[i] = row;
            self.in_gamma += &squares;
            self.of_scale += squares;
        }
    }
}

/// Those of a block's own lines.
pub(super) fn potentials_of(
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

pub(super) struct Cell {
    pub column: usize,
    pub share: Float,
    pub exponent: Float,
}

/// The cells of each row that matter at so many bits.
pub(super) fn cells_of(plan: &GibbsPlan, bits: u32) -> Vec<Vec<Cell>> {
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
    boundaries: &'a Boundaries,
}

/// Sets `out` to x r, for the cell between two nodes. `values` are p and then -q.
pub(super) fn flow(
    out: &mut Float,
    values: &[Float],
    [i, j]: Link,
    exponent: &Float,
    share: &Float,
) {
    checkpoint(out.prec() as usize);
    out.assign(exponent - &values[i]);
    *out += &values[j];
    *out *= share;
}

impl Fit<'_> {
    /// The flows out across a faint cut, over its link.
    fn crossing_flows(&self, values: &[Float], place: usize) -> impl Iterator<Item = Float> {
        let cells = self.boundaries.crossings[place].iter().zip(&self.crossing_exponents[place]);
        cells.map(|((link, share), exponent)| {
            let mut out = values[0].clone();
            flow(&mut out, values, *link, exponent, share);
            out
        })
    }

    /// The flow of x r out across each cut, over its link.
    fn outflows(&self, values: &[Float]) -> Vec<Float> {
        let (rows, bits) = (self.rows.len(), values[0].prec());
        let cells: usize = self.rows.iter().map(Vec::len).sum();
        let bands = in_bands(rows, 100.0 * cells as f64, |band| {
            let (mut lines, mut term) = (vec![Float::new(bits); values.len()], Float::new(bits));
            for (i, cell) in band.flat_map(|i| self.rows[i].iter().map(move |cell| (i, cell))) {
                flow(&mut term, values, [i, rows + cell.column], &cell.exponent, &cell.share);
                lines[i] += &term;
                lines[rows + cell.column] -= &term;
            }
            lines
        });
        let (Boundaries { tree, cuts, .. }, mut lines) =
            (self.boundaries, Side::Columns.joined(bands));
        cuts.dendrogram.accumulate(&mut lines, |_, sum, part| *sum += part);
        parallel::map(tree.links.len(), 64, &|k| match cuts.faint.binary_search(&k) {
            Ok(place) => {
                self.crossing_flows(values, place).fold(Float::new(bits), |sum, flow| sum + flow)
            }
            Err(_) => {
                Float::with_val(53, -&tree.exponents[k]).exp()
                    * &lines[cuts.dendrogram.merges[k].head]
            }
        })
    }
}
