//! What a solve has learned of the constraints themselves: rows that repeat others, and variables that rows force to zero.

use rug::{Float, Rational};

use super::floats::{edge_to_rounding, repeats_to_rounding};
use super::newton::Inspected;
use super::problem::Relation;
use super::reduced::{Amendment, Reduced};
use crate::exact::Exact;
use crate::linalg::Echelon;
use crate::run::Options;
use crate::system::Result;

/// Rows that miss by less than this share of their terms are infeasible only by rounding: 128 roundoffs of f64,
/// which covers sums of thousands of floats.
const ROUNDING: f64 = 64.0 * f64::EPSILON;

/// Seventeen decimal digits, which hold any f64.
const FLOAT_BITS: u32 = 57;

/// Rows that agree in all but this many of a format's bits repeat each other, if their entries have no more bits.
const SPARE_BITS: u32 = 13;

/// Whether a number may be the f64 of what was meant.
fn may_be_rounded(number: &Exact) -> bool {
    !number.is_whole() && number.significant_bits() <= FLOAT_BITS
}

/// That, for an entry. One too large to have a fraction may well be exact, as a time in nanoseconds is.
fn is_fraction_of_f64(number: &Exact) -> bool {
    may_be_rounded(number) && number.to_f64().abs() < 2f64.powi(f64::MANTISSA_DIGITS as i32)
}

/// Whether rounding to f64 explains that these rows miss by this share of their terms.
pub(super) fn is_rounding(reduced: &Reduced, rows: &[usize], miss: f64) -> bool {
    let numbers = || rows.iter().flat_map(|&i| reduced.given(i));
    miss <= ROUNDING
        && numbers().any(is_fraction_of_f64)
        && numbers().all(|number| number.significant_bits() <= FLOAT_BITS)
}

/// Whether rows that repeat each other in arithmetic of this many bits are taken to do so.
/// Floats do to their rounding, but whole numbers and long decimals are exact.
pub(super) fn shows_repeats(reduced: &Reduced, bits: u32) -> bool {
    let is_seen = |a: &Exact| {
        a.significant_bits() + SPARE_BITS <= bits
            || bits == f64::MANTISSA_DIGITS && is_fraction_of_f64(a)
    };
    (0..reduced.rows()).all(|i| reduced.row(i).all(|(_, a)| is_seen(a)))
}

/// Judges combinations of rows at a point that nearly meets them all.
pub(super) struct Judge<'a> {
    reduced: &'a Reduced<'a>,
    point: &'a dyn Inspected,
    /// By how much of their terms rows may disagree. `None` where digits are to be proved, and all input is exact.
    tolerance: Option<f64>,
}

impl<'a> Judge<'a> {
    pub fn new(reduced: &'a Reduced, point: &'a dyn Inspected, options: &Options) -> Self {
        Self {
            reduced,
            point,
            tolerance: options.digits.is_none().then(|| options.accuracy().to_f64()),
        }
    }

    /// What follows from multipliers y with `A' y >= 0`, none negative on an inequality: `<y, A x>` is at most `<y, b>`.
    pub fn ray(&self, y: Vec<Rational>) -> Result<Option<Amendment>> {
        let y: &Vec<_> = &y.into_iter().enumerate().filter(|(_, y)| !y.is_zero()).collect();
        let reduced = self.reduced;
        let mut prices = vec![Rational::new(); reduced.live.len()];
        for (i, y) in y {
            reduced.row(*i).for_each(|(j, a)| prices[j] += a.rational() * y);
        }
        let zeros: Vec<usize> = (0..prices.len()).filter(|&j| prices[j] > 0).collect();
        let (support, rows): (_, Vec<usize>) =
            (self.support(y), y.iter().map(|(i, _)| *i).collect());
        if support >= 0 {
            let is_exact = support == 0 && prices.iter().all(|price| *price >= 0);
            return Ok((is_exact && !zeros.is_empty()).then_some(Amendment::Forced {
                rows,
                zeros,
                moved: None,
            }));
        }

        let terms = self.terms(y);
        let miss = self.miss(&support, &terms);
        let is_rounding = is_rounding(reduced, &rows, miss);
        // Without a variable to lose, only loosening an inequality is sure to bring the rows nearer to feasible.
        let is_inequality = |i: usize| matches!(reduced.relation(i), Relation::AtMost);
        let loosens = zeros.is_empty() && rows.iter().any(|&i| is_inequality(i));
        let heaviest = self.heaviest(y, &terms, &|i| !loosens || is_inequality(i));
        let Some((i, weight)) = heaviest.filter(|_| is_rounding && self.tolerance.is_some()) else {
            return Err(reduced.conflict(&rows, is_rounding.then_some(miss)));
        };
        let target = reduced.target(*i).rational() - support / weight;
        Ok(Some(Amendment::Forced { rows, zeros, moved: Some((*i, target.into(), miss)) }))
    }

    /// Whether whole right-hand sides are so large that the tolerance could hide a disagreement of 1.
    pub fn may_hide_a_unit(&self) -> bool {
        let targets = || self.equalities().into_iter().map(|i| self.reduced.target(i));
        let largest = targets().map(|target| target.to_f64().abs()).fold(0.0, f64::max);
        // A hundredth allows for combinations of many rows.
        targets().all(Exact::is_whole) && self.point.residual() * largest > 0.01
    }

    fn equalities(&self) -> Vec<usize> {
        (0..self.reduced.rows())
            .filter(|&i| matches!(self.reduced.relation(i), Relation::Equal))
            .collect()
    }

