//! `auto`, going on until every variable passes its check, and then until its digits are proved.

use std::f64::consts::{LN_2, LN_10};

use rug::Float;

use super::amendment::{Judge, is_rounding};
use super::auto::Auto;
use super::findings::Findings;
use super::newton::{Inspected, NewtonEnd};
use super::reduced::{Amendment, Reduced};
use super::settle::{Aim, Settled, error_as_is, settle};
use crate::bound::Digits;
use crate::run::{Driver, Estimate, Goal, Options, Prove, Refinable, Status, refine};
use crate::system::Result;

/// The check must find a tenth of the error that is promised, which is 100 tolerances.
const CHECKED_TOLERANCES: u32 = 10;

/// The check is of first order, so it says nothing of larger errors.
const LARGEST_CHECKED: f64 = 0.1;

/// The most bits that a proof may spend on reaching down to faint variables.
const MOST_DEPTH: f64 = 8000.0;

/// How an attempt on a reduced program ended.
pub(super) enum Attempt {
    Ended(Status),
    /// The program can be reduced further.
    Amended(Amendment),
}

struct Refining<'a> {
    auto: Auto<'a>,
    findings: Findings<'a>,
    options: &'a Options,
    /// What the audit must meet.
    goal: Goal,
    aim: Aim,
    /// The multipliers of the last round.
    z: Option<Vec<Float>>,
    /// The audit has passed, and so has the check of the variables, if it was asked for.
    is_right: bool,
    has_sought_repeats: bool,
    amendment: Option<Amendment>,
    proving: Option<Proving>,
}

/// The state of the rounds that prove digits.
struct Proving {
    digits: Digits,
    /// The tolerance has been lowered to reach the faintest variables that the proof needs.
    is_deep: bool,
    /// The last result whose digits were not proved.
    earlier: Option<Estimate>,
}

pub(super) fn attempt(
    findings: Findings,
    options: &Options,
    driver: &mut Driver,
) -> Result<Attempt> {
    let goal = Goal { to_floor: false, ..Goal::new(options, &options.format()) };
    let error =
        (goal.tolerance.clone() * CHECKED_TOLERANCES).min(&Float::with_val(53, LARGEST_CHECKED));
    let mut work = Refining {
        auto: Auto::new(findings.reduced),
        findings,
        options,
        aim: Aim { goal: goal.clone(), error },
        goal,
        z: None,
        is_right: false,
        has_sought_repeats: false,
        amendment: None,
        proving: None,
    };
    if let Some(amendment) = work.rounded_repeats(driver)? {
        return Ok(Attempt::Amended(amendment));
    }
    let mut status = refine(&mut work, driver)?;
    if work.amendment.is_none() {
        match options.digits.filter(|_| status == Status::Converged) {
            Some(digits) => status = work.prove_digits(Digits(digits), driver)?,
            None if options.certify || options.digits.is_some() => work.certify(status, driver),
            None => {}
        }
    }
    Ok(work.amendment.map_or(Attempt::Ended(status), Attempt::Amended))
}

/// The stage's end, or the error that names its conflict.
pub(super) fn feasible(end: NewtonEnd, reduced: &Reduced) -> Result<NewtonEnd> {
    match &end.conflict {
        Some(found) => Err(reduced.conflict(
            &found.rows,
            is_rounding(reduced, &found.rows, found.miss).then_some(found.miss),
        )),
        None => Ok(end),
    }
}

