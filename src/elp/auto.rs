//! `auto` for an entropy-linear program: Newton's method in f64 as far as that goes, then in MPFR.

use rug::Float;

use super::continuation::{cost_sizes, lower_gamma};
use super::newton::{Inspected, NewtonEnd, Variant, inspect};
use super::problem::Relation;
use super::reduced::Reduced;
use super::rounded::RoundedElp;
use crate::real::Mp;
use crate::run::{Driver, Goal, Status, bits_of};

/// Products of a few numbers up to this size, or down to its inverse, stay in f64's range.
const F64_SIZES: f64 = 1e60;

/// An exponent in f64 is off by about a hundred roundings of its terms.
const F64_FLOOR: f64 = 1e-14;

/// Enough for a refutation to be decisive.
const LEAST_BITS: u32 = 192;

/// Times that the precision may be doubled past what the tolerance and the costs call for.
const DOUBLINGS: u32 = 2;

/// With more rows, MPFR is too slow for a look before another method starts.
const MOST_ROWS_IN_MP: usize = 150;

pub(crate) struct Auto<'a> {
    pub reduced: &'a Reduced<'a>,
    /// The problem in f64, until that has failed.
    in_f64: Option<RoundedElp<f64>>,
    used_f64: bool,
    in_mp: Option<RoundedElp<Mp>>,
    largest_cost: Float,
    cost_spread: Float,
    /// The share by which balls are shrunk, so that the answer lies strictly inside them.
    shrink: Option<Float>,
}

impl<'a> Auto<'a> {
    pub fn new(reduced: &'a Reduced) -> Self {
        let in_f64 = RoundedElp::<f64>::new(reduced, ());
        let in_f64 =
            (in_f64.range[0] >= 1.0 / F64_SIZES && in_f64.range[1] <= F64_SIZES).then_some(in_f64);
        let [largest_cost, cost_spread] = cost_sizes(reduced);
        Self {
            reduced,
            in_f64,
            used_f64: false,
            in_mp: None,
            largest_cost,
            cost_spread,
            shrink: None,
        }
    }

    /// The problem in f64, if the last result is from it.
    pub fn in_f64(&self) -> Option<&RoundedElp<f64>> {
        self.in_f64.as_ref().filter(|_| self.in_mp.is_none())
    }

    /// The formats used so far.
    pub fn precision(&self) -> String {
        match &self.in_mp {
            Some(in_mp) if self.used_f64 => format!("f64+mp{}", in_mp.format),
            Some(in_mp) => format!("mp{}", in_mp.format),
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

    pub fn solve(&mut self, goal: &Goal, driver: &mut Driver) -> NewtonEnd {
        let (sharpness, cost_spread) = (self.sharpness(goal), self.cost_spread.clone());
        lower_gamma(&sharpness, &cost_spread, goal, &mut |at, starts, goal| {
            let variant = if *at == sharpness { Variant::Polished } else { Variant::Auto };
            self.stage(variant, at, starts, goal, driver)
        })
    }

    /// The point of these multipliers, in the arithmetic of the last stage, unless it overflows.
    pub fn inspect<'b>(&'b self, z: &[Float], goal: &'b Goal) -> Option<Box<dyn Inspected + 'b>> {
        let sharpness = self.sharpness(goal);
        match (&self.in_mp, &self.in_f64) {
            (Some(in_mp), _) => inspect(in_mp, &sharpness, z, goal),
            (None, in_f64) => inspect(in_f64.as_ref()?, &sharpness, z, goal),
        }
    }

    /// Looks for a conflict among the constraints, for which the costs do not matter.
    pub fn screen(&mut self, goal: &Goal, driver: &mut Driver) -> NewtonEnd {
        let flat = Float::new(53);
        match &self.in_f64 {
            Some(in_f64) if self.reduced.rows() > MOST_ROWS_IN_MP => {
                in_f64.run(Variant::Auto, (&flat, &[]), goal, driver).0
            }
            _ => self.stage(Variant::Auto, &flat, &[], goal, driver),
        }
    }

    /// Goes on from `z`, with each ball's radius less by the share `shrink`.
    pub fn resume(
        &mut self,
        z: &[Float],
        goal: &Goal,
        shrink: Option<Float>,
        driver: &mut Driver,
    ) -> NewtonEnd {
        if self.shrink != shrink {
            (self.in_f64, self.in_mp, self.shrink) = (None, None, shrink);
        }
        if self.steepness() * F64_FLOOR > goal.tolerance {
            self.in_f64 = None;
        }
        self.stage(Variant::Polished, &self.sharpness(goal), &[z.to_vec()], goal, driver)
    }

    fn stage(
        &mut self,
        variant: Variant,
        sharpness: &Float,
        starts: &[Vec<Float>],
        goal: &Goal,
        driver: &mut Driver,
    ) -> NewtonEnd {
        let steepness = self.largest_cost.clone() * sharpness + 1u32;
        let floor = steepness.clone() * F64_FLOOR;
        let mut starts = starts.to_vec();
        if let Some(in_f64) = self.in_f64.as_ref().filter(|_| floor < 1e-3) {
            let suffices = floor <= goal.tolerance || !goal.may_stall();
            let own_goal = if suffices { goal.clone() } else { Goal::at(floor) };
            let (end, _) = in_f64.run(variant, (sharpness, &starts), &own_goal, driver);
            self.used_f64 = true;
            if is_final(&end) && (suffices || end.status != Status::Converged) {
                return end;
            }
            starts.extend(end.is_close.then_some(end.z));
        }
        self.in_f64 = None;
        let bits = self.bits(&steepness, goal);
        let mut end = self.in_bits(bits).run(variant, (sharpness, &starts), goal, driver).0;
        for doubling in 1..=DOUBLINGS {
            if is_final(&end) {
                break;
            }
            starts.extend(end.is_close.then_some(end.z));
            end = self.in_bits(bits << doubling).run(variant, (sharpness, &starts), goal, driver).0;
        }
        end
    }

    /// The problem in at least this many bits.
    fn in_bits(&mut self, bits: u32) -> &RoundedElp<Mp> {
        self.in_mp.take_if(|in_mp| in_mp.format < bits);
        self.in_mp.get_or_insert_with(|| {
            let mut in_mp = RoundedElp::<Mp>::new(self.reduced, bits);
            for (_, relation) in &mut in_mp.groups {
                if let (Relation::Near(radius), Some(shrink)) = (relation, &self.shrink) {
                    radius.0 -= radius.0.clone() * shrink;
                }
            }
            in_mp
        })
    }
}

/// Whether more precision could not change how the stage ended.
fn is_final(end: &NewtonEnd) -> bool {
    end.conflict.is_some() || !matches!(end.status, Status::Stalled | Status::BrokeDown(_))
}
