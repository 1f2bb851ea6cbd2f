//! Starting from potentials that the caller offers.

use std::sync::Arc;

use rug::Float;

use super::point::Point;
use crate::transport::audit::Tally;
use crate::transport::plan::{Accuracy, Plan};
use crate::transport::potentials::scale_mass;
use crate::transport::subproblem::Subproblem;

/// A guess with a larger marginal error saves nothing over the usual path.
const USEFUL: f64 = 0.3;

/// The point of these potentials, if they come near to solving `subproblem`.
pub(crate) fn point(
    subproblem: &Arc<Subproblem>,
    guess: &[Vec<f64>; 2],
    bits: u32,
) -> Option<Point> {
    let side = |side: usize| -> Option<Vec<Float>> {
        let finite = |&k: &usize| guess[side].get(k).copied().filter(|x| x.is_finite());
        subproblem.lines(side).iter().map(|k| Some(Float::with_val(bits, finite(k)?))).collect()
    };
    let mut sides = [side(0)?, side(1)?];
    scale_mass(subproblem, &mut sides[0], -1, bits);
    let accuracy = Accuracy::f64(1e-6);
    let plan = Plan::new(Arc::clone(subproblem), Some(sides.clone()), None, accuracy);
    let is_useful = Tally::of(&plan).measures(subproblem, accuracy).marginal_error < USEFUL;
    let gamma = subproblem.problem.gamma().to_float(bits + 32);
    is_useful.then(|| Point::new(Arc::clone(subproblem), sides, gamma, bits))
}