impl Refining<'_> {
    /// The rows that repeat others, if they are known to disagree by more than Newton's method could leave.
    fn rounded_repeats(&mut self, driver: &mut Driver) -> Result<Option<Amendment>> {
        let reduced = self.auto.reduced;
        if reduced.elp.roundoff == 0.0 || reduced.forgiven() > 0.0 {
            return Ok(None);
        }
        // Only the sizes of the rows are needed.
        let rough = Goal::at(Float::with_val(53, 0.01));
        let z = self.auto.solve(&rough, driver).z;
        let Some(point) = self.auto.inspect(&z, &rough) else { return Ok(None) };
        Judge::new(reduced, &*point, self.options).repeats()
    }

    fn prove_digits(&mut self, digits: Digits, driver: &mut Driver) -> Result<Status> {
        // Pinsker's inequality turns a gap of 10^-2D into D digits.
        self.goal = Goal::at(digits.fraction().low.square().min(&self.goal.tolerance));
        let rough = self.findings.estimate.x.clone();
        let promised =
            std::mem::replace(&mut self.aim.error, digits.fraction().low / 100u32) * 10u32;
        self.proving = Some(Proving { digits, is_deep: false, earlier: None });
        let status = refine(self, driver)?;
        if status == Status::Converged {
            self.findings.conclude(digits, &rough, &promised);
        }
        Ok(status)
    }

    /// Proves what it can of a result. One that has converged is first sharpened, for closer bounds.
    fn certify(&mut self, status: Status, driver: &mut Driver) {
        if status == Status::Converged
            && let Ok(end) = self.sharpen(self.goal.tolerance.clone().square(), driver)
            && end.status == Status::Converged
        {
            let checked = self.findings.estimate.entry_error.take();
            let point = self.auto.inspect(&end.z, &self.aim.goal);
            self.findings.judge_auto(&self.auto, end.status, point.as_deref(), &self.goal);
            self.findings.estimate.entry_error = checked;
        }
        self.findings.prove(self.options.digits);
    }

    /// Goes on until a feasible point and a gap well within `tolerance` should be provable.
    fn sharpen(&mut self, tolerance: Float, driver: &mut Driver) -> Result<NewtonEnd> {
        let (reduced, z) = (self.auto.reduced, self.z.as_deref().unwrap_or_default());
        // The gap follows the residual by the steepness, and by sizes that eight digits allow for.
        let shrink: Float = tolerance * 1e-8 / self.auto.steepness();
        if reduced.has_balls() {
            self.aim.goal = Goal::at(shrink.clone() * 1e-16);
            let inside = self.auto.resume(z, &self.aim.goal, Some(shrink.clone()), driver);
            // A ball that only touches the feasible set cannot be shrunk.
            if inside.conflict.is_none() {
                return Ok(inside);
            }
        }
        self.aim.goal = Goal::at(shrink);
        feasible(self.auto.resume(z, &self.aim.goal, None, driver), reduced)
    }

    /// Audits the point of `z`, checks its variables, and moves the faint ones if they need it. Tells whether all is right.
    fn check(&mut self, status: Status, z: &mut Vec<Float>, driver: &mut Driver) -> Result<bool> {
        let Self { auto, findings, goal, aim, options, .. } = self;
        let mut meets_rows = |point: Option<&dyn Inspected>| {
            findings.judge_auto(auto, status, point, goal) == Status::Converged
        };
        let point = auto.inspect(z, &aim.goal);
        let is_met = meets_rows(point.as_deref());
        let Some(point) = point.filter(|_| is_met && options.prove == Prove::All) else {
            return Ok(is_met);
        };

        let (reduced, exact) = (auto.reduced, Float::new(53));
        let judge = Judge::new(reduced, &*point, options);
        let as_is = error_as_is(reduced, &*point, aim, &exact);
        // A proof in intervals needs rows that are independent, and whole numbers must agree.
        let may_repeat = as_is.as_ref().is_none_or(|found| {
            found.repeated_to.is_some() && (options.digits.is_some() || judge.may_hide_a_unit())
        });
        if may_repeat && !std::mem::replace(&mut self.has_sought_repeats, true) {
            self.amendment = judge.repeats()?.or_else(|| judge.edge());
        }
        let mut error = as_is.map(|found| found.error);
        if error.is_none() && self.amendment.is_none() {
            match settle(auto, z.clone(), aim, &exact, driver)? {
                Settled::Ray(ray) => self.amendment = judge.ray(ray)?,
                Settled::Point { z: settled, error: found } => {
                    *z = settled;
                    error = meets_rows(auto.inspect(z, &aim.goal).as_deref()).then_some(found);
                }
            }
        }
        error.take_if(|error| !(*error <= aim.error));
        // Balls are shrunk for a proof, by less than its digits but more than the check would find.
        let least = if self.proving.is_some() { &aim.error } else { &exact };
        findings.checked(error.clone().map(|error| error.max(least)));
        Ok(error.is_some())
    }

    /// Whether the digits are proved, or are checked and cannot be proved.
    fn has_digits(&mut self) -> bool {
        let Some(Proving { digits, is_deep, earlier }) = &mut self.proving else { return true };
        self.findings.prove(Some(digits.0));
        if !self.is_right || self.findings.proves(*digits) {
            return self.is_right;
        }
        if self.findings.proves_total(*digits) {
            return *is_deep || self.findings.ln_lightest < -MOST_DEPTH * LN_2;
        }
        let earlier = earlier.replace(self.findings.estimate.clone());
        earlier.is_some_and(|earlier| self.findings.agrees_with(&earlier, *digits))
    }
}

impl Refinable for Refining<'_> {
    fn solve(&mut self, driver: &mut Driver) -> Result<Status> {
        let end = match (&self.z, &self.proving) {
            (None, _) => self.auto.solve(&self.aim.goal, driver),
            (Some(z), None) => self.auto.resume(z, &self.aim.goal, None, driver),
            (Some(_), Some(_)) => self.sharpen(self.goal.tolerance.clone(), driver)?,
        };
        let NewtonEnd { status, mut z, .. } = feasible(end, self.auto.reduced)?;
        self.is_right = self.check(status, &mut z, driver)?;
        self.z = Some(z);
        Ok(status)
    }

    fn shortfall(&mut self, _: &Driver) -> Result<f64> {
        Ok(f64::from(!(self.amendment.is_none() && self.has_digits() && self.is_right)))
    }

    fn tighten(&mut self, _: f64) -> bool {
        match &mut self.proving {
            // The least precision of MPFR holds the cube of the usual tolerance, and Newton's method needs few steps for it.
            None => {
                let tolerance = self.aim.goal.tolerance.clone().min(&Float::with_val(53, 1e-4));
                self.aim.goal = Goal::at(tolerance.clone().square() * tolerance);
            }
            Some(_) if !self.is_right => self.goal.tolerance.square_mut(),
            Some(Proving { digits, is_deep, .. }) => {
                *is_deep = self.findings.proves_total(*digits);
                // What could not be proved at all is checked against a solve with D digits more.
                let depth =
                    if *is_deep { self.findings.ln_lightest } else { -LN_10 * f64::from(digits.0) };
                // Twenty digits of the gap cover what the light variables add to the errors of the heavy.
                self.goal.tolerance *= Float::with_val(53, depth - 20.0 * LN_10).exp();
            }
        }
        self.amendment.is_none()
    }
}
