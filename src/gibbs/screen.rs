//! Reading the cells of an implied plan that matter.

use rug::{Assign, Float};

use super::plan::GibbsPlan;
use super::shortlist::Shortlist;
use crate::cost::CostReader;
use crate::system::simd::{LANES, vectorized};

/// Reads the rows of an [`GibbsPlan`] on one thread.
pub(crate) struct RowReader<'a> {
    implied: &'a GibbsPlan,
    /// Cells matter down to this factor, in logarithm, below the lesser of their two weights.
    depth: f64,
    shortlist: Option<&'a Shortlist>,
    /// Each column's potential raised by its error, and its floor times gamma.
    raised: Vec<f64>,
    floors: Vec<f64>,
    costs: Vec<f64>,
    /// The columns and the coarse costs that passed the last screen.
    survivors: Vec<(u32, f64)>,
    fine: Option<(CostReader<'a>, Float, Float)>,
}

impl<'a> RowReader<'a> {
    pub(crate) fn new(
        implied: &'a GibbsPlan,
        depth: f64,
        shortlist: Option<&'a Shortlist>,
    ) -> Self {
        let (columns, (relative, _)) = (implied.subproblem.columns.len(), implied.slack());
        Self {
            implied,
            depth,
            shortlist,
            raised: implied.coarse[1].iter().map(|g| g + 2.0 * relative * g.abs()).collect(),
            floors: (0..columns)
                .map(|j| implied.floor(1, j, depth) * implied.coarse_gamma)
                .collect(),
            costs: vec![0.0; columns],
            survivors: Vec::new(),
            fine: None,
        }
    }

    /// The columns of row `i` that may matter, with their coarse costs.
    pub(crate) fn screen(&mut self, i: usize) -> &[(u32, f64)] {
        let Self { implied, raised, floors, survivors, .. } = self;
        let ((relative, absolute), f) = (implied.slack(), implied.coarse[0][i]);
        let (f, factor) = (f + 2.0 * relative * f.abs() + absolute, implied.cost_factor);
        let floor = implied.floor(0, i, self.depth) * implied.coarse_gamma;
        // Infinite costs and potentials give NaN, which fails the comparison.
        let passes = move |g: f64, column_floor: f64, cost: f64| {
            let lowered = factor * (cost - 2.0 * relative * cost.abs());
            f + g - lowered >= if floor < column_floor { floor } else { column_floor }
        };
        survivors.clear();
        if let Some(list) = self.shortlist {
            let kept =
                |&&(j, cost): &&(u32, f64)| passes(raised[j as usize], floors[j as usize], cost);
            survivors.extend(list.rows[i].iter().filter(kept));
            return survivors;
        }
        let costs = implied.subproblem.coarse_row(i, &mut self.costs);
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
    pub fn coarse(&mut self, i: usize, accuracy: f64, mut visit: impl FnMut(usize, f64)) {
        let implied = self.implied;
        let (f, g) = (implied.coarse[0][i], &implied.coarse[1]);
        if implied.noise_at(f.abs()) > accuracy {
            return self.fine(i, |j, exponent, _| visit(j, exponent.to_f64()));
        }
        let inverse = implied.coarse_gamma.recip();
        for &(j, cost) in self.screen(i) {
            visit(j as usize, (f + g[j as usize] - implied.cost_factor * cost) * inverse);
        }
    }

    /// Visits the columns of row `i` that matter, with each cell's exponent and cost in MPFR.
    pub fn fine(&mut self, i: usize, mut visit: impl FnMut(usize, &Float, &Float)) {
        self.screen(i);
        let implied = self.implied;
        let (subproblem, [f, g]) = (&implied.subproblem, &implied.potentials);
        let (fine, inverse) = implied.prepare();
        let (costs, sum, exponent) = self.fine.get_or_insert_with(|| {
            (fine.reader(), Float::new(implied.wide_bits), Float::new(implied.bits + 16))
        });
        for j in self.survivors.iter().map(|&(j, _)| j as usize) {
            let cost = costs.get(subproblem.rows[i], subproblem.columns[j]);
            sum.assign(&f[i] + &g[j]);
            *sum -= cost;
            exponent.assign(&*sum * inverse);
            if *exponent >= implied.floor(0, i, self.depth).min(implied.floor(1, j, self.depth)) {
                visit(j, exponent, cost);
            }
        }
    }
}
