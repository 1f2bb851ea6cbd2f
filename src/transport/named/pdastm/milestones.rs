//! The paper's stopping rule, for PDASTM and for its rival: the work that one run takes to meet
//! each of several pairs of tolerances. The total mass must be 1.

use std::time::Instant;

use super::{Accelerated, start};
use crate::accelerated::primal_dual::{Aim, Dual};
use crate::accelerated::{Smooth, Tolerances};
use crate::gibbs::kernel::RoundedKernel;
use crate::real::Real;
use crate::run::{Cause, Driver, Goal, Iterative, Method, Options, Status, Step};
use crate::system::Result;
use crate::transport::named::sinkhorn::Sinkhorn;
use crate::transport::named::working::Working;

/// The marginal error at which a warm start ends: as loose as the paper's own accuracies.
const WARM_TOLERANCE: f64 = 0.05;

/// Bounds on the Euclidean norm of the constraints' residual, and on the size of the duality gap.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Milestone {
    pub residual: f64,
    pub gap: f64,
}

/// The work up to a milestone, or if it was not met, up to the end of the run.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Work {
    /// `Converged` if it was met.
    pub status: Status,
    pub iterations: u64,
    pub matvecs: u64,
    /// With the kernel and any warm start, but without the measurements of the gap.
    pub seconds: f64,
}

/// Runs `options.method` until it has met every milestone.
pub(crate) fn run<T: Real>(
    working: &Working<T>,
    options: &Options,
    milestones: &[Milestone],
    driver: &mut Driver,
) -> Vec<Work> {
    // Only the warm start stops at this tolerance. The milestones end the rest.
    let aim = Aim { tolerances: Some(Tolerances::new(0.0, WARM_TOLERANCE, 0.0)), may_stall: false };
    let start = start::at(working, options.warm_start.as_ref(), &aim, driver);
    let method: Option<Box<dyn HeldToRule>> = if options.method == Method::Sinkhorn {
        let kernel = RoundedKernel::new(&working.costs, working.gamma());
        let mut sinkhorn = Sinkhorn::new(working, kernel, Goal::at(rug::Float::new(53)));
        sinkhorn.start_from(&start[working.mu().len()..], working.gamma());
        Some(Box::new(Scaling { working, sinkhorn }))
    } else {
        let method = Accelerated::new(working, options, aim, start);
        method.map(|mut method| {
            method.state.aim.tolerances = None;
            Box::new(method) as _
        })
    };
    race(method, milestones, driver)
}

fn race(
    method: Option<Box<dyn HeldToRule + '_>>,
    milestones: &[Milestone],
    driver: &mut Driver,
) -> Vec<Work> {
    let (iterations, matvecs, seconds) =
        (driver.iterations(), driver.matvecs(), driver.elapsed().as_secs_f64());
    let work = Work { status: Status::BrokeDown(Cause::Overflow), iterations, matvecs, seconds };
    let Some(method) = method else { return vec![work; milestones.len()] };
    let met = vec![None; milestones.len()];
    let mut race = Race { method, milestones, met, work, next_gap: 0 };
    let status = driver.run(&mut race);
    race.met.iter().map(|met| met.unwrap_or(Work { status, ..race.work })).collect()
}

/// A method whose plan can be held to the paper's rule.
trait HeldToRule: Iterative {
    fn residual(&self) -> f64;

    /// Bounds on the gap that cost at most one product.
    fn gap_bounds(&mut self) -> [f64; 2];

    /// Finishes any work on the plan that was put off.
    fn settle(&mut self) {}

    fn gap(&mut self) -> f64 {
        self.gap_bounds()[0]
    }
}

struct Race<'a> {
    method: Box<dyn HeldToRule + 'a>,
    milestones: &'a [Milestone],
    met: Vec<Option<Work>>,
    work: Work,
    /// The gap is measured at most once in a hundredth of the run's length.
    next_gap: u64,
}

impl Race<'_> {
    fn timed<R>(&mut self, action: impl FnOnce(&mut dyn HeldToRule) -> R) -> R {
        let started = Instant::now();
        let result = action(&mut *self.method);
        self.work.seconds += started.elapsed().as_secs_f64();
        result
    }
}

