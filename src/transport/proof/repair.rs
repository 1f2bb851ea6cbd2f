//! What it takes to make a plan exactly feasible. The repaired plan is never formed.

use rug::Integer;

use super::given::Given;
use super::sums::{Sums, depth};
use crate::bound::Enclosure;
use crate::gibbs::GibbsPlan;
use crate::linalg::can_carry;
use crate::system::in_bands;
use crate::transport::subproblem::Subproblem;

/// A search for cheaper cells is made only if it can narrow the bound by this factor.
const WORTH_A_SEARCH: f64 = 256.0;

/// The most rows, or the most columns, that a path through open cells can hold.
pub(crate) fn longest_path(subproblem: &Subproblem) -> f64 {
    let blocks = subproblem.problem.blocks().iter();
    let in_a_block = blocks.map(|block| block.rows.len().min(block.columns.len())).max();
    let anywhere = subproblem.rows.len().min(subproblem.columns.len());
    in_a_block.filter(|_| subproblem.is_masked()).unwrap_or(anywhere) as f64
}

/// Some feasible plan exceeds the summed one by no more than this mass.
pub(crate) fn added_mass(subproblem: &Subproblem, sums: &Sums) -> Enclosure {
    // Where every cell is allowed, each deficit goes straight from its row to its column.
    let detour =
        if subproblem.cost().has_forbidden_cells() { longest_path(subproblem) } else { 1.0 };
    &sums.marginal_error * detour / 2.0
}

/// Bounds how far the optimal objective lies above `<f, mu> + <g, nu>`: each unit of added mass
/// costs at most gamma and the reduced cost c - f - g of its cell.
/// Reduced costs up to `scale` are not worth avoiding.
pub(crate) fn price(
    given: &Given,
    implied: &GibbsPlan,
    sums: &Sums,
    scale: &Enclosure,
) -> Enclosure {
    let subproblem = &*implied.subproblem;
    let lowest = |side: usize| {
        let lines = occupied(subproblem, side).into_iter();
        let lowest = lines.map(|k| &implied.potentials[side][k]).min_by(|a, b| a.total_cmp(b));
        lowest.map_or_else(|| Enclosure::of(f64::NAN, 64), Enclosure::point)
    };
    let dearest = (&given.costs - lowest(0) - lowest(1)).positive_part();
    let anywhere = (dearest + &given.gamma) * added_mass(subproblem, sums);
    if !anywhere.high.is_finite() {
        return anywhere;
    }
    let per_depth = &given.gamma * &sums.marginal_error * longest_path(subproblem) / 2.0;
    let faintest = subproblem.ln_shares.iter().flatten().filter(|share| share.is_finite());
    let visible =
        depth(subproblem, given.bits) - faintest.fold(0.0, |low: f64, &share| low.min(share));
    let mut limit = visible.max((scale / &given.gamma).high.to_f64() * 4.0);
    let (mut growth, mut refused) = (16.0, None);
    while limit < 1e280 {
        let routed = &per_depth * (4.0 * limit);
        if (&routed * WORTH_A_SEARCH).high >= anywhere.high {
            break;
        }
        let cells = Some(cells_above(implied, limit));
        if cells != refused && cells.as_ref().is_some_and(|cells| is_feasible(subproblem, cells)) {
            return routed;
        }
        (limit, growth, refused) = (limit * growth, (growth * 16.0).min(1e16), cells);
    }
    anywhere
}

/// The subproblem's rows (`side` 0) or columns (`side` 1) of positive weight.
fn occupied(subproblem: &Subproblem, side: usize) -> Vec<usize> {
    let lines = subproblem.lines(side);
    (0..lines.len()).filter(|&k| subproblem.problem.block_of(side, lines[k]).is_some()).collect()
}

/// For each row, a bit for each cell whose exponent is above about -`limit`, and surely above
/// 1 - 4 `limit`.
fn cells_above(implied: &GibbsPlan, limit: f64) -> Vec<Integer> {
    let subproblem = &*implied.subproblem;
    let bands = in_bands(subproblem.rows.len(), 8.0 * subproblem.cells(), |band| {
        let mut reader = implied.reader(limit);
        let row = |i| {
            let mut row = Integer::new();
            reader.coarse(i, limit / 2.0, |j, exponent| {
                row.set_bit(j as u32, exponent >= -limit);
            });
            row
        };
        band.map(row).collect::<Vec<_>>()
    });
    bands.concat()
}

/// Whether these cells alone can carry a feasible plan, by an exact maximum flow.
fn is_feasible(subproblem: &Subproblem, cells: &[Integer]) -> bool {
    let [rows, columns] = [0, 1].map(|side| occupied(subproblem, side));
    let weights = [(0, &rows), (1, &columns)].map(|(side, lines)| {
        let weight = |&k: &usize| subproblem.problem.weight(side, subproblem.lines(side)[k]);
        lines.iter().filter_map(|k| weight(k).to_rational()).collect()
    });
    can_carry(weights, |i, j| cells[rows[i]].get_bit(columns[j] as u32))
}
