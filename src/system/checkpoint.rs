//! The points in long work at which it may be cancelled.

use std::cell::Cell;

use super::{memory, scope};

/// The effort between two looks at the clock, each of which takes some 50 ns.
const EFFORT_BETWEEN_CHECKS: usize = 30_000;

thread_local! {
    static EFFORT: Cell<usize> = const { Cell::new(0) };
}

/// Cancels the work of the current [scope](super::scope) if its time or its memory has run out.
///
/// Every loop that can run for a tenth of a second, or allocate megabytes, calls this. `effort` is
/// about the nanoseconds since the last call, and may be a hundred times too low: the length of a
/// row serves, and so do the bits of an MPFR operation.
#[inline]
pub(crate) fn checkpoint(effort: usize) {
    let effort = EFFORT.get().saturating_add(effort);
    EFFORT.set(effort);
    if effort >= EFFORT_BETWEEN_CHECKS {
        check_now();
    }
}

/// [`checkpoint`], whatever the effort.
#[cold]
pub(super) fn check_now() {
    EFFORT.set(0);
    if let Some(Err(error)) = scope::current().map(|scope| scope.check().and(memory::poll())) {
        scope::cancel(error);
    }
}
