//! Reading the cells of a plan that matter.

use std::sync::Arc;

use rug::Float;

use super::domain::Access;
use super::plan::{CellReader, GibbsPlan};
use super::scaled::ScaledPotentials;
use super::shortlist::Shortlist;
use crate::cost::Seeker;
use crate::exact::ln_f64;
use crate::linalg::Side;
use crate::system::simd::{self, LANES, vectorized};
use crate::system::{checkpoint, in_bands};

/// A shortlist may have this many cells for each line, at 16 bytes each.
const LISTED_FOR_A_LINE: f64 = 60.0;

/// A shortlist is this many times as deep as its first reader, if it can be. Gamma then falls
/// through several stages before the next is needed.
const DEEPER: [f64; 5] = [1000.0, 100.0, 20.0, 8.0, 3.0];

/// The rows that an estimate of the number of cells looks at.
const SAMPLED_ROWS: usize = 24;

/// With over one cell in this many, a pass over whole rows is as quick as a search. One that has
/// begun goes on to four times as many.
const CROWDED: usize = 16;

impl GibbsPlan {
    /// Reads the cells that may lie within `depth`.
    pub fn reader(&self, depth: f64) -> RowReader<'_> {
        let shortlist = self.shortlist.as_ref().filter(|(_, deepest)| depth <= *deepest);
        RowReader::new(self, depth, shortlist.map(|(list, _)| &**list))
    }

    /// Visits the cells that a reader of this depth finds in a sample of the rows.
    pub(super) fn sample_rows(&self, depth: f64, mut visit: impl FnMut(&[(u32, f64)])) {
        let (rows, mut reader) = (self.domain.rows.len(), self.reader(depth));
        // An odd stride does not line up with the columns of an image.
        (0..rows).step_by((rows / SAMPLED_ROWS) | 1).for_each(|i| visit(reader.screen(i)));
    }

    /// About how many cells a reader of this depth visits, from that sample.
    pub fn cells_within(&self, depth: f64) -> f64 {
        let (mut cells, mut rows) = (0, 0);
        self.sample_rows(depth, |row| (cells, rows) = (cells + row.len(), rows + 1));
        let estimate = cells as f64 * self.domain.rows.len() as f64 / f64::from(rows);
        // One full row in the sample of a sparse cost would stand for thousands.
        self.domain.listed_cells().map_or(estimate, |listed| estimate.min(listed))
    }

    /// Whether a reader of this depth is far quicker than a pass over every cell.
    pub fn is_sparse_within(&self, depth: f64) -> bool {
        self.domain.access() == Access::Listed
            || self.cells_within(depth) * (CROWDED as f64) < self.domain.cells()
    }

    /// Makes a shortlist for readers of this depth, unless one serves or it would not be short.
    pub fn shorten(&mut self, depth: f64) {
        let serves = self.shortlist.as_ref().is_some_and(|(_, deepest)| depth <= *deepest);
        if serves || self.domain.access() != Access::WholeRows {
            return;
        }
        self.shortlist = None;
        let lines = self.domain.line_count() as f64;
        // A listed cell takes as long to screen as a vector of cells in a whole row.
        let most = (self.domain.cells() / LANES as f64).min(LISTED_FOR_A_LINE * lines);
        let is_short = |factor: &f64| self.cells_within(factor * depth) <= most;
        if most > 4.0 * lines
            && DEEPER.last().is_some_and(is_short)
            && let Some(factor) = DEEPER.into_iter().find(is_short)
        {
            self.shortlist = Some((Arc::new(self.listed(factor * depth)), factor * depth));
        }
    }

    fn listed(&self, depth: f64) -> Shortlist {
        let bands = in_bands(self.domain.rows.len(), self.domain.cells() / 8.0, |band| {
            let mut reader = self.reader(depth);
            band.map(|i| reader.screen(i).to_vec()).collect::<Vec<_>>()
        });
        let [rows, columns] = self.domain.ln_masses.each_ref().map(|side| simd::max(side));
        let (rows, ln_heaviest) = (bands.into_iter().flatten().collect(), rows.min(columns));
        Shortlist { rows, depth, made_for: self.scaled.clone(), ln_heaviest }
    }

    /// Whether more than the share `limit` of the mass lies on the `chosen` cells, each of which
    /// counts by the share that `chosen` gives. It is right to about a percent.
    pub fn mass_exceeds(
        &self,
        limit: &Float,
        chosen: &(dyn Fn(usize, usize) -> f64 + Sync),
    ) -> bool {
        let (domain, ln_limit) = (&self.domain, ln_f64(limit));
        let parts = in_bands(domain.rows.len(), 4.0 * domain.cells(), |band| {
            let (mut reader, mut sum) = (self.reader(domain.depth_for_bits(0) - ln_limit), 0.0);
            for i in band {
                reader.in_f64(i, 0.01, |j, exponent| {
                    let share = chosen(i, j);
                    if share > 0.0 {
                        sum += share * (exponent - ln_limit).exp();
                    }
                });
            }
            sum
        });
        parts.iter().sum::<f64>() > 1.0
    }
}

