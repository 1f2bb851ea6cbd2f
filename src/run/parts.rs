//! The independent parts of one problem, each with the whole limit on iterations.
//!
//! They count as if they took their steps side by side. So the run has as many iterations as its longest part, and
//! its observer is shown each of those by the first part that gets so far.

use std::ops::ControlFlow;

use super::driver::{Driver, DriverState, Progress};
use super::status::Status;
use crate::system::parallel;

/// Small parts that run at once. The observer waits for them, a few hundredths of a second.
const BATCH: usize = 256;

impl Driver<'_> {
    /// `work` on each part. Those that are small run in parallel; the others have parallel loops of their own.
    pub(crate) fn in_parts<T: Send, R: Send>(
        &mut self,
        parts: &mut [T],
        is_small: impl Fn(&T) -> bool,
        work: &(dyn Fn(&mut T, &mut Driver) -> R + Sync),
    ) -> Vec<R> {
        if let [only] = parts {
            return vec![work(only, self)];
        }
        let (mut start, mut results) = (self.state.clone(), Vec::with_capacity(parts.len()));
        let runs = parts.chunk_by_mut(|a, b| is_small(a) && is_small(b));
        for batch in runs.flat_map(|run| run.chunks_mut(BATCH)) {
            start.ended = start.ended.or(self.stop());
            let ends = match batch {
                [part] => vec![resume(&start, part, work, &mut |progress| self.follow(progress))],
                _ => self.in_parallel(&start, batch, work),
            };
            for (result, end) in ends {
                self.state.matvecs = self.state.matvecs.max(end.matvecs);
                self.state.ended = self.stop().or(end.ended).or(self.state.ended);
                if end.residual > self.state.residual {
                    self.state.residual = end.residual;
                }
                results.push(result);
            }
        }
        results
    }

    fn in_parallel<T: Send, R: Send>(
        &mut self,
        start: &DriverState,
        batch: &mut [T],
        work: &(dyn Fn(&mut T, &mut Driver) -> R + Sync),
    ) -> Vec<(R, DriverState)> {
        let shown = self.iterations();
        let ends = parallel::map_mut(batch, &|_, part| {
            let mut further = Vec::new();
            let end = resume(start, part, work, &mut |progress| {
                further.extend((progress.iteration > shown).then(|| progress.clone()));
                ControlFlow::Continue(())
            });
            (end, further)
        });
        let (ends, further): (Vec<_>, Vec<_>) = ends.into_iter().unzip();
        _ = further.iter().flatten().try_for_each(|progress| self.follow(progress));
        ends
    }

    /// Takes a part's iteration for the run's own, if it is a new one. Tells the part whether to go on.
    fn follow(&mut self, progress: &Progress) -> ControlFlow<()> {
        if progress.iteration > self.iterations() && self.stop().is_none() {
            let matvecs = progress.matvecs.max(self.matvecs());
            self.advance_to(Progress { matvecs, elapsed: self.elapsed(), ..progress.clone() });
        }
        match self.ended() {
            Some(Status::Interrupted) => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        }
    }

    /// The limit that has ended every part, if any.
    fn stop(&self) -> Option<Status> {
        self.ended().filter(|&limit| limit != Status::IterationLimit)
    }
}

fn resume<T, R>(
    start: &DriverState,
    part: &mut T,
    work: &(dyn Fn(&mut T, &mut Driver) -> R + Sync),
    observer: &mut dyn FnMut(&Progress) -> ControlFlow<()>,
) -> (R, DriverState) {
    let mut observer = |progress: &Progress| observer(progress);
    let mut driver = Driver::resuming(start.clone()).observed_by(&mut observer);
    (work(part, &mut driver), driver.state)
}
