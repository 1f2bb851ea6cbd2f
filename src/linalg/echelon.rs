//! Exact elimination, a column at a time, that keeps the combinations of rows in which all columns so far cancel.

use std::collections::BTreeMap;

use rug::Rational;

use crate::exact::Exact;
use crate::system::checkpoint;

/// The work after which an elimination is given up, in operations on short numbers: some seconds.
const BUDGET: f64 = 5e7;

/// A sum of multiples of rows.
pub(crate) struct Combination {
    /// The row that it began as, whose weight is 1. No other open combination holds that row.
    pub own: usize,
    pub weights: Vec<(usize, Rational)>,
}

/// Each row begins as an open combination. A column that does not cancel in all of them closes one, and is its pivot.
pub(crate) struct Echelon<R> {
    /// For each row, the open combinations that hold it, in order, with its weight there.
    holders: Vec<Vec<(usize, Rational)>>,
    /// For each open combination, the rows that it has held.
    members: BTreeMap<usize, Vec<usize>>,
    ranks: Vec<Option<R>>,
    work: f64,
}

impl<R: Ord> Echelon<R> {
    /// Over the rows that have a rank. The lowest is closed first, so the rows that stay open are the highest that can.
    pub fn new(ranks: Vec<Option<R>>) -> Self {
        let rows = || (0..ranks.len()).filter(|&i| ranks[i].is_some());
        let mut holders = vec![Vec::new(); ranks.len()];
        rows().for_each(|i| holders[i].push((i, Rational::from(1))));
        Self { holders, members: rows().map(|i| (i, vec![i])).collect(), ranks, work: 0.0 }
    }

    /// Whether no further column would change anything.
    pub fn is_closed(&self) -> bool {
        self.members.is_empty()
    }

    /// Whether it has taken so long that the caller should give up.
    pub fn is_over_budget(&self) -> bool {
        self.work > BUDGET
    }

    /// What a column comes to in each open combination where it does not cancel, by own row.
    pub fn values(&self, column: &[(usize, Exact)]) -> BTreeMap<usize, Rational> {
        let mut values = BTreeMap::<usize, Rational>::new();
        for (i, entry) in column.iter().filter(|(i, _)| !self.holders[*i].is_empty()) {
            checkpoint(100 * self.holders[*i].len());
            let entry = entry.rational();
            for (own, weight) in &self.holders[*i] {
                *values.entry(*own).or_default() += entry.clone() * weight;
            }
        }
        values.retain(|_, value| !value.is_zero());
        values
    }

    /// Makes a column cancel. Returns the combination that this closes, if any, with the column's value in it.
    pub fn eliminate(&mut self, column: &[(usize, Exact)]) -> Option<(Combination, Rational)> {
        let mut values = self.values(column);
        // Of equal ranks the shortest is added to the others, which keeps them sparse.
        let own = *values.keys().min_by_key(|&own| (&self.ranks[*own], self.members[own].len()))?;
        let (pivot, closed) = (values.remove(&own)?, self.close(own));
        for (other, value) in values {
            let factor = value / &pivot;
            // A greatest common divisor takes time in the square of the length.
            let length = f64::from(factor.denom().significant_bits()) / 300.0;
            self.work += closed.weights.len() as f64 * (1.0 + length * length);
            checkpoint(100 * closed.weights.len());
            closed.weights.iter().for_each(|(i, by)| self.subtract(other, *i, factor.clone() * by));
        }
        Some((closed, pivot))
    }

    fn subtract(&mut self, own: usize, row: usize, amount: Rational) {
        let holders = &mut self.holders[row];
        match holders.binary_search_by_key(&own, |holder| holder.0) {
            Ok(k) if holders[k].1 == amount => drop(holders.remove(k)),
            Ok(k) => holders[k].1 -= amount,
            Err(k) => {
                holders.insert(k, (own, -amount));
                self.members.entry(own).or_default().push(row);
            }
        }
    }

    fn close(&mut self, own: usize) -> Combination {
        let taken = |i: usize| {
            let k = self.holders[i].binary_search_by_key(&own, |holder| holder.0).ok()?;
            Some((i, self.holders[i].remove(k).1))
        };
        let rows = self.members.remove(&own).unwrap_or_default();
        Combination { own, weights: rows.into_iter().filter_map(taken).collect() }
    }

    /// The open combinations, in the order of their own rows.
    pub fn into_open(mut self) -> Vec<Combination> {
        let owners: Vec<usize> = self.members.keys().copied().collect();
        owners.into_iter().map(|own| self.close(own)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{Sparse, Table};

    #[test]
    fn the_highest_rows_that_repeat_others_stay_open() {
        // Row 2 is row 0 and twice row 1; row 4 is half of row 3.
        let rows = Table::parse("1 1 0 \n 0 1/2 1 \n 1 2 2 \n 0 0 4 \n 0 0 2").unwrap();
        let columns = Sparse::from(&rows).transposed();
        let mut echelon = Echelon::new([2, 1, 0, 3, 4].map(Some).into());
        let pivots = (0..3).filter_map(|j| echelon.eliminate(columns.row(j))).count();
        assert!((0..3).all(|j| echelon.values(columns.row(j)).is_empty()));
        let open = echelon.into_open().into_iter().map(|mut combination| {
            combination.weights.sort();
            format!("{:?}", combination.weights)
        });
        let expected = ["[(0, 1), (1, 2), (2, -1)]", "[(3, -1/2), (4, 1)]"];
        assert_eq!((pivots, open.collect::<Vec<_>>()), (3, expected.map(String::from).into()));
    }
}