/// A floor for each cell, in the unit of the scaled potentials.
pub(super) trait Floors {
    fn of_cell(&self, i: usize, j: usize) -> f64;

    /// No more than that of any cell between row `i` and a box of the columns.
    fn of_box(&self, i: usize, node: usize) -> f64;

    /// No cell's floor is below both that of its row and that of its column.
    fn of_line(&self, side: Side, k: usize) -> f64;
}

/// Whether a cell of one row may reach its floor.
#[derive(Clone, Copy)]
struct Test {
    /// Raised by its error.
    f: f64,
    floor: f64,
    relative: f64,
    cost_factor: f64,
}

impl Test {
    fn new(scaled: &ScaledPotentials, i: usize, floor: f64) -> Self {
        let ScaledPotentials { relative, absolute, cost_factor, .. } = *scaled;
        Self {
            f: scaled.raised(scaled.values[Side::Rows][i]) + absolute,
            floor,
            relative,
            cost_factor,
        }
    }

    #[inline(always)]
    fn lowest(self, column_floor: f64) -> f64 {
        if self.floor < column_floor { self.floor } else { column_floor }
    }

    /// `g` is raised too. The comparison is strict, so that an infinite cost or potential fails at any floor.
    #[inline(always)]
    fn passes(self, g: f64, column_floor: f64, cost: f64) -> bool {
        let lowered = self.cost_factor * (cost - 2.0 * self.relative * cost.abs());
        self.f + g - lowered > self.lowest(column_floor)
    }
}

/// Collects the cells that pass, up to the `most`.
struct Gather<'a, F, P> {
    floor: F,
    passes: P,
    survivors: &'a mut Vec<(u32, f64)>,
    most: usize,
}

impl<F: Fn(usize) -> f64, P: Fn(usize, f64, f64) -> bool> Seeker for Gather<'_, F, P> {
    const IS_GREEDY: bool = false;

    #[inline(always)]
    fn floor(&self, node: usize) -> f64 {
        (self.floor)(node)
    }

    #[inline(always)]
    fn visit(&mut self, j: usize, g: f64, cost: f64) -> bool {
        if (self.passes)(j, g, cost) {
            self.survivors.push((j as u32, cost));
        }
        self.survivors.len() <= self.most
    }
}

/// Reads the rows of a [`GibbsPlan`] on one thread.
pub(crate) struct RowReader<'a> {
    plan: &'a GibbsPlan,
    /// Cells matter down to this factor, in logarithm, below the lesser of their two masses.
    depth: f64,
    shortlist: Option<&'a Shortlist>,
    /// For whole rows: each column's potential raised by its error, and its floor times gamma.
    raised: Vec<f64>,
    floors: Vec<f64>,
    costs: Vec<f64>,
    /// The columns and the f64 costs that passed the last screen.
    survivors: Vec<(u32, f64)>,
    in_mp: Option<CellReader<'a>>,
}

