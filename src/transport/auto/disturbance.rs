//! Settling a plan that has too many cells to list, by seeing it recover from a disturbance.
//!
//! Sinkhorn's method cannot move a cluster that hangs on a faint link. So if it reaches the same potentials
//! from a start that was shaken at random, there is no such cluster.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::anderson::Anderson;
use super::target::StageTolerance;
use crate::gibbs::GibbsPlan;
use crate::gibbs::kernel::{DenseKernel, Storage};
use crate::linalg::Side;
use crate::run::{Driver, Status};
use crate::system::simd;
use crate::transport::balance::F64Balance;

/// With fewer cells than this, listing them is as quick.
const MANY_CELLS: f64 = 2e6;

/// The line sums are solved this much more closely than the links are wanted, which allows for a slow mode.
const CLOSER: f64 = 1e-3;

/// The two results may differ by this many tolerances, which is half of what potentials are allowed.
/// A cluster of n lines is shaken by about 0.3 / sqrt(n), so it passes unseen once in thousands of plans.
const AGREEMENT: f64 = 50.0;

/// The passes that each solve may take. Listing the cells costs about as many.
const MOST_PASSES: f64 = 500.0;

/// The plan with its links right to about `tolerance`, if it is dense and none of them is faint.
pub(super) fn settled(
    plan: &GibbsPlan,
    rule: &F64Balance,
    tolerance: f64,
    driver: &mut Driver,
) -> Option<GibbsPlan> {
    let (domain, storage, marginal) =
        (&plan.domain, Storage::of(&plan.domain), (tolerance * CLOSER).max(1e-12));
    let depth = domain.depth_for_mass(tolerance.ln());
    if plan.cells_within(depth) < MANY_CELLS
        || plan.is_sparse_within(depth)
        || !storage.resolves(plan, tolerance / 4.0)
    {
        return None;
    }
    let (mut random, mut cells) = (ChaCha8Rng::seed_from_u64(0), Vec::new());
    let shaken = domain.columns.iter().map(|_| random.random_range(-0.5..0.5)).collect();
    let [calm, shaken] = [vec![0.0; domain.columns.len()], shaken].map(|start| {
        let kernel = DenseKernel::new(plan, storage, tolerance / 4.0, &mut cells);
        let tolerance = StageTolerance { marginal, line: tolerance, least_share: 0.0 };
        let mut method = Anderson::new(kernel, rule, start, tolerance, MOST_PASSES);
        (driver.run(&mut method) == Status::Converged).then_some(method.current.steps)
    });
    let (calm, shaken) = (calm?, shaken?);
    let apart = simd::minus(&calm[Side::Columns], &shaken[Side::Columns]);
    (simd::spread(&apart) <= AGREEMENT * tolerance).then(|| rule.restored(plan.moved(&calm)))
}
