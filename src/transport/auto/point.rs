//! Potentials in MPFR, and the moves that the stages make on them.

use std::sync::Arc;

use rug::Float;

use crate::exact::bits_to_hold;
use crate::gibbs::GibbsPlan;
use crate::system::in_bands;
use crate::transport::subproblem::Subproblem;

/// Potentials at some gamma. Everything done in f64 is relative to such a point.
pub(crate) type Point = GibbsPlan;

/// The logarithm of each row's and each column's share of the mass.
pub(crate) type LnShares = [Vec<f64>; 2];

/// The independent plan, times exp(-(c - least cost) / gamma).
pub(crate) fn first(
    subproblem: &Arc<Subproblem>,
    ln_shares: &LnShares,
    gamma: Float,
    bits: u32,
) -> Point {
    let bounds = subproblem.cost().bounds();
    let offsets = [bounds.unit.clone() * bounds.low, Float::new(bits)];
    let potentials = [0, 1].map(|side| vec![offsets[side].clone(); ln_shares[side].len()]);
    let sides = shifted(&potentials, [&ln_shares[0], &ln_shares[1]], &gamma, &gamma, bits);
    Point::new(Arc::clone(subproblem), sides, gamma, bits)
}

/// Adds `unit` x `steps`, at a precision that is fine enough for `gamma`.
fn shifted(
    potentials: &[Vec<Float>; 2],
    steps: [&[f64]; 2],
    unit: &Float,
    gamma: &Float,
    bits: u32,
) -> [Vec<Float>; 2] {
    let reach = unit.clone() * 4096u32;
    let wide = bits_to_hold(potentials.iter().flatten().chain([&reach]), gamma, bits + 4);
    [0, 1].map(|side| {
        let lines = potentials[side].iter().zip(steps[side]);
        lines.map(|(old, &step)| Float::with_val(wide, step) * unit + old).collect()
    })
}

/// The point whose exponents are larger by `steps[0][i] + steps[1][j]`.
pub(crate) fn moved(point: &Point, steps: [&[f64]; 2]) -> Point {
    let sides = shifted(&point.potentials, steps, &point.gamma, &point.gamma, point.bits);
    point.followed_by(sides, point.gamma.clone(), point.bits)
}

/// The same point, with exponents to this many bits.
pub(crate) fn widened(point: &Point, bits: u32) -> Point {
    let power = point.gamma.get_exp().unwrap_or(0);
    let mut gamma = point.subproblem.problem.gamma().to_float(bits + 32);
    // A stage's gamma is the problem's times a power of two.
    gamma <<= power - gamma.get_exp().unwrap_or(0);
    point.followed_by(point.potentials.clone(), gamma, bits)
}

/// A guess at the solution for a smaller `gamma`. As gamma falls the optimal potentials come to lie
/// on a line, so the last two solutions are extrapolated. With one, only the weights' part shrinks.
pub(crate) fn predicted(
    before: Option<&Point>,
    last: &Point,
    ln_shares: &LnShares,
    gamma: Float,
) -> Point {
    let fall = gamma.clone() - &last.gamma;
    let sides = match before {
        None => shifted(&last.potentials, [&ln_shares[0], &ln_shares[1]], &fall, &gamma, last.bits),
        Some(before) => {
            let wide = bits_to_hold(last.potentials.iter().flatten(), &gamma, last.bits + 16);
            let slope = fall / (last.gamma.clone() - &before.gamma);
            [0, 1].map(|side| {
                let lines = last.potentials[side].iter().zip(&before.potentials[side]);
                lines.map(|(new, old)| Float::with_val(wide, new - old) * &slope + new).collect()
            })
        }
    };
    last.followed_by(sides, gamma, last.bits)
}

/// The point where the largest cell of each row (`side` 0) or column (`side` 1) is that line's whole
/// weight. For columns, only those that are far short of it are moved.
pub(crate) fn levelled(point: &Point, side: usize, ln_shares: &LnShares) -> Point {
    let mut steps = ln_shares.each_ref().map(|lines| vec![0.0; lines.len()]);
    let mut point = moved(point, [&steps[0], &steps[1]]);
    // A step in f64 has 15 digits, so a long way takes several.
    for _ in 0..16 {
        let lines = steps[side].iter_mut().zip(&ln_shares[side]).zip(peaks(&point, side));
        for ((step, ln_share), peak) in lines {
            let short = ln_share - peak;
            *step = if short.is_finite() && (side == 0 || short > 10.0) { short } else { 0.0 };
        }
        point = moved(&point, [&steps[0], &steps[1]]);
        if steps[side].iter().all(|step| step.abs() < 1e9) {
            break;
        }
    }
    point
}

/// The largest exponent of each row or column, looking ever deeper until each has one.
fn peaks(point: &Point, side: usize) -> Vec<f64> {
    let subproblem = &point.subproblem;
    let mut found = vec![f64::NEG_INFINITY; subproblem.lines(side).len()];
    let mut depth = 32.0;
    while depth < 1e300 && found.contains(&f64::NEG_INFINITY) {
        let bands = in_bands(subproblem.rows.len(), subproblem.cells(), |band| {
            let (mut reader, mut peaks) = (point.reader(depth), found.clone());
            for i in band.filter(|&i| side == 1 || found[i] == f64::NEG_INFINITY) {
                reader.coarse(i, 0.1, |j, exponent| {
                    let peak = &mut peaks[[i, j][side]];
                    *peak = peak.max(exponent);
                });
            }
            peaks
        });
        for peaks in bands {
            found.iter_mut().zip(peaks).for_each(|(found, peak)| *found = found.max(peak));
        }
        depth *= if depth < 1e6 { 4.0 } else { 1e6 };
    }
    found
}
