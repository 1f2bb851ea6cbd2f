//! The barycenter problem.

use std::sync::Arc;

use rug::{Float, Rational};

use crate::bound::Enclosure;
use crate::bound::guard::GAMMA_GUARD_BITS;
use crate::cost::Cost;
use crate::exact::weights::{self, amounts};
use crate::exact::{Exact, ln_f64, roundoff};
use crate::gibbs::kernel::LogSeparable;
use crate::gibbs::{Domain, Rule};
use crate::linalg::Side;
use crate::system::{Error, Result, checkpoint, scope, simd};

/// Find the weights p of the columns that minimise the sum, over the measures, of a share times the
/// objective of transport from that measure to p.
///
/// Each measure has a weight for each row of the cost. One whose share is 0 is left out. Cloning shares the data.
#[derive(Clone, Debug)]
pub struct Barycenter {
    cost: Cost,
    gamma: Exact,
    /// The mass of the barycenter, and the sum of the shares as they were given.
    pub(super) total: Rational,
    pub(super) total_of_shares: Rational,
    /// By ascending share.
    pub(super) measures: Arc<[Measure]>,
    /// The most by which a measure was rescaled unasked, in proportion.
    pub(super) rescaling: Float,
}

/// A measure whose share is above 0.
#[derive(Clone, Debug)]
pub(super) struct Measure {
    /// Out of 1.
    pub share: Rational,
    /// Its rows of positive weight, and the columns that every measure reaches. A cell matters by its row alone.
    pub domain: Arc<Domain>,
    /// The weights of those rows over their total, in f64.
    pub masses: Vec<f64>,
    pub weights: Vec<Exact>,
    pub total: Rational,
}

impl Barycenter {
    /// The shares are equal if left out, with a sum of 1. The measures must have one total, and are rescaled to that of
    /// the first if they differ only by the roundoff of their numbers.
    pub fn new(
        cost: Cost,
        measures: Vec<Vec<Exact>>,
        gamma: Exact,
        shares: Option<Vec<Exact>>,
    ) -> Result<Self> {
        scope::guarded(|| Self::stated(cost, measures, gamma, shares, false))
    }

    /// [`Barycenter::new`] with each measure scaled to a total of 1.
    pub fn normalized(
        cost: Cost,
        measures: Vec<Vec<Exact>>,
        gamma: Exact,
        shares: Option<Vec<Exact>>,
    ) -> Result<Self> {
        scope::guarded(|| Self::stated(cost, measures, gamma, shares, true))
    }

    fn stated(
        cost: Cost,
        measures: Vec<Vec<Exact>>,
        gamma: Exact,
        shares: Option<Vec<Exact>>,
        normalizes: bool,
    ) -> Result<Self> {
        weights::require_positive("the gamma of a barycenter", &gamma)?;
        let shares = checked_shares(shares, measures.len())?;
        let total_of_shares = weights::sum(shares.iter().cloned());
        let mut given = Vec::new();
        for (k, (weights, share)) in measures.into_iter().zip(&shares).enumerate() {
            let measure = Given::new(&cost, k + 1, weights, share.rational() / &total_of_shares)?;
            given.extend(measure);
        }
        let (total, rescaling) = match normalizes {
            true => (1.into(), Float::new(f64::MANTISSA_DIGITS)),
            false => (given[0].total.clone(), rescaling(&given)?),
        };
        let columns = reached_columns(&cost, &given)?;
        given.sort_by(|first, second| first.share.cmp(&second.share));
        let measures = given.into_iter().map(|given| given.on(&cost, &columns)).collect();
        Ok(Self { cost, gamma, total, total_of_shares, measures, rescaling })
    }

    /// The costs.
    pub fn cost(&self) -> &Cost {
        &self.cost
    }

    /// The regularization.
    pub fn gamma(&self) -> &Exact {
        &self.gamma
    }

    /// The same measures with equal shares, which leave the same plans feasible.
    pub(super) fn with_equal_shares(&self) -> Self {
        let share = Rational::from((1, self.measures.len()));
        let equal = |measure: &Measure| Measure { share: share.clone(), ..measure.clone() };
        Self { measures: self.measures.iter().map(equal).collect(), ..self.clone() }
    }

