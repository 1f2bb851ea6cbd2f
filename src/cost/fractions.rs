//! Costs as fractions, before any scaling.

use std::sync::Arc;

use rug::{Integer, Rational};

use super::coordinates::Coordinates;
use super::geometry::{Geometry, Layout};
use super::metric::Metric;
use super::source::Source;
use crate::system::checkpoint;

/// How costs that need not be fractions follow from their [`Fractions::argument`], s.
pub(crate) enum Irrational {
    /// The square root of s.
    Root,
    /// exp(a - b sqrt s), for fractions a and b > 0 that all cells share.
    Exponential,
    /// -ln s.
    Logarithm,
}

pub(crate) struct Fractions(Arc<Source>);

impl Fractions {
    pub(super) fn new(source: &Arc<Source>) -> Self {
        Self(Arc::clone(source))
    }

    /// The cost of an allowed cell, unless it is irrational.
    pub fn get(&self, i: usize, j: usize) -> Option<Rational> {
        checkpoint(200);
        let geometry = match &*self.0 {
            Source::Tabulated(cells) => {
                let cell =
                    cells.place(i, j).and_then(|(i, j)| cells.table.get(i, j).to_rational())?;
                return if cells.logarithm { (cell == 1).then(Rational::new) } else { Some(cell) };
            }
            Source::Geometry(geometry) => geometry,
        };
        let sum = sum_over_axes(geometry, i, j);
        match geometry.metric {
            Metric::SqEuclidean | Metric::Manhattan => Some(sum),
            Metric::Euclidean => {
                let is_square = sum.numer().is_perfect_square() && sum.denom().is_perfect_square();
                let (above, below) = sum.into_numer_denom();
                is_square.then(|| (above.sqrt(), below.sqrt()).into())
            }
            Metric::ExpEuclidean => (sum == 0 && geometry.origin == 0).then(|| 1.into()),
        }
    }

    /// `None` if every cost is a fraction.
    pub fn irrational(&self) -> Option<Irrational> {
        match &*self.0 {
            Source::Tabulated(cells) => cells.logarithm.then_some(Irrational::Logarithm),
            Source::Geometry(geometry) => match geometry.metric {
                Metric::SqEuclidean | Metric::Manhattan => None,
                Metric::Euclidean => Some(Irrational::Root),
                Metric::ExpEuclidean => Some(Irrational::Exponential),
            },
        }
    }

    /// What the cost of an allowed cell is made from: its number in the table, or its sum over the axes.
    pub fn argument(&self, i: usize, j: usize) -> Rational {
        checkpoint(200);
        match &*self.0 {
            Source::Tabulated(cells) => {
                let (i, j) = cells.place(i, j).expect("the cell is allowed");
                cells.table.get(i, j).rational()
            }
            Source::Geometry(geometry) => sum_over_axes(geometry, i, j),
        }
    }
}

/// The sum of the differences of two points' coordinates, in size for `manhattan` and otherwise squared.
fn sum_over_axes(geometry: &Geometry, i: usize, j: usize) -> Rational {
    let is_squared = geometry.metric != Metric::Manhattan;
    let term = |step: Integer| if is_squared { step.square() } else { step.abs() };
    match &geometry.layout {
        Layout::Grids(grids) => {
            let (down, across) = grids.offset(i, j);
            (term(down.into()) + term(across.into())).into()
        }
        Layout::Points(tables, exact) => match exact.get_or_init(|| Coordinates::new(tables)) {
            Coordinates::Whole(numerators, below) => {
                let (mut sum, mut step) = (Integer::new(), Integer::new());
                numerators.sum_over_axes(!is_squared, [i, j], &mut sum, &mut step);
                (sum, term(below.clone())).into()
            }
            Coordinates::Fractions(sides) => Coordinates::sum_over_axes(sides, !is_squared, i, j),
        },
    }
}
