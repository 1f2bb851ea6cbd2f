//! Refusing work that would not fit in memory, where a failed allocation would end the process.
//!
//! There are three guards. [`reserve`] refuses an estimate before the work starts. [`grow`] and its
//! kin check one large allocation as it is made. [`poll`], which every checkpoint calls, catches the
//! many small ones that an estimate missed.

use std::fmt::Display;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use super::error::{Error, Result};
use super::{available, scope};

/// Kept free for what is allocated between two polls, and for reporting a refusal.
const MARGIN: f64 = 12e6;

/// Needs below this are not worth the files that tell of physical memory, which take 0.1 ms to read.
const SMALL: f64 = 32e6;

/// An allocation below this is left to the margin.
const TINY: usize = 1 << 19;

/// Assumed where the system does not say.
const UNKNOWN: f64 = 64e9;

/// Faster than a thread can fault in new pages, in bytes a nanosecond.
const FASTEST_GROWTH: f64 = 4.0;

/// Other processes take memory too, so polls are no more nanoseconds apart than this.
const LONGEST_PAUSE: f64 = 2e8;

/// When the next poll is due, in nanoseconds from the first.
static NEXT_POLL: AtomicU64 = AtomicU64::new(0);

/// Refuses `what` if this process may not take `bytes` beyond what it holds.
pub(crate) fn reserve(bytes: f64, what: impl Display) -> Result<()> {
    let Some(left) = left_if_short_of(bytes) else { return Ok(()) };
    let (needed, left) = (in_words(bytes + MARGIN), in_words(left));
    Err(Error::too_large(format!("{what} needs about {needed} of memory, and {left} is available")))
}

/// [`reserve`], for code that cannot return an error: it cancels the current scope.
pub(crate) fn require(bytes: f64, what: impl Display) {
    reserve(bytes, what).unwrap_or_else(scope::cancel);
}

/// Whether this process may take that many more bytes.
pub(crate) fn fits(bytes: f64) -> bool {
    left_if_short_of(bytes).is_none()
}

/// Makes room for `more` items, or cancels the current scope.
#[inline]
pub(crate) fn grow<T>(items: &mut Vec<T>, more: usize) {
    if items.capacity() - items.len() < more {
        let capacity = (2 * items.capacity()).max(items.len().saturating_add(more));
        let bytes = capacity.saturating_mul(size_of::<T>());
        if bytes >= TINY {
            require(bytes as f64, "the next step of this work");
        }
        // Another thread may have taken the room since.
        if items.try_reserve_exact(capacity - items.len()).is_err() {
            scope::cancel(exhausted());
        }
        prefer_huge_pages(items.spare_capacity_mut());
    }
}

/// An empty list with room for `count` items, by [`grow`].
pub(crate) fn with_capacity<T>(count: usize) -> Vec<T> {
    let mut items = Vec::new();
    grow(&mut items, count);
    items
}

/// A list of these items, likewise.
pub(crate) fn collected<T>(items: impl ExactSizeIterator<Item = T>) -> Vec<T> {
    let mut all = with_capacity(items.len());
    all.extend(items);
    all
}

/// Zeros whose pages are first touched by whichever thread fills them.
pub(crate) fn zeros(count: usize) -> Vec<f64> {
    require(8.0 * count as f64, "a matrix of this size");
    let mut zeros = vec![0.0; count];
    prefer_huge_pages(&mut zeros);
    zeros
}

/// Fails if no more than the margin is left. It looks again before the rest can have been taken.
pub(super) fn poll() -> Result<()> {
    static FIRST: LazyLock<Instant> = LazyLock::new(Instant::now);
    static CORES: LazyLock<f64> =
        LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from) as f64);
    let now = FIRST.elapsed().as_nanos() as u64;
    if now < NEXT_POLL.load(Relaxed) {
        return Ok(());
    }
    let spare = left_for(MARGIN, true) - MARGIN;
    let pause = spare / FASTEST_GROWTH / *CORES;
    NEXT_POLL.store(now + pause.clamp(0.0, LONGEST_PAUSE) as u64, Relaxed);
    if spare < 0.0 { Err(exhausted()) } else { Ok(()) }
}

fn exhausted() -> Error {
    Error::too_large("this work needs more memory than is available")
}

fn left_if_short_of(bytes: f64) -> Option<f64> {
    let left = left_for(bytes + MARGIN, bytes >= SMALL);
    if left < UNKNOWN {
        // The caller is about to take much of what the last poll saw.
        NEXT_POLL.store(0, Relaxed);
    }
    (left < bytes + MARGIN).then_some(left.max(0.0))
}

/// The bytes that are left. If they are fewer than `wanted`, the allocator first returns its spare ones.
fn left_for(wanted: f64, with_physical: bool) -> f64 {
    let left = || {
        let physical = with_physical.then(|| available::physical("/".as_ref())).flatten();
        physical
            .into_iter()
            .chain(available::under_process_caps())
            .reduce(f64::min)
            .unwrap_or(UNKNOWN)
    };
    let first = left();
    if first >= wanted {
        return first;
    }
    // SAFETY: it takes no pointer, and locks the allocator as any call does.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    #[allow(unsafe_code)]
    unsafe {
        libc::malloc_trim(0)
    };
    left()
}

/// Under a cap on address space, makes new threads share glibc's heap. Each would reserve 64 MB for
/// one of its own, and where that fails, map a whole page for every number.
pub(crate) fn share_heap_under_cap() {
    if available::process_caps()[0].is_some() {
        // SAFETY: it takes no pointer, and locks the allocator as any call does.
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        #[allow(unsafe_code)]
        unsafe {
            libc::mallopt(libc::M_ARENA_MAX, 1)
        };
    }
}

/// Asks Linux to back fresh storage with 2 MB pages, which a pass over a kernel streams faster.
fn prefer_huge_pages<T>(storage: &mut [T]) {
    const PAGE: usize = 2 << 20;
    let start = storage.as_mut_ptr().cast::<u8>();
    let skipped = start.align_offset(PAGE);
    let bytes = size_of_val(storage).saturating_sub(skipped) / PAGE * PAGE;
    if bytes > 0 {
        // SAFETY: the range lies within `storage`, and the advice changes none of its contents.
        #[cfg(target_os = "linux")]
        #[allow(unsafe_code)]
        unsafe {
            libc::madvise(start.add(skipped).cast(), bytes, libc::MADV_HUGEPAGE)
        };
    }
}

fn in_words(bytes: f64) -> String {
    if bytes < 1e9 { format!("{:.0} MB", bytes / 1e6) } else { format!("{:.1} GB", bytes / 1e9) }
}
