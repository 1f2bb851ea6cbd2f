//! The orders in which terms are added. They depend on the number of terms and on nothing else.

use std::iter::StepBy;
use std::ops::{Add, Range};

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
    /// Adds up `len` terms, given the means to add up one run of them and to add two sums.
    /// `None` if there are no terms.
    pub(in crate::real) fn total<S>(
        self,
        len: usize,
        run: &mut dyn FnMut(Run) -> S,
        add: &dyn Fn(S, S) -> S,
    ) -> Option<S> {
        let mut tree = Tree { run, add };
        (len > 0).then(|| match self {
            Self::Running => (tree.run)((0..len).step_by(1)),
            Self::Blocked => tree.blocked(0, 1, len),
            Self::Interleaved => tree.interleaved(0, 1, len),
        })
    }

    /// The sum of `term(k)` for k below `len`, or `zero()` if there are no terms.
    pub(in crate::real) fn sum<T: Add<Output = T>>(
        self,
        len: usize,
        zero: impl Fn() -> T,
        term: impl Fn(usize) -> T,
    ) -> T {
        let run = &mut |run: Run| run.map(&term).reduce(T::add).unwrap_or_else(&zero);
        self.total(len, run, &T::add).unwrap_or_else(&zero)
    }
}

/// What to do at the leaves and at the nodes of a summation tree.
struct Tree<'a, S> {
    run: &'a mut dyn FnMut(Run) -> S,
    add: &'a dyn Fn(S, S) -> S,
}

impl<S> Tree<'_, S> {
    fn blocked(&mut self, start: usize, step: usize, len: usize) -> S {
        if len <= RUN {
            return (self.run)((start..start + len * step).step_by(step));
        }
        let (left, add) = (left_part(len), self.add);
        add(self.blocked(start, step, left), self.blocked(start + left * step, step, len - left))
    }

    /// The sum of the terms whose index is `lane` modulo `step`.
    fn interleaved(&mut self, lane: usize, step: usize, len: usize) -> S {
        if step == LANES || lane + step >= len {
            return self.blocked(lane, step, (len - lane).div_ceil(step));
        }
        let add = self.add;
        add(self.interleaved(lane, 2 * step, len), self.interleaved(lane + step, 2 * step, len))
    }
}

/// The tree of [`Order::Blocked`] without recursion, so that it can be inlined into a vectorized
/// loop. `stack` is empty before and after. With no runs, the result is still `run(0)`.
#[inline(always)]
pub(in crate::real) fn pairwise<S>(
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