impl<'a> RowReader<'a> {
    fn new(plan: &'a GibbsPlan, depth: f64, shortlist: Option<&'a Shortlist>) -> Self {
        let (raised, floors, costs) = Default::default();
        Self { plan, depth, shortlist, raised, floors, costs, survivors: Vec::new(), in_mp: None }
    }

    /// The columns of row `i` that may lie within the depth, ascending, with their f64 costs.
    pub fn screen(&mut self, i: usize) -> &[(u32, f64)] {
        let (plan, depth) = (self.plan, self.depth);
        let (domain, gamma) = (&*plan.domain, plan.scaled.gamma);
        let of_column = |j: usize| domain.floor(Side::Columns, j, depth) * gamma;
        let lightest =
            if domain.access() == Access::Boxes { domain.lightest_in_boxes() } else { &[] };
        let floor = domain.floor(Side::Rows, i, depth) * gamma;
        if !self.screen_sparsely(i, floor, of_column, |node| (lightest[node] - depth) * gamma) {
            if self.floors.is_empty() {
                self.floors = (0..domain.columns.len()).map(of_column).collect();
            }
            self.screen_whole_row(i, floor);
        }
        &self.survivors
    }

    /// [`RowReader::screen`] by a floor of each cell's own, in the unit of the scaled potentials. None may lie below
    /// the reader's depth, and it serves for nothing else afterwards.
    pub(super) fn screen_by_cell(&mut self, i: usize, floors: &impl Floors) -> &[(u32, f64)] {
        let (of_cell, of_box) = (|j| floors.of_cell(i, j), |node| floors.of_box(i, node));
        if !self.screen_sparsely(i, f64::INFINITY, of_cell, of_box) {
            let (scaled, columns) = (&self.plan.scaled, 0..self.plan.domain.columns.len());
            if self.floors.is_empty() {
                self.floors = columns.map(|j| floors.of_line(Side::Columns, j)).collect();
            }
            self.screen_whole_row(i, floors.of_line(Side::Rows, i));
            let test = Test::new(scaled, i, f64::INFINITY);
            self.survivors.retain(|&(j, cost)| {
                test.passes(self.raised[j as usize], of_cell(j as usize), cost)
            });
        }
        &self.survivors
    }

    /// Screens without a pass over the whole row, and tells whether it could. A cell passes if it may reach
    /// the row's `floor` or its column's. `of_box` is no more than that of any column in a box.
    #[inline(always)]
    fn screen_sparsely(
        &mut self,
        i: usize,
        floor: f64,
        of_column: impl Fn(usize) -> f64,
        of_box: impl Fn(usize) -> f64,
    ) -> bool {
        let (plan, survivors) = (self.plan, &mut self.survivors);
        let (domain, scaled, test) =
            (&plan.domain, &plan.scaled, Test::new(&plan.scaled, i, floor));
        let passes = |j: usize, cost: f64| {
            test.passes(scaled.raised(scaled.values[Side::Columns][j]), of_column(j), cost)
        };
        survivors.clear();
        if let Some(list) = self.shortlist {
            checkpoint(list.rows[i].len());
            survivors.extend(list.rows[i].iter().filter(|&&(j, cost)| passes(j as usize, cost)));
            return true;
        }
        match domain.access() {
            Access::WholeRows => return false,
            Access::Listed => domain.open_cells(i, &mut self.costs, |j, cost| {
                survivors.extend(passes(j, cost).then_some((j as u32, cost)));
            }),
            Access::Boxes if test.f == f64::NEG_INFINITY => {}
            Access::Boxes => {
                // A box bounds the cost without its absolute error, which it may be twice off by.
                let floor = |node| test.lowest(of_box(node)) - test.f - scaled.absolute;
                let lowered = |node| -scaled.raised(-floor(node));
                let mut gather = Gather {
                    floor: lowered,
                    passes: |j, g, cost| test.passes(g, of_column(j), cost),
                    survivors,
                    most: domain.columns.len() / (CROWDED / 4),
                };
                if !plan.search(Side::Columns, domain.rows[i], &mut gather) {
                    return false;
                }
                survivors.sort_unstable_by_key(|cell| cell.0);
            }
        }
        true
    }

