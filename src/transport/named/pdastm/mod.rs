//! PDASTM and STM for transport.
//!
//! The problem is (P1) with the row and column sums as equalities, and Q the simplex. The method
//! works on shares of the total mass T, which leaves its iterates as they are and divides L by T.
//! It stops when the averaged plan's marginal error, and its duality gap over the spread of the
//! costs plus gamma, both meet the tolerance.
//! Source: Dvurechensky, Gasnikov, Omelchenko and Tiurin, arXiv 1706.07622, sections 3 and 4.

mod average;
pub(crate) mod milestones;
mod oracle;
mod start;

use std::sync::Arc;

use rug::Float;

use self::average::Average;
use self::oracle::{Oracle, PlanFactors};
use super::outcome::{Held, MethodOutcome};
use super::stages;
use super::working::Working;
use crate::accelerated::primal_dual::{Aim, Dual, PrimalDual};
use crate::accelerated::{Euclidean, Smooth, StepSize};
use crate::exact::bits_to_hold;
use crate::linalg::vector::{absolute_dot, l1_norm, max_norm};
use crate::real::Real;
use crate::run::{
    Cause, Driver, Goal, HeldPlan, HeldState, Iterative, Method, Options, Status, Step, ln_scalings,
};
use crate::system::Result;

/// Runs `options.method`. The tolerance is for the marginal error and the relative gap.
pub(crate) fn run<T: Real>(
    working: &Working<T>,
    options: &Options,
    goal: &Goal,
    driver: &mut Driver,
) -> Result<MethodOutcome> {
    working.costs.reserve(4.0 + f64::from(options.has_stages()))?;
    let mut multipliers = start::at(working, options.warm_start.as_ref(), &goal.into(), driver);
    let mut outcome = MethodOutcome::new(Status::BrokeDown(Cause::Overflow), None);
    // The warm start was Sinkhorn's to run.
    let own = Options { warm_start: None, ..options.clone() };
    let status = stages::follow(working, &own, (goal, stages::TOLERANCE), &mut |stage| {
        let (working, start) = (working.at_gamma(stage.gamma), multipliers.clone());
        let Some(mut method) = Accelerated::new(&working, options, stage.goal.into(), start) else {
            return Status::BrokeDown(Cause::Overflow);
        };
        let status = driver.run(&mut method);
        multipliers.clone_from(&method.state.triangles.point);
        outcome.advance_to(method.finish(status), stage.is_last);
        outcome.status
    });
    Ok(MethodOutcome { status, ..outcome })
}

fn step_size<T: Real>(oracle: &Oracle<T>, options: &Options) -> StepSize<T::Bare> {
    let (working, gamma) = (oracle.working, oracle.working.gamma());
    match &options.l0 {
        _ if options.method == Method::Stm => StepSize::Fixed(gamma.int(2) / gamma),
        Some(l0) => {
            let per_share = l0.to_float(working.info.bits + 64) / &working.subproblem.total;
            StepSize::Adaptive(T::Bare::from_float(&per_share, working.format))
        }
        // The curvature at the optimum is within a factor of two of this.
        None => StepSize::Adaptive(max_norm(&oracle.shares, working.format) / gamma),
    }
}

struct Accelerated<'a, T: Real> {
    state: PrimalDual<T::Bare>,
    dual: TransportDual<'a, T>,
}

impl<T: Real> Iterative for Accelerated<'_, T> {
    fn step(&mut self) -> Result<Step, Cause> {
        self.state.step(&mut self.dual, &Euclidean)
    }

    fn state(&self) -> Option<&dyn HeldState> {
        Some(&self.dual)
    }
}

impl<T: Real> HeldState for TransportDual<'_, T> {
    fn ln_scalings(&self) -> Vec<f64> {
        self.average.latest().map_or_else(Vec::new, |PlanFactors { u, v, .. }| ln_scalings(u, v))
    }

    fn plan(&self) -> Option<HeldPlan> {
        // Settling the average itself would change the order of its roundings.
        self.average.clone().into_plan(self.oracle.working, &self.oracle.kernel)
    }
}

impl<'a, T: Real> Accelerated<'a, T> {
    /// `None` if the format cannot hold the first step.
    fn new(
        working: &'a Working<T>,
        options: &Options,
        aim: Aim,
        start: Vec<T::Bare>,
    ) -> Option<Self> {
        let oracle = Oracle::new(working, &start, options.fixed_kernel);
        let mut state = PrimalDual::new(start, step_size(&oracle, options), aim).ok()?;
        state.triangles.restarts = options.restart;
        let [low, high] = working.subproblem.cost().extremes(64);
        let gap_unit = high - low + working.subproblem.problem.gamma().to_float(64);
        let dual = TransportDual {
            oracle,
            average: Average::new(),
            anchor: None,
            kernel_age: 0,
            gap_unit,
        };
        Some(Self { state, dual })
    }

