//! Work without the GIL, on threads that Ctrl-C can stop and that a forked process does not miss.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Mutex, PoisonError, mpsc};
use std::time::Duration;

use pyo3::prelude::*;
use rayon::ThreadPool;
use unsink::solver::{Interrupt, Limits};

/// How often Python gets to handle its signals.
const PATIENCE: Duration = Duration::from_millis(50);

/// A pool's process, and the count of threads that was asked for.
type Key = (u32, Option<usize>);

/// Pools at rest.
///
/// Rayon's global pool would hang in a forked child, which inherits it without its threads.
/// The lock is taken only with the GIL, so no fork finds it held.
static IDLE: Mutex<Vec<(Key, ThreadPool)>> = Mutex::new(Vec::new());

/// Runs `work` on a pool of its own. If a signal handler raises, so does this, at once, and the
/// work is abandoned.
pub fn run<R: Send + 'static>(
    py: Python,
    threads: Option<usize>,
    work: impl FnOnce() -> unsink::Result<R> + Send + 'static,
) -> PyResult<R> {
    let key = (std::process::id(), threads);
    let idle = || IDLE.lock().unwrap_or_else(PoisonError::into_inner);
    let rested = idle().extract_if(.., |pool| pool.0 == key).next().map(|pool| Ok(pool.1));
    let pool = rested.unwrap_or_else(|| unsink::solver::pool(threads)).map_err(crate::refused)?;

    let (interrupt, mut limits) = (Interrupt::default(), Limits::default());
    limits.interrupt = Some(interrupt.clone());
    let (sender, mut receiver) = mpsc::channel();
    pool.spawn(move || drop(sender.send(catch_unwind(AssertUnwindSafe(|| limits.enforce(work))))));
    loop {
        let waiting = &mut receiver;
        if let Ok(outcome) = py.detach(move || waiting.recv_timeout(PATIENCE)) {
            idle().push((key, pool));
            return outcome.unwrap_or_else(|panic| resume_unwind(panic)).map_err(crate::refused);
        }
        py.check_signals().inspect_err(|_| interrupt.abandon())?;
    }
}

/// A time limit. One that is too long to hold is none.
pub fn duration(seconds: Option<f64>) -> Option<Duration> {
    seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
}
