//! An exact maximum flow through the allowed cells, and the structure that it reveals.

use std::collections::{BTreeMap, VecDeque};

use rug::Rational;

use super::sets::DisjointSets;
use crate::system::{checkpoint, memory};

/// Whether the `allowed` cells can carry these positive row and column sums, which have one total.
pub(crate) fn can_carry(sums: [Vec<Rational>; 2], allowed: &Pattern) -> bool {
    let [supply, demand] = sums;
    Flow::maximal(allowed, supply, demand).bottleneck().is_none()
}

/// Which cells are allowed: a bit for each column of each row, without the words that are empty.
#[derive(PartialEq)]
pub(crate) struct Pattern {
    pub rows: usize,
    pub columns: usize,
    starts: Vec<usize>,
    /// Each with its place in its row.
    words: Vec<(usize, u64)>,
}

impl Pattern {
    /// From the allowed columns of each row, ascending.
    pub fn new<R: IntoIterator<Item = usize>>(
        columns: usize,
        rows: impl IntoIterator<Item = R>,
    ) -> Self {
        let (mut starts, mut words) = (vec![0], Vec::<(usize, u64)>::new());
        for row in rows {
            let start = words.len();
            for j in row {
                if words[start..].last().is_none_or(|word| word.0 != j / 64) {
                    checkpoint(64);
                    memory::grow(&mut words, 1);
                    words.push((j / 64, 0));
                }
                words.last_mut().into_iter().for_each(|word| word.1 |= 1 << (j % 64));
            }
            starts.push(words.len());
        }
        Self { rows: starts.len() - 1, columns, starts, words }
    }

    fn row(&self, i: usize) -> &[(usize, u64)] {
        checkpoint(8 * (self.starts[i + 1] - self.starts[i]));
        &self.words[self.starts[i]..self.starts[i + 1]]
    }

    /// The allowed columns of row `i`.
    pub fn allowed(&self, i: usize) -> impl Iterator<Item = usize> + '_ {
        self.row(i).iter().flat_map(|&(k, word)| ones(word).map(move |j| k * 64 + j))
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

fn ones(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (word != 0).then(|| word.trailing_zeros() as usize)?;
        word &= word - 1;
        Some(bit)
    })
}

/// A flow from rows to columns, and what is left to send and to receive.
pub(crate) struct Flow<'a> {
    pattern: &'a Pattern,
    supply: Vec<Rational>,
    demand: Vec<Rational>,
    /// For each column, the rows that send to it and how much.
    into: Vec<BTreeMap<usize, Rational>>,
}

/// Shortest paths from the rows that still have supply.
struct Search {
    /// The column by which each row was reached; `usize::MAX` for a start.
    row_parent: Vec<Option<usize>>,
    column_parent: Vec<Option<usize>>,
    /// Reached columns that still have demand, nearest first.
    ends: Vec<usize>,
}

impl<'a> Flow<'a> {
    /// The greatest flow. `supply` and `demand` are positive, with one total.
    pub fn maximal(pattern: &'a Pattern, supply: Vec<Rational>, demand: Vec<Rational>) -> Self {
        let mut flow =
            Self { pattern, supply, demand, into: vec![BTreeMap::new(); pattern.columns] };
        for i in 0..pattern.rows {
            for j in pattern.allowed(i) {
                if flow.supply[i] == 0 {
                    break;
                }
                flow.push(&[(i, j)]);
            }
        }
        loop {
            let search = flow.search();
            if search.ends.is_empty() {
                return flow;
            }
            for &end in &search.ends {
                let mut path = Vec::new();
                let mut j = end;
                while let Some(&Some(i)) = search.column_parent.get(j) {
                    path.push((i, j));
                    j = search.row_parent[i].unwrap_or(usize::MAX);
                }
                flow.push(&path);
            }
        }
    }

