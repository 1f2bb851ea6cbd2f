//! The L D L' factorization of a sparse symmetric matrix that is positive definite.
//!
//! Nodes go in order of least approximate degree. Each is eliminated in a dense front, with all the neighbours that have
//! none outside it. What is left of the front waits until one of its own nodes goes.
//!
//! Sources: Duff and Reid, "The multifrontal solution of indefinite sparse symmetric linear equations" (1983); Amestoy,
//! Davis and Duff, "An approximate minimum degree ordering algorithm" (1996).

use std::collections::BTreeSet;
use std::mem::take;

use super::elimination::Links;
use super::vector::bytes_of;
use crate::real::Real;
use crate::system::{checkpoint, memory, parallel};

/// Pivots that are applied to the later rows together. Their own rows then stay in the caches.
const PANEL: usize = 32;

/// A pivot that cancels to under this many roundings of its diagonal entry has no right digit.
const ROUNDINGS_OF_A_PIVOT: i32 = 4;

pub(crate) struct Multifrontal<T> {
    fronts: Vec<Front<T>>,
}

/// Rows of the upper triangle of a dense matrix on some nodes: row k has a number for each of `nodes[k..]`.
struct Front<T> {
    nodes: Vec<u32>,
    rows: Vec<Vec<T>>,
}

/// The part of the matrix that is not yet eliminated, but for its first diagonal.
struct Remainder<T> {
    /// The entries that no front has taken yet.
    entries: Vec<Links<T>>,
    /// What each front left, which is empty once a later one has taken it; and the numbers of those at each node.
    updates: Vec<Front<T>>,
    updates_at: Vec<Vec<usize>>,
    /// The last front that each node was in, and its place there.
    places: Vec<(usize, usize)>,
    /// The last front that met each update, and how many of the update's nodes lay outside it.
    outside: Vec<(usize, usize)>,
}

impl<T: Real> Multifrontal<T> {
    /// `entries` has each one off the `diagonal` in both its rows, in any order. Those in one place add up.
    pub fn new(entries: Vec<Links<T>>, diagonal: &[T]) -> Self {
        let mut degrees: Vec<usize> = entries.iter().map(Vec::len).collect();
        let mut queue: BTreeSet<(usize, usize)> = degrees.iter().copied().zip(0..).collect();
        let mut rest = Remainder {
            entries,
            updates: Vec::new(),
            updates_at: vec![Vec::new(); diagonal.len()],
            places: vec![(usize::MAX, 0); diagonal.len()],
            outside: Vec::new(),
        };
        let mut fronts = Vec::new();
        while let Some(&(_, node)) = queue.first() {
            let (mut front, pivots) = rest.take_front(node, &diagonal[node].int(0));
            front.eliminate(pivots, diagonal);
            let update =
                Front { nodes: front.nodes[pivots..].into(), rows: front.rows.split_off(pivots) };
            for (place, node) in front.nodes.iter().map(|&node| node as usize).enumerate() {
                queue.remove(&(degrees[node], node));
                if place >= pivots {
                    degrees[node] = update.nodes.len() + rest.neighbours_outside(node);
                    queue.insert((degrees[node], node));
                    rest.updates_at[node].push(fronts.len());
                }
            }
            rest.updates.push(update);
            rest.outside.push((usize::MAX, 0));
            fronts.push(front);
        }
        Self { fronts }
    }

    /// Replaces a right-hand side by the solution.
    pub fn solve(&self, x: &mut [T]) {
        let rows = || {
            self.fronts.iter().flat_map(|front| {
                front.rows.iter().enumerate().map(|(k, row)| (&front.nodes[k..], row))
            })
        };
        for (nodes, row) in rows() {
            checkpoint(row.len());
            let own = x[nodes[0] as usize].clone() / &row[0];
            for (&node, entry) in nodes.iter().zip(row).skip(1) {
                x[node as usize] -= &(own.clone() * entry);
            }
        }
        for (nodes, row) in rows().rev() {
            checkpoint(row.len());
            let mut own = x[nodes[0] as usize].clone();
            for (&node, entry) in nodes.iter().zip(row).skip(1) {
                own -= &(x[node as usize].clone() * entry);
            }
            x[nodes[0] as usize] = own / &row[0];
        }
    }
}

