//! Balancing a faint cluster by shifting all its potentials together, which has a closed form.
//!
//! Source: Osborne, "On pre-conditioning of matrices" (1960).

use rug::Float;

use crate::exact::ln_f64;
use crate::gibbs::GibbsPlan;
use crate::gibbs::tree::{Cuts, Link, SpanningTree};
use crate::linalg::{Ln, Weight};
use crate::transport::marginals::{NetSupply, Supplies};

/// A number of any size: its sign, which is 1 for zero, and its logarithm.
#[derive(Clone, Copy)]
pub(super) struct Signed {
    pub sign: f64,
    pub ln: f64,
}

impl Signed {
    /// `x` times e^`ln_unit`.
    pub fn of(x: &Float, ln_unit: f64) -> Self {
        Self { sign: if *x < 0 { -1.0 } else { 1.0 }, ln: ln_f64(&x.as_abs()) + ln_unit }
    }

    /// e^`gain` - e^`loss`.
    pub fn difference(gain: f64, loss: f64) -> Self {
        let (sign, high, low) = if loss > gain { (-1.0, loss, gain) } else { (1.0, gain, loss) };
        let left = if low == f64::NEG_INFINITY { 1.0 } else { -(low - high).exp_m1() };
        Self { sign, ln: high + left.ln() }
    }

    /// The number with e^`gain` added and e^`loss` taken away.
    pub fn changed(self, gain: f64, loss: f64) -> Self {
        let with_own = |ln: f64| Ln(ln).plus(Ln(self.ln)).0;
        match self.sign > 0.0 {
            true => Self::difference(with_own(gain), loss),
            false => Self::difference(gain, with_own(loss)),
        }
    }
}

/// What the lines of a cluster call for.
#[derive(Clone, Copy)]
pub(super) struct Supply {
    /// What must flow out across its cut.
    pub net: Signed,
    /// If they are soft: the logarithms of the targets of its rows together, and of its columns.
    pub totals: [f64; 2],
}

impl Supply {
    /// The rise that balances the cluster, from the logarithms of what flows out and of what flows in.
    ///
    /// The cells alone would need one, and the targets alone another. Where those are short they add as conductances do,
    /// and where one is far shorter it decides, so they are joined by their harmonic sum.
    pub fn shift(self, [out, into]: [f64; 2], ln_softness: [f64; 2]) -> f64 {
        let by_cells = match self.net.sign > 0.0 {
            true => shift_of_cells(self.net.ln, out, into),
            false => -shift_of_cells(self.net.ln, into, out),
        };
        let [rows, columns] = self.totals;
        if (ln_softness[0] + rows).max(ln_softness[1] + columns) == f64::NEG_INFINITY {
            return by_cells;
        }
        // One Newton step on ln(gain / loss), in which the logarithm of each target is linear.
        let excess = self.net.changed(into, out);
        let (gain, loss) = (Ln(rows).plus(Ln(into)).0, Ln(columns).plus(Ln(out)).0);
        let ln_share = excess.ln - gain.min(loss);
        let ln_misfit = if ln_share < 0.0 {
            ln_share + ln_1p_ratio(ln_share.exp()).ln()
        } else {
            Ln(ln_share).plus(Ln(0.0)).0.ln()
        };
        let slope = Ln(ln_softness[0] + rows - gain).plus(Ln(ln_softness[1] + columns - loss));
        let shift = excess.sign / (by_cells.abs().recip() + (slope.0 - ln_misfit).exp());
        // On a long way other terms take over, which neither of those foresees.
        let [of_rows, of_columns] = ln_softness.map(f64::exp);
        let (gains, losses) = ([(rows, of_rows), (into, 1.0)], [(columns, of_columns), (out, 1.0)]);
        shift.max(-longest_rise(losses, gains)).min(longest_rise(gains, losses))
    }
}

