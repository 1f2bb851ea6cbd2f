//! The orders in which terms are added. They depend on the number of terms and on nothing else.

use std::iter::StepBy;
use std::ops::Range;

use crate::real::Real;
use crate::system::simd::LANES;

/// Terms that are added in a running sum before sums are paired.
pub(in crate::real) const RUN: usize = 16;

/// The indices of the terms of one running sum. Never empty.
pub(in crate::real) type Run = StepBy<Range<usize>>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::real) enum Order {
    /// One running sum.
    Running,
    /// Running sums of [`RUN`] terms, added pairwise. For the columns of a kernel.
    Blocked,
    /// Term k goes to lane k mod [`LANES`]. Each lane is `Blocked`, and then the upper half of the
    /// lanes is added to the lower until one is left. For terms that lie side by side.
    Interleaved,
}

/// How many of `len` > [`RUN`] terms go to the left of a pairwise sum: a power of two.
pub(in crate::real) fn left_part(len: usize) -> usize {
    len.next_power_of_two() / 2
}

impl Order {
    /// Adds up `len` terms, given the means to add up one run of them. `None` if there are none.
    pub(in crate::real) fn total<T: Real>(
        self,
        len: usize,
        run: &mut dyn FnMut(Run) -> T,
    ) -> Option<T> {
        (len > 0).then(|| match self {
            Self::Running => run((0..len).step_by(1)),
            Self::Blocked => blocked(0, 1, len, run),
            Self::Interleaved => interleaved(0, 1, len, run),
        })
    }

    /// The sum of `term(k)` for k below `len`.
    pub(in crate::real) fn sum<T: Real>(
        self,
        len: usize,
        format: T::Format,
        term: impl Fn(usize) -> T,
    ) -> T {
        let zero = || T::from_f64(0.0, format);
        let run = &mut |run: Run| run.map(&term).reduce(|sum, x| sum + x).unwrap_or_else(zero);
        self.total(len, run).unwrap_or_else(zero)
    }
}

fn blocked<T: Real>(start: usize, step: usize, len: usize, run: &mut dyn FnMut(Run) -> T) -> T {
    if len <= RUN {
        return run((start..start + len * step).step_by(step));
    }
    let left = left_part(len);
    blocked(start, step, left, run) + blocked(start + left * step, step, len - left, run)
}

/// The sum of the terms whose index is `lane` modulo `step`.
fn interleaved<T: Real>(lane: usize, step: usize, len: usize, run: &mut dyn FnMut(Run) -> T) -> T {
    if step == LANES || lane + step >= len {
        return blocked(lane, step, (len - lane).div_ceil(step), run);
    }
    interleaved(lane, 2 * step, len, run) + interleaved(lane + step, 2 * step, len, run)
}

/// The tree of [`Order::Blocked`] without recursion, so that it can be inlined into a vectorized
/// loop. `stack` is empty before and after. With no runs, the result is still `run(0)`.
#[inline(always)]
pub(super) fn pairwise<S>(
    runs: usize,
    stack: &mut Vec<S>,
    mut run: impl FnMut(usize) -> S,
    add: impl Fn(&mut S, &S),
) -> S {
    let mut done = 0;
    loop {
        let mut sum = run(done);
        done += 1;
        let pending = if done >= runs { stack.len() } else { done.trailing_zeros() as usize };
        for _ in 0..pending {
            if let Some(left) = stack.pop() {
                add(&mut sum, &left);
            }
        }
        if done >= runs {
            return sum;
        }
        // The copy keeps the address of `sum` from escaping, so it can live in registers.
        stack.push(std::hint::black_box(sum));
    }
}
