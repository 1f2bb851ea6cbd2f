//! Bounds on the work of a run.

use std::time::{Duration, Instant};

use crate::system::scope::Scope;
use crate::system::{ErrorKind, Interrupt, Result};

/// After a limit, the iteration in hand may take this much longer. Most end in far less.
pub(super) const ITERATION_GRACE: Duration = Duration::from_millis(250);

/// After a limit, the audit and the proof have until then.
pub(super) const AUDIT_GRACE: Duration = Duration::from_millis(1200);

/// Bounds on the work of one run.
///
/// The time and the interrupt end a solve within a second or two, wherever it is. Values that there
/// was no time to measure are then `None`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// The most iterations. The default is 100,000.
    pub max_iterations: u64,
    /// The longest time.
    pub time: Option<Duration>,
    /// Lets another thread end the run.
    pub interrupt: Option<Interrupt>,
}

impl Default for Limits {
    fn default() -> Self {
        Self { max_iterations: 100_000, time: None, interrupt: None }
    }
}

impl Limits {
    /// Runs other calls to this library under the time and the interrupt, such as those that state a
    /// large problem. If a limit cuts one short, `work` is unwound and the error is of the kind
    /// [`TimeLimit`](ErrorKind::TimeLimit) or [`Interrupted`](ErrorKind::Interrupted).
    pub fn enforce<R>(&self, work: impl FnOnce() -> Result<R>) -> Result<R> {
        self.scope().run(ITERATION_GRACE, work)
    }

    /// States a problem under these limits, and takes the time of that off them. `None` if it ran out.
    #[doc(hidden)]
    pub fn spend_on<P>(&mut self, state: impl FnOnce() -> Result<P>) -> Result<Option<P>> {
        let started = Instant::now();
        let problem = match self.enforce(state) {
            Err(error) if error.kind() == ErrorKind::TimeLimit => None,
            problem => Some(problem?),
        };
        self.time = self.time.map(|time| time.saturating_sub(started.elapsed()));
        Ok(problem)
    }

    /// Runs `work` that only starts solves under these limits, and gathers their results whenever they end.
    pub(crate) fn share<R>(&self, work: impl FnOnce() -> Result<R>) -> Result<R> {
        self.scope().run(Duration::MAX, work)
    }

    /// These limits from now on, within any that this thread is already under.
    pub(super) fn scope(&self) -> Scope {
        let deadline = self.time.and_then(|time| Instant::now().checked_add(time));
        Scope::nested(deadline, self.interrupt.as_ref())
    }
}
