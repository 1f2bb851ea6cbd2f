//! Costs to any precision.

use std::sync::{Arc, OnceLock};

use rug::{Assign, Float, Integer};

use super::coordinates::{Coordinates, Numerators};
use super::geometry::{Geometry, Layout};
use super::metric::{DECAY_THOUSANDTHS, Metric};
use super::source::Source;
use crate::bound::guard::{COST_GUARD_BITS, DECAY_GUARD_BITS};
use crate::system::{Matrix, checkpoint};

/// Evaluates cells with a relative error below 2^-bits. The one exception is a cost that decays
/// below MPFR's range, about 10^-323,000,000, which becomes 0. Scaled costs do so only where they
/// are that far below the largest.
#[derive(Debug)]
pub(crate) struct MpCosts {
    source: Arc<Source>,
    bits: u32,
    divisor: Option<Float>,
    /// For whole coordinates: the denominator of a sum over the axes.
    denominator: Option<Float>,
    /// For grids: the cost of each offset, once it has been asked for.
    by_offset: Vec<OnceLock<Float>>,
}

/// One thread's scratch space for a [`MpCosts`].
pub(crate) struct CostReader<'a> {
    mp: &'a MpCosts,
    value: Float,
    difference: Integer,
    sum: Integer,
}

impl MpCosts {
    /// The costs of `source` over `divisor`, which must be off by under 2^-(`bits` + its guard).
    pub fn new(source: &Arc<Source>, divisor: Option<Float>, bits: u32) -> Self {
        let mut mp = Self::uncached(source, divisor, bits);
        if let Some(grids) = source.geometry().and_then(Geometry::as_grids) {
            let (height, width) = grids.offsets();
            mp.by_offset.resize_with(height * width, OnceLock::new);
        }
        mp
    }

    pub(crate) fn uncached(source: &Arc<Source>, divisor: Option<Float>, bits: u32) -> Self {
        let mut bits = bits + COST_GUARD_BITS;
        let mut denominator = None;
        if let Some(geometry) = source.geometry() {
            if geometry.metric == Metric::ExpEuclidean {
                // The leading bits of a distance cancel against the origin of the decay.
                bits += DECAY_GUARD_BITS + geometry.origin.get_exp().map_or(0, i32::unsigned_abs);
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
        Self { source: Arc::clone(source), bits, divisor, denominator, by_offset: Vec::new() }
    }

    pub fn reader(&self) -> CostReader<'_> {
        let (difference, sum) = (Integer::new(), Integer::new());
        CostReader { mp: self, value: Float::new(self.bits), difference, sum }
    }

    /// How many offsets there are between the pixels of grids, each of which has one cost.
    pub fn offset_count(&self) -> Option<usize> {
        Some(self.by_offset.len()).filter(|&count| count > 0)
    }

    /// The number of a cell's offset, if there are offsets.
    pub fn offset(&self, i: usize, j: usize) -> usize {
        self.source.geometry().and_then(Geometry::as_grids).map_or(0, |grids| {
            let (down, across) = grids.offset(i, j);
            down * grids.offsets().1 + across
        })
    }

    /// For squared distances between points: whole coordinates, and what scales their sums of squares.
    pub(super) fn as_sum_of_squares(&self) -> Option<(&[Matrix<Integer>; 2], Float)> {
        let geometry =
            self.source.geometry().filter(|found| found.metric == Metric::SqEuclidean)?;
        let Layout::Points(_, exact) = &geometry.layout else { return None };
        let Coordinates::Whole(Numerators { sides, .. }, _) = exact.get()? else { return None };
        let divisors = self.denominator.iter().chain(&self.divisor);
        Some((
            sides,
            divisors.fold(Float::with_val(self.bits, 1), |scale, divisor| scale / divisor),
        ))
    }

    /// Turns a sum over the axes into a cost.
    fn finish(&self, geometry: &Geometry, value: &mut Float) {
        match geometry.metric {
            Metric::SqEuclidean | Metric::Manhattan => {}
            Metric::Euclidean => value.sqrt_mut(),
            Metric::ExpEuclidean => {
                value.sqrt_mut();
                *value -= &geometry.origin;
                *value *= DECAY_THOUSANDTHS;
                *value /= -1000;
                value.exp_mut();
            }
        }
        self.divide(value);
    }

    fn divide(&self, value: &mut Float) {
        if let Some(divisor) = &self.divisor {
            *value /= divisor;
        }
    }

    /// The cost between pixels this far apart.
    pub(crate) fn at_offset(&self, geometry: &Geometry, (down, across): (usize, usize)) -> Float {
        let (down, across) = (down as u128, across as u128);
        let sum = if geometry.metric == Metric::Manhattan {
            down + across
        } else {
            down * down + across * across
        };
        let mut value = Float::with_val(self.bits, sum);
        self.finish(geometry, &mut value);
        value
    }
}

impl CostReader<'_> {
    /// The cost in row `i` and column `j` of the whole problem; infinite if forbidden.
    pub fn get(&mut self, i: usize, j: usize) -> &Float {
        let mp = self.mp;
        checkpoint(mp.bits as usize);
        let geometry = match &*mp.source {
            Source::Tabulated(cells) => {
                cells.evaluate(i, j, &mut self.value);
                mp.divide(&mut self.value);
                return &self.value;
            }
            Source::Geometry(geometry) => geometry,
        };
        match &geometry.layout {
            Layout::Grids(grids) => {
                let evaluate = || mp.at_offset(geometry, grids.offset(i, j));
                match mp.by_offset.get(mp.offset(i, j)) {
                    Some(known) => return known.get_or_init(evaluate),
                    None => self.value = evaluate(),
                }
            }
            Layout::Points(tables, exact) => {
                let exact = exact.get_or_init(|| Coordinates::new(tables));
                self.sum_over_axes(exact, geometry.metric == Metric::Manhattan, i, j);
                mp.finish(geometry, &mut self.value);
            }
        }
        &self.value
    }

    fn sum_over_axes(&mut self, coordinates: &Coordinates, absolute: bool, i: usize, j: usize) {
        match coordinates {
            Coordinates::Whole(numerators, _) => {
                numerators.sum_over_axes(absolute, [i, j], &mut self.sum, &mut self.difference);
                self.value.assign(&self.sum);
                match &self.mp.denominator {
                    // That of floats is a power of two.
                    Some(power) if power.prec() == 1 => {
                        self.value >>= power.get_exp().unwrap_or(1) - 1
                    }
                    Some(denominator) => self.value /= denominator,
                    None => {}
                }
            }
            Coordinates::Fractions(sides) => {
                self.value.assign(Coordinates::sum_over_axes(sides, absolute, i, j))
            }
        }
    }
}
