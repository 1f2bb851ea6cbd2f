//! Finding the gamma at which the mean trip cost meets a target.
//!
//! The mean falls as beta = 1 / gamma grows: from the mean without deterrence, at 0, towards the
//! least mean of any plan. The search raises beta until the mean is below the target, then narrows
//! that bracket by secant steps (Hyman, 1969), and by bisection where they are slow. A mean counts
//! as above or below only if it differs from the target by more than its solve's tolerance explains.
//!
//! Under a power it is the mean logarithm of the cost that falls, and the mean cost may turn. The search then takes the first
//! crossing that it sees as it doubles beta.

use rug::Float;
use rug::float::Round;
use rug::ops::Pow;

use super::{Distribution, Skim};
use crate::exact::weights::amount;
use crate::exact::{Exact, decimal_rounded};
use crate::run::{Driver, Observer, Options, Progress, Prove, Status};
use crate::system::scope::guarded;
use crate::system::{Error, Result};
use crate::transport::{Transport, solve_under};

/// The fewest digits of gamma to find.
const LEAST_DIGITS: u32 = 8;
/// A solve's tolerance has this many digits more than gamma, since the mean may vary slowly.
const SPARE_DIGITS: u32 = 3;

/// `skim` has the costs of trips, if the problem has their logarithms.
pub(super) fn calibrate(
    (problem, skim): (&Transport, Option<&Skim>),
    target: &Exact,
    options: &Options,
    observer: &mut Observer,
) -> Result<Distribution> {
    options.check()?;
    if !target.is_finite() {
        return Err(Error::invalid(format!("the mean cost is {target}; it must be finite")));
    }
    let digits = digits_wanted(options);
    let bits = 8 * (digits + 1 + SPARE_DIGITS) + 64;
    let [least, greatest] = problem.cost().extremes(64);
    let [cheapest, dearest] = skim.map_or(problem.cost(), |skim| &skim.cost).extremes(64);
    let mut observer = |progress: &Progress| observer(progress);
    let driver = Driver::new(options.limits.clone()).observed_by(&mut observer);
    let mut search = Search {
        solves: Solves { problem, skim, driver },
        target: target.to_float(bits),
        scale: cheapest.abs().max(&dearest.abs()),
        spread: greatest - least,
        // Rounding gamma to the digits that are found takes one of them.
        digits: digits + 1,
    };
    match search.gamma() {
        Ok(gamma) => {
            let found = search.solves.run(gamma, options)?;
            Ok(Distribution { checked_digits: Some(digits), ..found })
        }
        Err(Halt::Refused(error)) => Err(error),
        Err(Halt::Unfinished(mut last)) => {
            let cause = last.solution.message.take().unwrap_or_default();
            last.solution.message = Some(format!("gamma is not calibrated: {cause}"));
            Ok(*last)
        }
    }
}

fn digits_wanted(options: &Options) -> u32 {
    let tolerance = options.tolerance.as_ref().filter(|tolerance| tolerance.sign().is_gt());
    let of_tolerance = tolerance.map_or(0, |x| (-x.to_float(64).log10().to_f64()).round() as u32);
    // The values that follow from gamma need a little more of it than they show.
    let of_digits = options.digits.map_or(0, |digits| digits + 3);
    LEAST_DIGITS.max(of_digits).max(of_tolerance.min(Options::MAX_DIGITS))
}

/// Why the search ended without a gamma.
enum Halt {
    Refused(Error),
    Unfinished(Box<Distribution>),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Refused(error)
    }
}

/// Solves that share one driver, and so its limits and its counts.
struct Solves<'a, 'b> {
    problem: &'a Transport,
    skim: Option<&'a Skim>,
    driver: Driver<'b>,
}

impl Solves<'_, '_> {
    fn run(&mut self, gamma: Exact, options: &Options) -> Result<Distribution> {
        let problem = self.problem.with_gamma(gamma)?;
        let solution = solve_under(&problem, options, &mut self.driver)?;
        guarded(|| Ok(Distribution::new(&problem, self.skim, solution)))
    }
}

