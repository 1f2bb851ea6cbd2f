//! A gradient that is right in proportion to its own largest entry, by solving further if it must.

use rug::Float;

use super::chain::Combination;
use super::result::{Assurance, Gradient, GradientCells, Value, Variable};
use crate::bound::orders_above;
use crate::exact::{Exact, rounded_up};
use crate::run::{Claim, Driver, Options, Prove, Refinable, Status, WarningKind, refine};
use crate::system::{Result, parallel, scope};
use crate::transport::check::proof::{ALLOWANCE, Demand, vanishing_share};
use crate::transport::result::{Solution, start_of};
use crate::transport::solve::solve_under;

/// The powers of ten that are added, once, for a gradient that is hidden by its error. They reach that of clouds which
/// differ by a rounding in f64. One that stays hidden may be zero by symmetry, and is not chased.
const BLIND_ORDERS: f64 = 20.0;

impl Solution {
    /// The gradient of a value in a variable, at the precision of this solution.
    ///
    /// After a converged run of `auto` its [`error`](Gradient::error) is at most 100 tolerances, or 10^-digits, of
    /// its largest entry, or else a warning says how far it got. If that takes more than the plan has, the problem
    /// is solved further, under the limits of the first run.
    ///
    /// - If both sides are exact the weights keep their total, so their gradient has a weighted mean of 0: in
    ///   each block, if forbidden cells make several. At a zero weight it is one-sided, and may be infinite.
    /// - At gamma 0 it may be only a subgradient, with a warning. That in gamma is one-sided.
    /// - The divisor of scaled costs moves with the costs and the points.
    /// - At a kink of the metric it is the mean of the slopes on both sides, with a warning.
    ///
    /// ```
    /// use unsink::problem::{Metric, Value, Variable};
    /// # use unsink::{Options, Transport};
    /// let problem = Transport::from_points([[0]], [[3]], Metric::SqEuclidean, [1], [1], 1)?;
    /// let solution = unsink::solve(&problem, &Options::default())?;
    /// let gradient = solution.gradient(Variable::X, Value::Objective)?.to_f64();
    /// assert!((gradient[(0, 0)] + 6.0).abs() < 1e-12);
    /// # Ok::<(), unsink::Error>(())
    /// ```
    pub fn gradient(&self, wrt: Variable, of: Value) -> Result<Gradient> {
        let alone = Combination { solutions: vec![self.clone()], of };
        parallel::in_pool(|| scope::guarded(|| alone.refined_gradient(wrt, &self.asked)))
    }
}

impl Combination {
    /// The gradient to the accuracy of these `options`, and under their limits.
    pub(in crate::transport) fn refined_gradient(
        self,
        wrt: Variable,
        options: &Options,
    ) -> Result<Gradient> {
        let (gradient, bits) = (self.gradient(wrt)?, self.bits());
        if gradient.assurance == Assurance::Unchecked {
            return Ok(gradient);
        }
        let fraction = Demand::of(options).fraction;
        let mut work = GradientRefinement {
            all: self,
            wrt,
            fraction,
            gradient,
            closer: None,
            was_blind: false,
        };
        Driver::new(options.limits.clone()).conduct(|driver| refine(&mut work, driver))?;
        scope::cancel_if_interrupted();
        let (is_short, mut gradient) = (work.short() > 0.0, work.gradient);
        if is_short {
            let nearly_zero = if gradient.largest() <= gradient.error {
                " is zero or nearly so, and"
            } else {
                ""
            };
            let error = rounded_up(&gradient.error);
            gradient.warnings.push(WarningKind::Uncertain.saying(format!(
                "the gradient{nearly_zero} is known only to within {error} in each entry"
            )));
        }
        // Its rounding is far below what was asked for.
        let rounding = gradient.largest() >> (bits - 1);
        if let GradientCells::InMp(cells) = &mut gradient.cells {
            cells.cells_mut().iter_mut().for_each(|value| value.set_prec(bits));
            gradient.error += rounding;
        }
        Ok(gradient)
    }
}

struct GradientRefinement {
    all: Combination,
    wrt: Variable,
    /// The share of its largest entry that the gradient may be off by.
    fraction: Float,
    /// The best so far.
    gradient: Gradient,
    /// The tolerance to solve to next, and what to prove.
    closer: Option<(Float, Prove)>,
    was_blind: bool,
}

impl GradientRefinement {
    fn short(&self) -> f64 {
        let Gradient { error, .. } = &self.gradient;
        // A gradient below the least number that is read is only bounded.
        if *error <= vanishing_share() {
            return 0.0;
        }
        let least = (self.gradient.largest() - error).max(&Float::new(2));
        orders_above(error, &(least * &self.fraction))
    }

    /// The closed forms in the plan need it only in l1.
    fn prove(&self) -> Prove {
        let needs_entries = matches!(self.wrt, Variable::Mu | Variable::Nu | Variable::Cost);
        if needs_entries || self.all.of == Value::TransportCost { Prove::All } else { Prove::Plan }
    }
}

/// The least tolerance that a solution is proved to meet, as far as a gradient feels it.
fn reached(solution: &Solution, prove: Prove) -> Float {
    let proved = match (prove, &solution.certificate, &solution.proved_marginal_error) {
        (Prove::All, Some(certificate), _) => Some(certificate.entry_error.clone() / ALLOWANCE),
        (Prove::Plan, _, Some(error)) => Some(error.clone() / Claim::SLACK),
        (Prove::Plan, Some(certificate), None) => Some(certificate.plan_error.clone()),
        _ => None,
    };
    proved.unwrap_or_else(|| Float::with_val(53, f64::INFINITY))
}

impl Refinable for GradientRefinement {
    fn solve(&mut self, driver: &mut Driver) -> Result<Status> {
        let Some((tolerance, prove)) = self.closer.take() else { return Ok(Status::Converged) };
        for own in self.all.solutions.iter_mut().filter(|own| reached(own, prove) > tolerance) {
            let Some(plan) = &own.plan else { continue };
            let options = Options {
                tolerance: Some(Exact::try_from(&tolerance)?),
                digits: None,
                prove,
                start: start_of(plan),
                ..Options::clone(&own.asked)
            };
            let closer = solve_under(plan.problem(), &options, driver)?;
            if closer.status != Status::Converged {
                return Ok(closer.status);
            }
            *own = closer;
        }
        let gradient = self.all.gradient(self.wrt)?;
        if gradient.error <= self.gradient.error {
            self.gradient = gradient;
        }
        Ok(Status::Converged)
    }

    fn shortfall(&mut self, _: &Driver) -> Result<f64> {
        Ok(self.short())
    }

    fn tighten(&mut self, shortfall: f64) -> bool {
        let (prove, solutions) = (self.prove(), &self.all.solutions);
        let worst =
            solutions.iter().fold(Float::new(53), |most, own| most.max(&reached(own, prove)));
        let asked = Demand::of(&solutions[0].asked).fraction / ALLOWANCE;
        let orders = match shortfall.is_finite() {
            // What the gradient needs has not been proved at all.
            _ if !worst.is_finite() => 0.0,
            true => shortfall + 0.5,
            false if std::mem::replace(&mut self.was_blind, true) => return false,
            false => BLIND_ORDERS,
        };
        let tolerance = worst.min(&asked) * Float::with_val(53, -orders).exp10();
        let is_in_range = Exact::try_from(&tolerance).is_ok();
        self.closer = Some((tolerance, prove));
        is_in_range
    }
}
