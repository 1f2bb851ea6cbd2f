//! From R, which speaks of the exact plan of some potentials, to the numbers that are handed out.

use rug::Float;
use rug::float::Round;

use super::input::InputBounds;
use crate::bound::Enclosure;
use crate::gibbs::GibbsPlan;
use crate::linalg::Side;
use crate::system::{checkpoint, in_bands};
use crate::transport::plan::Plan;

/// Bounds |ln(x / x*)| for the entries as they are written. If they are not just those of the potentials
/// that R speaks of, `guide` is the plan of those.
pub(super) fn entry_error(
    input: &InputBounds,
    plan: &Plan,
    guide: Option<&GibbsPlan>,
    ln_ratio: &Enclosure,
) -> Float {
    // An exponent's error grows with it: by its four roundings and its cost's in f64, and by 2^-15 of the
    // last bit in MPFR. None is written that is 2^16 below its lines, or past MPFR's range. The rest is as
    // in `Plan::writing_error`.
    let deepest = (65_536.0 - plan.subproblem.ln_lightest()).min(2f64.powi(30));
    let growth = match plan.accuracy.is_f64() {
        true => {
            Enclosure::of(plan.gibbs.as_ref().map_or(0.0, |gibbs| gibbs.scaled.relative), 53)
                * 2.0
                * deepest
        }
        false => Enclosure::point(&(Float::with_val(53, deepest) >> (plan.accuracy.bits + 15))),
    };
    let apart =
        guide.map_or_else(|| Enclosure::of(0, 53), |guide| furthest_entry(input, plan, guide));
    upper_end(ln_ratio + apart + growth + Enclosure::point(&plan.writing_error()))
}

/// Bounds |ln(x / y)| for the entries x of `plan` and y of `guide`, over the open cells of `guide`.
fn furthest_entry(input: &InputBounds, plan: &Plan, guide: &GibbsPlan) -> Enclosure {
    let domain = &guide.domain;
    let bands = in_bands(domain.rows.len(), 1e3 * domain.cells(), |band| {
        let (mut cells, mut buffer) = (guide.cell_reader(), Vec::new());
        let mut furthest = Enclosure::of(0, 53);
        for i in band {
            let (row, mut open) = (plan.written_row(domain.rows[i]), Vec::new());
            domain.open_cells(i, &mut buffer, |j, _| open.push(j));
            for j in open {
                checkpoint(input.bits as usize);
                let place = row.binary_search_by_key(&domain.columns[j], |cell| cell.0).ok();
                let Some(entry) = place.map(|place| &row[place].1).filter(|x| !x.is_zero()) else {
                    return Enclosure::of(f64::NAN, 53);
                };
                let ln = Float::with_val(input.bits + 32, entry / &input.total.low).ln();
                let gap =
                    Float::with_val_round(53, &ln - cells.get(i, j).0, Round::AwayZero).0.abs();
                furthest.high.max_mut(&gap);
            }
        }
        furthest
    });
    // Both logarithms are below 2^30 and have 2^-32 of the proof's roundoff in proportion, beside the
    // exponent's absolute error and the share's.
    bands.iter().fold(Enclosure::of(0, 53), |most, band| most.max(band)) + input.roundoff() * 4.0
}

/// Bounds the error of [`Plan::potentials`], from that of the potentials of `proved`.
///
/// The errors of f and -g span at most gamma R. Those handed out differ from the proved ones by a shift
/// and by rounding, or by being settled later, so the span of those differences is added. With one block,
/// `<f, mu> = <g, nu>` then puts zero inside the span, but for the misfit of that equation.
pub(super) fn potential_error(
    input: &InputBounds,
    plan: &Plan,
    proved: &GibbsPlan,
    ln_ratio: &Enclosure,
) -> Float {
    let problem = &input.whole.problem;
    let Some(potentials) = plan.potentials() else { return Float::with_val(53, f64::INFINITY) };
    let bits = proved.bits_to_hold(input.bits + 32);
    let of_total =
        Enclosure::exact(problem.gamma(), bits) * Enclosure::of(&input.whole.total, bits).ln();
    let (mut spans, mut misfit) =
        (vec![None::<Enclosure>; problem.blocks().len()], Enclosure::of(0, bits));
    for (side, handed_out) in Side::BOTH.into_iter().zip([&potentials.f, &potentials.g]) {
        for (own, &k) in proved.potentials[side].iter().zip(proved.domain.lines(side)) {
            let Some(block) = problem.block_of(side, k) else { continue };
            checkpoint(bits as usize);
            // Its text reads back as the same number, so it is within half of its last bit.
            let written = Enclosure::near(&handed_out[k], handed_out[k].prec());
            let (moved, weighted) = (
                &written + input.reference_potential(side, k, bits) - Enclosure::point(own),
                written * &input.shares[side][k],
            );
            let (moved, weighted) = if side == Side::Rows {
                (moved - &of_total, weighted)
            } else {
                (-moved, -weighted)
            };
            misfit = misfit + weighted;
            let span = spans[block].get_or_insert_with(|| moved.clone());
            span.low.min_mut(&moved.low);
            span.high.max_mut(&moved.high);
        }
    }
    let widest = spans
        .iter()
        .flatten()
        .fold(Float::new(53), |widest, span| Enclosure::of(&span.width(), 53).high.max(&widest));
    let misfit = if spans.len() == 1 { misfit.abs() / 2.0 } else { Enclosure::of(0, 53) };
    upper_end(&input.gamma * ln_ratio + Enclosure::point(&widest) + misfit)
}

pub(super) fn upper_end(bound: Enclosure) -> Float {
    Enclosure::of(&bound.high, f64::MANTISSA_DIGITS).high
}