    /// The variables that equalities of floats force to zero, but for their rounding.
    pub fn edge(&self) -> Option<Amendment> {
        let (reduced, rows) = (self.reduced, self.equalities());
        let is_long = |a: &Exact| {
            may_be_rounded(a) && a.significant_bits() + SPARE_BITS > f64::MANTISSA_DIGITS
        };
        let has_floats = rows.iter().any(|&i| reduced.row(i).any(|(_, a)| is_long(a)));
        if self.tolerance.is_none() || !has_floats || !shows_repeats(reduced, f64::MANTISSA_DIGITS)
        {
            return None;
        }
        let (y, zeros) = edge_to_rounding(reduced, rows)?;
        let rows = y.iter().map(|(i, _)| *i).collect();
        (self.miss(&self.support(&y), &self.terms(&y)) <= ROUNDING)
            .then_some(Amendment::AtEdge { rows, zeros })
    }

    /// The equalities that follow from the others. It is an error if their right-hand sides do not.
    pub fn repeats(&self) -> Result<Option<Amendment>> {
        let reduced = self.reduced;
        let rows = self.equalities();
        let is_whole = rows.iter().all(|&i| reduced.row(i).all(|(_, a)| a.is_whole()));
        let by_floats = !is_whole && shows_repeats(reduced, f64::MANTISSA_DIGITS);
        let combinations = match (by_floats, self.tolerance) {
            (false, _) => self.exact_repeats(&rows),
            (true, Some(_)) => repeats_to_rounding(reduced, self.point, rows),
            (true, None) => Vec::new(),
        };
        let (mut repeats, mut worst) = (Vec::new(), 0f64);
        for (own, y) in combinations {
            let (support, terms) = (self.support(&y), self.terms(&y));
            let miss = self.miss(&support, &terms);
            // Whichever row is the wrong one, it is then off by less than the tolerance.
            let lightest = terms.iter().min_by(|a, b| a.total_cmp(b)).expect("it has its own row");
            let is_slight =
                |tolerance| self.miss(&support, std::slice::from_ref(lightest)) <= tolerance;
            // Whole numbers are exact, so they must agree.
            let has_floats = y.iter().flat_map(|(i, _)| reduced.given(*i)).any(may_be_rounded);
            let is_rounding = has_floats && miss <= ROUNDING.max(reduced.elp.roundoff);
            let is_forgiven = |tolerance| is_rounding || has_floats && is_slight(tolerance);
            if support.is_zero() || self.tolerance.is_some_and(is_forgiven) {
                let may_go = |i: usize| i == own || reduced.mass_row() == Some(own);
                if let Some(row) = self.heaviest(&y, &terms, &may_go) {
                    repeats.push(row.0);
                    worst = worst.max(self.miss(&support, &self.terms(std::slice::from_ref(row))));
                }
            } else if !by_floats {
                let rows: Vec<usize> = y.iter().map(|(i, _)| *i).collect();
                return Err(reduced.conflict(&rows, is_rounding.then_some(miss)));
            }
        }
        Ok((!repeats.is_empty()).then_some(Amendment::Repeats { rows: repeats, miss: worst }))
    }

    /// Combinations of these rows that vanish, each with a row that no other has.
    fn exact_repeats(&self, rows: &[usize]) -> Vec<(usize, Vec<(usize, Rational)>)> {
        let mut ranks = vec![None; self.reduced.rows()];
        rows.iter().for_each(|&i| ranks[i] = Some(rank_of_equality(self.reduced, self.point, i)));
        let (mut echelon, columns) = (Echelon::new(ranks), self.reduced.columns());
        for j in 0..columns.rows() {
            if echelon.is_closed() || echelon.is_over_budget() {
                return Vec::new();
            }
            echelon.eliminate(columns.row(j));
        }
        echelon.into_open().into_iter().map(|open| (open.own, open.weights)).collect()
    }

    fn support(&self, y: &[(usize, Rational)]) -> Rational {
        y.iter().map(|(i, y)| self.reduced.target(*i).rational() * y).sum()
    }

    /// The size that each row has in a combination.
    fn terms(&self, y: &[(usize, Rational)]) -> Vec<Float> {
        y.iter().map(|(i, y)| Float::with_val(53, self.point.scale(*i) * y).abs()).collect()
    }

    /// The share of these terms by which a combination misses.
    fn miss(&self, support: &Rational, terms: &[Float]) -> f64 {
        (Float::with_val(53, support) / Float::with_val(53, Float::sum(terms.iter())))
            .to_f64()
            .abs()
    }

    /// The row that a change of its right-hand side disturbs least. The mass stays as it is.
    fn heaviest<'y>(
        &self,
        y: &'y [(usize, Rational)],
        terms: &[Float],
        may_move: &dyn Fn(usize) -> bool,
    ) -> Option<&'y (usize, Rational)> {
        let rows = y
            .iter()
            .zip(terms)
            .filter(|((i, _), _)| may_move(*i) && self.reduced.mass_row() != Some(*i));
        rows.max_by(|a, b| a.1.total_cmp(b.1)).map(|(row, _)| row)
    }
}

/// The place of an equality in an elimination. The heaviest rows stay open, and so take up the others' rounding errors.
/// The mass comes last, since it would make every combination long.
pub(super) fn rank_of_equality(reduced: &Reduced, point: &dyn Inspected, i: usize) -> i64 {
    /// Within this many bits of scale, the elimination is free to keep its combinations short.
    const CLASS: i32 = 8;
    match reduced.mass_row() == Some(i) {
        true => i32::MAX.into(),
        false => (point.scale(i) / point.peak(i)).get_exp().unwrap_or(0).div_euclid(CLASS).into(),
    }
}