/// The mean cost at one beta.
#[derive(Clone)]
struct Point {
    beta: Float,
    /// The mean less the target, or zero if that is too small to tell.
    excess: Float,
}

struct Search<'a, 'b> {
    solves: Solves<'a, 'b>,
    target: Float,
    /// The largest size of a trip's cost.
    scale: Float,
    /// The spread of the problem's costs.
    spread: Float,
    digits: u32,
}

impl Search<'_, '_> {
    fn gamma(&mut self) -> Result<Exact, Halt> {
        if self.spread.is_zero() {
            return Err(self.refusal("every allowed trip costs the same, whatever gamma is"));
        }
        let (before, after) =
            if self.solves.skim.is_some() { self.scan()? } else { self.bracket()? };
        let gamma = self.narrow(before, after)?.recip();
        Ok(decimal_rounded(&gamma, self.digits as usize, Round::Nearest).parse()?)
    }

    /// Two betas with the target between their means, if those need not fall.
    fn scan(&mut self) -> Result<(Point, Point), Halt> {
        /// The first beta that deters, times the spread. Up to there the mean is nearly linear in it.
        const FIRST: f64 = 0.25;
        let bits = self.target.prec();
        let limit = self.measure(Float::with_val(bits, f64::INFINITY), 0)?.excess;
        let mut before = self.measure(self.power(self.digits) / &self.spread, 0)?;
        let mut beta = Float::with_val(bits, FIRST / &self.spread);
        let [mut least, mut greatest] = [(); 2].map(|()| before.excess.clone());
        loop {
            let point = self.measure(beta.clone(), 0)?;
            if before.excess.clone() * &point.excess < 0 {
                return Ok((before, point));
            }
            least.min_mut(&point.excess);
            greatest.max_mut(&point.excess);
            let is_at_limit =
                (point.excess.clone() - &limit).abs() <= self.power(LEAST_DIGITS) * &self.scale;
            if !point.excess.is_zero() {
                before = point;
            }
            if is_at_limit && !(before.excess.clone() * &limit < 0) {
                return Err(self.refusal(format_args!(
                    "under a power, the means that were found from no deterrence down to gamma 0 lie between {} and {}",
                    self.mean(&least),
                    self.mean(&greatest)
                )));
            }
            beta *= 2;
        }
    }

    /// A beta whose mean is above the target, and a larger one whose mean is below.
    fn bracket(&mut self) -> Result<(Point, Point), Halt> {
        let mut beta = Float::with_val(self.target.prec(), 4 / &self.spread);
        let mut point = self.measure(beta.clone(), 0)?;
        let mut above = if point.excess > 0 { point.clone() } else { self.undeterred()? };
        // No plan's entropy is further than this from another's, per trip.
        let cost = self.solves.problem.cost();
        let entropy_range = (cost.rows().min(cost.columns()) as f64).ln();
        let mut was_level = false;
        loop {
            let least_excess = point.excess.clone() - entropy_range / beta.clone();
            if point.excess < 0 {
                return Ok((above, point));
            } else if least_excess > 0 {
                return Err(self.refusal(format_args!(
                    "the cheapest plan with these totals (gamma 0) has a mean between {} and {}, \
                     and every gamma gives more",
                    self.mean(&least_excess),
                    self.mean(&point.excess)
                )));
            } else if point.excess.is_zero() && was_level {
                return Err(self.refusal(
                    "to the digits asked for, that is the mean of the cheapest plan with these totals, \
                     which only gamma 0 gives; more `digits` may tell them apart",
                ));
            }
            was_level = point.excess.is_zero();
            if !was_level {
                above = point;
            }
            beta *= 4;
            point = self.measure(beta.clone(), 0)?;
        }
    }

