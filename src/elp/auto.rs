//! `auto` for an entropy-linear program: Newton's method in f64 as far as that goes, then in MPFR.

use rug::Float;

use super::continuation::{cost_sizes, descend};
use super::newton::{Stage, StageEnd};
use super::problem::Relation;
use super::reduced::Reduced;
use super::rounded::RoundedElp;
use crate::real::Mp;
use crate::run::goal::bits_of;
use crate::run::{Driver, Goal, Status};

/// Products of a few numbers up to this size, or down to its inverse, stay in f64's range.
const TAME: f64 = 1e60;

/// Enough for a refutation to be decisive.
const LEAST_BITS: u32 = 192;

/// Times that the precision may be doubled past what the tolerance and the costs call for.
const DOUBLINGS: u32 = 2;

/// With more rows, MPFR is too slow for a look before another method starts.
const WIDE_SCREEN_ROWS: usize = 150;

pub(crate) struct Auto<'a> {
    reduced: &'a Reduced<'a>,
    /// The problem in f64, until that has failed.
    narrow: Option<RoundedElp<f64>>,
    used_narrow: bool,
    wide: Option<RoundedElp<Mp>>,
    largest_cost: Float,
    tilt: Float,
    /// The share by which balls are shrunk, so that the answer lies strictly inside them.
    shrink: Option<Float>,
}

impl<'a> Auto<'a> {
    pub fn new(reduced: &'a Reduced) -> Self {
        let narrow = RoundedElp::<f64>::new(reduced, ());
        let narrow = (narrow.range[0] >= 1.0 / TAME && narrow.range[1] <= TAME).then_some(narrow);
        let [largest_cost, tilt] = cost_sizes(reduced);
        Self { reduced, narrow, used_narrow: false, wide: None, largest_cost, tilt, shrink: None }
    }

    /// The problem in f64, if the last result is from it.
    pub fn narrow(&self) -> Option<&RoundedElp<f64>> {
        self.narrow.as_ref().filter(|_| self.wide.is_none())
    }

    /// The formats used so far.
    pub fn precision(&self) -> String {
        match &self.wide {
            Some(wide) if self.used_narrow => format!("f64+mp{}", wide.format),
            Some(wide) => format!("mp{}", wide.format),
            None => "f64".into(),
        }
    }

    /// `1 + |c| / gamma`: about the size of the terms of an exponent.
    pub fn steepness(&self) -> Float {
        self.largest_cost.clone() / self.reduced.elp.gamma.to_float(53) + 1u32
    }

    /// 1 / gamma, to more bits than any stage with this goal works in.
    pub fn sharpness(&self, goal: &Goal) -> Float {
        let bits = self.bits(&self.steepness(), goal) << DOUBLINGS;
        self.reduced.elp.gamma.to_float(bits + 8).recip()
    }

    fn bits(&self, steepness: &Float, goal: &Goal) -> u32 {
        let needed = bits_of(&(goal.tolerance.clone() / steepness)) + 64;
        needed.next_multiple_of(64).max(LEAST_BITS)
    }

    pub fn solve(&mut self, goal: &Goal, driver: &mut Driver) -> StageEnd {
        let (sharpness, tilt) = (self.sharpness(goal), self.tilt.clone());
        descend(&sharpness, &tilt, goal, &mut |sharpness, starts, goal| {
            self.stage(sharpness, starts, goal, driver)
        })
    }

    /// Looks for a conflict among the constraints, for which the costs do not matter.
    pub fn screen(&mut self, goal: &Goal, driver: &mut Driver) -> StageEnd {
        let flat = Float::new(53);
        match &self.narrow {
            Some(narrow) if self.reduced.rows() > WIDE_SCREEN_ROWS => {
                narrow.run(&flat, &[], goal, driver)
            }
            _ => self.stage(&flat, &[], goal, driver),
        }
    }

    /// Goes on from `z` in MPFR, with each ball's radius less by the share `shrink`.
    pub fn refine(
        &mut self,
        z: &[Float],
        goal: &Goal,
        shrink: Option<Float>,
        driver: &mut Driver,
    ) -> StageEnd {
        (self.narrow, self.wide, self.shrink) = (None, None, shrink);
        self.stage(&self.sharpness(goal), &[z.to_vec()], goal, driver)
    }

    fn stage(
        &mut self,
        sharpness: &Float,
        starts: &[Vec<Float>],
        goal: &Goal,
        driver: &mut Driver,
    ) -> StageEnd {
        let steepness = self.largest_cost.clone() * sharpness + 1u32;
        let reach = steepness.clone() * 1e-14;
        let mut starts = starts.to_vec();
        if let Some(narrow) = self.narrow.as_ref().filter(|_| reach < 1e-3) {
            let suffices = reach <= goal.tolerance || !goal.may_stall();
            let own_goal = if suffices { goal.clone() } else { Goal::at(reach) };
            let end = narrow.run(sharpness, &starts, &own_goal, driver);
            self.used_narrow = true;
            if is_final(&end) && (suffices || end.status != Status::Converged) {
                return end;
            }
            starts.extend(end.is_close.then_some(end.z));
        }
        self.narrow = None;
        let bits = self.bits(&steepness, goal);
        let mut end = self.widened(bits).run(sharpness, &starts, goal, driver);
        for doubling in 1..=DOUBLINGS {
            if is_final(&end) {
                break;
            }
            starts.extend(end.is_close.then_some(end.z));
            end = self.widened(bits << doubling).run(sharpness, &starts, goal, driver);
        }
        end
    }

    /// The problem in at least this many bits.
    fn widened(&mut self, bits: u32) -> &RoundedElp<Mp> {
        self.wide.take_if(|wide| wide.format < bits);
        self.wide.get_or_insert_with(|| {
            let mut wide = RoundedElp::<Mp>::new(self.reduced, bits);
            for (_, relation) in &mut wide.groups {
                if let (Relation::Near(radius), Some(shrink)) = (relation, &self.shrink) {
                    radius.0 -= radius.0.clone() * shrink;
                }
            }
            wide
        })
    }
}

/// Whether more precision could not change how the stage ended.
fn is_final(end: &StageEnd) -> bool {
    end.conflict.is_some() || !matches!(end.status, Status::Stalled | Status::BrokeDown(_))
}
