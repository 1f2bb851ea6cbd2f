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
    pub fn is_last(self) -> bool {
        self.level == 0
    }
}

/// How the way down goes on from a stage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Descent {
    /// By the same step.
    Steady,
    /// By a longer one, since the start was so near the solution.
    Faster,
    /// From the stage before this tentative one, by a shorter step.
    Retreat,
    Stop,
}

/// A method that stalls has met the floor of its format, and its result still starts the next stage.
impl From<Status> for Descent {
    fn from(status: Status) -> Self {
        if matches!(status, Status::Converged | Status::Stalled) {
            Self::Steady
        } else {
            Self::Stop
        }
    }
}

/// Solves the stages from `top` down to level 0. The level falls by the least of `steps` at first.
pub(crate) fn descend(
    top: u32,
    steps: RangeInclusive<u32>,
    solve: &mut dyn FnMut(Stage) -> Descent,
) {
    let (shortest, longest) = steps.into_inner();
    if solve(Stage { level: top, is_tentative: false }) == Descent::Stop {
        return;
    }
    let (mut level, mut step, mut cautious) = (top, shortest, 0u32);
    while level > 0 {
        step = step.min(level);
        let stage = Stage { level: level - step, is_tentative: step > shortest };
        match solve(stage) {
            Descent::Stop => return,
            Descent::Retreat => {
                (step, cautious) = (shortest.max(step / 2), CAUTIOUS_STAGES);
                continue;
            }
            Descent::Faster if cautious == 0 => step = longest.min(2 * step),
            Descent::Faster | Descent::Steady => {}
        }
        (level, cautious) = (stage.level, cautious.saturating_sub(1));
    }
}
