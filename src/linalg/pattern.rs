//! The allowed cells of a matrix, as a bipartite graph.

use std::collections::VecDeque;

use super::sets::DisjointSets;
use crate::system::{checkpoint, memory};

/// The distance of a line to which no way leads.
pub(crate) const UNREACHED: u32 = u32::MAX;

/// Its place in its row, and a bit for each of that many columns.
type Word = (u32, u32);
const BITS: usize = u32::BITS as usize;

/// Which cells are allowed: a bit for each column of each row, without the words that are empty.
#[derive(PartialEq)]
pub(crate) struct Pattern {
    pub rows: usize,
    pub columns: usize,
    starts: Vec<usize>,
    words: Vec<Word>,
}

impl Pattern {
    /// From the allowed columns of each row. It is smallest if those ascend.
    pub fn new<R: IntoIterator<Item = usize>>(
        columns: usize,
        rows: impl IntoIterator<Item = R>,
    ) -> Self {
        let mut pattern = Self::empty(columns);
        for row in rows {
            pattern.add_row();
            row.into_iter().for_each(|j| pattern.allow(j));
        }
        pattern
    }

    /// With no rows yet.
    pub fn empty(columns: usize) -> Self {
        Self { rows: 0, columns, starts: vec![0], words: Vec::new() }
    }

    /// Adds a row with no cells.
    pub fn add_row(&mut self) {
        checkpoint(BITS * (self.words.len() + 1 - self.starts[self.rows.saturating_sub(1)]));
        self.starts.push(self.words.len());
        self.rows += 1;
    }

    /// Allows a column of the last row.
    #[inline]
    pub fn allow(&mut self, j: usize) {
        match self.words[self.starts[self.rows - 1]..].last_mut() {
            Some(word) if word.0 == (j / BITS) as u32 => word.1 |= 1 << (j % BITS),
            _ => {
                memory::grow(&mut self.words, 1);
                self.words.push(((j / BITS) as u32, 1 << (j % BITS)));
                self.starts[self.rows] += 1;
            }
        }
    }

    /// The rows of each in turn.
    pub fn stacked<'a>(bands: impl Iterator<Item = &'a Self> + Clone) -> Self {
        let mut all = Self::empty(bands.clone().next().map_or(0, |band| band.columns));
        memory::grow(&mut all.words, bands.clone().map(|band| band.words.len()).sum());
        for band in bands {
            all.starts.extend(band.starts[1..].iter().map(|end| all.words.len() + end));
            all.words.extend(&band.words);
            all.rows += band.rows;
        }
        all
    }

    fn row(&self, i: usize) -> &[Word] {
        checkpoint(8 * (self.starts[i + 1] - self.starts[i]));
        &self.words[self.starts[i]..self.starts[i + 1]]
    }

    /// The allowed columns of row `i`.
    #[inline]
    pub fn allowed(&self, i: usize) -> Allowed<'_> {
        Allowed { word: (0, 0), rest: self.row(i) }
    }

    /// How many there are.
    pub fn degree(&self, i: usize) -> usize {
        self.row(i).iter().map(|word| word.1.count_ones() as usize).sum()
    }

    /// These cells by columns.
    pub fn transposed(&self) -> Self {
        let (mut starts, mut last) = (vec![0; self.columns + 1], vec![u32::MAX; self.columns]);
        for i in 0..self.rows {
            self.allowed(i).for_each(|j| {
                starts[j + 1] += usize::from(
                    std::mem::replace(&mut last[j], (i / BITS) as u32) != (i / BITS) as u32,
                );
            });
        }
        (0..self.columns).for_each(|j| starts[j + 1] += starts[j]);
        let (mut words, mut ends) = (memory::with_capacity(starts[self.columns]), starts.clone());
        words.resize(starts[self.columns], (0, 0));
        last.fill(u32::MAX);
        for i in 0..self.rows {
            self.allowed(i).for_each(|j| {
                ends[j] += usize::from(
                    std::mem::replace(&mut last[j], (i / BITS) as u32) != (i / BITS) as u32,
                );
                let word = &mut words[ends[j] - 1];
                *word = ((i / BITS) as u32, word.1 | 1 << (i % BITS));
            });
        }
        Self { rows: self.columns, columns: self.rows, starts, words }
    }

    /// A number for each row and then each column, the same for those that allowed cells join.
    pub fn components(&self) -> Vec<usize> {
        let mut sets = DisjointSets::new(self.rows + self.columns);
        for i in 0..self.rows {
            for j in self.allowed(i) {
                sets.join(i, self.rows + j);
            }
        }
        sets.numbered()
    }
}

/// The steps from the nearest of `starts` to each row and then each column, by a breadth-first search. A step goes
/// from a row to a column that `forth` allows it, or from a column to a row that `back` does.
pub(crate) fn distances(
    forth: &Pattern,
    back: &Pattern,
    starts: impl IntoIterator<Item = usize>,
) -> Vec<u32> {
    let (mut found, mut queue) =
        (vec![UNREACHED; forth.rows + back.rows], VecDeque::from_iter(starts));
    queue.iter().for_each(|&node| found[node] = 0);
    while let Some(node) = queue.pop_front() {
        let (lines, first) = match node.checked_sub(forth.rows) {
            None => (forth.allowed(node), forth.rows),
            Some(j) => (back.allowed(j), 0),
        };
        for next in lines.map(|line| first + line) {
            if found[next] == UNREACHED {
                found[next] = found[node] + 1;
                queue.push_back(next);
            }
        }
    }
    found
}

/// The columns of a row that are yet to be visited.
#[derive(Default)]
pub(crate) struct Allowed<'a> {
    word: Word,
    rest: &'a [Word],
}

impl Iterator for Allowed<'_> {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        if self.word.1 == 0 {
            self.word = *self.rest.split_off_first()?;
        }
        let (place, bits) = self.word;
        self.word.1 = bits & (bits - 1);
        Some(BITS * place as usize + bits.trailing_zeros() as usize)
    }
}
