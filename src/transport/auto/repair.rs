//! What it may cost to move a unit of a plan's marginal error to where it belongs.

use rug::Float;

use crate::gibbs::GibbsPlan;
use crate::linalg::{Pattern, Side, UNREACHED, distances};
use crate::system::{in_bands, simd};
use crate::transport::plan::Plan;
use crate::transport::proof;

/// A plan's own cells are those within this of its lightest line, in logarithm: all that f64 can add to it.
const OWN_DEPTH: f64 = 37.0;

/// With more cells than this for each line, an exact flow on them takes longer than settling the links.
const SPARSE: f64 = 30.0;

/// A tenth in an exponent is close enough to tell a heavy cell.
const ACCURACY: f64 = 0.1;

/// The most that moving a unit of mass can cost, in a plan whose rows and columns nearly fit.
pub(super) fn dearest_repair(plan: &GibbsPlan) -> Float {
    let (domain, bounds) = (&plan.domain, plan.domain.cost().bounds());
    let lowest = |side: &Vec<Float>| side.iter().min_by(|a, b| a.total_cmp(b)).cloned();
    let [f, g] = plan.potentials.each_ref().map(|side| lowest(side).expect("a block has lines"));
    let reduced = bounds.unit.clone() * (bounds.high + bounds.error()) - (f + g);
    let detour = if domain.cost().has_forbidden_cells() { domain.shorter_side() } else { 1 };
    Float::with_val(53, reduced.abs() + &plan.gamma) * detour
}

/// The same if the plan's own cells can carry a repair of this `error`. That may be far less where the plan is
/// sparse, or cells are forbidden.
pub(super) fn routed_repair(plan: &Plan, error: &Float) -> Option<Float> {
    let (gibbs, whole) = (plan.gibbs.as_ref()?, &plan.subproblem);
    let (limit, lines) = (OWN_DEPTH - whole.ln_lightest(), whole.line_count() as f64);
    let count = gibbs.cells_within(limit);
    let is_sparse = count <= SPARSE * lines;
    if whole.problem.is_unbalanced() || !(is_sparse || whole.cost().has_forbidden_cells()) {
        return None;
    }
    let (own, bounds) =
        (OwnCells::of(gibbs, (limit, count), error.to_f64()), whole.cost().bounds());
    let in_units = |cost: f64| bounds.unit.clone() * cost;
    let [low, high] = own.costs;
    let size = low.abs().max(high.abs());
    let blur = bounds.absolute + bounds.relative * size;
    if let Some(steps) = own.radius(gibbs) {
        // Half the error moves, between two lines of one side. It adds to as many cells as it takes from, and
        // to no more than `steps`. The objectives follow the potentials, less gamma times a weight's logarithm.
        let spreads = gibbs.scaled.values.iter().map(|side| simd::spread(side)).sum();
        let of_objectives =
            gibbs.scaled.unscaled(spreads) - gibbs.gamma.clone() * whole.ln_lightest();
        return Some((in_units(high - low + 2.0 * blur) * steps + of_objectives) / 2u32);
    }
    // Otherwise it passes at most one cell for each line. Their costs, or the potentials that add up to
    // those, bound what the values change by.
    let potentials =
        gibbs.potentials.iter().flatten().fold(Float::new(53), |most, x| most.max(&x.as_abs()));
    (is_sparse && proof::can_route(&whole.problem, gibbs, limit)).then(|| {
        (in_units(size + blur) * lines).min(&potentials) + gibbs.gamma.clone() * (limit * lines)
    })
}

/// The cells of a plan down to some depth.
struct OwnCells {
    /// The least and the greatest of their costs in f64.
    costs: [f64; 2],
    /// Those by which a repair would rather go from a row to a column, and from a column to a row: the heavy
    /// ones, and those that hold much of a lighter line. So no way leads on through a light line.
    ways: [Pattern; 2],
}

impl OwnCells {
    /// There are about `count` within `depth`.
    fn of(plan: &GibbsPlan, (depth, count): (f64, f64), error: f64) -> Self {
        /// A cell is light this many times below a line's weight, or below the line's mean cell if that is less.
        const LIGHT: f64 = 100.0;
        let shorter = plan.domain.shorter_side() as f64;
        let light = LIGHT.max(count / shorter).ln();
        let (domain, [of_rows, of_columns]) = (&plan.domain, &plan.domain.ln_masses);
        let heavy = (-shorter.ln() - light).max((2.0 * error).ln());
        plan.prepare_rows(ACCURACY);
        let bands = in_bands(domain.rows.len(), domain.cells(), |band| {
            let (mut reader, mut costs) = (plan.reader(depth), [f64::INFINITY, f64::NEG_INFINITY]);
            let mut ways = [(); 2].map(|()| Pattern::empty(domain.columns.len()));
            for i in band {
                ways.iter_mut().for_each(Pattern::add_row);
                reader.in_f64_with_costs(i, ACCURACY, |j, exponent, cost| {
                    costs = [costs[0].min(cost), costs[1].max(cost)];
                    let lines = [(of_rows[i], of_columns[j]), (of_columns[j], of_rows[i])];
                    for (ways, (from, to)) in ways.iter_mut().zip(lines) {
                        if exponent >= heavy || to <= from && exponent >= to - light {
                            ways.allow(j);
                        }
                    }
                });
            }
            (costs, ways)
        });
        let ends = |k: usize| bands.iter().map(move |band| band.0[k]);
        let costs =
            [ends(0).fold(f64::INFINITY, f64::min), ends(1).fold(f64::NEG_INFINITY, f64::max)];
        let [forth, back] = [0, 1].map(|k| Pattern::stacked(bands.iter().map(|band| &band.1[k])));
        Self { costs, ways: [forth, back.transposed()] }
    }

    /// The most steps that it takes to reach a line from the heaviest row, if the ways reach them all.
    fn radius(&self, plan: &GibbsPlan) -> Option<u32> {
        let masses = &plan.domain.ln_masses[Side::Rows];
        let heaviest = simd::position(masses, simd::max(masses))?;
        distances(&self.ways[0], &self.ways[1], [heaviest])
            .into_iter()
            .max()
            .filter(|&most| most != UNREACHED)
    }
}
