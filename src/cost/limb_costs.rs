//! Costs on limbs, a row at a time.

use rug::{Float, Integer};

use super::mp_costs::MpCosts;
use crate::real::{Entrywise, InLimbs, Real};
use crate::system::Matrix;

/// Keeps the roundings of a cost to 18: its terms', their sum's, and two for the scale.
const MOST_AXES: usize = 16;

/// The costs of an [`MpCosts`], off by at most 18 more roundings.
pub(crate) struct LimbCosts<'a, const N: usize> {
    in_mp: &'a MpCosts,
    /// For squared distances: the points as whole numbers, whose differences are exact, and the scale.
    points: Option<([Matrix<InLimbs<N>>; 2], InLimbs<N>)>,
}

impl<'a, const N: usize> LimbCosts<'a, N> {
    pub fn new(in_mp: &'a MpCosts) -> Self {
        let is_short = |side: &Matrix<Integer>| {
            let is_short = |x: &Integer| x.significant_bits() < InLimbs::<N>::QUICK_BITS;
            side.columns() <= MOST_AXES && side.cells().iter().all(is_short)
        };
        let number = |x: &Integer| rounded(&Float::with_val(InLimbs::<N>::QUICK_BITS, x));
        let points = in_mp.as_sum_of_squares().filter(|(sides, _)| sides.iter().all(is_short));
        let points = points
            .map(|(sides, scale)| (sides.each_ref().map(|side| side.map(number)), rounded(&scale)));
        Self { in_mp, points }
    }

    /// The costs in these `columns` of row `i`, in the whole problem.
    pub fn row(&self, i: usize, columns: &[usize]) -> Vec<InLimbs<N>> {
        let Some(([from, to], scale)) = &self.points else {
            let mut reader = self.in_mp.reader();
            return columns.iter().map(|&j| rounded(reader.get(i, j))).collect();
        };
        let squares = from.row(i).iter().enumerate().map(|(axis, x)| {
            let steps = columns.iter().map(|&j| to[(j, axis)]).collect::<Vec<_>>().minus(x);
            steps.clone().times(&steps[..])
        });
        squares.reduce(|sums, squares| sums.plus(&squares[..])).unwrap_or_default().times(scale)
    }
}

fn rounded<const N: usize>(x: &Float) -> InLimbs<N> {
    InLimbs::from_float(x, InLimbs::<N>::quick_format())
}
