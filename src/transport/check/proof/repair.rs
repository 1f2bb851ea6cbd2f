//! What it takes to make a plan exactly feasible. The repaired plan is never formed.

use super::measured::Measured;
use crate::bound::{Enclose, Enclosure};
use crate::gibbs::{Domain, GibbsPlan};
use crate::linalg::{Pattern, Side, can_carry};
use crate::system::in_bands;
use crate::transport::problem::Transport;

/// A search for cheaper cells is made only if it can narrow the bound by this factor.
const WORTH_A_SEARCH: f64 = 256.0;

/// The most rows, or the most columns, that a path through open cells can hold.
pub(super) fn longest_path(problem: &Transport, domain: &Domain) -> f64 {
    let blocks = problem.blocks().iter();
    let in_a_block = blocks.map(|block| block.rows.len().min(block.columns.len())).max();
    let anywhere = domain.shorter_side();
    in_a_block.filter(|_| domain.is_masked()).unwrap_or(anywhere) as f64
}

/// Some feasible plan exceeds one of the marginal error `lack` by no more than this mass.
pub(super) fn added_mass(problem: &Transport, domain: &Domain, lack: &Enclosure) -> Enclosure {
    // Where every cell is allowed, each deficit goes straight from its row to its column.
    let detour =
        if domain.cost().has_forbidden_cells() { longest_path(problem, domain) } else { 1.0 };
    lack * detour / 2.0
}

/// Bounds how far the optimal objective lies above `<f, mu> + <g, nu>`: each unit of added mass
/// costs at most gamma and the reduced cost c - f - g of its cell.
pub(super) fn price_anywhere(
    Measured { input, lines, .. }: &Measured,
    gibbs: &GibbsPlan,
) -> Enclosure {
    let lowest = |side: Side| {
        let lowest = gibbs.potentials[side].iter().min_by(|a, b| a.total_cmp(b));
        lowest.map_or_else(|| Enclosure::of(f64::NAN, 64), Enclosure::point)
    };
    let dearest = (&input.costs - lowest(Side::Rows) - lowest(Side::Columns)).positive_part();
    (dearest + &input.gamma) * added_mass(input.problem, &gibbs.domain, &lines.lack())
}

/// The price of a repair on cells of small reduced cost, if they can carry it for less than its price `anywhere`.
pub(super) fn price_on_cheap_cells(
    measured: &Measured,
    gibbs: &GibbsPlan,
    anywhere: Enclosure,
) -> Enclosure {
    let (Measured { input, sums, lines, .. }, domain) = (measured, &*gibbs.domain);
    if !anywhere.high.is_finite() {
        return anywhere;
    }
    // Reduced costs up to the size of the values are not worth avoiding.
    let scale = sums.cost.abs().min(&(&lines.dual * &input.gamma).abs());
    let problem = input.problem;
    let per_depth = &input.gamma * lines.lack() * longest_path(problem, domain) / 2.0;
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
        let cells = Some(cells_above(gibbs, limit));
        if cells != refused
            && cells.as_ref().is_some_and(|cells| is_feasible(problem, domain, cells))
        {
            return routed;
        }
        (limit, growth, refused) = (limit * growth, (growth * 16.0).min(1e16), cells);
    }
    anywhere
}

/// The cells whose exponents are above about -`limit`, and surely above
/// 1 - 4 `limit`.
fn cells_above(gibbs: &GibbsPlan, limit: f64) -> Pattern {
    let domain = &*gibbs.domain;
    gibbs.prepare_rows(limit / 2.0);
    let bands = in_bands(domain.rows.len(), 8.0 * domain.cells(), |band| {
        let mut reader = gibbs.reader(limit);
        let row = |i: usize| {
            let mut row = Vec::new();
            reader.in_f64(i, limit / 2.0, |j, exponent| {
                row.extend((exponent >= -limit).then_some(j))
            });
            row
        };
        Pattern::new(domain.columns.len(), band.map(row))
    });
    Pattern::stacked(bands.iter())
}

/// Whether these cells alone can carry a feasible plan, by an exact maximum flow.
fn is_feasible(problem: &Transport, domain: &Domain, cells: &Pattern) -> bool {
    let weights = Side::BOTH
        .map(|side| domain.lines(side).iter().map(|&k| problem.weight(side, k)).collect());
    can_carry(weights, cells)
}
