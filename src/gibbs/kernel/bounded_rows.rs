//! A plan's entries in f64, a row at a time, each with a bound on its error.

use crate::bound::guard::F64_ROUNDOFF;
use crate::gibbs::plan::{CellReader, GibbsPlan};
use crate::gibbs::screen::RowReader;
use crate::gibbs::sums::LEAST_EXPONENT;
use crate::linalg::Side;
use crate::system::simd::{self, vectorized};

/// An exponent that may be further off than this is taken in MPFR. Below it, errors of second order are
/// under a hundredth of the others.
pub(super) const MOST_ERROR: f64 = 1e-3;
pub(super) const SECOND_ORDER: f64 = 1.01;

/// The roundings of [`simd::exp`], which a test holds to this.
const OF_EXP: f64 = 4.0 * F64_ROUNDOFF;

/// The cells of one row. Those that are closed, or below e^[`LEAST_EXPONENT`], hold zeros.
#[derive(Default)]
pub(super) struct BoundedRow {
    /// Unless the row is whole.
    pub columns: Vec<u32>,
    pub entries: Vec<f64>,
    /// No entry is further than this from the true one.
    pub errors: Vec<f64>,
    pub exponents: Vec<f64>,
    pub costs: Vec<f64>,
}

/// Reads rows on one thread.
pub(super) struct BoundedRows<'a> {
    plan: &'a GibbsPlan,
    /// The share of a line that its cells' errors should add up to. MPFR takes those that would pass it.
    budget: f64,
    /// `None` for whole rows.
    screen: Option<RowReader<'a>>,
    in_mp: Option<CellReader<'a>>,
    /// The potentials and the costs of the cells in hand.
    g: Vec<f64>,
    costs: Vec<f64>,
    row: BoundedRow,
}

impl<'a> BoundedRows<'a> {
    /// Of the cells within `depth`, or of all.
    pub fn new(plan: &'a GibbsPlan, depth: Option<f64>, budget: f64) -> Self {
        let (screen, budget) =
            (depth.map(|depth| plan.reader(depth)), budget.min(MOST_ERROR / 2.0));
        let costs = vec![0.0; if screen.is_some() { 0 } else { plan.domain.columns.len() }];
        Self { plan, budget, screen, in_mp: None, g: Vec::new(), costs, row: BoundedRow::default() }
    }

    pub fn read(&mut self, i: usize) -> &BoundedRow {
        self.read_first(i, usize::MAX)
    }

    /// No more than the first `most` cells of that row.
    pub fn read_first(&mut self, i: usize, most: usize) -> &BoundedRow {
        let Self { plan, budget, row, .. } = self;
        let (domain, scaled) = (&plan.domain, &plan.scaled);
        let (f, all_g) = (scaled.values[Side::Rows][i], &scaled.values[Side::Columns]);
        let (g, costs): (&[f64], &[f64]) = match &mut self.screen {
            None => (all_g, domain.cost_row(i, &mut self.costs)),
            Some(screen) => {
                let cells = screen.screen(i);
                row.columns.clear();
                row.columns.extend(cells.iter().map(|cell| cell.0));
                self.g.clear();
                self.g.extend(cells.iter().map(|cell| all_g[cell.0 as usize]));
                self.costs.clear();
                self.costs.extend(cells.iter().map(|cell| cell.1));
                (&self.g, &self.costs)
            }
        };
        let count = g.len().min(most);
        let (g, costs) = (&g[..count], &costs[..count]);
        for numbers in [&mut row.entries, &mut row.errors, &mut row.exponents, &mut row.costs] {
            numbers.resize(count, 0.0);
        }
        let terms = RowTerms::new(plan, f);
        let BoundedRow { entries, errors, exponents, costs: kept, .. } = row;
        vectorized!(terms.fill(g, costs, entries, errors, exponents, kept));
        // Where a cell matters, its cost is no larger than its potentials.
        if 2.0 * scaled.noise_at(f) <= *budget {
            return row;
        }
        for k in (0..count).filter(|&k| costs[k] < f64::INFINITY) {
            let [exponent, noise] = terms.exponent(g[k], costs[k]);
            if noise <= *budget || exponent + 2.0 * noise < 2.0 * LEAST_EXPONENT {
                continue;
            }
            let j = row.columns.get(k).map_or(k, |&j| j as usize);
            let share = *budget * domain.cell_floor(i, j, 0.0).exp() / count as f64;
            if !(noise <= MOST_ERROR) || row.errors[k] > share {
                let exponent = self.in_mp.get_or_insert_with(|| plan.cell_reader()).get(i, j).0;
                [row.entries[k], row.errors[k], row.exponents[k], row.costs[k]] =
                    cell(exponent.to_f64(), F64_ROUNDOFF, costs[k]);
            }
        }
        row
    }
}

/// What the exponents of a row have in common.
#[derive(Clone, Copy)]
struct RowTerms {
    f: f64,
    factor: f64,
    inverse: f64,
    /// The error of an exponent from the row, and for each unit of its column's potential and of its cost.
    errors: [f64; 3],
}

impl RowTerms {
    fn new(plan: &GibbsPlan, f: f64) -> Self {
        let (factor, inverse) = (plan.scaled.cost_factor, plan.scaled.gamma.recip());
        // A potential is rounded, and so is its sum with the other. A cost has its own error, and the
        // roundings of its factor and of their product.
        let of_potentials = 2.0 * F64_ROUNDOFF * inverse;
        let of_costs =
            (plan.domain.cost().bounds().relative + 2.0 * F64_ROUNDOFF) * factor * inverse;
        let of_row = of_potentials * f.abs() + plan.scaled.absolute * inverse;
        Self { f, factor, inverse, errors: [of_row, of_potentials, of_costs] }
    }

    /// With its noise.
    #[inline(always)]
    fn exponent(self, g: f64, cost: f64) -> [f64; 2] {
        let [of_row, of_potentials, of_costs] = self.errors;
        [
            (self.f + g - self.factor * cost) * self.inverse,
            of_row + of_potentials * g.abs() + of_costs * cost.abs(),
        ]
    }

    /// As arguments the lists are known not to overlap, which lets the loop be vectorized.
    #[inline(always)]
    fn fill(
        self,
        g: &[f64],
        costs: &[f64],
        entries: &mut [f64],
        errors: &mut [f64],
        exponents: &mut [f64],
        kept: &mut [f64],
    ) {
        let outputs = entries.iter_mut().zip(errors).zip(exponents.iter_mut().zip(kept));
        for (((entry, error), (exponent, kept)), (&g, &cost)) in outputs.zip(g.iter().zip(costs)) {
            let [near, noise] = self.exponent(g, cost);
            [*entry, *error, *exponent, *kept] = cell(near, noise, cost);
        }
    }
}

/// A cell as a [`BoundedRow`] holds it. Its exponent is off by `noise`, and by four roundings of itself:
/// those of the difference, of gamma, of its inverse and of their product.
#[inline(always)]
fn cell(exponent: f64, noise: f64, cost: f64) -> [f64; 4] {
    // Products with a cell that is dropped would be subnormal, and slow.
    let entry = simd::exp(if exponent > LEAST_EXPONENT { exponent } else { 0.0 });
    let error = entry * SECOND_ORDER * (noise + 4.0 * F64_ROUNDOFF * exponent.abs() + OF_EXP);
    // A mask, since the compiler would branch around the exponential.
    let mask = if exponent > LEAST_EXPONENT { u64::MAX } else { 0 };
    let or_zero = |x: f64| f64::from_bits(x.to_bits() & mask);
    [or_zero(entry), or_zero(error), or_zero(exponent), or_zero(cost)]
}
