//! The deadline and the interrupts that the work on this thread is under.
//!
//! Work is cancelled by unwinding to [`Scope::run`], as in the `salsa` crate, so that no kernel or
//! factorization needs a way to return half a result. No panic hook runs. In a program that is built
//! to abort on panic nothing is cancelled, and limits take effect between iterations.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use super::environment::{Environment, default_floats};
use super::error::{Error, ErrorKind, Result};

/// Stops solves from another thread, as a handler of Ctrl-C does. Clones are the same interrupt.
///
/// Give it to a solve in [`Limits::interrupt`](crate::solver::Limits::interrupt).
#[derive(Clone, Debug, Default)]
pub struct Interrupt(Arc<Request>);

#[derive(Debug, Default)]
struct Request {
    at: OnceLock<Instant>,
    is_abandoned: AtomicBool,
}

impl Interrupt {
    /// Ends the work within a second or two. It keeps what there is time to audit.
    pub fn request(&self) {
        self.0.at.get_or_init(Instant::now);
    }

    /// Ends the work at once, since nobody waits for its result.
    #[doc(hidden)]
    pub fn abandon(&self) {
        self.0.is_abandoned.store(true, Relaxed);
        self.request();
    }

    /// Whether the work was told to end, in either way.
    pub(crate) fn is_requested(&self) -> bool {
        self.0.at.get().is_some()
    }
}

/// When work should end, and how much longer it may then run.
#[derive(Clone, Debug, Default)]
pub(crate) struct Scope {
    deadline: Option<Instant>,
    interrupts: Vec<Interrupt>,
    grace: Duration,
}

/// What a cancellation unwinds with.
struct Cancelled(Error);

thread_local! {
    static CURRENT: RefCell<Option<Arc<Scope>>> = const { RefCell::new(None) };
}

impl Scope {
    /// These limits, and those of the scope that this thread is already in.
    pub fn nested(deadline: Option<Instant>, interrupt: Option<&Interrupt>) -> Self {
        let mut scope = current().as_deref().cloned().unwrap_or_default();
        scope.deadline = scope.deadline.into_iter().chain(deadline).min();
        scope.interrupts.extend(interrupt.cloned());
        scope
    }

    /// Runs `work`, and cancels it `grace` after a limit is met, or when memory runs out.
    pub fn run<R>(&self, grace: Duration, work: impl FnOnce() -> Result<R>) -> Result<R> {
        let scope = Some(Arc::new(Self { grace, ..self.clone() }));
        catch_unwind(AssertUnwindSafe(|| inside(scope, work))).unwrap_or_else(|payload| {
            Err(payload.downcast::<Cancelled>().unwrap_or_else(|panic| resume_unwind(panic)).0)
        })
    }

    /// The limit that was met at least `delay` ago, if any.
    pub fn limit_met(&self, delay: Duration) -> Option<ErrorKind> {
        let is_past = |at: &Instant| Instant::now().checked_duration_since(*at) >= Some(delay);
        let has_ended = |Interrupt(request): &Interrupt| {
            request.is_abandoned.load(Relaxed) || request.at.get().is_some_and(is_past)
        };
        match self.interrupts.iter().any(has_ended) {
            true => Some(ErrorKind::Interrupted),
            false => self.deadline.filter(is_past).map(|_| ErrorKind::TimeLimit),
        }
    }

    /// Fails once the grace after a limit is over.
    pub fn check(&self) -> Result<()> {
        match self.limit_met(self.grace) {
            None => Ok(()),
            Some(kind @ ErrorKind::TimeLimit) => {
                Err(Error::new(kind, "the time ran out; raise `limits.time`"))
            }
            Some(kind) => Err(Error::new(kind, "interrupted")),
        }
    }
}

/// Runs `work` under any limits that this thread is under, and refuses it if memory runs out.
pub(crate) fn guarded<R>(work: impl FnOnce() -> Result<R>) -> Result<R> {
    let scope = Scope::nested(None, None);
    scope.run(scope.grace, work)
}

/// The scope that this thread is in.
pub(crate) fn current() -> Option<Arc<Scope>> {
    CURRENT.with_borrow(Clone::clone)
}

/// Runs `work` in this scope, or in none, and in the default floating-point environment.
pub(crate) fn inside<R>(scope: Option<Arc<Scope>>, work: impl FnOnce() -> R) -> R {
    let _floats = default_floats();
    under(scope, work)
}

/// Runs what may be the caller's code: in their floating-point environment, and never unwound.
pub(crate) fn outside<R>(work: impl FnOnce() -> R) -> R {
    Environment::of_caller().lend(|| under(None, work))
}

fn under<R>(scope: Option<Arc<Scope>>, work: impl FnOnce() -> R) -> R {
    struct Restore(Option<Arc<Scope>>);

    impl Drop for Restore {
        fn drop(&mut self) {
            CURRENT.set(self.0.take());
        }
    }

    let _outer = Restore(CURRENT.replace(scope));
    work()
}

/// Leaves the current scope with this error. Returns only if there is no scope to leave.
pub(crate) fn cancel(error: Error) {
    if cfg!(panic = "unwind") && current().is_some() && !std::thread::panicking() {
        resume_unwind(Box::new(Cancelled(error)));
    }
}

/// Cancels the work at once if one of the interrupts that it is under was requested.
pub(crate) fn cancel_if_interrupted() {
    if current().is_some_and(|scope| scope.interrupts.iter().any(Interrupt::is_requested)) {
        cancel(Error::new(ErrorKind::Interrupted, "interrupted"));
    }
}
