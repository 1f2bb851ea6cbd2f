//! Work without the GIL, on threads that Ctrl-C can stop and that a forked process does not miss.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Mutex, PoisonError, mpsc};
use std::time::Duration;

use pyo3::prelude::*;
use rayon::ThreadPool;
use unsink::solver::{Interrupt, Limits};
use unsink::{Error, ErrorKind};

/// How often Python gets to handle its signals.
const PATIENCE: Duration = Duration::from_millis(50);

/// A pool's process, and the count of threads that was asked for.
type Key = (u32, Option<usize>);

/// Pools at rest.
///
/// Rayon's global pool would hang in a forked child, which inherits it without its threads.
/// The lock is taken only with the GIL, so no fork finds it held.
static IDLE: Mutex<Vec<(Key, ThreadPool)>> = Mutex::new(Vec::new());

/// What the work has for the thread that waits on it.
enum Message {
    Finished,
    Call(Box<dyn FnOnce(Python) -> PyResult<()> + Send>),
}

/// Lets the work run the user's Python code. That runs on the thread that waits, where its exceptions,
/// its thread-local settings and Ctrl-C all behave as in any other call.
#[derive(Clone)]
pub struct Callbacks(mpsc::Sender<Message>);

impl Callbacks {
    /// If `call` raises, so does [`run_with_callbacks`], and the error here only ends the work.
    pub fn call<R: Send + 'static>(
        &self,
        call: impl FnOnce(Python) -> PyResult<R> + Send + 'static,
    ) -> unsink::Result<R> {
        let (sender, receiver) = mpsc::channel();
        let call = move |py: Python| call(py).map(|answer| drop(sender.send(answer)));
        drop(self.0.send(Message::Call(Box::new(call))));
        receiver.recv().map_err(|_| Error::new(ErrorKind::Interrupted, "interrupted"))
    }
}

/// Runs `work` on a pool of its own. If a signal handler raises, so does this, at once, and the
/// work is abandoned.
pub fn run<R: Send + 'static>(
    py: Python,
    threads: Option<usize>,
    work: impl FnOnce() -> unsink::Result<R> + Send + 'static,
) -> PyResult<R> {
    run_with_callbacks(py, threads, |_| work())
}

/// [`run`] for work that calls back into Python.
pub fn run_with_callbacks<R: Send + 'static>(
    py: Python,
    threads: Option<usize>,
    work: impl FnOnce(Callbacks) -> unsink::Result<R> + Send + 'static,
) -> PyResult<R> {
    let key = (std::process::id(), threads);
    let idle = || IDLE.lock().unwrap_or_else(PoisonError::into_inner);
    let rested = idle().extract_if(.., |pool| pool.0 == key).next().map(|pool| Ok(pool.1));
    let pool = rested.unwrap_or_else(|| unsink::solver::pool(threads)).map_err(crate::refused)?;

    let (interrupt, mut limits) = (Interrupt::default(), Limits::default());
    limits.interrupt = Some(interrupt.clone());
    let ((sender, mut messages), (finish, outcome)) = (mpsc::channel(), mpsc::channel());
    pool.spawn(move || {
        let work = || limits.enforce(|| work(Callbacks(sender.clone())));
        drop(finish.send(catch_unwind(AssertUnwindSafe(work))));
        drop(sender.send(Message::Finished));
    });
    loop {
        let waiting = &mut messages;
        let called = match py.detach(move || waiting.recv_timeout(PATIENCE)) {
            Ok(Message::Call(call)) => call(py),
            Ok(Message::Finished) | Err(_) => Ok(()),
        };
        if let (Ok(()), Ok(outcome)) = (&called, outcome.try_recv()) {
            idle().push((key, pool));
            return outcome.unwrap_or_else(|panic| resume_unwind(panic)).map_err(crate::refused);
        }
        called.and_then(|()| py.check_signals()).inspect_err(|_| interrupt.abandon())?;
    }
}

/// A time limit. One that is too long to hold is none.
pub fn duration(seconds: Option<f64>) -> Option<Duration> {
    seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
}
