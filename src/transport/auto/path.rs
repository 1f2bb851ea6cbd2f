//! Continuation: following the solution as gamma falls.

use rug::Float;

use super::point::{self, LnShares, Point};
use crate::system::Result;

/// How a stage ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    /// Solved, from a guess that was this good.
    Settled(Guess),
    /// The guess was too poor to try.
    Refused,
    /// The error stopped falling.
    Stuck,
    /// The driver met a limit.
    Stopped,
}

/// How close a stage's first error was to zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Guess {
    Close,
    Fair,
    Poor,
}

impl Guess {
    pub fn of(error: f64) -> Self {
        match error {
            ..0.003 => Self::Close,
            ..0.05 => Self::Fair,
            _ => Self::Poor,
        }
    }
}

/// What the path asks of a stage.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Demand {
    /// This is the problem's own gamma.
    pub is_last: bool,
    /// The step was a long one, so a poor guess should be refused.
    pub is_bold: bool,
}

impl Demand {
    /// Steps without halving the error, after which a stage that could take `most` is stuck.
    pub fn patience(self, most: u32) -> u32 {
        if self.is_bold { 10 } else { most }
    }
}

/// Solves at one gamma, from a guess.
pub(crate) trait Stage {
    fn settle(&mut self, point: &mut Point, demand: Demand) -> Result<Ending>;
}

/// Gamma falls by at least this power of two from stage to stage.
pub(crate) const SHORT_FALL: u32 = 2;

/// An error in the potentials grows with the fall, which limits it.
const LONGEST_FALL: u32 = 16;

/// The solutions so far, each at the problem's gamma times a power of two.
pub(crate) struct Path {
    pub points: Vec<Point>,
    /// That power, for each.
    pub heights: Vec<u32>,
}

impl Path {
    /// Solves from `start`, which is at this `height`, down to height 0. Whatever the ending, the
    /// path's last point is then the latest.
    pub fn descend(
        mut start: Point,
        height: u32,
        ln_shares: &LnShares,
        stage: &mut dyn Stage,
    ) -> Result<(Self, Ending)> {
        let mut ending =
            stage.settle(&mut start, Demand { is_last: height == 0, is_bold: false })?;
        let mut path = Self { points: vec![start], heights: vec![height] };
        let (mut fall, mut hold) = (SHORT_FALL, 0);
        while let (Ending::Settled(_) | Ending::Refused, Some(&height @ 1..)) =
            (ending, path.heights.last())
        {
            fall = fall.min(height);
            let (earlier, last) = path.points.split_at(path.points.len() - 1);
            let gamma: Float = last[0].gamma.clone() >> fall;
            let mut next = point::predicted(earlier.last(), &last[0], ln_shares, gamma);
            ending = stage.settle(
                &mut next,
                Demand { is_last: fall == height, is_bold: fall > SHORT_FALL },
            )?;
            if fall > SHORT_FALL && matches!(ending, Ending::Refused | Ending::Stuck) {
                (fall, hold, ending) = (SHORT_FALL.max(fall / 2), 2, Ending::Refused);
                continue;
            }
            path.push(next, height - fall);
            if ending == Ending::Settled(Guess::Close) && hold == 0 {
                fall = LONGEST_FALL.min(2 * fall);
            }
            hold = u32::saturating_sub(hold, 1);
        }
        Ok((path, ending))
    }

    fn push(&mut self, point: Point, height: u32) {
        // A very long path keeps its start and its end, and every other point of its middle.
        const KEPT: usize = 64;
        if self.points.len() == KEPT {
            for k in (KEPT / 2..KEPT - 2).rev().step_by(2) {
                self.points.remove(k);
                self.heights.remove(k);
            }
        }
        self.points.push(point);
        self.heights.push(height);
    }
}