impl<T: Real> Remainder<T> {
    /// Takes out all that lies among `node` and its neighbours. Gives the number of nodes that then have nothing
    /// left, which come first.
    fn take_front(&mut self, node: usize, zero: &T) -> (Front<T>, usize) {
        let Self { entries, updates, updates_at, places, outside } = self;
        let number = updates.len();
        let of_updates = updates_at[node].iter().flat_map(|&k| updates[k].nodes.iter().copied());
        let all = entries[node].iter().map(|entry| entry.0).chain(of_updates).chain([node as u32]);
        let mut is_new =
            |node: u32| std::mem::replace(&mut places[node as usize].0, number) != number;
        let nodes: Vec<u32> = all.filter(|&node| is_new(node)).collect();
        for &k in nodes.iter().flat_map(|&node| &updates_at[node as usize]) {
            let count = if outside[k].0 == number { outside[k].1 } else { updates[k].nodes.len() };
            outside[k] = (number, count - 1);
        }
        let (mut inner_entries, mut inner_updates) = (Vec::new(), Vec::new());
        for &node in &nodes {
            let (own, updates_at) = (&mut entries[node as usize], &mut updates_at[node as usize]);
            checkpoint(own.len() + updates_at.len());
            let inner = own.extract_if(.., |entry| places[entry.0 as usize].0 == number);
            inner_entries.extend(inner.filter(|entry| entry.0 > node).map(|entry| (node, entry)));
            inner_updates.extend(updates_at.extract_if(.., |k| outside[*k].1 == 0));
        }
        let is_pivot =
            |&node: &u32| entries[node as usize].is_empty() && updates_at[node as usize].is_empty();
        let (mut nodes, later): (Vec<u32>, Vec<u32>) = nodes.into_iter().partition(is_pivot);
        let pivots = nodes.len();
        nodes.extend(later);
        nodes.iter().enumerate().for_each(|(place, &node)| places[node as usize].1 = place);

        let bytes = (nodes.len() as f64).powi(2) / 2.0 * bytes_of::<T>(zero.format());
        memory::require(bytes, "the factor of Newton's equations");
        let mut rows: Vec<_> = (1..=nodes.len()).rev().map(|k| vec![zero.clone(); k]).collect();
        let mut add = |first: u32, second: u32, entry: &T| {
            let [first, second] = [first, second].map(|node| places[node as usize].1);
            rows[first.min(second)][first.abs_diff(second)] += entry;
        };
        inner_entries.iter().for_each(|(first, (second, entry))| add(*first, *second, entry));
        for k in inner_updates {
            let (nodes, rows) = (take(&mut updates[k].nodes), take(&mut updates[k].rows));
            for (k, row) in rows.iter().enumerate() {
                checkpoint(row.len());
                nodes[k..].iter().zip(row).for_each(|(&other, entry)| add(nodes[k], other, entry));
            }
        }
        (Front { nodes, rows }, pivots)
    }

    /// No fewer than the neighbours that a node of the last front has outside it.
    fn neighbours_outside(&self, node: usize) -> usize {
        let of_updates = self.updates_at[node].iter().map(|&k| self.outside[k].1);
        self.entries[node].len() + of_updates.sum::<usize>()
    }
}

impl<T: Real> Front<T> {
    /// Eliminates its first nodes. One whose pivot is lost to rounding is held by its `diagonal` entry.
    fn eliminate(&mut self, pivots: usize, diagonal: &[T]) {
        let format = diagonal[0].format();
        let noise =
            T::from_float(&(T::info(format).unit_roundoff() * ROUNDINGS_OF_A_PIVOT), format);
        for first in (0..pivots).step_by(PANEL) {
            let (panel, later) = self.rows[first..].split_at_mut(PANEL.min(pivots - first));
            for (k, &node) in self.nodes[first..][..panel.len()].iter().enumerate() {
                let ((above, rest), own) = (panel.split_at_mut(k), &diagonal[node as usize]);
                reduce(&mut rest[0], above);
                rest[0][0] += own;
                if !(rest[0][0] > noise.clone() * own) {
                    rest[0][0] = own.clone();
                }
            }
            let panel = &*panel;
            parallel::chunks(later, 1, 4 * PANEL, &|_, row| reduce(&mut row[0], panel));
        }
    }
}

/// Subtracts the multiple of each row `above` that clears its column.
fn reduce<T: Real>(row: &mut [T], above: &[Vec<T>]) {
    checkpoint(row.len() * above.len());
    for other in above {
        let shared = &other[other.len() - row.len()..];
        if !shared[0].is_zero() {
            T::axpy(&-(shared[0].clone() / &other[0]), shared, row);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    #[test]
    fn solves_matrices_of_every_density() {
        let mut random = ChaCha8Rng::seed_from_u64(0);
        for (size, pairs) in [(1, 0), (30, 10), (200, 250), (200, 900), (80, 6000)] {
            let x: Vec<f64> = (0..size).map(|_| random.random()).collect();
            let (mut entries, mut diagonal) = (vec![Links::new(); size], vec![0.01; size]);
            for _ in 0..pairs {
                let (i, entry) = (random.random_range(0..size), random.random::<f64>() - 0.5);
                let j = (i + random.random_range(1..size)) % size;
                for [own, other] in [[i, j], [j, i]] {
                    entries[own].push((other as u32, entry));
                    diagonal[own] += entry.abs();
                }
            }
            let of_row = |i: usize| {
                entries[i].iter().fold(diagonal[i] * x[i], |sum, (j, a)| sum + a * x[*j as usize])
            };
            let mut found: Vec<f64> = (0..size).map(of_row).collect();
            Multifrontal::new(entries, &diagonal).solve(&mut found);
            assert!(found.iter().zip(&x).all(|(found, x)| (found - x).abs() < 1e-11), "{size}");
        }
    }
}
