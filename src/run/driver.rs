//! The loop that every method runs in. It owns the limits, the observer and the test for a stall.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use rug::Float;

use super::status::{Cause, Status};
use crate::system::Result;

/// Bounds on the work of one run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// The most iterations. The default is 100,000.
    pub max_iterations: u64,
    /// The longest time.
    pub time: Option<Duration>,
}

impl Default for Limits {
    fn default() -> Self {
        Self { max_iterations: 100_000, time: None }
    }
}

/// A method that advances an iteration at a time.
pub trait Iterative {
    /// Runs one iteration. On failure the last good iterate stays in place.
    fn step(&mut self) -> Result<Step, Cause>;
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
}

/// Sees each iteration, and may stop the run.
pub type Observer<'a> = dyn FnMut(&Progress) -> ControlFlow<()> + 'a;

/// Runs methods under limits. Several runs on one driver share its counts and its clock.
pub struct Driver<'a> {
    limits: Limits,
    observer: Option<&'a mut Observer<'a>>,
    started: Instant,
    iterations: u64,
    matvecs: u64,
    ended: Option<Status>,
    residual: Option<Float>,
}

impl<'a> Driver<'a> {
    /// A driver whose clock starts now.
    pub fn new(limits: Limits) -> Self {
        let ended = (limits.max_iterations == 0).then_some(Status::IterationLimit);
        let started = Instant::now();
        Self { limits, observer: None, started, iterations: 0, matvecs: 0, ended, residual: None }
    }

    /// Shows each iteration to `observer`.
    #[must_use]
    pub fn observed_by(self, observer: &'a mut Observer<'a>) -> Self {
        Self { observer: Some(observer), ..self }
    }

    /// Iterates until the method is done, stalls, fails or meets a limit.
    /// `Converged` here is the method's own claim, which is not yet audited.
    pub fn run(&mut self, method: &mut dyn Iterative) -> Status {
        let mut watch = StallWatch::default();
        self.residual = None;
        loop {
            if let Some(status) = self.ended {
                return status;
            }
            let step = match method.step() {
                Ok(step) => step,
                Err(Cause::RoundingFloor) => return Status::Stalled,
                Err(cause) => return Status::BrokeDown(cause),
            };
            let (done, stalled) = (step.done, watch.stalled(&step));
            self.record(step);
            if done {
                return Status::Converged;
            }
            if stalled {
                return Status::Stalled;
            }
        }
    }

    /// Iterations so far.
    pub fn iterations(&self) -> u64 {
        self.iterations
    }

    /// Matrix-vector products so far.
    pub fn matvecs(&self) -> u64 {
        self.matvecs
    }

    /// Time so far.
    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    /// The limit that was met, if any.
    pub(crate) fn ended(&self) -> Option<Status> {
        self.ended
    }

    /// The last residual of the latest run.
    pub(crate) fn residual(&self) -> Option<&Float> {
        self.residual.as_ref()
    }

    /// Counts an iteration of a method that runs its own loop.
    pub(crate) fn record(&mut self, step: Step) {
        self.iterations += 1;
        self.matvecs += step.matvecs;
        let progress = Progress {
            iteration: self.iterations,
            matvecs: self.matvecs,
            elapsed: self.elapsed(),
            residual: step.residual,
            gap: step.gap,
        };
        if self.observer.as_mut().is_some_and(|observer| observer(&progress).is_break()) {
            self.ended = Some(Status::Interrupted);
        } else if self.iterations >= self.limits.max_iterations {
            self.ended = Some(Status::IterationLimit);
        } else if self.limits.time.is_some_and(|limit| progress.elapsed >= limit) {
            self.ended = Some(Status::TimeLimit);
        }
        self.residual = Some(progress.residual);
    }
}

/// A run has stalled when it is near its floor and has long set no record.
#[derive(Default)]
struct StallWatch {
    steps: u64,
    record: Option<(Float, u64)>,
}

impl StallWatch {
    const PATIENCE: u64 = 20;

    fn stalled(&mut self, step: &Step) -> bool {
        self.steps += 1;
        let mut distance = Float::with_val(53, &step.residual);
        if let Some(gap) = &step.gap {
            distance.max_mut(&gap.as_abs());
        }
        match &self.record {
            // Slow runs get patience in proportion to their length.
            Some((best, at)) if distance >= *best => {
                step.near_floor && self.steps - at > Self::PATIENCE + at / 4
            }
            _ => {
                self.record = Some((distance * 0.95, self.steps));
                false
            }
        }
    }
}
