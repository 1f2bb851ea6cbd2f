//! Costs to any precision.

use std::sync::OnceLock;

use rug::{Assign, Float, Integer, Rational};

use super::geometry::{Coordinates, Geometry, Layout};
use super::metric::{DECAY_THOUSANDTHS, Metric};
use super::{Cost, Source};

/// Covers the handful of roundings in a cell.
const GUARD_BITS: u32 = 6;

/// Covers the growth of an error through exp(-x), for any x at which MPFR does not underflow.
const DECAY_GUARD_BITS: u32 = 32;

/// Evaluates cells with a relative error below 2^-bits. The one exception is a cost that decays
/// below MPFR's range, about 10^-323,000,000, which becomes 0.
#[derive(Debug)]
pub(crate) struct FineCost {
    cost: Cost,
    bits: u32,
    divisor: Option<Float>,
    /// For whole coordinates: the denominator of a sum over the axes.
    denominator: Option<Float>,
    /// For grids: the cost of each offset, once it has been asked for.
    by_offset: Vec<OnceLock<Float>>,
}

/// One thread's scratch space for a [`FineCost`].
pub(crate) struct CostReader<'a> {
    fine: &'a FineCost,
    value: Float,
    difference: Integer,
    sum: Integer,
}

impl FineCost {
    pub fn new(cost: &Cost, bits: u32) -> Self {
        let mut fine = Self::uncached(cost, bits);
        if let Source::Geometry(Geometry { layout: Layout::Grids(grids), .. }) = &*cost.source {
            let (height, width) = grids.offsets();
            fine.by_offset.resize_with(height * width, OnceLock::new);
        }
        fine
    }

    pub(crate) fn uncached(cost: &Cost, bits: u32) -> Self {
        let mut bits = bits + GUARD_BITS;
        let divisor = cost.divisor(bits);
        let mut denominator = None;
        if let Source::Geometry(geometry) = &*cost.source {
            if geometry.metric == Metric::ExpEuclidean {
                bits += DECAY_GUARD_BITS;
            }
            if let Layout::Points(tables, exact) = &geometry.layout
                && let Coordinates::Whole(_, below) = exact.get_or_init(|| Coordinates::new(tables))
            {
                let squared = geometry.metric != Metric::Manhattan;
                let below = if squared { below.clone().square() } else { below.clone() };
                let bits = below.significant_bits() - below.find_one(0).unwrap_or(0);
                denominator = (below != 1).then(|| Float::with_val(bits, below));
            }
        }
        Self { cost: cost.clone(), bits, divisor, denominator, by_offset: Vec::new() }
    }

    pub fn reader(&self) -> CostReader<'_> {
        let (difference, sum) = (Integer::new(), Integer::new());
        CostReader { fine: self, value: Float::new(self.bits), difference, sum }
    }

    /// Turns a sum over the axes into a cost.
    fn finish(&self, metric: Metric, value: &mut Float) {
        if matches!(metric, Metric::Euclidean | Metric::ExpEuclidean) {
            value.sqrt_mut();
        }
        if metric == Metric::ExpEuclidean {
            *value *= DECAY_THOUSANDTHS;
            *value /= -1000;
            value.exp_mut();
        }
        self.divide(value);
    }

    fn divide(&self, value: &mut Float) {
        if let Some(divisor) = &self.divisor {
            *value /= divisor;
        }
    }

    /// The cost between pixels this far apart.
    pub(crate) fn at_offset(&self, metric: Metric, (down, across): (usize, usize)) -> Float {
        let (down, across) = (down as u128, across as u128);
        let sum =
            if metric == Metric::Manhattan { down + across } else { down * down + across * across };
        let mut value = Float::with_val(self.bits, sum);
        self.finish(metric, &mut value);
        value
    }
}

impl CostReader<'_> {
    /// The cost in row `i` and column `j` of the whole problem; infinite if forbidden.
    pub fn get(&mut self, i: usize, j: usize) -> &Float {
        let fine = self.fine;
        let geometry = match &*fine.cost.source {
            Source::Tabulated(cells) => {
                cells.evaluate(i, j, &mut self.value);
                fine.divide(&mut self.value);
                return &self.value;
            }
            Source::Geometry(geometry) => geometry,
        };
        match &geometry.layout {
            Layout::Grids(grids) => {
                let offset = grids.offset(i, j);
                let evaluate = || fine.at_offset(geometry.metric, offset);
                match fine.by_offset.get(offset.0 * grids.offsets().1 + offset.1) {
                    Some(known) => return known.get_or_init(evaluate),
                    None => self.value = evaluate(),
                }
            }
            Layout::Points(tables, exact) => {
                let exact = exact.get_or_init(|| Coordinates::new(tables));
                self.sum_over_axes(exact, geometry.metric == Metric::Manhattan, i, j);
                fine.finish(geometry.metric, &mut self.value);
            }
        }
        &self.value
    }

    fn sum_over_axes(&mut self, coordinates: &Coordinates, absolute: bool, i: usize, j: usize) {
        match coordinates {
            Coordinates::Whole([from, to], _) => {
                self.sum.assign(0);
                for (x, y) in from.row(i).iter().zip(to.row(j)) {
                    self.difference.assign(x - y);
                    if absolute {
                        self.sum += &*self.difference.as_abs();
                    } else {
                        self.sum += &self.difference * &self.difference;
                    }
                }
                self.value.assign(&self.sum);
                if let Some(denominator) = &self.fine.denominator {
                    self.value /= denominator;
                }
            }
            Coordinates::Fractions([from, to]) => {
                let differences = from.row(i).iter().zip(to.row(j)).map(|(x, y)| x - y);
                let term = |step: Rational| if absolute { step.abs() } else { step.square() };
                self.value.assign(differences.map(|step| term(step.into())).sum::<Rational>());
            }
        }
    }
}