    /// Sends all it can along cells listed from the last to the first. Each row of the path takes
    /// as much off the column of the next cell.
    fn push(&mut self, path: &[(usize, usize)]) {
        checkpoint(100 * path.len());
        let (start, end) = (path[path.len() - 1].0, path[0].1);
        let undone = || path.windows(2).map(|pair| (pair[0].0, pair[1].1));
        let limit = Some((&self.supply[start]).min(&self.demand[end]));
        let limit = undone().fold(limit, |limit, (i, j)| limit.min(self.into[j].get(&i)));
        let Some(amount) = limit.filter(|&amount| *amount > 0).cloned() else { return };
        self.supply[start] -= &amount;
        self.demand[end] -= &amount;
        for &(i, j) in path {
            *self.into[j].entry(i).or_default() += &amount;
        }
        for (i, j) in undone() {
            let left = self.into[j].entry(i).or_default();
            *left -= &amount;
            if *left == 0 {
                self.into[j].remove(&i);
            }
        }
    }

    fn search(&self) -> Search {
        self.search_from((0..self.pattern.rows).filter(|&i| self.supply[i] > 0).collect())
    }

    fn search_from(&self, mut queue: VecDeque<usize>) -> Search {
        let mut row_parent = vec![None; self.pattern.rows];
        let (mut column_parent, mut ends) = (vec![None; self.pattern.columns], Vec::new());
        let mut unseen = vec![u64::MAX; self.pattern.columns.div_ceil(64)];
        queue.iter().for_each(|&i| row_parent[i] = Some(usize::MAX));
        while let Some(i) = queue.pop_front() {
            for &(k, allowed) in self.pattern.row(i) {
                let unseen = &mut unseen[k];
                for j in ones(*unseen & allowed).map(|bit| k * 64 + bit) {
                    column_parent[j] = Some(i);
                    if self.demand[j] > 0 {
                        ends.push(j);
                    }
                    for &sender in self.into[j].keys() {
                        if row_parent[sender].is_none() {
                            row_parent[sender] = Some(j);
                            queue.push_back(sender);
                        }
                    }
                }
                *unseen &= !allowed;
            }
        }
        Search { row_parent, column_parent, ends }
    }

    /// Rows whose supply exceeds the demand of all the columns that they reach, and those columns.
    pub fn bottleneck(&self) -> Option<[Vec<usize>; 2]> {
        let search = self.search();
        let reached = |parents: &[Option<usize>]| -> Vec<usize> {
            (0..parents.len()).filter(|&k| parents[k].is_some()).collect()
        };
        let rows = reached(&search.row_parent);
        (!rows.is_empty()).then(|| [rows, reached(&search.column_parent)])
    }

    /// The strongly connected component of each row and then each column in the residual graph,
    /// by Tarjan's method. An allowed cell never leads to a column of a higher number than its row.
    pub fn blocks(&self) -> Vec<usize> {
        const UNSET: usize = usize::MAX;
        let (rows, nodes) = (self.pattern.rows, self.pattern.rows + self.pattern.columns);
        let successors = |node: usize| -> Box<dyn Iterator<Item = usize> + '_> {
            match node.checked_sub(rows) {
                None => Box::new(self.pattern.allowed(node).map(move |j| rows + j)),
                Some(j) => Box::new(self.into[j].keys().copied()),
            }
        };
        let (mut order, mut low) = (vec![UNSET; nodes], vec![UNSET; nodes]);
        let (mut block, mut open) = (vec![UNSET; nodes], Vec::new());
        let (mut visited, mut blocks) = (0, 0);
        for root in 0..nodes {
            let mut path = Vec::from_iter((order[root] == UNSET).then(|| (root, successors(root))));
            while let Some((node, remaining)) = path.last_mut() {
                let node = *node;
                if order[node] == UNSET {
                    (order[node], low[node]) = (visited, visited);
                    visited += 1;
                    open.push(node);
                }
                match remaining.next() {
                    Some(next) if order[next] == UNSET => path.push((next, successors(next))),
                    Some(next) if block[next] == UNSET => low[node] = low[node].min(order[next]),
                    Some(_) => {}
                    None => {
                        path.pop();
                        if let Some(&(parent, _)) = path.last() {
                            low[parent] = low[parent].min(low[node]);
                        }
                        if low[node] == order[node] {
                            while let Some(member) = open.pop_if(|top| order[*top] >= order[node]) {
                                block[member] = blocks;
                            }
                            blocks += 1;
                        }
                    }
                }
            }
        }
        block
    }
}
