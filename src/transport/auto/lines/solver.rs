//! Where the stages on the lines start.

use super::multiscale::{Multiscale, coarse_scales, has_coarse_scales};
use super::newton::SparseNewton;
use super::stage::{LineStages, Pace};
use super::symmetric;
use super::target::{LineTarget, StageTolerance};
use crate::gibbs::{Accuracy, GibbsPlan};
use crate::run::{Driver, Ending, Phase};
use crate::transport::auto::path::{self, PathPoint};
use crate::transport::auto::tuning::{FALLS, USUAL_START};
use crate::transport::marginals::Marginals;

/// With costs within this many gammas, the first plan has a mass of e^-40 at the least, which is far above the
/// least share that f64 works with. A seed of ordinary counts is that flat, and is solved in one stage.
const ONE_STAGE_SHARPNESS: f64 = 40.0;

pub(crate) struct LineSolver {
    /// The caller's start, until it is tried.
    offered: Option<GibbsPlan>,
    pub has_dropped_start: bool,
    /// How the last stage went, so that going further need not find that out again.
    pace: Pace,
}

impl LineSolver {
    pub fn new(offered: Option<GibbsPlan>) -> Self {
        Self { offered, has_dropped_start: false, pace: Pace::default() }
    }

    /// Goes on from `point`, or starts if there is none.
    pub fn solve(
        &mut self,
        marginals: &Marginals,
        point: Option<PathPoint>,
        target: LineTarget,
        driver: &mut Driver,
    ) -> (PathPoint, Ending) {
        let top = path::top_level(marginals);
        if point.is_none() && marginals.softness(&marginals.gamma(top)).powers != [0; 2] {
            return (
                PathPoint::cold(marginals, path::easy_level(marginals).unwrap_or(0)),
                Ending::AtFloor,
            );
        }
        let (PathPoint { plan, level }, ending) = match point {
            Some(point) => {
                self.follow(point, LineStages::new(marginals, target, self.pace), driver)
            }
            None if symmetric::applies(marginals) => symmetric::solve(marginals, target, driver),
            None => match self.warm(marginals, top, target, driver) {
                Some(end) => end,
                None => self.cold(marginals, top, target, driver),
            },
        };
        (PathPoint { plan: marginals.restored(plan), level }, ending)
    }

    /// From the caller's start, at the least gamma for which it is near enough.
    fn warm(
        &mut self,
        marginals: &Marginals,
        top: u32,
        target: LineTarget,
        driver: &mut Driver,
    ) -> Option<(PathPoint, Ending)> {
        let offered = PathPoint { plan: self.offered.take()?, level: 0 };
        let levels = std::iter::successors(Some(0), |level| Some(FALLS[0] + level * 3 / 4 * 2));
        for level in levels.take_while(|&level| level <= top) {
            let start = offered.at_level(level, marginals);
            // A start is given in f64, so it is no nearer than its own rounding.
            if start.plan.scaled.noise() > USUAL_START {
                continue;
            }
            // While a plan is dense, coarser points are the quicker start.
            if level > 0
                && has_coarse_scales(marginals)
                && !start.plan.is_sparse_within(Accuracy::F64_FLOOR.ln().abs())
            {
                break;
            }
            let stages = LineStages::from_offered(marginals, target, &start.plan);
            match self.follow(start, stages, driver) {
                (point, Ending::TooFar(_)) if point.level == level => {}
                end => return Some(end),
            }
        }
        self.has_dropped_start = true;
        None
    }

    fn cold(
        &mut self,
        marginals: &Marginals,
        top: u32,
        target: LineTarget,
        driver: &mut Driver,
    ) -> (PathPoint, Ending) {
        let is_flat =
            marginals.domain.cost().bounds().spread() < marginals.gamma(0) * ONE_STAGE_SHARPNESS;
        let top = if is_flat && !marginals.problem().is_unbalanced() { 0 } else { top };
        let coarse = if top > 0 { coarse_scales(marginals) } else { Vec::new() };
        let start =
            PathPoint::cold(coarse.first().map_or(marginals, |scale| &scale.marginals), top);
        let mut stages = Multiscale::new(marginals, &coarse, target);
        let end = path::follow(start, &marginals.of_weights.ln_shares, &mut stages, driver);
        self.pace = stages.pace();
        end
    }

    fn follow(
        &mut self,
        start: PathPoint,
        mut stages: LineStages,
        driver: &mut Driver,
    ) -> (PathPoint, Ending) {
        let end = path::follow(start, &stages.marginals.of_weights.ln_shares, &mut stages, driver);
        self.pace = stages.pace;
        end
    }
}

/// Takes Sinkhorn's steps until the driver meets a limit, as a tolerance of 0 asks.
pub(crate) fn run_out(
    marginals: &Marginals,
    mut plan: GibbsPlan,
    driver: &mut Driver,
) -> GibbsPlan {
    marginals.in_f64(&mut plan, |plan, rule| {
        let tolerance = StageTolerance::marginal(Accuracy::F64_FLOOR);
        let mut method = SparseNewton::new(plan.unmoved(), rule, tolerance);
        driver.repeat(Phase::Newton, &mut || {
            method.smooth(1);
            Ok(method.report())
        });
        *plan = method.plan();
    });
    marginals.restored(plan)
}
