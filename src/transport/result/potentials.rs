//! The dual variables, as users see them.

use rug::Float;

use crate::exact::{Exact, bits_to_hold, brief, ln_f64};
use crate::gibbs::GibbsPlan;
use crate::gibbs::tree::SpanningTree;
use crate::linalg::Side;
use crate::run::{Warning, WarningKind};
use crate::system::simd;
use crate::transport::problem::Subproblem;

/// The potentials f and g of `x_ij = exp((f_i + g_j - c_ij) / gamma)`.
///
/// `<f, mu> = <g, nu>`, and a zero weight has minus infinity. Where an allowed cell is zero in every
/// feasible plan, no finite potentials are optimal; these put that cell below the plan's precision.
///
/// In an unbalanced problem the entries have the reference as a factor, and the potentials are unique.
/// A line whose every cell is forbidden or has no weight has a target of 0, and so infinity.
///
/// In a partial problem the greatest f equals the greatest g, and each line that is not full has that potential.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Potentials {
    /// One for each row.
    pub f: Vec<Float>,
    /// One for each column.
    pub g: Vec<Float>,
}

impl Potentials {
    pub(crate) fn new(subproblem: &Subproblem, gibbs: &GibbsPlan) -> Self {
        let problem = &subproblem.problem;
        let mut sides = gibbs.potentials.clone();
        // A target hangs on its potential over rho, and a proof divides the error of a sum by the softness.
        let of_softness = problem.softness_bits(&gibbs.gamma);
        let resolution = gibbs.bits + of_softness[0] + of_softness[1];
        subproblem.scale_by_total(&mut sides[0], 1, resolution);
        // Blocks are moved apart by as much as the costs, and the 64 are for sums over them and over the lines.
        let largest = subproblem.is_masked().then(|| problem.cost().bounds().largest());
        let bits =
            bits_to_hold(sides.iter().flatten().chain(&largest), &gibbs.gamma, resolution) + 64;
        let counts = [problem.cost().rows(), problem.cost().columns()];
        let mut all = counts.map(|count| vec![Float::with_val(bits, f64::NEG_INFINITY); count]);
        for (side, values) in Side::BOTH.into_iter().zip(&sides) {
            for (&k, value) in subproblem.lines(side).iter().zip(values) {
                if problem.block_of(side, k).is_some() {
                    all[side][k] = Float::with_val(bits, value);
                }
            }
        }
        if subproblem.is_masked() {
            separate_blocks(subproblem, gibbs, &mut all);
        }
        if problem.has_product_reference() {
            Subproblem::whole(problem, true).absorb_reference(
                &mut all,
                -1,
                gibbs.bits + of_softness[0],
            );
        }
        let mean = |side: Side| {
            let terms = subproblem.shares(side, bits).into_iter().zip(subproblem.lines(side));
            let terms = terms.map(|(share, &k)| share * &all[side][k]).filter(Float::is_finite);
            terms.fold(Float::new(bits), |sum, term| sum + term)
        };
        let top = |side: Side| all[side].iter().fold(all[side][0].clone(), Float::max);
        let shift = match problem.is_unbalanced() {
            true => -subproblem.constant.clone(),
            false if problem.is_partial() => (top(Side::Rows) - top(Side::Columns)) / 2u32,
            false => (mean(Side::Rows) - mean(Side::Columns)) / 2u32,
        };
        let bits = bits.max(bits_to_hold([&shift], &gibbs.gamma, resolution));
        for side in Side::BOTH.into_iter().filter(|_| problem.is_unbalanced()) {
            for (k, potential) in all[side].iter_mut().enumerate() {
                if problem.block_of(side, k).is_none() && problem.weight(side, k).sign().is_gt() {
                    *potential = Float::with_val(bits, f64::INFINITY);
                }
            }
        }
        let [f, g] = all;
        let f: Vec<Float> = f.iter().map(|f| Float::with_val(bits, f - &shift)).collect();
        let g: Vec<Float> = g.iter().map(|g| Float::with_val(bits, g + &shift)).collect();
        let bits = bits_to_hold(f.iter().chain(&g), &gibbs.gamma, resolution);
        let [f, g] = [f, g].map(|side| side.iter().map(|x| Float::with_val(bits, x)).collect());
        Self { f, g }
    }

    /// Bounds how far the text of those is from their exact values, over gamma, for a plan of `bits` bits. The
    /// last rounding and the printing each take one unit, and all the steps before them less than another.
    pub(crate) fn error(bits: u32) -> Float {
        Float::with_val(53, 4) >> bits
    }
}

/// A warning if the rescaling of nu moves more mass than some link of a proved plan can take without
/// changing by `accuracy` of itself. The potentials are then those of the rescaled problem alone.
pub(crate) fn fragile_link(
    subproblem: &Subproblem,
    gibbs: &GibbsPlan,
    accuracy: &Exact,
) -> Option<Warning> {
    let rescaling = Some(subproblem.problem.rescaling()).filter(|rescaling| *rescaling > 0)?;
    let tree = SpanningTree::new(gibbs, subproblem.problem.gamma(), None);
    let (dendrogram, ln_masses) = (tree.dendrogram(), subproblem.ln_masses.concat());
    // The mass that moves is in proportion to the lines on the link's side. A lone line passes it on.
    let ln_share = |k: usize| {
        let members: Vec<f64> = dendrogram.members(k).map(|node| ln_masses[node]).collect();
        (members.len() > 1).then(|| tree.exponents[k].to_f64() - simd::max(&members))
    };
    let faintest = (0..tree.links.len()).filter_map(ln_share).fold(f64::INFINITY, f64::min);
    (faintest < ln_f64(&rescaling) - ln_f64(&accuracy.to_float(53))).then(|| {
        WarningKind::Rescaled.saying(format!(
            "the potentials hang on a cell so faint that the rescaling of nu, by {}, moves them; \
             they are those of the rescaled problem, so give weights with exactly equal totals",
            brief(&rescaling)
        ))
    })
}

/// Moves each block's potentials until its allowed cells in earlier blocks' columns vanish.
fn separate_blocks(subproblem: &Subproblem, gibbs: &GibbsPlan, [f, g]: &mut [Vec<Float>; 2]) {
    let problem = &subproblem.problem;
    let bounds = problem.cost().bounds();
    let least_cost = bounds.unit.clone() * (bounds.low - bounds.error());
    let ln_total = ln_f64(&Float::with_val(53, &subproblem.total));
    let depth = subproblem.vanishing_exponent(gibbs.bits) - ln_total.min(0.0);
    for (number, block) in problem.blocks().iter().enumerate() {
        let mut shift = Float::new(f[block.rows[0]].prec());
        for &i in &block.rows {
            let is_earlier =
                |&j: &usize| problem.block_of(Side::Columns, j).is_some_and(|block| block < number);
            if let Some(top) = problem
                .cost()
                .allowed(i)
                .filter(is_earlier)
                .map(|j| &g[j])
                .max_by(|a, b| a.total_cmp(b))
            {
                shift.max_mut(&(top.clone() + &f[i] - &least_cost + gibbs.gamma.clone() * depth));
            }
        }
        block.rows.iter().for_each(|&i| f[i] -= &shift);
        block.columns.iter().for_each(|&j| g[j] += &shift);
    }
}