    /// The columns of the cost that may hold mass.
    pub(super) fn columns(&self) -> &[usize] {
        &self.measures[0].domain.columns
    }

    pub(super) fn shares_in_f64(&self) -> Vec<f64> {
        self.measures.iter().map(|measure| Float::with_val(53, &measure.share).to_f64()).collect()
    }

    /// The gamma of a stage, for exponents of so many `bits`.
    pub(super) fn gamma_at(&self, level: u32, bits: u32) -> Float {
        self.gamma.to_float(bits + GAMMA_GUARD_BITS) << level
    }

    /// The spread of the costs over the gamma of a stage, or 1 if that is more.
    pub(super) fn sharpness(&self, level: u32) -> Float {
        let ratio = self.cost.bounds().spread() / self.gamma_at(level, f64::MANTISSA_DIGITS);
        ratio.max(&Float::with_val(2, 1))
    }

    /// The lowest level that has no more than about this sharpness.
    pub(super) fn level_of(&self, sharpness: f64) -> u32 {
        (self.sharpness(0) / sharpness).get_exp().unwrap_or(0).max(0) as u32
    }

    /// The objective over that of a total mass of 1 and shares out of 1, times gamma.
    pub(super) fn scale(&self, bits: u32) -> Enclosure {
        let [total, shares] = [&self.total, &self.total_of_shares].map(|x| Enclosure::of(x, bits));
        Enclosure::exact(&self.gamma, bits) * total * shares
    }

    /// About the bits of the least difference between sums of masses that is not zero.
    pub(super) fn bits_of_masses(&self) -> u32 {
        let bits = |x: &Rational| x.numer().significant_bits() + x.denom().significant_bits();
        let of_measure = |measure: &Measure| {
            let weights = measure.weights.iter().map(|weight| bits(&weight.rational()));
            bits(&measure.total) + weights.max().unwrap_or(0)
        };
        2 * self.measures.iter().map(of_measure).max().unwrap_or(0)
    }

    /// The kernel of a measure an axis at a time, if the cost is separable and that is the quicker.
    pub(super) fn separable<'a>(
        &self,
        measure: &'a Measure,
        gamma: &Float,
    ) -> Option<LogSeparable<'a>> {
        /// A term along an axis is in the caches, and takes half the time of a stored cell.
        const TERMS_OF_A_CELL: f64 = 2.0;
        let (height, width) = self.cost.separable()?.0.offsets();
        let terms = height as f64 * width as f64 * (height + width) as f64;
        if terms > TERMS_OF_A_CELL * measure.domain.cells() {
            return None;
        }
        let sharpness = Float::with_val(64, &self.cost.bounds().unit / gamma).to_f64();
        LogSeparable::on_grids(&measure.domain, sharpness)
    }
}

impl Measure {
    pub fn ln_masses(&self) -> &[f64] {
        &self.domain.ln_masses[Side::Rows]
    }

    /// The masses, each within three roundings to `bits` bits.
    pub fn masses_to(&self, bits: u32) -> Vec<Float> {
        let total = Float::with_val(bits, &self.total);
        let mass = |weight: &Exact| {
            checkpoint(bits as usize);
            weight.to_float(bits) / &total
        };
        self.weights.iter().map(mass).collect()
    }
}

/// Only the rows have weights.
impl Rule for &Measure {
    fn row_factor(&self, i: usize, sum: f64, _: f64) -> f64 {
        self.masses[i] / sum
    }

    fn steps(&self, side: Side, ln_sums: &[f64]) -> Vec<f64> {
        match side {
            Side::Rows => simd::minus(self.ln_masses(), ln_sums),
            Side::Columns => vec![0.0; ln_sums.len()],
        }
    }
}

/// A measure as it was given, without its zeros.
struct Given {
    /// Counted from 1.
    number: usize,
    share: Rational,
    rows: Vec<usize>,
    weights: Vec<Exact>,
    total: Rational,
}

