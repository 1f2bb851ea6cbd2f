//! The loop that every method runs in. It owns the limits, the observer and the test for a stall.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use rug::Float;

use super::ending::Ending;
use super::held::HeldState;
use super::limits::{AUDIT_GRACE, ITERATION_GRACE, Limits};
use super::patience::Patience;
use super::phase::Phase;
use super::status::{Cause, Status};
use crate::system::environment::default_floats;
use crate::system::scope::{self, Scope};
use crate::system::{Error, Result, checkpoint, memory};

/// A method that advances an iteration at a time.
pub trait Iterative {
    /// Runs one iteration. On failure the last good iterate stays in place.
    fn step(&mut self) -> Result<Step, Cause>;

    /// What it holds, if it is one of this library's methods for transport.
    #[doc(hidden)]
    fn state(&self) -> Option<&dyn HeldState> {
        None
    }
}

/// What a method says of one iteration.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Step {
    /// The method's own measure of infeasibility. For transport, its marginal error.
    pub residual: Float,
    /// The duality gap, for methods that have one.
    pub gap: Option<Float>,
    /// Matrix-vector products spent on this iteration.
    pub matvecs: u64,
    /// The method's stopping rule holds.
    pub done: bool,
    /// Rounding errors could account for what remains, so a lack of progress means a stall.
    pub near_floor: bool,
}

impl Step {
    /// An unfinished iteration with this residual and this much work.
    pub fn new(residual: Float, matvecs: u64) -> Self {
        Self { residual, gap: None, matvecs, done: false, near_floor: false }
    }
}

/// The state of a run after an iteration: one row of a trace.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// Iterations so far.
    pub iteration: u64,
    /// Matrix-vector products so far.
    pub matvecs: u64,
    /// Time so far.
    pub elapsed: Duration,
    /// The method's own residual, which is not audited.
    pub residual: Float,
    /// The duality gap, for methods that have one.
    pub gap: Option<Float>,
    /// The gamma of this iteration, in transport. It is above the problem's while a method works its way down.
    pub gamma: Option<Float>,
    /// What made this iteration.
    pub phase: Phase,
}

/// Sees each iteration, and may stop the run.
pub type Observer<'a> = dyn FnMut(&Progress) -> ControlFlow<()> + 'a;

/// Sees what a method for transport holds after each iteration.
type Inspector<'a> = dyn FnMut(&Progress, &dyn HeldState) + 'a;

/// Runs methods under limits. Several runs on one driver share its counts and its clock.
pub struct Driver<'a> {
    pub(super) state: DriverState,
    observer: Option<&'a mut Observer<'a>>,
    inspector: Option<&'a mut Inspector<'a>>,
}

/// All of a driver that another thread can take over.
#[derive(Clone)]
pub(super) struct DriverState {
    pub max_iterations: u64,
    scope: Scope,
    started: Instant,
    pub iterations: u64,
    pub matvecs: u64,
    pub ended: Option<Status>,
    pub residual: Option<Float>,
    gamma: Option<Float>,
}

impl<'a> Driver<'a> {
    /// A driver whose clock starts now.
    pub fn new(limits: Limits) -> Self {
        Self::resuming(DriverState {
            max_iterations: limits.max_iterations,
            scope: limits.scope(),
            started: Instant::now(),
            iterations: 0,
            matvecs: 0,
            ended: (limits.max_iterations == 0).then_some(Status::IterationLimit),
            residual: None,
            gamma: None,
        })
    }

    pub(super) fn resuming(state: DriverState) -> Self {
        Self { state, observer: None, inspector: None }
    }

    /// Shows each iteration to `observer`.
    #[must_use]
    pub fn observed_by(self, observer: &'a mut Observer<'a>) -> Self {
        Self { observer: Some(observer), ..self }
    }

    /// Shows what the method holds after each iteration to `inspector`, which a limit may unwind.
    pub(crate) fn inspected_by(self, inspector: &'a mut Inspector<'a>) -> Self {
        Self { inspector: Some(inspector), ..self }
    }

    /// Iterates until the method is done, stalls, fails or meets a limit.
    /// `Converged` here is the method's own claim, which is not yet audited.
    pub fn run(&mut self, method: &mut dyn Iterative) -> Status {
        self.run_as(Phase::Main, method)
    }

    /// [`Driver::run`] for one phase of a longer run.
    pub(crate) fn run_as(&mut self, phase: Phase, method: &mut dyn Iterative) -> Status {
        let mut patience = Patience::default();
        let ended = self.until(|driver| {
            let step = match method.step() {
                Ok(step) => step,
                Err(Cause::RoundingFloor) => return Some(Status::Stalled),
                Err(cause) => return Some(Status::BrokeDown(cause)),
            };
            let (done, stalled) = (step.done, has_stalled(&mut patience, &step));
            driver.record(phase, step, method.state());
            if done { Some(Status::Converged) } else { stalled.then_some(Status::Stalled) }
        });
        ended.unwrap_or_else(|limit| limit)
    }

