//! A measure against itself, where f is g.
//!
//! With a positive definite kernel, the equations for that one potential have their eigenvalues between 1 and 2,
//! whatever gamma and the links are. So it needs no stages, and an accelerated step gains a factor of 5.8 or more.

use rug::Float;

use super::mixing::Mixing;
use super::target::LineTarget;
use crate::cost::Metric;
use crate::gibbs::GibbsPlan;
use crate::gibbs::kernel::{BoundedKernel, Storage};
use crate::linalg::Side;
use crate::run::{Driver, Ending, Phase, Step};
use crate::system::simd;
use crate::transport::auto::path::PathPoint;
use crate::transport::marginals::{F64Balance, Marginals};

/// The best plain step for those eigenvalues, as a share of the misfit.
const STEP: f64 = 2.0 / 3.0;

/// The equations are nearly linear within this misfit, and earlier steps would only mislead.
const LINEAR: f64 = 0.5;

/// The error of a line at which it stops. Steps are so cheap that it goes to the floor of f64 at any tolerance.
const FLOOR: f64 = 2e-14;

/// Below this error, a step that does not halve it has met the rounding of the sums.
const NEAR_FLOOR: f64 = 1e3 * FLOOR;

/// The share of the target that the errors of the kernel may take, which leaves the rest to the check.
const KERNEL_SHARE: f64 = 1.0 / 8.0;

/// It needs up to twenty, and a few more for weights that span many orders.
const MOST_STEPS: u32 = 40;

/// Whether the problem is of that kind.
pub(super) fn applies(Marginals { subproblem, .. }: &Marginals) -> bool {
    let is_definite =
        matches!(subproblem.cost().metric(), Some(metric) if metric != Metric::ExpEuclidean);
    is_definite
        && !subproblem.problem.is_unbalanced()
        && subproblem.rows == subproblem.columns
        && subproblem.ln_masses[Side::Rows] == subproblem.ln_masses[Side::Columns]
        && subproblem.cost().is_symmetric()
}

pub(super) fn solve(
    marginals: &Marginals,
    target: LineTarget,
    driver: &mut Driver,
) -> (PathPoint, Ending) {
    let (subproblem, rule) = (&marginals.subproblem, &marginals.of_weights);
    let (gamma, bits) = (marginals.gamma(0), marginals.plan_bits());
    driver.set_gamma(&gamma);
    // The diagonal alone then holds the weights, so the cells only fall, and none that is left out comes to matter.
    let halves = rule.ln_shares.each_ref().map(|side| side.iter().map(|ln| ln / 2.0).collect());
    let start = GibbsPlan::independent(&subproblem.domain, &halves, gamma, bits);
    let budget = target.marginal.min(target.line) * KERNEL_SHARE;
    let (depth, usual) = (BoundedKernel::depth(&start, FLOOR), Storage::of(subproblem));
    let is_listed = start.is_sparse_within(depth)
        || usual == Storage::Streamed && Storage::can_hold(start.cells_within(depth));
    let (storage, budget) = if is_listed { (Storage::Listed, FLOOR) } else { (usual, budget) };
    let kernel = BoundedKernel::new(&start, storage, budget);
    let count = subproblem.rows.len();
    let mut method = Symmetric {
        misfits: simd::minus(&simd::lns(&kernel.sums[Side::Rows]), &rule.ln_shares[Side::Rows]),
        kernel,
        rule,
        moves: vec![0.0; count],
        mixing: Mixing::new(vec![1.0; count]),
        steps: 0,
    };
    let ending = match driver.repeat(Phase::Symmetric, &mut || Ok(method.step())) {
        Ending::Done if !(method.worst() <= target.line.min(target.marginal)) => Ending::AtFloor,
        ending => ending,
    };
    let moves =
        method.moves.iter().map(|&x| if x.is_finite() { x } else { 0.0 }).collect::<Vec<_>>();
    (PathPoint { plan: start.moved(&[moves.clone(), moves]), level: 0 }, ending)
}

struct Symmetric<'a> {
    kernel: BoundedKernel<'a>,
    rule: &'a F64Balance,
    /// How far each row and its column have moved, in logarithm.
    moves: Vec<f64>,
    mixing: Mixing,
    /// ln(sum / weight).
    misfits: Vec<f64>,
    steps: u32,
}

impl Symmetric<'_> {
    fn worst(&self) -> f64 {
        simd::max_of(&self.misfits, f64::abs)
    }

    fn step(&mut self) -> Step {
        let before = self.worst();
        let plain =
            |misfits: &[f64]| misfits.iter().map(|misfit| -STEP * misfit).collect::<Vec<_>>();
        let residual = plain(&self.misfits);
        let image = simd::plus(&self.moves, &residual);
        self.moves = simd::plus(&image, &self.mixing.leap(&residual));
        let ln_sums = simd::plus(&self.kernel.ln_symmetric_sums(&self.moves), &self.moves);
        self.misfits = simd::minus(&ln_sums, &self.rule.ln_shares[Side::Rows]);
        if before < LINEAR && self.worst() < before {
            let next = plain(&self.misfits);
            let of_image = simd::minus(&simd::plus(&self.moves, &next), &image);
            self.mixing.remember(&simd::minus(&next, &residual), of_image);
        } else {
            self.mixing.forget();
        }
        self.steps += 1;
        let error = 2.0 * simd::dot_of_sizes(&self.misfits, &self.rule.shares[Side::Rows]);
        let is_at_floor =
            self.worst() <= FLOOR || before < NEAR_FLOOR && self.worst() > before / 2.0;
        Step {
            done: is_at_floor || self.steps == MOST_STEPS,
            ..Step::new(Float::with_val(53, error.min(2.0)), 1)
        }
    }
}
