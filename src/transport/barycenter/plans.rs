//! The potentials of all the measures, and the moves that keep `sum share_k g_k = 0`.

use std::sync::Arc;

use rug::{Assign, Float};

use super::problem::{Barycenter, Measure};
use crate::exact::bits_to_hold;
use crate::gibbs::GibbsPlan;
use crate::linalg::Side;
use crate::system::simd::{self, vectorized};
use crate::system::{add_bands, checkpoint, in_bands, parallel};

/// Potentials have this many bits more than their exponents, for the roundings of their moves.
const SPARE_BITS: u32 = 16;

/// A column whose largest cells in two plans are further apart than this, in logarithm, is levelled before a screen.
const UNEVEN: f64 = 20.0;

/// A measure's f and g over gamma.
pub(super) type OverGamma = [Vec<f64>; 2];

/// The sum of these vectors, each times its share.
pub(super) fn mean<'a>(shares: &[f64], vectors: impl Iterator<Item = &'a [f64]>) -> Vec<f64> {
    add_bands(vectors.zip(shares).map(|(x, &share)| simd::zipped(x, x, |x, _| share * x)))
}

/// Takes the mean of the g_k, which lie end to end, from each.
pub(super) fn centre(shares: &[f64], g: &mut [f64]) {
    let width = g.len() / shares.len();
    let drift = mean(shares, g.chunks(width));
    g.chunks_mut(width).for_each(|g| vectorized!(simd::axpy(-1.0, &drift, g)));
}

/// The plan of potentials in f64, at a stage. Its exponents are off by under 2^-60 of the potentials'.
pub(super) fn of_f64(
    problem: &Barycenter,
    measure: &Measure,
    potentials: &OverGamma,
    level: u32,
) -> GibbsPlan {
    const BITS: u32 = 64;
    let gamma = problem.gamma_at(level, BITS);
    let times_gamma = |side: &Vec<f64>| {
        checkpoint(100 * side.len());
        side.iter().map(|&x| Float::with_val(BITS, &gamma * x)).collect()
    };
    let potentials = potentials.each_ref().map(times_gamma);
    GibbsPlan::new(Arc::clone(&measure.domain), potentials, gamma, BITS)
}

/// The kernel of a measure at a stage, as a plan.
pub(super) fn at_zero(problem: &Barycenter, measure: &Measure, level: u32, bits: u32) -> GibbsPlan {
    let zeros = Side::BOTH.map(|side| vec![Float::new(2); measure.domain.lines(side).len()]);
    GibbsPlan::new(Arc::clone(&measure.domain), zeros, problem.gamma_at(level, bits), bits)
}

/// The plans in which each row's cheapest cell has about its mass, with these g over gamma or else with none.
pub(super) fn of_columns(
    problem: &Barycenter,
    g: Option<&[Vec<Float>]>,
    level: u32,
    bits: u32,
) -> Vec<GibbsPlan> {
    let plans = problem.measures.iter().enumerate().map(|(k, measure)| {
        let plan = at_zero(problem, measure, level, bits);
        // Costs that are far above their spread would be out of reach of the search for a row's largest cell.
        let [least, _] = problem.cost().extremes(plan.term_bits() + SPARE_BITS);
        let least = least / problem.gamma_at(level, plan.term_bits() + SPARE_BITS);
        let columns = g.map_or_else(|| plan.potentials[Side::Columns].clone(), |g| g[k].clone());
        moved(&plan, [vec![least; measure.masses.len()], columns])
    });
    with_level_rows(problem, &centred(problem, &plans.collect::<Vec<_>>()))
}

/// The plans in which each row's largest cell has its mass.
pub(super) fn with_level_rows(problem: &Barycenter, plans: &[GibbsPlan]) -> Vec<GibbsPlan> {
    let plans = plans.iter().zip(problem.measures.iter());
    plans.map(|(plan, measure)| plan.levelled(Side::Rows, &measure)).collect()
}

/// The plan whose exponents are larger by `steps[0][i] + steps[1][j]`.
pub(super) fn moved(plan: &GibbsPlan, steps: [Vec<Float>; 2]) -> GibbsPlan {
    let unit = Float::with_val(2, 1);
    let bits =
        plan.bits_to_hold(bits_to_hold(steps.iter().flatten(), &unit, plan.bits + SPARE_BITS));
    let potentials = Side::BOTH.map(|side| {
        checkpoint(steps[side].len() * bits as usize);
        let lines = plan.potentials[side].iter().zip(&steps[side]);
        lines.map(|(old, step)| Float::with_val(bits, step * &plan.gamma) + old).collect()
    });
    plan.followed_by(potentials, plan.gamma.clone(), plan.bits)
}

