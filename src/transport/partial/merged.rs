//! The balanced problem of one guess at the full lines.
//!
//! The slack rows become one last row, which sends what the full rows leave of the mass. Its kernel is the sum of theirs.
//! The same holds for the columns.

use rug::Float;

use crate::bound::Enclosure;
use crate::cost::{Cost, ORDINARY_SIZES};
use crate::exact::{Exact, Table, bits_to_hold, weights};
use crate::linalg::Side;
use crate::run::bits_of;
use crate::system::{ErrorKind, Matrix, Result, memory};
use crate::transport::problem::{Subproblem, Transport};
use crate::transport::result::Potentials;

/// A cost that is no float takes a fraction on the heap.
const BYTES_OF_A_FRACTION: f64 = 160.0;

/// A shifted potential is at most three times the largest, so with these bits it is rounded far below the others' last.
const SHIFT_GUARD_BITS: u32 = 8;

pub(super) struct Merged<'a> {
    whole: &'a Subproblem,
    /// The line here that each line of `whole` is, or is a part of.
    lines: [Vec<usize>; 2],
    /// The number of full lines on each side. The merged line follows them, if there is one.
    full: [usize; 2],
    weights: [Vec<Exact>; 2],
    /// The costs of the merged lines' allowed cells.
    edges: Vec<(usize, usize, Float)>,
    /// The most that the rounding of the costs moves the span of the potentials, over gamma.
    pub drift: Float,
}

impl<'a> Merged<'a> {
    /// `drift` is above 0 and below 1.
    pub fn new(whole: &'a Subproblem, is_full: &[Vec<bool>; 2], drift: Float) -> Self {
        let full = is_full.each_ref().map(|side| side.iter().filter(|&&it| it).count());
        let lines = Side::BOTH.map(|side| {
            let mut next = 0..;
            let line = |&is_full: &bool| if is_full { next.next() } else { Some(full[side]) };
            is_full[side].iter().filter_map(line).collect::<Vec<_>>()
        });
        let weights = Side::BOTH.map(|side| {
            let lines = whole.weights(side).zip(&is_full[side]);
            let mut kept: Vec<Exact> = lines.filter(|line| *line.1).map(|line| line.0).collect();
            if kept.len() < is_full[side].len() {
                kept.push((&whole.total - weights::sum(kept.iter().cloned())).into());
            }
            kept
        });
        let mut merged = Self { whole, lines, full, weights, edges: Vec::new(), drift };
        merged.edges = merged.edges();
        merged
    }

    /// An error in the cells of the merged lines moves the potentials by four times itself. Each may take a sixteenth of
    /// the drift as it is summed, and as much as it is rounded.
    fn bits_of_edges(&self) -> u32 {
        bits_of(&self.drift) + 6
    }

    /// An error in the other cells moves them by itself for each line. They share half the drift.
    fn error_of_a_cell(&self) -> Float {
        self.gamma() * &self.drift / (2 * self.whole.line_count())
    }

    fn gamma(&self) -> Float {
        self.whole.problem.gamma().to_float(53)
    }

    fn edges(&self) -> Vec<(usize, usize, Float)> {
        let (whole, [rows, columns], bits) = (self.whole, self.full, self.bits_of_edges());
        let zeros = self.lines.each_ref().map(|side| vec![Float::new(2); side.len()]);
        // The merged row's cells are numbered first, up to the corner, and then the merged column's.
        let edge_of = |i: usize, j: usize| match [self.lines[0][i], self.lines[1][j]] {
            [i, j] if i == rows => Some(j),
            [i, j] => (j == columns).then_some(columns + 1 + i),
        };
        let gamma = whole.problem.gamma();
        let lns = whole.gibbs(zeros, bits).ln_totals((rows + columns + 1, edge_of), gamma, bits);
        let cost = |(edge, ln): (usize, Option<Enclosure>)| {
            let (i, j) = edge.checked_sub(columns + 1).map_or((rows, edge), |i| (i, columns));
            let ln = ln?.middle();
            Some((i, j, -(gamma.to_float(ln.prec()) * ln)))
        };
        lns.into_iter().enumerate().filter_map(cost).collect()
    }