/// A bound on the s at which the sum of e^(ln - rate s) over the `falling` terms meets that of e^(ln + rate s) over the
/// `rising` ones. Each term is its ln and its rate. A sum of two is at most twice the larger, but for rounding.
fn longest_rise(falling: [(f64, f64); 2], rising: [(f64, f64); 2]) -> f64 {
    let until_passed = |(high, fall): (f64, f64)| {
        let slack = std::f64::consts::LN_2 + 4.0 * f64::EPSILON * high.abs();
        let [first, second] = rising.map(|(low, rise)| (high - low + slack) / (fall + rise));
        first.min(second)
    };
    // A term of zero gives no number, which `max` passes over.
    until_passed(falling[0]).max(until_passed(falling[1]))
}

/// ln(1 + x) / x.
fn ln_1p_ratio(x: f64) -> f64 {
    if x < f64::EPSILON { 1.0 } else { x.ln_1p() / x }
}

/// The s for which along e^s - against e^-s is the demand, from the logarithms of all three.
fn shift_of_cells(demand: f64, along: f64, against: f64) -> f64 {
    if along == f64::NEG_INFINITY {
        return f64::INFINITY;
    }
    let unit = demand.max(along.midpoint(against));
    if unit == f64::NEG_INFINITY {
        return unit;
    }
    let (demand, product) = ((demand - unit).exp(), (along + against - 2.0 * unit).exp());
    unit + (demand / 2.0 + (demand * demand / 4.0 + product).sqrt()).ln() - along
}

/// The clusters that are further than `near` from their balance, by their largest cells alone: each one's shift and
/// its merge, the furthest first.
pub(super) fn far_clusters(
    tree: &SpanningTree,
    (cuts, extremes): (&Cuts, &[[Option<Link>; 2]]),
    supplies: &Supplies,
    near: f64,
) -> Vec<(f64, usize)> {
    let (rows, mut cells) = (tree.plan.domain.rows.len(), tree.plan.cell_reader());
    let ln_softness = tree.ground.map_or([f64::NEG_INFINITY; 2], |ground| ground.ln_softness);
    let shift = |((extremes, supply), &k): (([Option<Link>; 2], NetSupply), &usize)| {
        // In MPFR, since all may lie far deeper than they are apart.
        let over_link = |ln: &Float| Float::with_val(53, ln - &tree.exponents[k]).to_f64();
        let flows = extremes.map(|cell| {
            cell.map_or(f64::NEG_INFINITY, |[i, j]| over_link(cells.get(i, j - rows).0))
        });
        let mut totals = [Ln::ZERO; 2];
        for node in cuts.dendrogram.members(k).filter(|_| tree.ground.is_some()) {
            let total = &mut totals[usize::from(node >= rows)];
            *total = total.plus(Ln(over_link(&supplies.ln_targets()[node])));
        }
        let net = Signed::of(&supply.amount, over_link(&supplies.ln_unit(&supply)));
        (Supply { net, totals: totals.map(|total| total.0) }.shift(flows, ln_softness), k)
    };
    let shifts = extremes
        .iter()
        .copied()
        .zip(supplies.of_sets(&cuts.clusters()))
        .zip(&cuts.faint)
        .map(shift);
    let mut far: Vec<_> =
        shifts.filter(|(shift, _)| shift.is_finite() && shift.abs() > near).collect();
    far.sort_by(|a, b| b.0.abs().total_cmp(&a.0.abs()));
    far
}

/// The plan after some of those shifts. Only disjoint clusters move, and all one way, so that no cell rises by more
/// than one shift allows for.
pub(super) fn shifted(plan: &GibbsPlan, cuts: &Cuts, far: &[(f64, usize)]) -> GibbsPlan {
    let mut rises = vec![0.0; plan.domain.line_count()];
    for &(shift, k) in far.iter().filter(|(shift, _)| shift.signum() == far[0].0.signum()) {
        if cuts.dendrogram.members(k).all(|node| rises[node] == 0.0) {
            cuts.dendrogram.members(k).for_each(|node| rises[node] = shift);
        }
    }
    let falls = rises.split_off(plan.domain.rows.len()).iter().map(|rise| -rise).collect();
    plan.moved(&[rises, falls])
}
