//! What it takes to make a plan exactly feasible. The repaired plan is never formed.

use super::input::InputBounds;
use super::sums::ProvedSums;
use crate::bound::Enclosure;
use crate::gibbs::{Domain, GibbsPlan};
use crate::linalg::{Pattern, Side, can_carry};
use crate::system::in_bands;
use crate::transport::problem::Transport;

/// A search for cheaper cells is made only if it can narrow the bound by this factor.
const WORTH_A_SEARCH: f64 = 256.0;

/// The most rows, or the most columns, that a path through open cells can hold.
pub(crate) fn longest_path(problem: &Transport, domain: &Domain) -> f64 {
    let blocks = problem.blocks().iter();
    let in_a_block = blocks.map(|block| block.rows.len().min(block.columns.len())).max();
    let anywhere = domain.shorter_side();
    in_a_block.filter(|_| domain.is_masked()).unwrap_or(anywhere) as f64
}

/// Some feasible plan exceeds the summed one by no more than this mass.
pub(crate) fn added_mass(problem: &Transport, domain: &Domain, sums: &ProvedSums) -> Enclosure {
    // Where every cell is allowed, each deficit goes straight from its row to its column.
    let detour =
        if domain.cost().has_forbidden_cells() { longest_path(problem, domain) } else { 1.0 };
    &sums.marginal_error * detour / 2.0
}

/// Bounds how far the optimal objective lies above `<f, mu> + <g, nu>`: each unit of added mass
/// costs at most gamma and the reduced cost c - f - g of its cell.
/// Reduced costs up to `scale` are not worth avoiding.
pub(crate) fn price(
    input: &InputBounds,
    gibbs: &GibbsPlan,
    sums: &ProvedSums,
    scale: &Enclosure,
) -> Enclosure {
    let (problem, domain) = (&input.whole.problem, &*gibbs.domain);
    let lowest = |side: Side| {
        let lines = occupied(problem, domain, side).into_iter();
        let lowest = lines.map(|k| &gibbs.potentials[side][k]).min_by(|a, b| a.total_cmp(b));
        lowest.map_or_else(|| Enclosure::of(f64::NAN, 64), Enclosure::point)
    };
    let dearest = (&input.costs - lowest(Side::Rows) - lowest(Side::Columns)).positive_part();
    let anywhere = (dearest + &input.gamma) * added_mass(problem, domain, sums);
    if !anywhere.high.is_finite() {
        return anywhere;
    }
    let per_depth = &input.gamma * &sums.marginal_error * longest_path(problem, domain) / 2.0;
    let visible = domain.depth_for_bits(input.bits) - domain.ln_lightest();
    // The limit grows ever faster, so that a few flows span the range of f64.
    let mut limit = visible.max((scale / &input.gamma).high.to_f64() * 4.0);
    let (mut growth, mut refused) = (16.0, None);
    while limit < 1e280 {
        // The cells that `cells_above` gives have a reduced cost below gamma (4 `limit` - 1).
        let routed = &per_depth * (4.0 * limit);
        if (&routed * WORTH_A_SEARCH).high >= anywhere.high {
            break;
        }
        let cells = Some(cells_above(problem, gibbs, limit));
        if cells != refused
            && cells.as_ref().is_some_and(|cells| is_feasible(problem, domain, cells))
        {
            return routed;
        }
        (limit, growth, refused) = (limit * growth, (growth * 16.0).min(1e16), cells);
    }
    anywhere
}

/// Whether the cells whose exponents are above about -`limit` can carry a feasible plan.
pub(crate) fn can_route(problem: &Transport, gibbs: &GibbsPlan, limit: f64) -> bool {
    is_feasible(problem, &gibbs.domain, &cells_above(problem, gibbs, limit))
}

/// The domain's rows or columns of positive weight.
fn occupied(problem: &Transport, domain: &Domain, side: Side) -> Vec<usize> {
    let lines = domain.lines(side);
    (0..lines.len()).filter(|&k| problem.block_of(side, lines[k]).is_some()).collect()
}

/// Between the lines of positive weight, the cells whose exponents are above about -`limit`, and surely above
/// 1 - 4 `limit`.
fn cells_above(problem: &Transport, gibbs: &GibbsPlan, limit: f64) -> Pattern {
    let domain = &*gibbs.domain;
    let [rows, columns] = Side::BOTH.map(|side| occupied(problem, domain, side));
    let mut places = vec![None; domain.columns.len()];
    columns.iter().enumerate().for_each(|(place, &j)| places[j] = Some(place));
    gibbs.prepare_rows(limit / 2.0);
    let bands = in_bands(rows.len(), 8.0 * domain.cells(), |band| {
        let mut reader = gibbs.reader(limit);
        let row = |&i: &usize| {
            let mut row = Vec::new();
            reader.in_f64(i, limit / 2.0, |j, exponent| {
                row.extend(places[j].filter(|_| exponent >= -limit))
            });
            row
        };
        Pattern::new(columns.len(), rows[band].iter().map(row))
    });
    Pattern::stacked(bands.iter())
}

/// Whether these cells alone can carry a feasible plan, by an exact maximum flow.
fn is_feasible(problem: &Transport, domain: &Domain, cells: &Pattern) -> bool {
    let weights = Side::BOTH.map(|side| {
        let weight = |k: usize| problem.weight(side, domain.lines(side)[k]);
        occupied(problem, domain, side).into_iter().map(weight).collect()
    });
    can_carry(weights, cells)
}