impl Iterative for Race<'_> {
    fn step(&mut self) -> Result<Step, Cause> {
        let mut step = self.timed(|method| method.step())?;
        self.work.iterations += 1;
        self.work.matvecs += step.matvecs;
        let (residual, gap_is_due) =
            (self.method.residual(), self.work.iterations >= self.next_gap);
        let (mut bounds, mut gap) = (None, None);
        for (k, milestone) in self.milestones.iter().enumerate() {
            let mut is_met = self.met[k].is_none() && residual <= milestone.residual;
            if is_met && milestone.gap.is_finite() {
                if !gap_is_due {
                    continue;
                }
                self.next_gap = self.work.iterations + 1 + self.work.iterations / 100;
                let [low, high] = *bounds.get_or_insert_with(|| self.method.gap_bounds());
                is_met = low <= milestone.gap && high >= -milestone.gap;
                if is_met && low.abs().max(high.abs()) > milestone.gap {
                    self.timed(|method| method.settle());
                    is_met = gap.get_or_insert_with(|| self.method.gap()).abs() <= milestone.gap;
                }
            }
            if is_met {
                self.timed(|method| method.settle());
                self.met[k] = Some(Work { status: Status::Converged, ..self.work });
            }
        }
        step.done = self.met.iter().all(Option::is_some);
        Ok(step)
    }
}

fn norm(terms: impl Iterator<Item = f64>) -> f64 {
    terms.map(|term| term * term).sum::<f64>().sqrt()
}

impl<T: Real> Accelerated<'_, T> {
    /// phi(eta), by a product that is not counted as the method's.
    fn dual_value(&mut self) -> f64 {
        let value = self.dual.probe(&self.state.triangles.point, None);
        self.dual.take_matvecs();
        value.to_f64()
    }
}

impl<T: Real> HeldToRule for Accelerated<'_, T> {
    fn residual(&self) -> f64 {
        norm(self.state.slack.iter().map(Real::to_f64))
    }

    fn gap_bounds(&mut self) -> [f64; 2] {
        let low = T::Bare::dot(
            &self.state.slack,
            &self.state.triangles.point,
            self.dual.oracle.working.format,
        );
        [low.to_f64(), self.state.mean_objective.to_f64() + self.dual_value()]
    }

    fn settle(&mut self) {
        self.dual.average.settle(&self.dual.oracle.kernel);
    }

    /// In f64, which is ample for these tolerances and spares a wide logarithm in each cell.
    fn gap(&mut self) -> f64 {
        let (value, working) = (self.dual_value(), self.dual.oracle.working);
        let (plan, gamma) =
            (self.dual.average.settle(&self.dual.oracle.kernel), working.gamma().to_f64());
        let cells =
            plan.iter().flat_map(|plan| plan.cells()).map(Real::to_f64).zip(working.cost().cells());
        let terms =
            cells.filter(|cell| cell.0 > 0.0).map(|(x, cost)| x * (cost.to_f64() + gamma * x.ln()));
        terms.sum::<f64>() + value
    }
}

/// Sinkhorn's plan fits its rows, so only the columns have a residual.
struct Scaling<'a, T: Real> {
    working: &'a Working<T>,
    sinkhorn: Sinkhorn<'a, T>,
}

impl<T: Real> Scaling<'_, T> {
    /// Each column's scaling, and its sum less its weight.
    fn excesses(&self) -> impl Iterator<Item = (&T, f64)> {
        let columns = self.sinkhorn.v.iter().zip(&self.sinkhorn.next_v).zip(self.working.nu());
        columns
            .filter(|(_, nu)| !nu.is_zero())
            .map(|((v, next), nu)| (v, (v.clone() / next * nu - nu).to_f64()))
    }
}

impl<T: Real> Iterative for Scaling<'_, T> {
    fn step(&mut self) -> Result<Step, Cause> {
        self.sinkhorn.step()
    }
}

impl<T: Real> HeldToRule for Scaling<'_, T> {
    fn residual(&self) -> f64 {
        norm(self.excesses().map(|column| column.1))
    }

    /// The plan is x(lambda) itself, whose gap is `<lambda, b - A x>`.
    fn gap_bounds(&mut self) -> [f64; 2] {
        let terms = self.excesses().map(|(v, excess)| v.clone().ln_bare().to_f64() * excess);
        [terms.sum::<f64>() * self.working.gamma().to_f64(); 2]
    }
}
