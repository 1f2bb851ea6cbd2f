//! Balancing a faint cluster by shifting all its potentials together, which has a closed form.

use rug::Float;

use crate::exact::ln_f64;
use crate::gibbs::GibbsPlan;
use crate::gibbs::tree::{Cuts, Link, SpanningTree};
use crate::transport::marginals::ExactBalance;

/// What must flow across a cut.
#[derive(Clone, Copy)]
pub(super) struct Demand {
    /// 1 if it flows out, or if nothing does, and else -1.
    pub direction: f64,
    pub ln: f64,
}

impl Demand {
    /// Those of the faint cuts.
    pub fn across(cuts: &Cuts, exact: &ExactBalance) -> Vec<Self> {
        let ln = |whole: &rug::Integer| ln_f64(&Float::with_val(53, whole).abs());
        let ln_total = ln(&exact.denominator);
        let demand = |net: &rug::Integer| Self {
            direction: if *net < 0 { -1.0 } else { 1.0 },
            ln: ln(net) - ln_total,
        };
        exact.across(cuts).iter().map(demand).collect()
    }

    /// The s for which along e^s - against e^-s meets the demand, from the logarithms of those flows.
    pub fn shift(self, along: f64, against: f64) -> f64 {
        if along == f64::NEG_INFINITY {
            return f64::INFINITY;
        }
        let unit = self.ln.max(along.midpoint(against));
        if unit == f64::NEG_INFINITY {
            return unit;
        }
        let (demand, product) = ((self.ln - unit).exp(), (along + against - 2.0 * unit).exp());
        unit + (demand / 2.0 + (demand * demand / 4.0 + product).sqrt()).ln() - along
    }
}

/// Shifts clusters that are further than `near` from their balance, by their largest cells alone.
/// Gives the plan and the number of such clusters.
///
/// Only disjoint clusters move, and all one way, so that no cell rises by more than one shift allows for.
pub(super) fn shift_far_clusters(
    tree: &SpanningTree,
    exact: &ExactBalance,
    near: f64,
) -> (GibbsPlan, usize) {
    let (cuts, rows, mut cells) =
        (tree.cuts_for_graph(), tree.plan.domain.rows.len(), tree.plan.cell_reader());
    let shift = |(mut extremes, demand): ([Option<Link>; 2], Demand)| {
        if demand.direction < 0.0 {
            extremes.reverse();
        }
        // In MPFR, since both may lie far deeper than they are apart.
        let [along, against] =
            extremes.map(|cell| cell.map(|[i, j]| cells.get(i, j - rows).0.clone()));
        let Some(along) = along else { return 0.0 };
        let even = against.map_or(f64::NEG_INFINITY, |against| (against - &along).to_f64() / 2.0);
        Some(demand.direction * even.max(demand.ln - along.to_f64()))
            .filter(|shift| shift.is_finite())
            .unwrap_or(0.0)
    };
    let shifts = tree.extremes(&cuts).into_iter().zip(Demand::across(&cuts, exact)).map(shift);
    let mut far: Vec<(f64, usize)> =
        shifts.zip(cuts.faint.iter().copied()).filter(|(shift, _)| shift.abs() > near).collect();
    far.sort_by(|a, b| b.0.abs().total_cmp(&a.0.abs()));
    let mut rises = vec![0.0; tree.plan.domain.line_count()];
    for &(shift, k) in far.iter().filter(|(shift, _)| shift.signum() == far[0].0.signum()) {
        if cuts.dendrogram.members(k).all(|node| rises[node] == 0.0) {
            cuts.dendrogram.members(k).for_each(|node| rises[node] = shift);
        }
    }
    let falls = rises.split_off(rows).iter().map(|rise| -rise).collect();
    (tree.plan.moved(&[rises, falls]), far.len())
}
