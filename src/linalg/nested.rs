//! Sets of nodes of which any two are disjoint, or one holds the other.

use std::ops::Range;

/// Each set is a span of one order of the nodes.
pub(crate) struct NestedSets<'a> {
    pub order: &'a [u32],
    pub spans: Vec<Range<usize>>,
}

impl NestedSets<'_> {
    pub fn members(&self, k: usize) -> impl Iterator<Item = usize> {
        self.order[self.spans[k].clone()].iter().map(|&node| node as usize)
    }

    /// The sum of a term for each node over each set. Each term is made and added only once.
    pub fn sums<T: Clone>(&self, term: impl Fn(usize) -> T, add: impl Fn(&mut T, &T)) -> Vec<T> {
        let mut by_size: Vec<usize> = (0..self.spans.len()).collect();
        by_size.sort_by_key(|&k| self.spans[k].len());
        let mut sums: Vec<Option<T>> = vec![None; self.spans.len()];
        // For each position, the largest set that starts there and has its sum.
        let mut summed = vec![None::<usize>; self.order.len()];
        for k in by_size {
            let (mut position, mut total) = (self.spans[k].start, None::<T>);
            while position < self.spans[k].end {
                let inner = summed[position];
                let own = inner.is_none().then(|| term(self.order[position] as usize));
                match (&mut total, own, inner.and_then(|inner| sums[inner].as_ref())) {
                    (Some(total), Some(part), _) => add(total, &part),
                    (Some(total), None, Some(part)) => add(total, part),
                    (_, own, part) => total = own.or(part.cloned()),
                }
                position = inner.map_or(position + 1, |inner| self.spans[inner].end);
            }
            (sums[k], summed[self.spans[k].start]) = (total, Some(k));
        }
        sums.into_iter().map(|sum| sum.expect("no set is empty")).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_sum_is_that_of_the_members() {
        let order = [3, 0, 5, 1, 4, 2, 6];
        let sets = NestedSets { order: &order, spans: vec![0..7, 1..2, 1..4, 2..4, 5..7, 4..7] };
        let direct: Vec<u32> =
            (0..6).map(|k| sets.members(k).map(|node| 1 << node).sum()).collect();
        assert_eq!(sets.sums(|node| 1u32 << node, |sum, part| *sum += part), direct);
    }
}