/// A guess at the solution for a smaller `gamma`, from the `last` and the one `before`. As gamma falls, the optimal potentials
/// come to lie on a line.
pub(super) fn extrapolated(
    last: &[GibbsPlan],
    before: Option<&[GibbsPlan]>,
    gamma: &Float,
    bits: u32,
) -> Vec<GibbsPlan> {
    let guess = |(k, new): (usize, &GibbsPlan)| {
        let Some(old) = before.map(|before| &before[k]) else {
            return new.followed_by(new.potentials.clone(), gamma.clone(), bits);
        };
        let wide = bits_to_hold(new.potentials.iter().flatten(), gamma, bits + SPARE_BITS);
        // The gammas differ by powers of two, whose exact ratio a long fall needs.
        let size = |gamma: &Float| {
            let ratio = Float::with_val(53, gamma / &new.gamma) * 0.75f64;
            Float::with_val(wide, 1) << ratio.get_exp().unwrap_or(0)
        };
        let slope = (1u32 - size(gamma)) / (size(&old.gamma) - 1u32);
        let potentials = Side::BOTH.map(|side| {
            checkpoint(new.potentials[side].len() * wide as usize);
            let lines = new.potentials[side].iter().zip(&old.potentials[side]);
            lines.map(|(new, old)| Float::with_val(wide, new - old) * &slope + new).collect()
        });
        new.followed_by(potentials, gamma.clone(), bits)
    };
    last.iter().enumerate().map(guess).collect()
}

/// These plans, with the mean of the g_k taken from each.
pub(super) fn centred(problem: &Barycenter, plans: &[GibbsPlan]) -> Vec<GibbsPlan> {
    let columns = plans.iter().map(|plan| plan.potentials[Side::Columns].clone());
    with_centred_columns(problem, plans, columns.collect())
}

/// These plans, centred, after a projection of each uneven column that may hold e^`ln_least`.
///
/// A column that no plan sees takes no part in a step, so its potentials grow stale. Left alone, it could then draw all the
/// mass of one plan.
pub(super) fn levelled(problem: &Barycenter, plans: &[GibbsPlan], ln_least: f64) -> Vec<GibbsPlan> {
    let peaks: Vec<_> = plans.iter().map(|plan| peaks_in_sight(plan, UNEVEN - ln_least)).collect();
    let is_uneven = |&j: &usize| {
        let own: Vec<f64> = peaks.iter().map(|peaks| peaks[j]).collect();
        let top = simd::max(&own);
        top > ln_least && own.iter().any(|peak| !(top - peak <= UNEVEN))
    };
    let uneven: Vec<usize> = (0..problem.columns().len()).filter(is_uneven).collect();
    let columns = plans.iter().map(|plan| {
        let mut g = plan.potentials[Side::Columns].clone();
        if !uneven.is_empty() {
            plan.prepare();
        }
        let envelope = parallel::map(uneven.len(), 8, &|k| envelope(plan, uneven[k]));
        uneven.iter().zip(envelope).for_each(|(&j, least)| g[j] = least);
        g
    });
    with_centred_columns(problem, plans, columns.collect())
}

/// The largest exponent of each column, among the cells within `depth`.
fn peaks_in_sight(plan: &GibbsPlan, depth: f64) -> Vec<f64> {
    /// Far below what counts as uneven.
    const ACCURACY: f64 = 0.1;
    let (domain, none) = (&plan.domain, vec![f64::NEG_INFINITY; plan.domain.columns.len()]);
    plan.prepare_rows(ACCURACY);
    let bands = in_bands(domain.rows.len(), domain.cells(), |band| {
        let (mut reader, mut peaks) = (plan.reader(depth), none.clone());
        band.for_each(|i| reader.in_f64(i, ACCURACY, |j, x| peaks[j] = peaks[j].max(x)));
        peaks
    });
    bands.iter().fold(none.clone(), |all, band| simd::zipped(&all, band, f64::max))
}

/// The g at which column `j` would sum to 1.
fn envelope(plan: &GibbsPlan, j: usize) -> Float {
    let (domain, bits) = (&plan.domain, plan.term_bits() + plan.bits + SPARE_BITS);
    let mut costs = plan.prepare().0.reader();
    let (mut least, mut own) = (Float::with_val(bits, f64::INFINITY), Float::new(bits));
    let (mut sum, mut rise) = (0.0, Float::new(f64::MANTISSA_DIGITS));
    for (&row, f) in domain.rows.iter().zip(&plan.potentials[Side::Rows]) {
        own.assign(costs.get(row, domain.columns[j]) - f);
        if own.is_finite() {
            rise.assign(&least - &own);
            rise /= &plan.gamma;
            let rise = rise.to_f64();
            sum = if rise > 0.0 { sum * (-rise).exp() + 1.0 } else { sum + rise.exp() };
            least.min_mut(&own);
        }
    }
    least - plan.gamma.clone() * f64::ln(sum)
}

fn with_centred_columns(
    problem: &Barycenter,
    plans: &[GibbsPlan],
    mut columns: Vec<Vec<Float>>,
) -> Vec<GibbsPlan> {
    let bits = bits_to_hold(columns.iter().flatten(), &plans[0].gamma, plans[0].bits + SPARE_BITS);
    let shares: Vec<Float> =
        problem.measures.iter().map(|measure| Float::with_val(bits, &measure.share)).collect();
    for j in 0..problem.columns().len() {
        checkpoint(shares.len() * bits as usize);
        let mut mean = Float::new(bits);
        shares.iter().zip(&columns).for_each(|(share, g)| mean += share * &g[j]);
        columns.iter_mut().for_each(|g| g[j] = Float::with_val(bits, &g[j] - &mean));
    }
    let with_columns = |(plan, g): (&GibbsPlan, Vec<Float>)| {
        plan.followed_by([plan.potentials[Side::Rows].clone(), g], plan.gamma.clone(), plan.bits)
    };
    plans.iter().zip(columns).map(with_columns).collect()
}
