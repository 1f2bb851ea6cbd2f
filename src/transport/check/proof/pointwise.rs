//! From R, which speaks of the exact plan of some potentials, to the numbers that are handed out.

use rug::Float;
use rug::float::Round;

use super::input::InputBounds;
use super::measured::{Measured, upper_end};
use crate::bound::{Enclose, Enclosure};
use crate::gibbs::GibbsPlan;
use crate::linalg::Side;
use crate::system::{checkpoint, in_bands};
use crate::transport::result::{Plan, Potentials};

/// Bounds |ln(x / x*)| for the entries as they are written, from that bound on those of `guide`.
pub(super) fn entry_error(measured: &Measured, guide: &GibbsPlan, ln_ratio: &Enclosure) -> Float {
    let apart = match &measured.other {
        Some((plan, _)) => furthest_entry(&measured.input, plan, guide),
        None => Enclosure::of(0, 53),
    };
    upper_end(ln_ratio + apart + Enclosure::point(&measured.judged().entry_writing_error()))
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

/// Bounds the error of [`Plan::potentials`], where those of the guide are off by `error` times gamma.
///
/// In a balanced problem `error` bounds the span of the errors of f and -g. `<f, mu> = <g, nu>` puts zero in that span.
pub(super) fn potential_error(measured: &Measured, error: &Enclosure) -> Float {
    let (Measured { input, guide, other, .. }, unknown) = (measured, Enclosure::of(f64::NAN, 53));
    let of_guide =
        (error + Enclosure::point(&Potentials::error(guide.accuracy.bits))) * &input.gamma;
    let apart = match other.as_ref().map(|(plan, _)| plan.potentials().zip(guide.potentials())) {
        Some(Some((theirs, ours))) => furthest_potential(input, theirs, ours),
        Some(None) => unknown,
        None => Enclosure::of(0, 53),
    };
    upper_end(of_guide + apart)
}

/// Bounds how far `theirs`, as text, are from `ours`: up to a constant in each block, if there are several.
fn furthest_potential(input: &InputBounds, theirs: &Potentials, ours: &Potentials) -> Enclosure {
    let problem = input.problem;
    let start = (problem.blocks().len() == 1).then(|| Enclosure::of(0, 53));
    let mut spans = vec![start; problem.blocks().len()];
    for (side, (theirs, ours)) in
        Side::BOTH.into_iter().zip([(&theirs.f, &ours.f), (&theirs.g, &ours.g)])
    {
        for (k, (their, our)) in theirs.iter().zip(ours).enumerate() {
            let block = match problem.block_of(side, k) {
                Some(block) => block,
                None if their == our => continue,
                None => return Enclosure::of(f64::NAN, 53),
            };
            checkpoint(our.prec() as usize);
            // Its text reads back as the same number, so it is within half of its last bit.
            let moved = Enclosure::near(their, their.prec()) - Enclosure::point(our);
            let moved = if side == Side::Rows { moved } else { -moved };
            let span = spans[block].get_or_insert_with(|| moved.clone());
            span.low.min_mut(&moved.low);
            span.high.max_mut(&moved.high);
        }
    }
    let widths = spans.iter().flatten().map(|span| Enclosure::point(&span.width()));
    widths.fold(Enclosure::of(0, 53), |widest, width| widest.max(&width))
}
