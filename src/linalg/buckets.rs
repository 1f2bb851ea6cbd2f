//! Items sorted into numbered buckets, in one allocation.

use std::ops::Index;

use crate::system::memory;

pub(crate) struct Buckets<T> {
    starts: Vec<usize>,
    items: Vec<T>,
}

impl<T: Copy> Buckets<T> {
    /// Each of the `entries` is a bucket below `count` and an item. Those of one bucket keep their order.
    pub fn new(count: usize, entries: &[(u32, T)]) -> Self {
        let mut starts = vec![0; count + 2];
        entries.iter().for_each(|&(bucket, _)| starts[bucket as usize + 2] += 1);
        (2..starts.len()).for_each(|k| starts[k] += starts[k - 1]);
        let mut items = memory::collected(entries.iter().map(|entry| entry.1));
        for &(bucket, item) in entries {
            let next = &mut starts[bucket as usize + 1];
            items[*next] = item;
            *next += 1;
        }
        Self { starts, items }
    }
}

impl<T> Index<usize> for Buckets<T> {
    type Output = [T];

    fn index(&self, bucket: usize) -> &[T] {
        &self.items[self.starts[bucket]..self.starts[bucket + 1]]
    }
}
