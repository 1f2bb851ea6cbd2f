//! The cuts whose balances say whether a plan is right at every scale.
//!
//! Each link merges two clusters of larger links, and its cut lies around the smaller of them. No cell
//! across that cut exceeds the link. The flow across it is the sum of the flows out of the cluster's
//! lines, unless the link is so faint that this would be lost beside the cells inside. Then it is
//! summed from the cells that cross.

use std::ops::{Add, Mul};

use super::largest::Link;
use crate::linalg::{Dendrogram, NestedSets};
use crate::system::checkpoint;

pub(crate) struct Cuts {
    pub dendrogram: Dendrogram,
    /// The merges whose links are faint, largest link first.
    pub faint: Vec<usize>,
    /// For each node, the place in `faint` of the smallest such cluster that holds it.
    innermost: Vec<Option<u32>>,
}

impl Cuts {
    /// `is_faint(k, first)` tells whether link k is faint beside the largest link in its cluster.
    pub fn new(dendrogram: Dendrogram, is_faint: impl Fn(usize, usize) -> bool) -> Self {
        let merges = &dendrogram.merges;
        let faint: Vec<usize> =
            (0..merges.len()).filter(|&k| is_faint(k, merges[k].first)).collect();
        let (mut innermost, mut places) =
            (vec![None; dendrogram.order.len()], (0..faint.len()).rev().peekable());
        for (k, merge) in merges.iter().enumerate().rev() {
            let own = places.next_if(|&place| faint[place] == k);
            innermost[merge.head] = own.map(|place| place as u32).or(innermost[merge.parent]);
        }
        Self { dendrogram, faint, innermost }
    }

    /// The cluster of each faint cut.
    pub fn clusters(&self) -> NestedSets<'_> {
        let spans = self.faint.iter().map(|&k| self.dendrogram.merges[k].span.clone()).collect();
        NestedSets { order: &self.dendrogram.order, spans }
    }

    /// Visits the place of each faint cut that a cell crosses, with 1 if it flows out and else -1.
    #[inline]
    pub fn crossed_by(&self, [row, column]: Link, mut visit: impl FnMut(usize, f64)) {
        for (inside, outside, sign) in [(row, column, 1.0), (column, row, -1.0)] {
            let mut cluster = self.innermost[inside];
            while let Some(place) = cluster.map(|place| place as usize) {
                let merge = &self.dendrogram.merges[self.faint[place]];
                if merge.span.contains(&(self.dendrogram.position[outside] as usize)) {
                    break;
                }
                visit(place, sign);
                cluster = self.innermost[merge.parent];
            }
        }
    }
}

/// Bounds the sum over the links of the relative changes that would balance every cut, if there is a link.
/// `residuals` are the sizes of what the cuts lack, each over its link, and `ratio(k)` is link k + 1 over link k.
///
/// A cut's residual alone is mended by a flow between the heads of its two clusters, along links that come no later than
/// its own. So a link changes by at most the residuals from its own on.
pub(crate) fn change_of_links<T>(
    residuals: impl DoubleEndedIterator<Item = T> + ExactSizeIterator,
    ratio: impl Fn(usize) -> T,
) -> Option<T>
where
    T: Clone + for<'a> Add<&'a T, Output = T> + Mul<Output = T>,
{
    let mut from_last = residuals.enumerate().rev();
    let mut change = from_last.next()?.1;
    let mut total = change.clone();
    for (k, residual) in from_last {
        checkpoint(1000);
        change = change * ratio(k) + &residual;
        total = total + &change;
    }
    Some(total)
}
