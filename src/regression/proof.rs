//! The audit and the proof of a regression, which are one computation in exact fractions.
//!
//! Any residuals r give the lower bound `<r, y> - |r|^2 / 2 - |shrink(X' r, l1)|^2 / (2 l2)`. The
//! objective is l2-strongly convex, so w is within `sqrt(2 gap / l2)` of the optimum.
//!
//! Without l2 each coefficient has a curvature c of its own, and the gap is at most `sum g^2 / (2 c)` for any subgradient g.

use rug::{Float, Integer, Rational};

use super::problem::{Centered, Column};
use crate::bound::{Enclosure, Interval};
use crate::run::Proof;
use crate::system::{checkpoint, parallel};

/// Numbers past 2 to this power are no result, and their fractions would fill the memory.
const MAX_EXPONENT: i32 = 1 << 20;

/// The exact values of some coefficients.
pub(crate) struct Fit {
    pub coefficients: Vec<Rational>,
    pub intercept: Option<Rational>,
    pub objective: Rational,
    /// The objective minus a lower bound on the optimum.
    pub gap: Rational,
    /// `X' (y - X w)`.
    pub correlations: Vec<Rational>,
    /// Bounds the error of each coefficient, and of the intercept.
    pub error: Float,
}

fn exactly(numbers: &[Float]) -> Option<Vec<Rational>> {
    let exact = |x: &Float| match x.get_exp() {
        Some(exponent) if exponent < -MAX_EXPONENT => Some(Rational::new()),
        Some(exponent) if exponent > MAX_EXPONENT => None,
        _ => x.to_rational(),
    };
    numbers.iter().map(exact).collect()
}

impl Fit {
    /// Measures `w`. A method's own estimate of the optimal residuals may sharpen the bound.
    /// `None` if `w` is not finite.
    pub fn new(data: &Centered, w: &[Float], estimate: Option<&[Float]>) -> Option<Self> {
        let (l1, l2) = (data.problem.l1.to_rational()?, data.problem.l2.to_rational()?);
        let coefficients = exactly(w)?;
        let residuals = residuals(data, &coefficients);
        let penalty = |w: &Rational| (l2.clone() * &*w.as_abs() / 2u32 + &l1) * &*w.as_abs();
        let objective =
            residuals.dot(&residuals) / 2u32 + coefficients.iter().map(penalty).sum::<Rational>();

        let correlate = |r: &Column| parallel::map(w.len(), 1, &|k| data.predictors[k].dot(r));
        let excess = |c: &Rational| (c.clone().abs() - &l1).max(Rational::new());
        let dual = |r: &Column, correlations: &[Rational]| {
            let conjugate = correlations.iter().map(|c| excess(c).square()).sum::<Rational>() / &l2;
            r.dot(&data.response) - (r.dot(r) + conjugate) / 2u32
        };
        let correlations = correlate(&residuals);
        let low = if l2.is_zero() {
            let slopes = correlations.iter().zip(&coefficients).map(|(c, w)| match w.is_zero() {
                true => excess(c),
                false => l1.clone() * w.clone().signum() - c,
            });
            &objective - over_curvatures(data, slopes) / 2u32
        } else {
            let estimate = estimate.and_then(exactly).map(Column::new);
            let of_estimate = estimate.map(|r| dual(&r, &correlate(&r)));
            of_estimate.into_iter().fold(dual(&residuals, &correlations), Rational::max)
        };
        // The objective is never negative.
        let gap = objective.clone() - low.max(Rational::new());

        let means = || data.predictors.iter().map(|x| &x.mean);
        let fitted: Rational = means().zip(&coefficients).map(|(mean, w)| mean.clone() * w).sum();
        let intercept = data.problem.has_intercept.then(|| &data.response.mean - fitted);
        let leverage =
            over_curvatures(data, means().cloned()).max(data.curvature().clone().recip());
        let error = Enclosure::of(&(leverage * &gap * 2u32), 53).sqrt().high;
        Some(Self { coefficients, intercept, objective, gap, correlations, error })
    }

    /// The coefficients and then the intercept.
    pub fn values(&self) -> impl Iterator<Item = &Rational> {
        self.coefficients.iter().chain(&self.intercept)
    }

    /// Whether coefficient `j` is zero, and l1 holds the optimal one there too. The fitted values are within `sqrt(2 gap)` of
    /// the optimal ones, which bounds how far its correlation can move.
    pub fn is_held_at_zero(&self, data: &Centered, j: usize) -> bool {
        let room = data.problem.l1.rational() - &*self.correlations[j].as_abs();
        self.coefficients[j].is_zero()
            && room > 0
            && room.square() > self.gap.clone() * &data.squares[j] * 2u32
    }

    /// The proof for the values, once they are rounded to `bits` bits and written in decimal.
    pub fn proof(&self, bits: u32) -> Proof {
        let largest = self.values().map(|value| value.clone().abs()).max().unwrap_or_default();
        let rounding = Enclosure::of(&(largest >> (bits - 2)), 53);
        // Wide enough to hold the objective as it is written, too.
        let margin = self.objective.clone() >> (bits + 12);
        let ends = [self.objective.clone() - &self.gap - &margin, margin + &self.objective];
        let [low, high] = ends.map(|end| Enclosure::of(&end, bits + 16));
        Proof {
            entry_error: None,
            objective: Interval { low: low.low, high: high.high },
            x_error: Some((rounding + Enclosure::point(&self.error)).high),
        }
    }
}

/// No less than the sum of each number's square over its curvature. Each term is rounded up, since their denominators differ.
fn over_curvatures(data: &Centered, numbers: impl Iterator<Item = Rational>) -> Rational {
    let terms = numbers.zip(&data.curvatures).map(|(x, c)| Enclosure::of(&(x.square() / c), 64));
    terms.sum::<Enclosure>().high.to_rational().expect("the terms are finite")
}

/// `y - X w`.
fn residuals(data: &Centered, w: &[Rational]) -> Column {
    let columns = || data.predictors.iter().chain([&data.response]);
    let weights = w.iter().map(|w| -w.clone()).chain([1.into()]);
    let weights = Column::new(weights.zip(columns()).map(|(w, x)| w / &x.denominator).collect());
    let mut numerators = vec![Integer::new(); data.response.numerators.len()];
    for (weight, column) in weights.numerators.iter().zip(columns()).filter(|(w, _)| !w.is_zero()) {
        checkpoint(10 * numerators.len());
        numerators.iter_mut().zip(&column.numerators).for_each(|(sum, x)| *sum += weight * x);
    }
    Column { numerators, ..weights }
}