    fn screen_whole_row(&mut self, i: usize, floor: f64) {
        let Self { plan, raised, floors, survivors, .. } = self;
        if raised.is_empty() {
            raised.extend(plan.scaled.values[Side::Columns].iter().map(|&g| plan.scaled.raised(g)));
            self.costs.resize(raised.len(), 0.0);
        }
        let test = Test::new(&plan.scaled, i, floor);
        let passes = move |g: f64, column_floor: f64, cost: f64| test.passes(g, column_floor, cost);
        survivors.clear();
        let costs = plan.domain.cost_row(i, &mut self.costs);
        let [g_chunks, floor_chunks, cost_chunks] =
            [&raised[..], &floors[..], costs].map(|row| row.as_chunks::<LANES>().0);
        vectorized!(for (k, ((g, floors), costs)) in
            g_chunks.iter().zip(floor_chunks).zip(cost_chunks).enumerate()
        {
            let mut mask = 0u32;
            for lane in 0..LANES {
                mask |= u32::from(passes(g[lane], floors[lane], costs[lane])) << lane;
            }
            for lane in simd::lanes_in(mask) {
                survivors.push(((k * LANES + lane) as u32, costs[lane]));
            }
        });
        let tail = (g_chunks.len() * LANES..costs.len())
            .filter(|&j| passes(raised[j], floors[j], costs[j]));
        survivors.extend(tail.map(|j| (j as u32, costs[j])));
    }

    /// Visits the columns of row `i` that matter, with exponents of absolute error near `accuracy`.
    pub fn in_f64(&mut self, i: usize, accuracy: f64, mut visit: impl FnMut(usize, f64)) {
        self.in_f64_with_costs(i, accuracy, |j, exponent, _| visit(j, exponent));
    }

    /// Visits the columns of row `i` that matter, with each cell's exponent and its cost in f64.
    #[inline]
    pub fn in_f64_with_costs(
        &mut self,
        i: usize,
        accuracy: f64,
        mut visit: impl FnMut(usize, f64, f64),
    ) {
        self.screen(i);
        let (plan, scaled) = (self.plan, &self.plan.scaled);
        let (f, g) = (scaled.values[Side::Rows][i], &scaled.values[Side::Columns]);
        let (inverse, largest_g) =
            (scaled.gamma.recip(), scaled.room_for_terms(accuracy) - f.abs());
        for (j, cost) in self.survivors.iter().map(|&(j, cost)| (j as usize, cost)) {
            if g[j].abs() <= largest_g {
                visit(j, (f + g[j] - scaled.cost_factor * cost) * inverse, cost);
                continue;
            }
            let exponent =
                self.in_mp.get_or_insert_with(|| plan.cell_reader()).get(i, j).0.to_f64();
            if exponent >= plan.domain.cell_floor(i, j, self.depth) {
                visit(j, exponent, cost);
            }
        }
    }

    /// Visits the columns of row `i` that matter, with each cell's exponent and cost in MPFR.
    pub fn in_mp(&mut self, i: usize, mut visit: impl FnMut(usize, &Float, &Float)) {
        self.screen(i);
        let cells = self.in_mp.get_or_insert_with(|| self.plan.cell_reader());
        for j in self.survivors.iter().map(|&(j, _)| j as usize) {
            let (exponent, cost) = cells.get(i, j);
            if *exponent >= self.plan.domain.cell_floor(i, j, self.depth) {
                visit(j, exponent, cost);
            }
        }
    }
}
