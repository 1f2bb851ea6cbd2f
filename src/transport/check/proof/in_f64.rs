//! A plan measured in f64.

use rug::Float;

use super::demand::Demand;
use super::input::InputBounds;
use super::lines::{ExactLine, Lines, SoftLine, near_logarithm};
use super::measured::Measured;
use super::precise::{ln_of_sum, sharpened};
use super::sums::ProvedSums;
use crate::bound::guard::F64_ROUNDOFF;
use crate::bound::{AnyEnclosure, Enclose, F64Enclosure};
use crate::exact::ln_f64;
use crate::gibbs::kernel::{BoundedKernel, Storage};
use crate::gibbs::{GibbsPlan, LIGHT, PlanSums};
use crate::linalg::Side;
use crate::run::{Prove, Values};
use crate::transport::result::Plan;

/// The sums of light lines are taken in MPFR, to these bits.
const LIGHT_BITS: u32 = 64;

/// An exponent in MPFR is still rounded to f64, so a smaller budget would gain nothing.
const LEAST_BUDGET: f64 = 4e-15;

/// The bounds exceed the errors of the lines by about the number of lines on the shorter side. This many times
/// as much is allowed for: little where all the cells count, and more where they are few and mass goes far.
const DENSE_ROOM: f64 = 16.0;
const SPARSE_ROOM: f64 = 256.0;

/// Outlying lines with up to this many times the noise of the rest are not worth mending.
const NEAR: f64 = 16.0;

/// The most noise that whole rows are left with, however loose the tolerance.
const MOST_NOISE: f64 = 1e-6;

/// The kernel of a plan for this demand. Unless it is to be `kept` for products, one on every cell is not stored.
pub(super) fn kernel<'a>(
    gibbs: &'a GibbsPlan,
    demand: &Demand,
    is_kept: bool,
) -> BoundedKernel<'a> {
    let storage = Storage::of(&gibbs.domain);
    let budget = budget_of_whole_rows(gibbs, storage, demand);
    match budget.filter(|&budget| !gibbs.is_sparse_within(BoundedKernel::depth(gibbs, budget))) {
        None => listed(gibbs, demand),
        Some(budget) if storage == Storage::Stored && !is_kept => {
            BoundedKernel::new(gibbs, Storage::Streamed, budget)
        }
        Some(budget) => BoundedKernel::new(gibbs, storage, budget),
    }
}

/// Whole rows can afford MPFR only for a few outlying lines, so their budget rises to the noise of the rest.
/// `None` if the tolerance does not allow that.
fn budget_of_whole_rows(gibbs: &GibbsPlan, storage: Storage, demand: &Demand) -> Option<f64> {
    let wanted = budget(gibbs, demand, DENSE_ROOM);
    let most = (demand.tolerance.to_f64() / 2.0).clamp(wanted, wanted.max(MOST_NOISE));
    // Under twice the noise each row is searched for cells to mend, which doubles its time.
    let of_all = 2.0 * gibbs.scaled.noise();
    let mut budgets = std::iter::successors(Some(wanted), |budget| Some(2.0 * budget))
        .take_while(|&budget| budget <= most);
    let least = budgets.find(|&budget| storage.resolves(gibbs, budget))?;
    Some(if of_all <= NEAR * least { of_all.max(least) } else { least })
}

/// The kernel of the cells that matter.
pub(super) fn listed<'a>(gibbs: &'a GibbsPlan, demand: &Demand) -> BoundedKernel<'a> {
    BoundedKernel::new(gibbs, Storage::Listed, budget(gibbs, demand, SPARSE_ROOM))
}

/// The share of a line that the errors of its cells may take.
pub(super) fn budget(gibbs: &GibbsPlan, demand: &Demand, room: f64) -> f64 {
    let is_of_lines = demand.prove == Prove::Plan && demand.values != Values::All;
    let lines = if is_of_lines { 1 } else { gibbs.domain.shorter_side() };
    let of_bounds = demand.fraction.to_f64() / (room * lines as f64);
    of_bounds.min(demand.tolerance.to_f64() / 8.0).max(LEAST_BUDGET)
}

/// `kernel` is that of `plan`, which is its potentials on its own problem.
pub(super) fn measured<'a>(plan: &'a Plan, kernel: &BoundedKernel) -> Measured<'a> {
    let (subproblem, gibbs) = (&*plan.subproblem, kernel.plan);
    let input = InputBounds::new(&subproblem.problem, &subproblem.total, f64::MANTISSA_DIGITS);
    let scaled = &gibbs.scaled;
    let gamma = F64Enclosure::within(scaled.gamma, F64_ROUNDOFF * scaled.gamma + f64::MIN_POSITIVE);
    let potential = |side: Side, k: usize| {
        let near = scaled.values[side][k];
        F64Enclosure::within(near, F64_ROUNDOFF * near.abs() + f64::MIN_POSITIVE).over(&gamma)
    };
    let lines = if subproblem.problem.is_unbalanced() {
        let light = light_sums(&input, kernel);
        let ln_total = ln_f64(&Float::with_val(53, &subproblem.problem.presolved.total));
        Lines::unbalanced(&input, subproblem, 2 * f64::MANTISSA_DIGITS, &|side, k| {
            let ln_weight = near_logarithm(subproblem.ln_weights[side][k], ln_total);
            let ln_sum =
                light[side].get(k).copied().flatten().unwrap_or_else(|| kernel.sum(side, k).ln());
            SoftLine { ln_weight, potential: potential(side, k), ln_sum }
        })
    } else {
        Lines::balanced(kernel.sums.each_ref().map(Vec::len), &|side, k| {
            let ln_share = subproblem.ln_masses[side][k];
            let ln_weight = near_logarithm(ln_share, 0.0);
            ExactLine {
                weight: ln_weight.exp(),
                ln_weight,
                potential: potential(side, k),
                sum: kernel.sum(side, k),
            }
        })
    };
    let sums = ProvedSums {
        computed: PlanSums {
            marginals: kernel
                .sums
                .each_ref()
                .map(|side| side.iter().map(|x| Float::with_val(64, x)).collect()),
            cost: kernel.cost.middle(),
            negentropy: kernel.negentropy.middle(),
        },
        mass: kernel.mass(),
        cost: kernel.cost.clone(),
        cost_size: kernel.cost_size.clone(),
        negentropy: kernel.negentropy.clone(),
    };
    Measured { input, guide: plan, other: None, sums, lines }
}

/// The logarithms of the sums that are too small for f64. A side is empty if there are none at all.
fn light_sums(input: &InputBounds, kernel: &BoundedKernel) -> [Vec<Option<F64Enclosure>>; 2] {
    let ln_masses = &kernel.plan.domain.ln_masses;
    let is_light =
        ln_masses.each_ref().map(|side| side.iter().map(|&ln| ln < LIGHT).collect::<Vec<_>>());
    if !is_light.iter().flatten().any(|&is_light| is_light) {
        return Default::default();
    }
    let gibbs = sharpened(kernel.plan, input.problem, LIGHT_BITS);
    let lns = gibbs.ln_sums_of(&is_light, input.problem.gamma(), LIGHT_BITS + 4);
    Side::BOTH.map(|side| {
        let enclosed = |(ln, &ln_mass): (&Option<Float>, &f64)| {
            ln.as_ref().map(|ln| F64Enclosure::around(&ln_of_sum(ln, ln_mass, LIGHT_BITS)))
        };
        lns[side].iter().zip(&ln_masses[side]).map(enclosed).collect()
    })
}
