//! The weighted average of the plans `x(lambda)`, kept without touching a cell per iteration.
//!
//! Plans that share a kernel add up to K times a sum of outer products. Their factors wait in a
//! list, which a restart throws away unused, and are multiplied out when the list is full, the
//! kernel changes, or the average is needed.

use std::sync::Arc;

use rug::Float;

use super::oracle::PlanFactors;
use crate::gibbs::kernel::RoundedKernel;
use crate::linalg::vector::max_norm;
use crate::real::{Entrywise, Pass, Real, RowScaling};
use crate::run::HeldPlan;
use crate::system::Matrix;
use crate::transport::named::working::Working;

/// Outer products that are multiplied out together, few enough for their v to stay in cache.
const BATCH: usize = 128;

/// Products that make a task worth its overhead.
const PRODUCTS_OF_A_TASK: usize = 16_384;

#[derive(Clone)]
pub(crate) struct Average<T> {
    /// The average before the waiting plans, unless they replace it.
    cells: Option<Matrix<T>>,
    /// Each plan, with its share of the average at the time that it joined.
    waiting: Vec<(Float, PlanFactors<T>)>,
    /// The last plan that was multiplied out.
    last_settled: Option<PlanFactors<T>>,
}

impl<T: Real> Average<T> {
    pub fn new() -> Self {
        Self { cells: None, waiting: Vec::new(), last_settled: None }
    }

    /// The plan that joined last.
    pub fn latest(&self) -> Option<&PlanFactors<T>> {
        self.waiting.last().map(|(_, factors)| factors).or(self.last_settled.as_ref())
    }

    /// Gives a plan this share of the average. A share of 1 starts a new one.
    pub fn include(&mut self, kernel: &RoundedKernel<T>, share: Float, factors: PlanFactors<T>) {
        if share == 1 {
            *self = Self::new();
        }
        // The list may take as much memory as a matrix, or a few batches if that is more. Beside a sparse
        // kernel, even one batch is large.
        let (layout, lines) = (kernel.layout(), factors.u.len() + factors.v.len());
        let fewest = if layout.is_listed() { BATCH / 8 } else { 4 * BATCH };
        self.waiting.push((share, factors));
        if self.waiting.len() >= (layout.count() / lines).max(fewest) {
            self.settle(kernel);
        }
    }

    /// Multiplies out the waiting plans, and returns the average if there is one.
    pub fn settle(&mut self, kernel: &RoundedKernel<T>) -> Option<&Matrix<T>> {
        let mut waiting = std::mem::take(&mut self.waiting);
        for batch in waiting.chunks(BATCH) {
            self.add(kernel, batch);
        }
        if let Some((_, factors)) = waiting.pop() {
            self.last_settled = Some(factors);
        }
        self.cells.as_ref()
    }

    /// The average times the total mass, if there is one.
    pub fn into_plan(
        mut self,
        working: &Working<T>,
        kernel: &RoundedKernel<T>,
    ) -> Option<HeldPlan> {
        self.settle(kernel);
        let (shares, bits) = (self.cells?, working.info.bits);
        let total = Float::with_val(bits + 64, &working.subproblem.total);
        let layout = Arc::clone(kernel.layout());
        let entry = move |i, j| match layout.number(i, j).map(|k| shares.cells()[k].to_float()) {
            None => Float::new(bits),
            Some(share) if total == 1 => share,
            Some(share) => Float::with_val(bits + 16, share * &total),
        };
        Some(HeldPlan { cells: Arc::new(entry), in_f64: None })
    }

    fn add(&mut self, kernel: &RoundedKernel<T>, batch: &[(Float, PlanFactors<T>)]) {
        let PlanFactors { v, total, .. } = &batch[0].1;
        let (layout, columns, format, zero) =
            (kernel.layout(), v.len(), total.format(), total.int(0));
        let joined = batch.iter().map(|(share, factors)| (share, factors.total.to_float()));
        let (kept, heaviest, weights) = weigh(joined.collect());
        let [kept, heaviest] = [kept, heaviest].map(|x| T::from_float(&x, format));
        let weights: Vec<T> = weights.iter().map(|x| T::from_float(x, format)).collect();
        // As a kernel with a column for each plan, the v go through the format's tuned product.
        let stacked =
            Matrix::from_fn(columns, batch.len(), |j, k| batch[k].1.v[j].clone().into_cell());

        let cells = self.cells.get_or_insert_with(|| layout.filled(zero));
        layout.each_row(cells, PRODUCTS_OF_A_TASK.div_ceil(batch.len()), &|i, row| {
            let row = row.times(&kept);
            let u: Vec<T> = batch.iter().map(|(_, plan)| plan.u[i].clone()).collect();
            let u = u.times(&weights[..]);
            // Scaling by the largest keeps u v in range where only u K v would be.
            let top = max_norm(&u, format);
            if top.is_zero() || row.is_empty() {
                return;
            }
            let (u, mut sums) = (u.over(&top), row.to_vec());
            let scaling = RowScaling::None;
            let pass = Pass { v: &u, row_sums: &mut sums, scaling, column_sums: &mut [] };
            T::kernel_pass(&layout.in_row(i, stacked.cells()), pass);
            let of_kernel: Vec<T> = layout.span(i).map(|k| kernel.numbered(k)).collect();
            T::axpy(&(top * &heaviest), &sums.times(&of_kernel[..]), row);
        });
    }
}

/// From each plan's share on joining and its total: the weight left to the earlier average, the
/// largest weight over total, and every weight over total as a fraction of that.
fn weigh(joined: Vec<(&Float, Float)>) -> (Float, Float, Vec<Float>) {
    let mut kept = Float::with_val(joined[0].0.prec() + 32, 1);
    let mut weights = Vec::new();
    for (share, total) in joined.into_iter().rev() {
        let weight = kept.clone() * share;
        kept -= &weight;
        weights.push(weight / total);
    }
    let heaviest = weights.iter().fold(weights[0].clone(), |top, weight| top.max(weight));
    let weights = weights.into_iter().rev().map(|weight| weight / &heaviest).collect();
    (kept, heaviest, weights)
}

/// `<C, X> + gamma sum x ln x`, in the format's arithmetic.
pub(crate) fn objective<T: Real>(working: &Working<T>, plan: &Matrix<T>) -> T::Bare {
    let (costs, format) = (&working.costs, working.format);
    let row = |i: usize, row: &[T::Bare]| {
        let cells =
            plan.cells()[costs.layout.span(i)].iter().zip(row).filter(|(x, _)| !x.is_zero());
        let (x, costs): (Vec<T>, Vec<T::Bare>) = cells.map(|(x, c)| (x.clone(), c.clone())).unzip();
        let cells: Vec<_> = x.iter().cloned().map(T::into_cell).collect();
        let lns = if working.info.logarithmic { cells } else { cells.lns() };
        let terms = lns.times(working.gamma()).plus(&costs[..]).times(&working.bare(x)[..]);
        T::Bare::sum(&terms, format)
    };
    T::Bare::sum(&costs.map_rows(&row), format)
}
