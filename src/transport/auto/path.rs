//! The solutions of a block as gamma falls, each of which predicts the next.

use crate::gibbs::GibbsPlan;
use crate::run::{Cause, Driver, Stage, StageEnd, Status, descend};

/// Gamma falls by 4 at a stage, or up to 2^16 while predictions are good. An error in the potentials
/// grows with the step, which limits it.
pub(super) const SHORTEST_STEP: u32 = 2;
const LONGEST_STEP: u32 = 16;

/// A stage that starts within this error was easy, and a tentative one beyond that is hopeless.
const EASY: f64 = 0.003;
const HOPELESS: f64 = 0.05;

/// Solves at one gamma, from a prediction.
pub(super) trait StageSolver {
    fn solve(&mut self, plan: &mut GibbsPlan, stage: Stage, driver: &mut Driver) -> StageEnd;

    /// Starts on another path, and is told whether there is a start at a larger gamma to try after it.
    fn restart(&mut self, _may_go_back: bool) {}
}

/// Whether a shorter step would be quicker than solving from this start.
pub(super) fn is_hopeless(stage: Stage, first_error: f64) -> bool {
    stage.is_tentative && !(first_error < HOPELESS)
}

/// The steps without progress after which a stage gives up: `most`, unless it is tentative.
pub(super) fn patience(stage: Stage, most: u64) -> u64 {
    if stage.is_tentative { 10 } else { most }
}

pub(super) fn stage_end(status: Status, first_error: f64) -> StageEnd {
    StageEnd { status, was_easy: status == Status::Converged && first_error < EASY }
}

/// Solutions with their levels, the latest last.
#[derive(Default)]
pub(super) struct Path(pub Vec<(GibbsPlan, u32)>);

impl Path {
    /// Solves from `start`, which is at the level `top`, down to level 0 or to a stage that fails.
    pub fn follow(
        (start, top): (GibbsPlan, u32),
        ln_shares: &[Vec<f64>; 2],
        solver: &mut dyn StageSolver,
        driver: &mut Driver,
    ) -> (Self, Status) {
        let (mut path, mut start) = (Self::default(), Some(start));
        let status = descend(top, SHORTEST_STEP..=LONGEST_STEP, &mut |stage| {
            let mut plan = start.take().unwrap_or_else(|| path.predicted(stage.level, ln_shares));
            let end = solver.solve(&mut plan, stage, driver);
            if !end.is_kept(stage) {
                return end;
            }
            path.push(plan, stage.level);
            // A stage that is stuck has not met a floor of its arithmetic, so it predicts nothing.
            if end.status == Status::Stalled {
                Status::BrokeDown(Cause::RoundingFloor).into()
            } else {
                end
            }
        });
        (path, if status.cause().is_some() { Status::Stalled } else { status })
    }

    /// The prediction for a lower level.
    pub fn predicted(&self, level: u32, ln_shares: &[Vec<f64>; 2]) -> GibbsPlan {
        let ((last, last_level), earlier) = self.0.split_last().expect("a path has its start");
        let gamma = last.gamma.clone() >> (last_level - level);
        // The path may have come from a coarser scale, and may still be on one.
        let lines = last.domain.line_count();
        let before =
            earlier.last().map(|(plan, _)| plan).filter(|plan| plan.domain.line_count() == lines);
        let is_coarse = lines < ln_shares[0].len() + ln_shares[1].len();
        last.extrapolated(before, if is_coarse { &last.domain.ln_masses } else { ln_shares }, gamma)
    }

    /// The solution at the problem's own gamma, if the path got there.
    pub fn end(&self) -> Option<&GibbsPlan> {
        self.0.last().filter(|(_, level)| *level == 0).map(|(plan, _)| plan)
    }

    /// Takes that solution.
    pub fn take_end(&mut self) -> Option<GibbsPlan> {
        self.0.pop_if(|(_, level)| *level == 0).map(|(plan, _)| plan)
    }

    fn push(&mut self, plan: GibbsPlan, level: u32) {
        // A very long path keeps its start and its end, and every other point of its middle.
        const KEPT: usize = 64;
        if self.0.len() == KEPT {
            (KEPT / 2..KEPT - 2).rev().step_by(2).for_each(|k| drop(self.0.remove(k)));
        }
        self.0.push((plan, level));
    }
}
