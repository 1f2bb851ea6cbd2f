//! The solutions of a block as gamma falls, each of which predicts the next.

use rug::Float;

use super::tuning::{FALLS, FIRST_SHARPNESS};
use crate::gibbs::GibbsPlan;
use crate::linalg::Side;
use crate::run::{Descent, Driver, Ending, Stage, descend};
use crate::transport::marginals::Marginals;

/// A plan at the problem's gamma times 2^`level`.
pub(super) struct PathPoint {
    pub plan: GibbsPlan,
    pub level: u32,
}

impl PathPoint {
    /// The plan of the weights alone.
    pub fn cold(marginals: &Marginals, level: u32) -> Self {
        Self { plan: marginals.start(level), level }
    }

    /// A guess at another level, higher or lower, from this point alone.
    pub fn at_level(&self, level: u32, marginals: &Marginals) -> Self {
        self.predicted(None, level, &marginals.of_weights.ln_shares)
    }

    fn predicted(&self, before: Option<&Self>, level: u32, ln_shares: &[Vec<f64>; 2]) -> Self {
        let (plan, lines) = (&self.plan, self.plan.domain.line_count());
        let gamma = plan.gamma.clone() << level >> self.level;
        // The path may have come from a coarser scale, and may still be on one.
        let before = before.map(|point| &point.plan).filter(|it| it.domain.line_count() == lines);
        let is_coarse = lines < ln_shares[0].len() + ln_shares[1].len();
        let ln_shares = if is_coarse { &plan.domain.ln_masses } else { ln_shares };
        Self { plan: plan.extrapolated(before, ln_shares, gamma), level }
    }
}

/// Solves at one gamma, from a prediction.
pub(super) trait StageSolver {
    fn solve(&mut self, plan: &mut GibbsPlan, stage: Stage, driver: &mut Driver) -> StageEnd;
}

pub(super) struct StageEnd {
    pub ending: Ending,
    /// The start was so near the solution that a longer step would do.
    pub was_easy: bool,
}

/// Solves from `start` down to level 0, or to a stage that fails. Gives the last stage's plan, and how that ended.
pub(super) fn follow(
    start: PathPoint,
    ln_shares: &[Vec<f64>; 2],
    solver: &mut dyn StageSolver,
    driver: &mut Driver,
) -> (PathPoint, Ending) {
    let (top, mut start, mut ending) = (start.level, Some(start), Ending::Done);
    let (mut last, mut before) = (None::<PathPoint>, None);
    descend(top, FALLS[0]..=FALLS[1], &mut |stage| {
        let predicted =
            last.as_ref().map(|last| last.predicted(before.as_ref(), stage.level, ln_shares));
        let mut point = predicted.or_else(|| start.take()).expect("the first stage has its start");
        driver.set_gamma(&point.plan.gamma);
        let end = solver.solve(&mut point.plan, stage, driver);
        ending = end.ending;
        if stage.is_tentative && !matches!(ending, Ending::Done | Ending::Limit(_)) {
            return Descent::Retreat;
        }
        before = last.replace(point);
        match ending {
            Ending::Done if end.was_easy => Descent::Faster,
            Ending::Done => Descent::Steady,
            _ => Descent::Stop,
        }
    });
    (last.expect("the first stage is kept"), ending)
}

/// The level at which the plan of the weights alone is a good start.
pub(super) fn top_level(marginals: &Marginals) -> u32 {
    let (domain, gamma) = (&marginals.domain, marginals.gamma(0));
    // Around many forbidden cells mass goes a long way, and the potentials add up the costs on it.
    let sharpness = if domain.is_sparse() { 1.0 } else { FIRST_SHARPNESS };
    level_for(domain.cost().bounds().spread() / sharpness / gamma)
}

/// The first level at which the lines have a softness of about 1, if they have any. A step of Sinkhorn's then halves the
/// distance on any problem, so any start will do.
pub(super) fn easy_level(marginals: &Marginals) -> Option<u32> {
    let [rows, columns] =
        Side::BOTH.map(|side| marginals.problem().softness(side, &marginals.gamma(0)));
    let softness = rows + columns;
    (softness > 0).then(|| level_for(softness.recip()))
}

/// The level at which gamma is about `factor` times the problem's, or 0.
pub(super) fn level_for(factor: Float) -> u32 {
    factor.get_exp().unwrap_or(0).max(0) as u32 / FALLS[0] * FALLS[0]
}
