//! Settling every link, from as large a gamma as that takes.

use rug::Float;

use super::newton::{CutNewton, Settled};
use crate::gibbs::GibbsPlan;
use crate::gibbs::tree::Link;
use crate::run::{Driver, Ending, Phase, Stage};
use crate::transport::auto::path::{self, PathPoint, StageEnd, StageSolver};
use crate::transport::auto::tuning::{EASY_START, FALLS, NEAR_DISTANCE, PATIENCE, SHORT_PATIENCE};
use crate::transport::marginals::Marginals;

/// The plan at the problem's gamma with every link settled, from the `point` that the lines reached.
///
/// A link that is too faint for the lines falls out of sight as gamma does, in proportion. So if too many are far off,
/// this starts again from a gamma at which they are not.
pub(crate) fn settle(
    marginals: &Marginals,
    point: &PathPoint,
    driver: &mut Driver,
) -> Result<(GibbsPlan, Settled), Ending> {
    let top = path::top_level(marginals).min(path::easy_level(marginals).unwrap_or(u32::MAX));
    let mut level = 0;
    loop {
        let mut stages =
            CutStages { marginals, links: None, may_go_back: level < top, settled: None };
        let (start, ln_shares) =
            (point.at_level(level, marginals), &marginals.subproblem.ln_masses);
        let (end, ending) = path::follow(start, ln_shares, &mut stages, driver);
        let distance = match ending {
            Ending::Done => {
                return Ok((end.plan, stages.settled.expect("the last stage keeps its equations")));
            }
            Ending::Limit(_) => return Err(ending),
            _ if level == top || end.level < level => return Err(ending),
            Ending::TooFar(distance) => distance.min(f64::MAX),
            Ending::Slow | Ending::AtFloor => 0.0,
        };
        // The level grows in proportion, so that all the tries together take about as long as the last.
        let back = path::level_for(Float::with_val(53, distance / NEAR_DISTANCE));
        level = top.min(level + back.max(level + 4 * FALLS[0]));
    }
}

struct CutStages<'a> {
    marginals: &'a Marginals,
    /// The links of the last stage.
    links: Option<Vec<Link>>,
    /// Whether this is the first stage, and there is a larger gamma to start from.
    may_go_back: bool,
    settled: Option<Settled>,
}

impl StageSolver for CutStages<'_> {
    fn solve(&mut self, plan: &mut GibbsPlan, stage: Stage, driver: &mut Driver) -> StageEnd {
        let may_go_back = std::mem::take(&mut self.may_go_back);
        let most_idle = match (stage.is_tentative, may_go_back) {
            (true, _) => SHORT_PATIENCE,
            (_, true) => PATIENCE,
            // There is no other way left. Along a chain the tree may change by one link at a step, and gain nothing yet.
            _ => 5 * PATIENCE + plan.domain.line_count() as u64,
        };
        let mut method = CutNewton::new(self.marginals, plan.unmoved(), self.links.clone());
        let mut lengths = Vec::new();
        let ending = driver.repeat(Phase::Cuts, &mut || {
            let step = method.step()?;
            lengths.push(method.length);
            // A few far clusters come near in the first steps, however far they were.
            if may_go_back
                && lengths.len() as u64 == SHORT_PATIENCE / 2
                && method.distance > NEAR_DISTANCE.powi(2)
            {
                return Err(Ending::TooFar(method.distance));
            }
            if !step.done && method.idle > most_idle {
                return Err(Ending::Slow);
            }
            Ok(step)
        });
        if ending == Ending::Done {
            let (found, settled) = method.finish();
            *plan = found;
            match stage.is_last() {
                true => self.settled = Some(settled),
                false => self.links = Some(settled.graph.links()),
            }
        }
        StageEnd { ending, was_easy: lengths.first().is_some_and(|&length| length < EASY_START) }
    }
}
