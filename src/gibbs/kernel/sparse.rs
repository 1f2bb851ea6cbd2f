//! The cells of a plan that matter, in f64, with its rows kept fitted.

use std::borrow::Cow;

use super::band::{Band, pass, screen};
use crate::gibbs::domain::Domain;
use crate::gibbs::plan::GibbsPlan;
use crate::gibbs::rule::Rule;
use crate::linalg::Side;
use crate::system::{add_bands, parallel, simd};

/// The memory for each cell, in runs that are half full, and twice over while the cells are chosen again.
pub(crate) const BYTES_OF_A_CELL: f64 = 36.0;

/// A row that has to move further than this, in logarithm, had none of its own cells in sight.
const LONGEST_FIT: f64 = 1e3;

/// The kernel of a plan, on the cells within some depth. The scalings are multiplied into the cells.
pub(crate) struct SparseKernel<'a, R: Rule> {
    /// At the anchor.
    pub rule: Cow<'a, R>,
    /// Where the cells were chosen.
    anchor: GibbsPlan,
    depth: f64,
    /// How far each row and column has moved since, in logarithm.
    pub drift: [Vec<f64>; 2],
    pub bands: Vec<Band>,
    /// The row sums and the column sums.
    pub sums: [Vec<f64>; 2],
}

impl<'a, R: Rule> SparseKernel<'a, R> {
    /// The cells within `depth`, to a relative error of `accuracy`.
    pub fn new(mut anchor: GibbsPlan, rule: &'a R, depth: f64, accuracy: f64) -> Self {
        // Levelling the rows and then the columns is enough, but for the limits of f64.
        let mut attempts = 0..3;
        loop {
            anchor.shorten(depth);
            let unmoved = vec![0.0; anchor.domain.columns.len()];
            let (bands, peaks) = screen(&anchor, depth, accuracy, &unmoved);
            let drift = [peaks.iter().map(|peak| -peak).collect(), unmoved.clone()];
            let mut kernel = Self {
                rule: rule.at(&anchor),
                anchor,
                depth,
                drift,
                bands,
                sums: Default::default(),
            };
            kernel.scale_columns(&unmoved);
            let has_rows = kernel.drift[Side::Rows].iter().all(|step| step.abs() < LONGEST_FIT);
            let is_whole = has_rows && kernel.sums[Side::Columns].iter().all(|&sum| sum > 0.0);
            if is_whole || attempts.next().is_none() {
                return kernel;
            }
            anchor = match has_rows {
                true => kernel.plan().levelled(Side::Columns, rule),
                false => kernel.anchor.levelled(Side::Rows, rule),
            };
        }
    }

    pub fn domain(&self) -> &Domain {
        &self.anchor.domain
    }

    /// The potentials of the plan as it stands.
    pub fn plan(&self) -> GibbsPlan {
        let finite =
            |side: &Vec<f64>| side.iter().map(|&x| if x.is_finite() { x } else { 0.0 }).collect();
        self.anchor.moved(&self.drift.each_ref().map(finite))
    }

    /// A bound on the mass of the cells that were left out, which grows as the lines drift.
    pub fn hidden_mass(&self) -> f64 {
        let rise = self.drift.iter().map(|side| simd::max(side)).sum();
        self.domain().ln_mass_below(self.depth, rise).exp()
    }

    /// Multiplies the columns by e^`steps`, and fits the rows again.
    pub fn scale_columns(&mut self, steps: &[f64]) {
        let (v, rule, risen) = (simd::exps(steps), &*self.rule, &self.drift[Side::Rows]);
        let fitted = parallel::map_mut(&mut self.bands, &|_, band: &mut Band| {
            band.scale(&v, |i, sum| rule.row_factor(i, sum, -risen[i]))
        });
        let (rows, column_sums): (Vec<_>, Vec<_>) = fitted.into_iter().unzip();
        let (u, row_sums): (Vec<f64>, Vec<f64>) = rows.into_iter().flatten().unzip();
        simd::axpy(1.0, &simd::lns(&u), &mut self.drift[Side::Rows]);
        simd::axpy(1.0, steps, &mut self.drift[Side::Columns]);
        self.sums = [row_sums, add_bands(column_sums)];
    }

    /// The factor by which each row would grow, if the columns were multiplied by e^`steps`.
    pub fn row_growth(&self, steps: &[f64]) -> Vec<f64> {
        let v = simd::exps(steps);
        let sums = parallel::map(self.bands.len(), 1, &|k| self.bands[k].product(&v));
        simd::zipped(&sums.concat(), &self.sums[Side::Rows], |after, before| after / before)
    }

    /// X' diag(X 1)^-1 X `x`, where the rows' sums count their softness too.
    pub fn spread(&self, x: &[f64]) -> Vec<f64> {
        let stiffening = 1.0 + self.rule.softness(Side::Rows);
        let [_, spread] = pass(&self.bands, x, |i, sum| sum / (stiffening * self.sums[0][i]));
        spread
    }
}