    /// A beta so small that its mean is above the target.
    fn undeterred(&mut self) -> Result<Point, Halt> {
        let small = self.measure(self.power(4) / &self.spread, 0)?;
        if small.excess > 0 {
            return Ok(small);
        }
        let least = self.measure(self.power(self.most_digits()) / &self.scale, 0)?;
        if least.excess > 0 {
            return Ok(least);
        }
        if least.excess.is_zero() && self.measure(4 / self.spread.clone(), 0)?.excess.is_zero() {
            return Err(Error::infeasible(
                "gamma cannot be calibrated: with these totals and costs, every gamma gives that mean cost",
            )
            .into());
        }
        Err(self.refusal(format_args!(
            "without any deterrence (gamma infinite) the mean is {}, and no gamma gives more",
            self.mean(&least.excess)
        )))
    }

    /// The beta between these two at which the mean crosses the target.
    fn narrow(&mut self, mut before: Point, mut after: Point) -> Result<Float, Halt> {
        let (mut previous, mut last, mut bisect) = (before.clone(), after.clone(), false);
        loop {
            let width = self.power(self.digits) * &before.beta / 2u32;
            if after.beta.clone() - &before.beta <= width {
                return Ok(secant(&before, &after));
            }
            let middle = (before.beta.clone() + &after.beta) / 2u32;
            // Aiming a little past the root closes the bracket, and keeps the sign easy to tell.
            let guess = secant(&previous, &last);
            let guess = if guess < middle { guess + width / 3u32 } else { guess - width / 3u32 };
            let is_inside = before.beta < guess && guess < after.beta;
            let beta = if is_inside && !bisect { guess } else { middle };
            // A secant step can use four times the digits that are right so far.
            let right = -(last.excess.clone() / &self.scale).abs().log10().to_f64();
            let point = self.measure(beta, (4.0 * right) as u32)?;
            if point.excess.is_zero() {
                return Ok(point.beta);
            }
            bisect = !bisect && *point.excess.as_abs() > last.excess.clone().abs() / 2u32;
            let has_crossed = (point.excess > 0) != (before.excess > 0);
            *(if has_crossed { &mut after } else { &mut before }) = point.clone();
            previous = std::mem::replace(&mut last, point);
        }
    }

    /// Solves to about `useful` digits, and to more while the sign of the excess is in doubt.
    fn measure(&mut self, beta: Float, useful: u32) -> Result<Point, Halt> {
        let mut digits = useful.clamp(LEAST_DIGITS + 1 + SPARE_DIGITS, self.digits + SPARE_DIGITS);
        let gamma = Exact::try_from(&beta.clone().recip())?;
        loop {
            let tolerance = Some(format!("1e-{digits}").parse()?);
            let trial = self.solves.run(
                gamma.clone(),
                &Options { tolerance, prove: Prove::Plan, ..Options::default() },
            )?;
            let (Status::Converged, Some(mean)) = (trial.solution.status, &trial.mean_cost) else {
                return Err(Halt::Unfinished(Box::new(trial)));
            };
            let excess = Float::with_val(self.target.prec(), mean - &self.target);
            if *excess.as_abs() > self.power(digits) * &self.scale * 2u32 {
                return Ok(Point { beta, excess });
            } else if digits == self.most_digits() {
                return Ok(Point { beta, excess: Float::new(excess.prec()) });
            }
            digits = (digits + digits / 2).min(self.most_digits());
        }
    }

    /// Means that agree to this many digits are taken as equal.
    fn most_digits(&self) -> u32 {
        2 * (self.digits + SPARE_DIGITS)
    }

    /// 10 to the minus `digits`.
    fn power(&self, digits: u32) -> Float {
        Float::with_val(self.target.prec(), 10).pow(digits).recip()
    }

    fn mean(&self, excess: &Float) -> String {
        decimal_rounded(&(self.target.clone() + excess), 10, Round::Nearest)
    }

    fn refusal(&self, reason: impl std::fmt::Display) -> Halt {
        let target =
            Exact::try_from(&self.target).map(|target| amount(&target)).unwrap_or_default();
        Error::infeasible(format!("no positive gamma matches a mean cost of {target}: {reason}"))
            .into()
    }
}

/// Where the line through two points has no excess.
fn secant(first: &Point, second: &Point) -> Float {
    let slope = (second.excess.clone() - &first.excess) / (second.beta.clone() - &first.beta);
    second.beta.clone() - second.excess.clone() / slope
}