impl Given {
    /// `None` if its share is 0.
    fn new(cost: &Cost, number: usize, all: Vec<Exact>, share: Rational) -> Result<Option<Self>> {
        let (count, rows, columns) = (all.len(), cost.rows(), cost.columns());
        if count != rows {
            return Err(Error::invalid(format!(
                "measure {number} has {count} weights, but the {rows} x {columns} cost has {rows} rows"
            )));
        }
        let name = |i| format!("measure {number}'s weight for row {}", cost.label(Side::Rows, i));
        weights::check(&all, name)?;
        if share == 0 {
            return Ok(None);
        }
        let (rows, weights): (Vec<_>, Vec<_>) =
            all.into_iter().enumerate().filter(|(_, weight)| weight.sign().is_gt()).unzip();
        if rows.is_empty() {
            return Err(Error::invalid(format!(
                "measure {number}'s weights are all zero: there is no mass to move"
            )));
        }
        let total = weights::sum(weights.iter().cloned());
        Ok(Some(Self { number, share, rows, weights, total }))
    }

    fn on(self, cost: &Cost, columns: &[usize]) -> Measure {
        let Self { share, rows, weights, total, .. } = self;
        let wide = Float::with_val(64, &total);
        let plain = wide.to_f64();
        let mass_and_ln = |weight: &Exact| {
            let numerator = weight.to_f64();
            let mass = numerator / plain;
            if [numerator, plain, mass].iter().all(|x| x.is_normal()) {
                return (mass, mass.ln());
            }
            let mass = weight.to_float(64) / &wide;
            (mass.to_f64(), ln_f64(&mass))
        };
        let (masses, lns) = weights.iter().map(mass_and_ln).unzip();
        let ln_masses = [lns, vec![0.0; columns.len()]];
        let domain = Arc::new(Domain::new(cost, [rows, columns.to_vec()], ln_masses, None));
        Measure { share, domain, masses, weights, total }
    }
}

fn checked_shares(shares: Option<Vec<Exact>>, count: usize) -> Result<Vec<Exact>> {
    if count == 0 {
        return Err(Error::invalid("there are no measures; a barycenter needs at least one"));
    }
    let shares = shares.unwrap_or_else(|| weights::uniform(count));
    if shares.len() != count {
        let given = shares.len();
        return Err(Error::invalid(format!("there are {given} shares for {count} measures")));
    }
    weights::check(&shares, |k| format!("the share of measure {}", k + 1))?;
    if shares.iter().all(|share| share.sign().is_eq()) {
        return Err(Error::invalid("the shares are all zero"));
    }
    Ok(shares)
}

/// How far the totals are from the first, in proportion. More than roundoff is refused.
fn rescaling(measures: &[Given]) -> Result<Float> {
    let (first, mut most) = (&measures[0], Float::new(f64::MANTISSA_DIGITS));
    for other in measures.iter().filter(|other| other.total != first.total) {
        let change = Float::with_val(53, Rational::from(&other.total / &first.total) - 1u32).abs();
        if change > roundoff(&first.weights).max(roundoff(&other.weights)) {
            let totals = amounts(&first.total.clone().into(), &other.total.clone().into());
            return Err(Error::invalid(format!(
                "the totals differ: measure {} sums to {} and measure {} to {}; `normalize` scales each to 1",
                first.number, totals.0, other.number, totals.1
            )));
        }
        most.max_mut(&change);
    }
    Ok(most)
}

/// The columns that every measure has an allowed cell in. Each row must reach one.
fn reached_columns(cost: &Cost, measures: &[Given]) -> Result<Vec<usize>> {
    if !cost.has_forbidden_cells() {
        return Ok((0..cost.columns()).collect());
    }
    // The number of measures, from the first on, that reach each column.
    let mut reached = vec![0; cost.columns()];
    for (k, measure) in measures.iter().enumerate() {
        for j in measure.rows.iter().flat_map(|&i| cost.allowed(i)) {
            reached[j] += usize::from(reached[j] == k);
        }
    }
    let is_common = |j: usize| reached[j] == measures.len();
    for measure in measures {
        if let Some(&i) = measure.rows.iter().find(|&&i| !cost.allowed(i).any(is_common)) {
            return Err(Error::infeasible(format!(
                "no barycenter is feasible: measure {} has mass in row {}, which has no allowed cell \
                 in a column that every measure reaches",
                measure.number,
                cost.label(Side::Rows, i)
            )));
        }
    }
    Ok((0..cost.columns()).filter(|&j| is_common(j)).collect())
}