    /// Takes steps until one is done or says why there is no next, or the run meets a limit.
    pub(crate) fn repeat(
        &mut self,
        phase: Phase,
        step: &mut dyn FnMut() -> Result<Step, Ending>,
    ) -> Ending {
        let ended = self.until(|driver| match step() {
            Ok(step) => {
                let done = step.done;
                driver.record(phase, step, None);
                done.then_some(Ending::Done)
            }
            Err(ending) => Some(ending),
        });
        ended.unwrap_or_else(Ending::Limit)
    }

    /// Calls `iterate` until it has a result. An error is the limit that came first.
    fn until<R>(&mut self, mut iterate: impl FnMut(&mut Self) -> Option<R>) -> Result<R, Status> {
        let (_floats, scope) = (default_floats(), self.state.scope.clone());
        self.state.residual = None;
        let mut all = || loop {
            if let Some(limit) = self.state.ended {
                return Err(limit);
            }
            if let Some(result) = iterate(self) {
                return Ok(result);
            }
        };
        // Outside the library's own solves, a method may not expect to be cut off in mid-step.
        if scope::current().is_none() {
            return all();
        }
        scope.run(ITERATION_GRACE, || Ok(all())).unwrap_or_else(|error| {
            Err(self.ended_by(error).unwrap_or_else(|refusal| {
                scope::cancel(refusal);
                unreachable!("there is a scope to cancel, since one was cancelled inside it")
            }))
        })
    }

    /// Says at which gamma the next iterations are.
    pub(crate) fn set_gamma(&mut self, gamma: &Float) {
        self.state.gamma = Some(Float::with_val(f64::MANTISSA_DIGITS, gamma));
    }

    /// Runs the whole of a solve, which gives its status. If it is cut off, the status is the limit's,
    /// so `work` should store each part of its result as soon as it has it.
    pub(crate) fn conduct(
        &mut self,
        work: impl FnOnce(&mut Self) -> Result<Status>,
    ) -> Result<Status> {
        memory::share_heap_under_cap();
        let scope = self.state.scope.clone();
        let status = scope.run(AUDIT_GRACE, || {
            checkpoint(usize::MAX);
            work(self)
        });
        status.or_else(|error| self.ended_by(error))
    }

    /// The status of work that a limit has cancelled. Any other error is passed on.
    fn ended_by(&mut self, error: Error) -> Result<Status> {
        let status = Status::of_limit(error.kind()).ok_or(error)?;
        Ok(*self.state.ended.insert(status))
    }

    /// Iterations so far.
    pub fn iterations(&self) -> u64 {
        self.state.iterations
    }

    /// Matrix-vector products so far.
    pub fn matvecs(&self) -> u64 {
        self.state.matvecs
    }

    /// Time so far.
    pub fn elapsed(&self) -> Duration {
        self.state.started.elapsed()
    }

    /// The limit that was met, if any.
    pub(crate) fn ended(&self) -> Option<Status> {
        self.state.ended
    }

    /// The last residual of the latest run.
    pub(crate) fn residual(&self) -> Option<&Float> {
        self.state.residual.as_ref()
    }

    /// Counts an iteration.
    pub(crate) fn record(&mut self, phase: Phase, step: Step, held: Option<&dyn HeldState>) {
        let progress = Progress {
            iteration: self.state.iterations + 1,
            matvecs: self.state.matvecs + step.matvecs,
            elapsed: self.elapsed(),
            residual: step.residual,
            gap: step.gap,
            gamma: self.state.gamma.clone(),
            phase,
        };
        if let Some((inspector, held)) = self.inspector.as_mut().zip(held) {
            inspector(&progress, held);
        }
        self.advance_to(progress);
    }

    /// Shows the next iteration to the observer, and looks at the limits.
    pub(super) fn advance_to(&mut self, progress: Progress) {
        let stops =
            |observer: &mut &mut Observer| scope::outside(|| observer(&progress)).is_break();
        let state = &mut self.state;
        state.ended = if self.observer.as_mut().is_some_and(stops) {
            Some(Status::Interrupted)
        } else if progress.iteration >= state.max_iterations {
            Some(Status::IterationLimit)
        } else {
            state.scope.limit_met(Duration::ZERO).and_then(Status::of_limit)
        };
        (state.iterations, state.matvecs) = (progress.iteration, progress.matvecs);
        state.residual = Some(progress.residual);
    }
}

/// A run has stalled when it is near its floor and has long set no record.
fn has_stalled(patience: &mut Patience<Float>, step: &Step) -> bool {
    /// Noise at the floor seldom betters its own low by a twentieth.
    const GAIN: f64 = 0.95;
    /// Slow runs get a quarter of their length more.
    const STEPS: u64 = 20;
    let mut distance = Float::with_val(53, &step.residual);
    if let Some(gap) = &step.gap {
        distance.max_mut(&gap.as_abs());
    }
    let idle = patience.idle_after(distance, |distance| distance * GAIN);
    step.near_floor && idle > STEPS + patience.last_record() / 4
}
