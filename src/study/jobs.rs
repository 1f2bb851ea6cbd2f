//! Independent runs in parallel, watched from the calling thread.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use crate::system::environment::Environment;
use crate::system::scope::{self, Scope};
use crate::system::{Interrupt, Result, parallel};

/// Sees how many of a study's jobs are done, and out of how many, and may stop the study.
/// It is called on the caller's thread, after each job and ten times a second.
pub type Watcher<'a> = dyn FnMut(usize, usize) -> ControlFlow<()> + 'a;

/// The results of the jobs that finished, in order. A job that was interrupted gives `None`.
///
/// Each worker has a thread pool of its own. In a shared pool, a job that waits on its own loops
/// would take up another job meanwhile, and be timed for both.
pub(super) fn run<J: Sync, R: Send>(
    jobs: &[J],
    work: impl Fn(&J) -> Result<Option<R>> + Sync,
    watcher: &mut Watcher,
) -> Result<Vec<R>> {
    let threads = parallel::threads();
    let workers = threads.min(jobs.len());
    let pools = (0..workers)
        .map(|_| parallel::pool(Some(threads / workers)))
        .collect::<Result<Vec<_>>>()?;

    let (interrupt, next) = (Interrupt::default(), AtomicUsize::new(0));
    let scope = Scope::nested(None, Some(&interrupt));
    let is_stopped = || scope.limit_met(Duration::ZERO).is_some();
    let caller = Environment::of_caller();
    let (sender, receiver) = mpsc::channel();
    let worker = |sender: mpsc::Sender<_>| {
        let claimed = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
        for k in claimed.take_while(|&k| k < jobs.len() && !is_stopped()) {
            // The scope displaces the caller's environment, which a job can then lend to their function.
            let result = caller.lend(|| scope.run(Duration::ZERO, || work(&jobs[k])));
            // The receiver outlives the workers.
            let _ = sender.send((k, if is_stopped() { Ok(result.ok().flatten()) } else { result }));
        }
    };
    let (mut finished, mut failure) = (Vec::new(), None);
    parallel::alongside(&pools, sender, &worker, &mut || loop {
        match receiver.recv_timeout(Duration::from_millis(100)) {
            Ok((k, Ok(result))) => finished.extend(result.map(|result| (k, result))),
            Ok((_, Err(error))) => _ = failure.get_or_insert(error),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => break,
        }
        if failure.is_some() || caller.lend(|| watcher(finished.len(), jobs.len())).is_break() {
            interrupt.abandon();
        }
    });
    finished.sort_by_key(|job| job.0);
    failure.map_or(Ok(finished.into_iter().map(|job| job.1).collect()), Err)
}

/// Whether the study has been stopped, so that a job's runs may have been cut short.
pub(super) fn is_stopped() -> bool {
    scope::current().is_some_and(|scope| scope.limit_met(Duration::ZERO).is_some())
}

/// The watcher of a study that nobody watches.
pub(super) fn unwatched(_: usize, _: usize) -> ControlFlow<()> {
    ControlFlow::Continue(())
}