    /// The balanced problem, if some plan of it has mass in every allowed cell. Any other guess is wrong.
    pub fn problem(&self) -> Result<Option<Transport>> {
        let problem = match self.stated(self.weights.clone(), &self.edges) {
            Err(error) if error.kind() == ErrorKind::Infeasible => return Ok(None),
            stated => stated?,
        };
        let keeps_its_cells = |i: usize| {
            let block = problem.block_of(Side::Rows, i);
            problem.cost().allowed(i).all(|j| problem.block_of(Side::Columns, j) == block)
        };
        let is_whole =
            problem.blocks().len() == 1 || (0..problem.cost().rows()).all(keeps_its_cells);
        Ok((is_whole && problem.rescaling().is_zero()).then_some(problem))
    }

    /// The problem with one more row and column, which make up for any line at a price that no way around would reach.
    /// It is always feasible, and the potential of a line that cannot be full rises to that price.
    pub fn elastic(&self) -> Result<Transport> {
        /// Gammas by which a link may lie below the lightest line, and still carry what that needs.
        const DEPTH: f64 = 50.0;
        let (whole, bounds) = (self.whole, self.whole.cost().bounds());
        let step = bounds.spread() + self.gamma() * (DEPTH - whole.ln_lightest());
        let price = (step * whole.line_count() + bounds.largest()) * 4u32;
        let ([rows, columns], mut edges) =
            (self.weights.each_ref().map(Vec::len), self.edges.clone());
        edges.extend((0..rows).map(|i| (i, columns, price.clone())));
        edges.extend((0..columns).map(|j| (rows, j, price.clone())));
        edges.push((rows, columns, Float::new(2)));
        let mut weights = self.weights.clone();
        weights.iter_mut().for_each(|side| side.push(whole.total.clone().into()));
        self.stated(weights, &edges)
    }

    fn stated(
        &self,
        [mu, nu]: [Vec<Exact>; 2],
        edges: &[(usize, usize, Float)],
    ) -> Result<Transport> {
        let cost = Cost::table(self.table((mu.len(), nu.len()), edges)?)?;
        Transport::new(cost, mu, nu, self.whole.problem.gamma().clone())
    }

    /// The costs between the full lines, and these `edges`: as floats wherever those are close enough.
    fn table(
        &self,
        (rows, columns): (usize, usize),
        edges: &[(usize, usize, Float)],
    ) -> Result<Table> {
        let (cost, allowed) = (self.whole.cost(), self.gamma() >> (self.bits_of_edges() - 1));
        let edge = |(i, j, cost): &(usize, usize, Float)| {
            let near = cost.to_f64();
            let is_close = *Float::with_val(53, cost - near).as_abs() <= allowed;
            (
                *i,
                *j,
                Exact::try_from(near).ok().filter(|_| is_close).unwrap_or_else(|| exactly(cost)),
            )
        };
        let edges: Vec<_> = edges.iter().map(edge).collect();
        let unit = self.unit_in_f64();
        let of_a_cell = match (unit, cost.given_table()) {
            (None, None) => BYTES_OF_A_FRACTION,
            _ => size_of::<(usize, usize, Exact)>() as f64,
        };
        let cells = self.whole.listed_cells().unwrap_or(rows as f64 * columns as f64);
        memory::reserve(cells * of_a_cell, "the table of costs between the lines that are full")?;

        if cost.listed().is_some() {
            let mut entries = edges;
            self.inner_cells(unit, |i, j, cost| entries.push((i, j, cost)));
            return Table::from_entries((rows, columns), entries, Exact::INFINITY);
        }
        if unit.is_some() && edges.iter().all(|edge| edge.2.as_binary().is_some()) {
            let mut table = Matrix::filled(rows, columns, f64::INFINITY);
            self.inner_cells(unit, |i, j, cost| table[(i, j)] = cost.to_f64());
            edges.into_iter().for_each(|(i, j, cost)| table[(i, j)] = cost.to_f64());
            return table.try_into();
        }
        let mut table = Matrix::filled(rows, columns, Exact::INFINITY);
        self.inner_cells(unit, |i, j, cost| table[(i, j)] = cost);
        edges.into_iter().for_each(|(i, j, cost)| table[(i, j)] = cost);
        Ok(table.into())
    }

