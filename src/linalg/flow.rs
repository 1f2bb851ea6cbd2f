//! A maximum flow through the allowed cells, and the structure that it reveals.
//!
//! Nodes are the rows and then the columns. A row may send any amount to an allowed column, and a column may
//! return what a row has sent it. Each node pushes its excess towards the nearest column that still has a
//! demand. Amounts that meet go on as one, so a long way costs no more than its length.
//!
//! Source: Goldberg and Tarjan, "A new approach to the maximum-flow problem" (1988), first in first
//! out, with global relabelling.

use std::collections::VecDeque;
use std::ops::{AddAssign, SubAssign};
use std::sync::OnceLock;

use rug::Rational;

use super::pattern::{Allowed, Pattern, UNREACHED, distances};
use crate::exact::{Exact, weights};
use crate::system::{checkpoint, parallel};

/// Whether the `allowed` cells can carry these row and column sums, which have one total.
pub(crate) fn can_carry(sums: [Vec<Exact>; 2], allowed: &Pattern) -> bool {
    let total = weights::sum(sums[0].iter().cloned()).to_f64();
    let shares = sums.each_ref().map(|side| side.iter().map(|sum| share(sum, total)).collect());
    proves_full_support(allowed, &[0], shares) || {
        let [supply, demand] = sums.map(|side| side.iter().map(Exact::rational).collect());
        Flow::<Rational>::maximal(allowed, supply, demand).bottleneck().is_none()
    }
}

/// A weight's share of its total for [`proves_full_support`], which declines the 0 that stands for a loss of range.
pub(crate) fn share(weight: &Exact, total: f64) -> f64 {
    Some(weight.to_f64())
        .filter(|weight| weight.is_normal() && total.is_normal())
        .map_or(0.0, |weight| weight / total)
}

/// Whether a flow in machine integers proves that some feasible plan is positive in every allowed cell.
/// If not, only an exact flow can tell. No allowed cell joins two parts, each of which holds one of the `roots`. In each the true
/// shares of the rows add up to 1, and so do the columns'. `shares` are within a few roundings of those.
///
/// The flow misses the true sums by some e in all. If each part is strongly connected by the allowed cells
/// one way, and by those that carry over e the other, then e can be routed and any cell can be given mass.
pub(crate) fn proves_full_support(
    allowed: &Pattern,
    roots: &[usize],
    shares: [Vec<f64>; 2],
) -> bool {
    /// The units in a share of 1. No excess can be more.
    const WHOLE: f64 = (1u64 << 62) as f64;
    /// Each demand is raised by this much of itself, so that no remainder of a rounding has to travel.
    const SLACK: f64 = 1.0 / (1u64 << 42) as f64;
    // The slack is left unmet, and is an error of the demands too. As much again covers the roundings.
    let error = (3.0 * SLACK * WHOLE) as u64 + (allowed.rows + allowed.columns) as u64;
    if shares.iter().flatten().any(|share| !(share * WHOLE > error as f64)) {
        return false;
    }
    let [supply, demand] = [(&shares[0], WHOLE), (&shares[1], WHOLE * (1.0 + SLACK))]
        .map(|(side, whole)| side.iter().map(|share| (share * whole) as u64).collect());
    let mut flow = Flow::<u64>::maximal(allowed, supply, demand);
    flow.into.iter_mut().for_each(|cells| cells.retain(|cell| cell.1 > error));
    let (senders, mut ways) = (flow.senders(), [false; 2]);
    let reach_all = |forth: &Pattern, back: &Pattern| {
        !distances(forth, back, roots.iter().copied()).contains(&UNREACHED)
    };
    let [from_roots, to_roots] = &mut ways;
    parallel::join(&mut || *from_roots = reach_all(allowed, &senders), &mut || {
        *to_roots = reach_all(&senders.transposed(), flow.by_columns())
    });
    ways == [true; 2] && flow.excess.iter().all(|&excess| excess == 0)
}

/// A flow from rows to columns.
pub(crate) struct Flow<'a, T> {
    pattern: &'a Pattern,
    /// What each node has yet to pass on, and what each column still takes.
    excess: Vec<T>,
    demand: Vec<T>,
    /// For each column, the rows that send to it and how much. A row may come more than once.
    into: Vec<Vec<(u32, T)>>,
    /// For each node, no more than its distance from a demand.
    labels: Vec<u32>,
    /// The nodes with an excess.
    active: VecDeque<usize>,
    /// The pattern by columns, once it is wanted.
    by_columns: OnceLock<Pattern>,
}

