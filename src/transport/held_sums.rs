//! The sums over a plan that a method holds, in f64.

use rug::Float;

use super::subproblem::Subproblem;
use crate::gibbs::{Accuracy, PlanSums};
use crate::run::HeldRows;
use crate::system::{add_bands, checkpoint, in_bands, simd};

/// The time of a cell with its logarithm, in nanoseconds.
const CELL_EFFORT: f64 = 10.0;

/// Totals and costs of at least this size lose nothing that matters to underflow in f64.
const LEAST_SIZE: f64 = 1e-200;

/// `None` where f64 cannot give the sums to this `accuracy`.
pub(super) fn in_f64(
    subproblem: &Subproblem,
    rows: &HeldRows,
    accuracy: Accuracy,
) -> Option<PlanSums> {
    let (domain, total) = (&*subproblem.domain, subproblem.total.to_f64());
    let bounds = domain.cost().bounds();
    let costs_are_clear = bounds.absolute <= accuracy.noise * bounds.magnitude();
    if !(accuracy.is_f64() && costs_are_clear && (LEAST_SIZE..f64::MAX).contains(&total)) {
        return None;
    }
    let bands = in_bands(domain.rows.len(), CELL_EFFORT * domain.cells(), |band| {
        let [mut shares, mut buffer, mut prices, mut logarithms, mut column_sums] =
            [(); 5].map(|()| vec![0.0; domain.columns.len()]);
        let row = |i| {
            checkpoint(shares.len());
            rows(i, &mut shares);
            for (j, cost) in domain.cost_row(i, &mut buffer).iter().enumerate() {
                shares[j] /= total;
                (prices[j], logarithms[j]) =
                    if shares[j] == 0.0 { (0.0, 0.0) } else { (*cost, shares[j].ln()) };
            }
            simd::axpy(1.0, &shares, &mut column_sums);
            [simd::sum(&shares), simd::dot(&shares, &prices), simd::dot(&shares, &logarithms)]
        };
        (band.map(row).collect::<Vec<_>>(), column_sums)
    });
    let (of_rows, column_sums): (Vec<_>, Vec<_>) = bands.into_iter().unzip();
    let part = |k: usize| of_rows.iter().flatten().map(|row| row[k]).collect::<Vec<_>>();
    let (cost, negentropy) = (simd::sum(&part(1)), simd::sum(&part(2)));
    let has_lost_cost = cost.abs() < LEAST_SIZE && bounds.unit != 1;
    let float = |x: f64| Float::with_val(64, x);
    (cost.is_finite() && negentropy.is_finite() && !has_lost_cost).then(|| PlanSums {
        marginals: [part(0), add_bands(column_sums)]
            .map(|sums| sums.into_iter().map(float).collect()),
        cost: float(cost) * &bounds.unit,
        negentropy: float(negentropy),
    })
}