    fn finish(mut self, mut status: Status) -> MethodOutcome {
        let point = &self.state.triangles.point;
        let usable = self.dual.probe(point, None).is_finite();
        let TransportDual { oracle, average, kernel_age, .. } = self.dual;
        let working = oracle.working;
        if status == Status::BrokeDown(Cause::Overflow) && oracle.has_lost_a_line() {
            status = Status::BrokeDown(Cause::KernelUnderflow);
        }
        let floats = |numbers: &[T::Bare]| numbers.iter().map(Real::to_float).collect::<Vec<_>>();
        let (gamma, bits) = (working.gamma().to_float(), working.info.bits);
        let potentials = usable.then(|| {
            to_potentials(floats(point), oracle.rows(), &floats(&oracle.level), &gamma, bits)
        });
        let held = average.into_plan(working, &oracle.kernel).map(Held::Average);
        let mut outcome = MethodOutcome { held, ..MethodOutcome::new(status, potentials) };
        outcome.faults.kernel_age = kernel_age;
        outcome.with_kernel(working, Arc::new(oracle.kernel))
    }
}

/// The potentials of `x(multipliers)`, given the terms of gamma ln Z.
fn to_potentials(
    multipliers: Vec<Float>,
    rows: usize,
    level: &[Float],
    gamma: &Float,
    bits: u32,
) -> [Vec<Float>; 2] {
    let bits = bits_to_hold(multipliers.iter().chain(level), gamma, bits.max(53) + 40);
    let level = Float::with_val(bits, Float::sum(level.iter()));
    let mut f: Vec<Float> = multipliers.iter().map(|x| -Float::with_val(bits, x)).collect();
    let g = f.split_off(rows);
    [f.into_iter().map(|f| f - &level).collect(), g]
}

struct TransportDual<'a, T: Real> {
    oracle: Oracle<'a, T>,
    average: Average<T>,
    /// The plan at the last anchor, unless the kernel has changed since.
    anchor: Option<PlanFactors<T>>,
    /// Iterations since the kernel was built.
    kernel_age: u64,
    gap_unit: Float,
}

impl<T: Real> TransportDual<'_, T> {
    /// The oracle's answer, from a kernel that can give it.
    fn ask(
        &mut self,
        point: &[T::Bare],
        mut gradient: Option<&mut [T::Bare]>,
    ) -> (T::Bare, PlanFactors<T>) {
        let answer = self.oracle.evaluate(point, gradient.as_deref_mut());
        if !self.oracle.distrusts(&answer.1) {
            return answer;
        }
        self.average.settle(&self.oracle.kernel);
        (self.anchor, self.kernel_age) = (None, 0);
        self.oracle.rebuild(point);
        self.oracle.evaluate(point, gradient)
    }
}

impl<T: Real> Smooth<T::Bare> for TransportDual<'_, T> {
    fn evaluate(&mut self, point: &[T::Bare], gradient: &mut [T::Bare]) -> T::Bare {
        let (value, factors) = self.ask(point, Some(gradient));
        self.anchor = Some(factors);
        value
    }

    fn probe(&mut self, point: &[T::Bare], gradient: Option<&mut [T::Bare]>) -> T::Bare {
        self.ask(point, gradient).0
    }

    fn term_size(&self) -> Option<T::Bare> {
        Some(self.oracle.terms.clone())
    }
}

impl<T: Real> Dual<T::Bare> for TransportDual<'_, T> {
    fn average_in(&mut self, anchor: &[T::Bare], share: &T::Bare) {
        let factors = self.anchor.take().unwrap_or_else(|| self.ask(anchor, None).1);
        self.kernel_age += 1;
        self.oracle.follow(&factors.total);
        self.average.include(&self.oracle.kernel, share.to_float(), factors);
    }

    fn average_objective(&mut self) -> T::Bare {
        let Oracle { working, kernel, terms, .. } = &self.oracle;
        let plan = self.average.settle(kernel);
        plan.map_or_else(|| terms.int(0), |plan| average::objective(working, plan))
    }

    fn violations(&self, slack: &[T::Bare]) -> [Float; 2] {
        [l1_norm(slack, self.oracle.working.format).to_float(), Float::new(53)]
    }

    fn rounding_floors(&self, multipliers: &[T::Bare], _: &T::Bare) -> [Float; 2] {
        let Oracle { working, shares, .. } = &self.oracle;
        // Rounding a multiplier changes its line's sum by the fraction |lambda| u / gamma.
        let mean_multiplier = absolute_dot(multipliers, shares, working.format);
        let roundings =
            Float::with_val(53, mean_multiplier.to_float()) / working.gamma().to_float() + 2u32;
        let floor = roundings * working.info.unit_roundoff();
        [floor.clone(), floor]
    }

    fn gap_unit(&self) -> Float {
        self.gap_unit.clone()
    }

    fn take_matvecs(&mut self) -> u64 {
        std::mem::take(&mut self.oracle.matvecs)
    }
}