impl<'a, T> Flow<'a, T>
where
    T: Clone + Ord + Default + for<'b> AddAssign<&'b T> + for<'b> SubAssign<&'b T>,
{
    /// The greatest flow.
    pub fn maximal(pattern: &'a Pattern, mut supply: Vec<T>, demand: Vec<T>) -> Self {
        let (rows, nodes) = (pattern.rows, pattern.rows + pattern.columns);
        let degrees: Vec<usize> = (0..rows).map(|i| pattern.degree(i)).collect();
        // In this order one sweep is enough for a triangular pattern, however it is shuffled.
        let mut order: Vec<usize> = (0..rows).filter(|&i| supply[i] > T::default()).collect();
        order.sort_by_key(|&i| degrees[i]);
        let mut labels = vec![1; rows];
        labels.extend(demand.iter().map(|demand| if *demand > T::default() { 0 } else { 2 }));
        supply.resize(nodes, T::default());
        let into = vec![Vec::new(); pattern.columns];
        let mut flow = Self {
            pattern,
            excess: supply,
            demand,
            into,
            labels,
            active: order.into(),
            by_columns: OnceLock::new(),
        };
        // The labels are made exact whenever the pushes have taken as long as that does.
        let (allowance, mut work) = (nodes + degrees.iter().sum::<usize>(), 0);
        while let Some(node) = flow.active.pop_front() {
            if work > allowance {
                flow.relabel();
                work = 0;
            }
            work += match node.checked_sub(rows) {
                _ if flow.labels[node] == UNREACHED => 0,
                None => flow.discharge_row(node),
                Some(j) => flow.discharge_column(j),
            };
        }
        flow
    }

    /// Meets what demands the row can, and sends the rest to its nearest column. Counts the cells that it tried.
    fn discharge_row(&mut self, i: usize) -> usize {
        let (rows, mut nearest, mut tried) = (self.pattern.rows, (UNREACHED, 0), 0);
        for j in self.pattern.allowed(i) {
            tried += 1;
            if self.labels[rows + j] == 0 {
                let amount = (&self.excess[i]).min(&self.demand[j]).clone();
                self.excess[i] -= &amount;
                self.demand[j] -= &amount;
                self.send(i, j, amount);
                if self.demand[j] == T::default() {
                    self.labels[rows + j] = 2;
                }
                if self.excess[i] == T::default() {
                    return tried;
                }
            }
            if self.labels[rows + j] < nearest.0 {
                nearest = (self.labels[rows + j], j);
                if nearest.0 < self.labels[i] {
                    break;
                }
            }
        }
        self.labels[i] = nearest.0.saturating_add(1);
        if self.labels[i] != UNREACHED {
            let amount = std::mem::take(&mut self.excess[i]);
            self.receive(rows + nearest.1, &amount);
            self.send(i, nearest.1, amount);
        }
        tried
    }

    /// Returns the column's excess to its nearest rows, likewise.
    fn discharge_column(&mut self, j: usize) -> usize {
        let (node, mut cells, mut tried) =
            (self.pattern.rows + j, std::mem::take(&mut self.into[j]), 0);
        while self.excess[node] > T::default() {
            tried += cells.len();
            checkpoint(100 * cells.len());
            let nearest =
                cells.iter().map(|cell| self.labels[cell.0 as usize]).min().unwrap_or(UNREACHED);
            self.labels[node] = nearest.saturating_add(1);
            if nearest == UNREACHED {
                break;
            }
            cells.retain_mut(|(i, sent)| {
                if self.labels[*i as usize] == nearest && self.excess[node] > T::default() {
                    let amount = (&self.excess[node]).min(sent).clone();
                    *sent -= &amount;
                    self.excess[node] -= &amount;
                    self.receive(*i as usize, &amount);
                }
                *sent > T::default()
            });
        }
        self.into[j] = cells;
        tried
    }

    fn send(&mut self, i: usize, j: usize, amount: T) {
        /// The cells that are searched for an earlier sending. Few columns have more.
        const RECENT: usize = 16;
        match self.into[j].iter_mut().rev().take(RECENT).find(|cell| cell.0 as usize == i) {
            Some(cell) => cell.1 += &amount,
            None => self.into[j].push((i as u32, amount)),
        }
    }

    fn receive(&mut self, node: usize, amount: &T) {
        if self.excess[node] == T::default() {
            self.active.push_back(node);
        }
        self.excess[node] += amount;
    }

    /// Sets each label to its node's distance, by a search backwards from the demands.
    fn relabel(&mut self) {
        let starts = (self.pattern.rows..self.labels.len()).filter(|&node| self.labels[node] == 0);
        self.labels = distances(&self.senders().transposed(), self.by_columns(), starts);
    }

    fn by_columns(&self) -> &Pattern {
        self.by_columns.get_or_init(|| self.pattern.transposed())
    }

    /// The rows that send to each column.
    fn senders(&self) -> Pattern {
        let rows = self.into.iter().map(|cells| cells.iter().map(|cell| cell.0 as usize));
        Pattern::new(self.pattern.rows, rows)
    }

    /// The nodes to which one could pass an excess.
    fn successors(&self, node: usize) -> impl Iterator<Item = usize> {
        let rows = self.pattern.rows;
        let (columns, senders) = match node.checked_sub(rows) {
            None => (self.pattern.allowed(node), &[][..]),
            Some(j) => (Allowed::default(), &self.into[j][..]),
        };
        columns.map(move |j| rows + j).chain(senders.iter().map(|cell| cell.0 as usize))
    }

    /// Rows whose supply exceeds the demand of all the columns that they reach, and those columns.
    pub fn bottleneck(&self) -> Option<[Vec<usize>; 2]> {
        let stuck = (0..self.excess.len()).filter(|&node| self.excess[node] > T::default());
        let found = distances(self.pattern, &self.senders(), stuck);
        let (rows, columns) = found.split_at(self.pattern.rows);
        let reached = [rows, columns]
            .map(|side| Vec::from_iter((0..side.len()).filter(|&k| side[k] != UNREACHED)));
        (!reached[0].is_empty()).then_some(reached)
    }

    /// The strongly connected component of each row and then each column in the residual graph,
    /// by Tarjan's method. An allowed cell never leads to a column of a higher number than its row.
    pub fn blocks(&self) -> Vec<usize> {
        const UNSET: usize = usize::MAX;
        let (nodes, successors) = (self.excess.len(), |node| self.successors(node));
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
