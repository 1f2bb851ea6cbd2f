//! Threads and parallel loops. Nothing else calls rayon.
//!
//! These carry the caller's scope to the threads that help it, and give those the default
//! floating-point environment. They are also compiled once, where rayon's iterators are compiled
//! anew for each closure and each format.

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::checkpoint::{check_now, checkpoint};
use super::environment::default_floats;
use super::error::{Error, Result};
use super::{memory, scope};

/// The number of threads that share a loop.
pub(crate) fn threads() -> usize {
    rayon::current_num_threads()
}

/// Starts the process's own pool, unless it has one: by default with a thread for each core.
#[cfg(feature = "cli")]
pub(crate) fn start(threads: Option<usize>) -> Result<()> {
    match builder(threads)?.build_global() {
        // Without a source, the error says that this process has its threads already.
        Err(error) if std::error::Error::source(&error).is_some() => Err(cannot_start(&error)),
        _ => Ok(()),
    }
}

/// A separate pool: by default with a thread for each core.
#[doc(hidden)]
pub fn pool(threads: Option<usize>) -> Result<ThreadPool> {
    // Its threads keep the environment that they start in, and it may serve other callers later.
    let _floats = default_floats();
    builder(threads)?.build().map_err(|error| cannot_start(&error))
}

fn builder(threads: Option<usize>) -> Result<ThreadPoolBuilder> {
    /// Rust's default stack, and the stack for signals. A thread that cannot map the latter aborts.
    const THREAD_BYTES: f64 = 2.2e6;
    memory::share_heap_under_cap();
    let cores = || std::thread::available_parallelism().map_or(1, usize::from);
    memory::reserve(THREAD_BYTES * threads.unwrap_or_else(cores) as f64, "starting the threads")?;
    Ok(ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0)))
}

fn cannot_start(error: &dyn std::fmt::Display) -> Error {
    Error::too_large(format!("cannot start threads: {error}"))
}

/// Runs `work` on a thread of the pool, where a short loop need not wait for the others to wake.
pub(crate) fn in_pool<R: Send>(work: impl FnOnce() -> R + Send) -> R {
    let scope = scope::current();
    scope::outside(|| rayon::scope(|_| scope::inside(scope, work)))
}

/// Runs both, perhaps at once.
pub(crate) fn join(first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
    check_now();
    let [ours, theirs] = [(); 2].map(|()| scope::current());
    // While it waits, this thread may take up a task that is under other limits, or none.
    scope::outside(|| rayon::join(|| scope::inside(ours, first), || scope::inside(theirs, second)));
}

/// Calls `work` with the index and the items of each chunk of `size`. A task takes up to `grain` chunks.
pub(crate) fn chunks<T: Send>(
    items: &mut [T],
    size: usize,
    grain: usize,
    work: &(dyn Fn(usize, &mut [T]) + Sync),
) {
    fn from<T: Send>(
        first: usize,
        items: &mut [T],
        (size, grain): (usize, usize),
        work: &(dyn Fn(usize, &mut [T]) + Sync),
    ) {
        let count = items.len().div_ceil(size);
        if count <= grain {
            for (chunk, k) in items.chunks_mut(size).zip(first..) {
                checkpoint(chunk.len());
                work(k, chunk);
            }
            return;
        }
        let (left, right) = items.split_at_mut(count / 2 * size);
        let mut before = || from(first, left, (size, grain), work);
        join(&mut before, &mut || from(first + count / 2, right, (size, grain), work));
    }
    from(0, items, (size.max(1), grain.max(1)), work);
}

/// `work` of each of `0..count`, in order. A task takes up to `grain` of them.
pub(crate) fn map<R: Send>(
    count: usize,
    grain: usize,
    work: &(dyn Fn(usize) -> R + Sync),
) -> Vec<R> {
    let mut results: Vec<Option<R>> = Vec::new();
    results.resize_with(count, || None);
    chunks(&mut results, 1, grain, &|k, slot| slot[0] = Some(work(k)));
    results.into_iter().flatten().collect()
}

/// `work` of the index and the item for each of `items`, in order. Each is a task.
pub(crate) fn map_mut<T: Send, R: Send>(
    items: &mut [T],
    work: &(dyn Fn(usize, &mut T) -> R + Sync),
) -> Vec<R> {
    let mut slots: Vec<_> = items.iter_mut().map(|item| (item, None)).collect();
    chunks(&mut slots, 1, 1, &|k, slot| slot[0].1 = Some(work(k, slot[0].0)));
    slots.into_iter().filter_map(|slot| slot.1).collect()
}

/// Runs `work` once on each pool, with a copy of `input`, and `meanwhile` on this thread.
pub(crate) fn alongside<T: Clone + Send>(
    pools: &[ThreadPool],
    input: T,
    work: &(dyn Fn(T) + Sync),
    meanwhile: &mut dyn FnMut(),
) {
    let Some((pool, others)) = pools.split_first() else {
        drop(input);
        return meanwhile();
    };
    pool.in_place_scope(|tasks| {
        let copy = input.clone();
        tasks.spawn(move |_| work(copy));
        alongside(others, input, work, meanwhile);
    });
}
