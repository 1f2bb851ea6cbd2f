//! A bound on each variable's own relative error.
//!
//! Let xi be the point of the multipliers, and G the duality gap over gamma. Then `KL(optimum | xi) <= G`, so with
//! `q = sqrt(2 G / xi_j)` the two differ in `ln x_j` by at most `q / (1 - q)`. That settles the heavy variables.
//! If on the rows that may be tight `a_j = sum c_k a_k`, then the optimum can trade x_j for those x_k, and the difference
//! in `ln x_j` is the same sum of theirs. That settles the light ones.

use rug::Float;

use super::feasible::slack;
use crate::bound::{Enclose, Enclosure};
use crate::elp::problem::Relation;
use crate::elp::reduced::Reduced;
use crate::linalg::Echelon;

/// Enough for bounds on errors, which only have to be small.
const BITS: u32 = 64;

/// Nearly the logarithm of MPFR's least number. A variable below that cannot be written.
const LN_LEAST: f64 = -7.44e8;

pub(crate) struct Entries {
    /// Bounds `|ln(x_j / optimum_j)|` for each variable that can be written.
    pub error: Option<Float>,
    /// The logarithm of the lightest variable that the gap itself must settle, over the heaviest.
    pub ln_lightest: f64,
}

/// `ln_xi` belongs to the `multipliers`, whose gap over gamma is `gap`. The light variables are worked out only if the gap
/// leaves some error above what is `wanted`.
pub(super) fn entries(
    reduced: &Reduced,
    (x, multipliers): (&[Float], &[Float]),
    (ln_xi, gap): (&[Enclosure], &Enclosure),
    wanted: Option<&Float>,
) -> Entries {
    let short = |long: &Enclosure| {
        Enclosure::new(Enclosure::of(&long.low, BITS).low, Enclosure::of(&long.high, BITS).high)
    };
    let root = (short(gap) * 2.0).sqrt();
    let of_gap = |ln_xi: &Enclosure| {
        let q = (short(ln_xi) * -0.5).exp() * &root;
        if q.high < 1 { (&q / (-&q + 1.0)).high } else { Float::with_val(BITS, f64::INFINITY) }
    };
    let mut bounds: Vec<Float> = ln_xi.iter().map(of_gap).collect();
    let mut order: Vec<usize> = (0..x.len()).collect();
    order.sort_by(|&a, &b| ln_xi[b].low.total_cmp(&ln_xi[a].low));
    let mut lightest = order.last().copied();
    if wanted.is_some_and(|wanted| bounds.iter().any(|bound| bound > wanted)) {
        let tight = may_be_tight(reduced, multipliers, ln_xi, gap);
        lightest = through_pivots(reduced, &tight, &order, &mut bounds).or(lightest);
    }

    let mut error = Float::new(BITS);
    for ((x, ln_xi), bound) in x.iter().zip(ln_xi).zip(bounds) {
        let optimum = ln_xi.widened(&bound);
        if !(optimum.high < LN_LEAST) {
            error.max_mut(&short(&(Enclosure::near(x, x.prec()).ln() - optimum).abs()).high);
        }
    }
    let ln = |j: Option<usize>| j.map_or(0.0, |j| ln_xi[j].low.to_f64());
    let ln_lightest = ln(lightest) - ln(order.first().copied());
    Entries { error: Some(error).filter(Float::is_finite), ln_lightest }
}

/// All rows but those that have no multiplier and certainly have slack at the optimum.
fn may_be_tight(
    reduced: &Reduced,
    multipliers: &[Float],
    ln_xi: &[Enclosure],
    gap: &Enclosure,
) -> Vec<bool> {
    // By Bernstein's form of the same inequality.
    let around = |ln_xi: &Enclosure| {
        let xi = ln_xi.exp();
        xi.widened(&((&xi * gap * 2.0).sqrt() + gap).high)
    };
    let optimum: Vec<Enclosure> = ln_xi.iter().map(around).collect();
    let (bits, mut tight) =
        (ln_xi.first().map_or(BITS, Enclosure::bits), vec![true; reduced.rows()]);
    let slack = |i| slack(reduced, i, &optimum, bits);
    for (rows, relation) in &reduced.groups {
        match relation {
            Relation::Equal => {}
            Relation::AtMost => {
                rows.clone().for_each(|i| tight[i] = multipliers[i] > 0 || !slack(i).is_above(0.0));
            }
            Relation::Near(radius) => {
                let squares = rows.clone().map(slack).map(|slack| &slack * &slack);
                let room = Enclosure::exact(radius, bits) - squares.sum::<Enclosure>().sqrt();
                let is_idle = multipliers[rows.clone()].iter().all(Float::is_zero);
                tight[rows.clone()].fill(!(is_idle && room.is_above(0.0)));
            }
        }
    }
    tight
}

/// Lowers each bound to what the heaviest columns that span its own give. Returns the lightest of those columns,
/// unless the elimination is too much work.
fn through_pivots(
    reduced: &Reduced,
    tight: &[bool],
    order: &[usize],
    bounds: &mut [Float],
) -> Option<usize> {
    // A bound closes first, and so stays one row long.
    let rank =
        |i: usize| tight[i].then_some((!reduced.bounds.covers[i], reduced.mass_row() == Some(i)));
    let (mut echelon, columns) =
        (Echelon::new((0..tight.len()).map(rank).collect()), reduced.columns());
    // Holds a change of the multipliers that gives each pivot its true exponent. Later combinations leave it at that.
    let mut change = vec![Enclosure::of(0, BITS); tight.len()];
    let price = |j: usize, change: &[Enclosure]| {
        let terms = columns.row(j).iter().map(|(i, a)| Enclosure::exact(a, BITS) * &change[*i]);
        terms.sum::<Enclosure>()
    };
    let mut lightest = *order.first()?;
    for &j in order {
        let known = price(j, &change);
        match echelon.eliminate(columns.row(j)) {
            None => bounds[j].min_mut(&known.abs().high),
            Some((closed, pivot)) => {
                let factor = known.widened(&bounds[j]) / Enclosure::of(&pivot, BITS);
                for (i, weight) in &closed.weights {
                    change[*i] = &change[*i] - &factor * Enclosure::of(weight, BITS);
                }
                lightest = j;
            }
        }
        if echelon.is_over_budget() {
            return None;
        }
    }
    Some(lightest)
}
