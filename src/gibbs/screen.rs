//! Reading the cells of a plan that matter.

use std::sync::Arc;

use rug::Float;

use super::plan::{CellReader, GibbsPlan};
use super::scaled::ScaledPotentials;
use super::shortlist::Shortlist;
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

impl GibbsPlan {
    /// Reads the cells that may lie within `depth`.
    pub fn reader(&self, depth: f64) -> RowReader<'_> {
        let shortlist = self.shortlist.as_ref().filter(|(_, deepest)| depth <= *deepest);
        RowReader::new(self, depth, shortlist.map(|(list, _)| &**list))
    }

    /// About how many cells a reader of this depth visits, from a sample of the rows.
    pub fn cells_within(&self, depth: f64) -> f64 {
        let (rows, mut reader) = (self.domain.rows.len(), self.reader(depth));
        let count = |i| reader.screen(i).len();
        // An odd stride does not line up with the columns of an image.
        let counts: Vec<usize> = (0..rows).step_by((rows / SAMPLED_ROWS) | 1).map(count).collect();
        counts.iter().sum::<usize>() as f64 * rows as f64 / counts.len() as f64
    }

    /// Makes a shortlist for readers of this depth, unless one serves or it would not be short.
    pub fn shorten(&mut self, depth: f64) {
        if self.shortlist.as_ref().is_some_and(|(_, deepest)| depth <= *deepest) {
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

/// Reads the rows of a [`GibbsPlan`] on one thread.
pub(crate) struct RowReader<'a> {
    plan: &'a GibbsPlan,
    /// Cells matter down to this factor, in logarithm, below the lesser of their two masses.
    depth: f64,
    shortlist: Option<&'a Shortlist>,
    /// Each column's potential raised by its error, and its floor times gamma.
    raised: Vec<f64>,
    floors: Vec<f64>,
    costs: Vec<f64>,
    /// The columns and the f64 costs that passed the last screen.
    survivors: Vec<(u32, f64)>,
    in_mp: Option<CellReader<'a>>,
}

impl<'a> RowReader<'a> {
    fn new(plan: &'a GibbsPlan, depth: f64, shortlist: Option<&'a Shortlist>) -> Self {
        let (columns, scaled) = (plan.domain.columns.len(), &plan.scaled);
        Self {
            plan,
            depth,
            shortlist,
            raised: scaled.values[Side::Columns]
                .iter()
                .map(|g| g + 2.0 * scaled.relative * g.abs())
                .collect(),
            floors: (0..columns)
                .map(|j| plan.domain.floor(Side::Columns, j, depth) * scaled.gamma)
                .collect(),
            costs: vec![0.0; columns],
            survivors: Vec::new(),
            in_mp: None,
        }
    }

    /// The columns of row `i` that may lie within the depth, with their f64 costs.
    pub fn screen(&mut self, i: usize) -> &[(u32, f64)] {
        self.screen_above(
            i,
            self.plan.domain.floor(Side::Rows, i, self.depth) * self.plan.scaled.gamma,
        )
    }

    /// The same for a floor of each cell's own, in the unit of the scaled potentials. The reader must
    /// be one of infinite depth, and serves for nothing else afterwards.
    pub(super) fn screen_by_cell(&mut self, i: usize, floors: &[f64]) -> &[(u32, f64)] {
        self.floors.copy_from_slice(floors);
        self.screen_above(i, f64::INFINITY)
    }

    fn screen_above(&mut self, i: usize, floor: f64) -> &[(u32, f64)] {
        let Self { plan, raised, floors, survivors, .. } = self;
        let ScaledPotentials { relative, absolute, cost_factor, .. } = plan.scaled;
        // Each term is moved by twice its error, which covers the roundings of this test too.
        let f = plan.scaled.values[Side::Rows][i];
        let f = f + 2.0 * relative * f.abs() + absolute;
        // Infinite costs and potentials give NaN, which fails the comparison.
        let passes = move |g: f64, column_floor: f64, cost: f64| {
            let lowered = cost_factor * (cost - 2.0 * relative * cost.abs());
            f + g - lowered >= if floor < column_floor { floor } else { column_floor }
        };
        survivors.clear();
        if let Some(list) = self.shortlist {
            checkpoint(list.rows[i].len());
            let kept =
                |&&(j, cost): &&(u32, f64)| passes(raised[j as usize], floors[j as usize], cost);
            survivors.extend(list.rows[i].iter().filter(kept));
            return survivors;
        }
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
            while mask != 0 {
                let lane = mask.trailing_zeros() as usize % LANES;
                survivors.push(((k * LANES + lane) as u32, costs[lane]));
                mask &= mask - 1;
            }
        });
        let tail = (g_chunks.len() * LANES..costs.len())
            .filter(|&j| passes(raised[j], floors[j], costs[j]));
        survivors.extend(tail.map(|j| (j as u32, costs[j])));
        survivors
    }

    /// Visits the columns of row `i` that matter, with exponents of absolute error near `accuracy`.
    pub fn in_f64(&mut self, i: usize, accuracy: f64, mut visit: impl FnMut(usize, f64)) {
        self.screen(i);
        let (plan, scaled) = (self.plan, &self.plan.scaled);
        let (f, g) = (scaled.values[Side::Rows][i], &scaled.values[Side::Columns]);
        let (inverse, largest_g) =
            (scaled.gamma.recip(), scaled.room_for_terms(accuracy) - f.abs());
        for (j, cost) in self.survivors.iter().map(|&(j, cost)| (j as usize, cost)) {
            if g[j].abs() <= largest_g {
                visit(j, (f + g[j] - scaled.cost_factor * cost) * inverse);
                continue;
            }
            let exponent =
                self.in_mp.get_or_insert_with(|| plan.cell_reader()).get(i, j).0.to_f64();
            if exponent >= plan.domain.cell_floor(i, j, self.depth) {
                visit(j, exponent);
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
