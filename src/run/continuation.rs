//! Continuation: following a solution as gamma is lowered in stages.
//!
//! Each stage's gamma is the problem's times a power of two, its level. A method solves each stage
//! from its solutions of the earlier ones.

use std::ops::RangeInclusive;

use super::status::Status;

/// Stages that keep their step after a long one has failed.
const CAUTIOUS_STAGES: u32 = 2;

/// One gamma on the way down.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stage {
    /// Gamma is 2 to this power times the problem's.
    pub level: u32,
    /// The step to here was longer than the shortest, so the stage may give up early.
    pub is_tentative: bool,
}

impl Stage {
    /// The problem's own gamma.
    pub const LAST: Self = Self { level: 0, is_tentative: false };

    pub fn is_last(self) -> bool {
        self.level == 0
    }
}

/// How a stage ended.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StageEnd {
    pub status: Status,
    /// The start was so near the solution that a longer step would do.
    pub was_easy: bool,
}

impl StageEnd {
    /// Whether the next stage starts from this one. A stall at the shortest step may only mean that
    /// the arithmetic can do no better, so the way down goes on from it.
    pub fn is_kept(self, stage: Stage) -> bool {
        !(stage.is_tentative && self.status == Status::Stalled)
    }
}

impl From<Status> for StageEnd {
    fn from(status: Status) -> Self {
        Self { status, was_easy: false }
    }
}

/// Solves the stages from `top` down to level 0, and gives the status of the last that ran.
///
/// The level falls by the least of `steps` at first. The step doubles after an easy stage, and
/// halves after one that was not kept.
pub(crate) fn descend(
    top: u32,
    steps: RangeInclusive<u32>,
    solve: &mut dyn FnMut(Stage) -> StageEnd,
) -> Status {
    let (shortest, longest) = steps.into_inner();
    let mut status = solve(Stage { level: top, is_tentative: false }).status;
    let (mut level, mut step, mut cautious) = (top, shortest, 0u32);
    while level > 0 && matches!(status, Status::Converged | Status::Stalled) {
        step = step.min(level);
        let stage = Stage { level: level - step, is_tentative: step > shortest };
        let end = solve(stage);
        status = end.status;
        if !end.is_kept(stage) {
            (step, cautious) = (shortest.max(step / 2), CAUTIOUS_STAGES);
            continue;
        }
        level = stage.level;
        if end.was_easy && cautious == 0 {
            step = longest.min(2 * step);
        }
        cautious = cautious.saturating_sub(1);
    }
    status
}
