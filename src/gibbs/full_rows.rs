//! Whole rows of exponents in f64, mended in MPFR where an outlying line costs them their digits.

use super::plan::{CellReader, GibbsPlan};
use crate::linalg::Side;
use crate::system::simd::vectorized;

/// The share of the lines that may be outlying. MPFR takes about a hundred times as long for a cell,
/// and few of their cells are large enough to need it.
const MOST_OUTLYING: f64 = 0.02;

/// Cells below this exponent vanish in f64, whatever their error.
const VANISHING: f64 = -750.0;

/// Reads every cell of a plan's rows, on one thread.
pub(crate) struct FullRows<'a> {
    plan: &'a GibbsPlan,
    /// The largest potential that is not outlying, and the columns beyond it.
    limit: f64,
    outlying: Vec<usize>,
    costs: Vec<f64>,
    in_mp: Option<CellReader<'a>>,
}

impl GibbsPlan {
    /// Whether [`GibbsPlan::full_rows`] is quick at this accuracy.
    pub fn has_few_outliers(&self, accuracy: f64) -> bool {
        let limit = self.outlying_beyond(accuracy);
        let outlying =
            self.scaled.values.iter().flatten().filter(|x| x.is_finite() && !(x.abs() <= limit));
        outlying.count() as f64 <= MOST_OUTLYING * self.domain.line_count() as f64
    }

    /// Reads exponents with an absolute error near `accuracy`.
    pub fn full_rows(&self, accuracy: f64) -> FullRows<'_> {
        let (limit, g) = (self.outlying_beyond(accuracy), &self.scaled.values[Side::Columns]);
        let outlying = (0..g.len()).filter(|&j| g[j].is_finite() && g[j].abs() > limit).collect();
        FullRows { plan: self, limit, outlying, costs: vec![0.0; g.len()], in_mp: None }
    }

    fn outlying_beyond(&self, accuracy: f64) -> f64 {
        if self.scaled.noise() <= accuracy {
            f64::INFINITY
        } else {
            self.scaled.room_for_terms(accuracy) / 2.0
        }
    }
}

impl FullRows<'_> {
    /// Writes the exponents of row `i`, and gives its f64 costs.
    pub fn exponents(&mut self, i: usize, out: &mut [f64]) -> &[f64] {
        let (plan, scaled) = (self.plan, &self.plan.scaled);
        let (costs, f) = (plan.domain.cost_row(i, &mut self.costs), scaled.values[Side::Rows][i]);
        vectorized!(scaled.exponents(i, costs, out));
        let mut mend = |j: usize| {
            let sizes = f.abs() + scaled.values[Side::Columns][j].abs();
            if out[j] + 4.0 * (scaled.relative * sizes + scaled.absolute) / scaled.gamma > VANISHING
            {
                out[j] = self.in_mp.get_or_insert_with(|| plan.cell_reader()).get(i, j).0.to_f64();
            }
        };
        match f.abs() > self.limit {
            true => (0..costs.len()).for_each(&mut mend),
            false => self.outlying.iter().copied().for_each(&mut mend),
        }
        costs
    }
}