    /// What turns the costs in f64 into floats that are close enough, if anything does.
    fn unit_in_f64(&self) -> Option<f64> {
        let (cost, bounds) = (self.whole.cost(), self.whole.cost().bounds());
        let is_exact = bounds.unit == 1 && cost.given_table().is_some_and(Table::is_binary);
        // The unit and its product are rounded too.
        let error = bounds.unit.clone() * bounds.error() + bounds.largest() * (2.0 * f64::EPSILON);
        let unit = Some(bounds.unit.to_f64()).filter(|unit| ORDINARY_SIZES.contains(unit));
        unit.filter(|_| is_exact || error <= self.error_of_a_cell())
    }

    /// Visits the allowed cells between full lines.
    fn inner_cells(&self, unit: Option<f64>, mut visit: impl FnMut(usize, usize, Exact)) {
        let (whole, cost, [rows, columns]) = (self.whole, self.whole.cost(), self.full);
        let bits = bits_to_hold([&cost.bounds().largest()], &self.error_of_a_cell(), 2);
        let in_mp = cost.in_mp(bits);
        let (mut in_mp, given, mut buffer) = (in_mp.reader(), cost.given_table(), Vec::new());
        for (place, &i) in self.lines[Side::Rows].iter().enumerate().filter(|line| *line.1 < rows) {
            whole.open_cells(place, &mut buffer, |other, near| {
                let (j, cell) = (self.lines[1][other], (whole.rows[place], whole.columns[other]));
                match (unit, given) {
                    _ if j == columns => {}
                    (Some(unit), _) => visit(i, j, (near * unit).try_into().unwrap_or(Exact::ZERO)),
                    (None, Some(table)) => visit(i, j, table.get(cell.0, cell.1)),
                    (None, None) => visit(i, j, exactly(in_mp.get(cell.0, cell.1))),
                }
            });
        }
    }

    /// The potentials of the lines here, from those of the lines of the whole. A merged line's are all alike but for those
    /// that have just joined it, which are higher.
    pub fn gathered(&self, of_whole: &[Vec<Float>; 2]) -> [Vec<f64>; 2] {
        Side::BOTH.map(|side| {
            let mut own = vec![f64::INFINITY; self.weights[side].len()];
            for (&line, potential) in self.lines[side].iter().zip(&of_whole[side]) {
                own[line] = own[line].min(potential.to_f64());
            }
            own
        })
    }

    /// The potentials of the lines of the whole, from those of a solution of `problem`.
    ///
    /// A block without a slack line is free to move. It is put where its highest row is level with the slack rows, or if its
    /// rows must be full, its highest column with the slack columns.
    pub fn spread(&self, problem: &Transport, found: &Potentials) -> [Vec<Float>; 2] {
        let (own, caps) = ([&found.f, &found.g], self.whole.problem.caps());
        let block_of = |side: Side, line: usize| problem.block_of(side, line).unwrap_or(0);
        let has_slack = |side: &Side| self.weights[*side].len() > self.full[*side];
        // What is added to each block's f, and taken from its g.
        let mut shifts: Vec<Option<Float>> = vec![None; problem.blocks().len()];
        let bits = found.f[0].prec() + SHIFT_GUARD_BITS;
        for side in Side::BOTH.into_iter().filter(has_slack) {
            shifts[block_of(side, self.full[side])] = Some(Float::new(2));
        }
        for side in Side::BOTH.into_iter().filter(has_slack) {
            let mut tops: Vec<Option<&Float>> = vec![None; shifts.len()];
            for (&line, &given) in self.lines[side].iter().zip(self.whole.lines(side)) {
                let top = &mut tops[block_of(side, line)];
                let is_free = caps.is_some_and(|caps| !caps.is_forced[side][given]);
                if is_free && top.is_none_or(|top| own[side][line] > *top) {
                    *top = Some(&own[side][line]);
                }
            }
            let level = &own[side][self.full[side]];
            for (shift, top) in shifts.iter_mut().zip(tops).filter(|block| block.0.is_none()) {
                *shift = top.map(|top| Float::with_val(bits, level - top) * [1, -1][side]);
            }
        }
        Side::BOTH.map(|side| {
            let moved = |&line: &usize| match &shifts[block_of(side, line)] {
                Some(shift) => Float::with_val(bits, shift) * [1, -1][side] + &own[side][line],
                None => own[side][line].clone(),
            };
            self.lines[side].iter().map(moved).collect()
        })
    }
}

fn exactly(finite: &Float) -> Exact {
    finite.to_rational().unwrap_or_default().into()
}
