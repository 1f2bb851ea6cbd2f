//! Independent runs in parallel, watched from the calling thread.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use crate::run::Options;
use crate::system::{Error, Result};
use crate::transport::{Solution, Transport, solve_observed};

/// Sees how many of a study's jobs are done, and out of how many, and may stop the study.
/// It is called on the caller's thread, after each job and ten times a second.
pub type Watcher<'a> = dyn FnMut(usize, usize) -> ControlFlow<()> + 'a;

/// Tells running jobs to give up.
#[derive(Default)]
pub(super) struct Halt(AtomicBool);

impl Halt {
    pub fn is_set(&self) -> bool {
        self.0.load(Relaxed)
    }

    /// What an observer should return.
    pub fn flow(&self) -> ControlFlow<()> {
        if self.is_set() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    /// A solve that ends as interrupted when this is set.
    pub fn solve(&self, problem: &Transport, options: &Options) -> Result<Solution> {
        solve_observed(problem, options, &mut |_| self.flow())
    }
}

/// The results of the jobs that finished, in order. A job that was halted returns `None`.
///
/// Each worker has a thread pool of its own. In a shared pool, a job that waits on its own loops
/// would take up another job meanwhile, and be timed for both.
pub(super) fn run<J: Sync, R: Send>(
    jobs: &[J],
    work: impl Fn(&J, &Halt) -> Result<Option<R>> + Sync,
    watcher: &mut Watcher,
) -> Result<Vec<R>> {
    let threads = rayon::current_num_threads();
    let workers = threads.min(jobs.len());
    let pools = (0..workers)
        .map(|_| rayon::ThreadPoolBuilder::new().num_threads(threads / workers).build());
    let pools = pools.collect::<Result<Vec<_>, _>>();
    let pools =
        pools.map_err(|error| Error::too_large(format!("cannot start threads: {error}")))?;

    let (halt, next) = (Halt::default(), AtomicUsize::new(0));
    let (sender, receiver) = mpsc::channel();
    let (mut finished, mut failure) = (Vec::new(), None);
    std::thread::scope(|scope| {
        for pool in &pools {
            let (sender, halt, next, work) = (sender.clone(), &halt, &next, &work);
            scope.spawn(move || {
                let claimed = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
                for k in claimed.take_while(|&k| k < jobs.len() && !halt.is_set()) {
                    // The receiver outlives the workers.
                    let _ = sender.send((k, pool.install(|| work(&jobs[k], halt))));
                }
            });
        }
        drop(sender);
        loop {
            match receiver.recv_timeout(Duration::from_millis(100)) {
                Ok((k, Ok(result))) => finished.extend(result.map(|result| (k, result))),
                Ok((_, Err(error))) => _ = failure.get_or_insert(error),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
            if failure.is_some() || watcher(finished.len(), jobs.len()).is_break() {
                halt.0.store(true, Relaxed);
            }
        }
    });
    finished.sort_by_key(|job| job.0);
    failure.map_or(Ok(finished.into_iter().map(|job| job.1).collect()), Err)
}

/// The watcher of a study that nobody watches.
pub(super) fn unwatched(_: usize, _: usize) -> ControlFlow<()> {
    ControlFlow::Continue(())
}
