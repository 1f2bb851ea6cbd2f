//! What a solve has learned of the constraints themselves: rows that repeat others, and variables that rows force to zero.

use rug::{Float, Rational};

use super::hessian::Hessian;
use super::idle::idle_direction;
use super::newton::Inspected;
use super::problem::Relation;
use super::reduced::{Amendment, Reduced};
use super::rounded::RoundedElp;
use crate::exact::Exact;
use crate::linalg::Echelon;
use crate::run::Options;
use crate::system::Result;

/// Rows that miss by less than this share of their terms are infeasible only by rounding: 128 roundoffs of f64,
/// which covers sums of thousands of floats.
pub(super) const ROUNDING: f64 = 64.0 * f64::EPSILON;

/// Seventeen decimal digits, which hold any f64.
const FLOAT_BITS: u32 = 57;

/// Rows that agree in all but this many of a format's bits repeat each other, if their entries have no more bits.
const SPARE_BITS: u32 = 13;

/// Less than this share of a computed combination of rows is noise.
const NOISE: f64 = 1e-7;

/// Whether a number may be the f64 of what was meant.
fn may_be_rounded(number: &Exact) -> bool {
    !number.is_whole() && number.significant_bits() <= FLOAT_BITS
}

/// Whether rows that repeat each other in arithmetic of this many bits are taken to do so.
/// Floats do to their rounding, but whole numbers and long decimals are exact.
pub(super) fn shows_repeats(reduced: &Reduced, bits: u32) -> bool {
    let is_seen = |a: &Exact| {
        a.significant_bits() + SPARE_BITS <= bits
            || bits == f64::MANTISSA_DIGITS && may_be_rounded(a)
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

        let (terms, numbers) = (self.terms(y), || rows.iter().flat_map(|&i| reduced.given(i)));
        let miss = self.miss(&support, &terms);
        let is_rounding = miss <= ROUNDING
            && numbers().any(may_be_rounded)
            && numbers().all(|number| number.significant_bits() <= FLOAT_BITS);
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

    /// The equalities that follow from the others. It is an error if their right-hand sides do not.
    pub fn repeats(&self) -> Result<Option<Amendment>> {
        let reduced = self.reduced;
        let is_equality = |&i: &usize| matches!(reduced.relation(i), Relation::Equal);
        let rows: Vec<usize> = (0..reduced.rows()).filter(is_equality).collect();
        let is_whole = rows.iter().all(|&i| reduced.row(i).all(|(_, a)| a.is_whole()));
        let by_floats = !is_whole && shows_repeats(reduced, f64::MANTISSA_DIGITS);
        let combinations = match (by_floats, self.tolerance) {
            (false, _) => self.exact_repeats(&rows),
            (true, Some(_)) => self.repeats_to_rounding(rows),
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
            let is_rounding = miss <= reduced.elp.roundoff
                || miss <= ROUNDING
                    && y.iter().flat_map(|(i, _)| reduced.given(*i)).any(may_be_rounded);
            if support.is_zero()
                || self.tolerance.is_some_and(|limit| is_rounding || is_slight(limit))
            {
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

    /// The same for combinations that vanish but for the rounding of their entries.
    fn repeats_to_rounding(&self, rows: Vec<usize>) -> Vec<(usize, Vec<(usize, Rational)>)> {
        let problem = RoundedElp::<f64>::new(self.reduced, ());
        // These give each column a largest entry of 1, among rows that have one too.
        let mut sizes = vec![f64::MIN_POSITIVE.sqrt(); problem.a.columns()];
        for &i in &rows {
            let entries = problem.a.row(i).iter();
            entries.for_each(|&(j, a)| sizes[j] = sizes[j].max(a.abs() / problem.peaks[i]));
        }
        let curvatures = sizes.into_iter().map(|size| size.powi(-2)).collect();
        let hessian = Hessian::new(&problem, rows, curvatures, &vec![0.0; problem.b.len()]);
        let (rows, mut found) = (&hessian.rows, Vec::<(usize, Vec<f64>)>::new());
        let solve = |rhs: &[f64]| hessian.can_factor().then(|| hessian.solve_by_factor(rhs));
        while let Some(mut y) = idle_direction(&hessian, &solve, found.len() as u64) {
            for (own, earlier) in &found {
                let share = y[*own] / earlier[*own];
                y.iter_mut().zip(earlier).for_each(|(y, earlier)| *y -= share * earlier);
            }
            let is_there = |&k: &usize| (y[k] * problem.peaks[rows[k]]).abs() > NOISE;
            let weight = |&k: &usize| self.point.scale(rows[k]) * y[k].abs();
            let places = (0..y.len()).filter(is_there);
            let own = places.filter(|&k| self.reduced.mass_row() != Some(rows[k]));
            let Some(own) = own.max_by(|a, b| weight(a).total_cmp(&weight(b))) else { break };
            found.push((own, y));
        }
        let sparse = |(own, y): (usize, Vec<f64>)| {
            let weights =
                rows.iter().zip(y).filter(|(i, y)| (y * problem.peaks[**i]).abs() > NOISE);
            (rows[own], weights.filter_map(|(&i, y)| Some((i, Rational::from_f64(y)?))).collect())
        };
        found.into_iter().map(sparse).collect()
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
