//! The transport problem.

use std::sync::Arc;

use rug::{Float, Rational};

use super::caps::Caps;
use super::penalty::{Penalty, Reference};
use super::presolve::{Block, Presolved};
use crate::bound::guard::LONG_SUM_GUARD_BITS;
use crate::cost::Cost;
use crate::exact::weights::{self, amount};
use crate::exact::{Exact, mp_bytes};
use crate::linalg::Side;
use crate::system::{Error, Result, in_bands, memory, scope};

/// Minimise `<C, X> + gamma * sum x ln x` over `X >= 0` with row sums mu and column sums nu.
///
/// At gamma 0 the optimum is the limit of those: the plan of greatest entropy among those of least cost.
/// [`Transport::unbalanced`] states a problem whose sums may miss their weights, and [`Transport::partial`] one that moves
/// only some of them.
///
/// A `Transport` is always feasible: [`Transport::new`] refuses the rest. Cloning it shares the data.
#[derive(Clone, Debug)]
pub struct Transport {
    cost: Cost,
    gamma: Exact,
    penalty: Option<Arc<Penalty>>,
    caps: Option<Arc<Caps>>,
    pub(crate) presolved: Arc<Presolved>,
}

impl Transport {
    /// Checks the problem exactly. If nu's total differs from mu's only by the roundoff of their numbers, nu is rescaled to
    /// it; likewise in each block that forbidden cells cut off from the rest.
    pub fn new(cost: Cost, mu: Vec<Exact>, nu: Vec<Exact>, gamma: Exact) -> Result<Self> {
        Self::stated(cost, [mu, nu], gamma, None)
    }

    /// Minimise `<C, X> + gamma KL(X, P) + rho_1 KL(X 1, mu) + rho_2 KL(X' 1, nu)`, where
    /// `KL(p, q) = sum p ln(p / q) - p + q`. The totals of mu and nu may differ, unless both sides are exact.
    ///
    /// ```
    /// use unsink::linalg::Table;
    /// use unsink::{Cost, Options, Transport};
    ///
    /// let (cost, weights) = (Cost::table(Table::parse("1 2 \n 2 1")?)?, vec![1.into(); 2]);
    /// let problem = Transport::unbalanced(cost, weights.clone(), weights, "1e-3".parse()?, "1".parse()?)?;
    /// let mass = unsink::solve(&problem, &Options::default())?.mass.unwrap();
    /// assert!((mass.to_f64() - 2.0 * (-1.0 / 2.001f64).exp()).abs() < 1e-6);
    /// # Ok::<(), unsink::Error>(())
    /// ```
    pub fn unbalanced(
        cost: Cost,
        mu: Vec<Exact>,
        nu: Vec<Exact>,
        gamma: Exact,
        penalty: Penalty,
    ) -> Result<Self> {
        Self::stated(cost, [mu, nu], gamma, Some(penalty))
    }

    /// Minimise `<C, X> + gamma * sum x ln x` with row sums of at most mu, column sums of at most nu, and a total of `mass`.
    /// A mass that exceeds the most that can move only by the roundoff of the weights is lowered to that.
    ///
    /// Only `auto` solves it. The solution has no `objective_kl`, gradient or witness.
    ///
    /// ```
    /// use unsink::linalg::Table;
    /// use unsink::{Cost, Options, Transport};
    ///
    /// let (cost, weights) = (Cost::table(Table::parse("1 5 \n 5 2")?)?, vec![1.into(); 2]);
    /// let problem = Transport::partial(cost, weights.clone(), weights, "1e-3".parse()?, "1.5".parse()?)?;
    /// let plan = unsink::solve(&problem, &Options::default())?.plan.unwrap().to_f64()?;
    /// assert!((plan[(0, 0)] - 1.0).abs() < 1e-6 && (plan[(1, 1)] - 0.5).abs() < 1e-6);
    /// # Ok::<(), unsink::Error>(())
    /// ```
    pub fn partial(
        cost: Cost,
        mu: Vec<Exact>,
        nu: Vec<Exact>,
        gamma: Exact,
        mass: Exact,
    ) -> Result<Self> {
        check_gamma(&gamma, Some(WITH_A_MASS))?;
        let (caps, presolved) = scope::guarded(|| Caps::presolve(&cost, [mu, nu], mass))?;
        let (caps, presolved) = (Some(Arc::new(caps)), Arc::new(presolved));
        Ok(Self { cost, gamma, penalty: None, caps, presolved })
    }

    pub(crate) fn stated(
        cost: Cost,
        [mu, nu]: [Vec<Exact>; 2],
        gamma: Exact,
        penalty: Option<Penalty>,
    ) -> Result<Self> {
        check_gamma(&gamma, penalty.as_ref().map(|_| WITH_RHO))?;
        let is_exact =
            Side::BOTH.map(|side| penalty.as_ref().is_none_or(|it| it.of(side).is_none()));
        let presolved = Arc::new(scope::guarded(|| Presolved::new(&cost, mu, nu, is_exact))?);
        Ok(Self { cost, gamma, penalty: penalty.map(Arc::new), caps: None, presolved })
    }

    /// Spares the maximum flow, for weights that are known to be the sums of a plan with mass in every allowed cell.
    pub(crate) fn of_full_support(
        cost: Cost,
        [mu, nu]: [Vec<Exact>; 2],
        gamma: Exact,
    ) -> Result<Self> {
        let presolved = Arc::new(Presolved::of_full_support(&cost, mu, nu)?);
        Ok(Self { cost, gamma, penalty: None, caps: None, presolved })
    }

    /// This problem at another gamma.
    pub fn with_gamma(&self, gamma: Exact) -> Result<Self> {
        let variant = self.penalty().map(|_| WITH_RHO).or(self.caps().map(|_| WITH_A_MASS));
        check_gamma(&gamma, variant)?;
        Ok(Self { gamma, ..self.clone() })
    }

    /// This problem under costs that forbid the same cells, which spares its presolve.
    pub(crate) fn with_cost_on_the_same_cells(&self, cost: Cost) -> Self {
        // A copy, so that the two problems are not taken for one.
        Self { cost, presolved: Arc::new((*self.presolved).clone()), ..self.clone() }
    }

    /// What was given to [`Transport::unbalanced`].
    pub fn penalty(&self) -> Option<&Penalty> {
        self.penalty.as_deref()
    }

    /// Whether it came from [`Transport::partial`].
    pub fn is_partial(&self) -> bool {
        self.caps.is_some()
    }

    pub(crate) fn caps(&self) -> Option<&Caps> {
        self.caps.as_deref()
    }

    /// Refuses a partial problem, which `subject` is not for.
    pub(crate) fn refuse_partial(&self, subject: &str) -> Result<()> {
        match self.is_partial() {
            true => {
                Err(Error::invalid(format!("{subject} is not available for partial transport")))
            }
            false => Ok(()),
        }
    }

    /// Whether a result has a `mass` in place of an `objective_kl`.
    pub(crate) fn has_mass(&self) -> bool {
        self.penalty.is_some() || self.is_partial()
    }

    /// The rho of a side, unless its sums must be its weights.
    pub(crate) fn rho(&self, side: Side) -> Option<&Exact> {
        self.penalty()?.of(side)
    }

    /// Whether the sums of some side may miss its weights.
    pub(crate) fn is_unbalanced(&self) -> bool {
        Side::BOTH.into_iter().any(|side| self.rho(side).is_some())
    }

    /// Whether this is the limit at gamma 0.
    pub(crate) fn is_limit(&self) -> bool {
        self.gamma.sign().is_eq()
    }

    /// Whether entries are `mu_i nu_j` times their exponentials. Inside the library, gamma times the
    /// logarithm of a weight is then a part of its potential.
    pub(crate) fn has_product_reference(&self) -> bool {
        self.penalty().is_some_and(|penalty| penalty.reference() == Reference::Product)
    }

    /// The sum of the reference P, with a relative error below 2^-`bits`.
    pub(crate) fn reference_mass(&self, bits: u32) -> Float {
        let (cost, bits) = (&self.cost, bits + LONG_SUM_GUARD_BITS);
        let factors = [self.mu(), self.nu()].map(|side| match self.has_product_reference() {
            true => side,
            false => vec![1.into(); side.len()],
        });
        if !cost.has_forbidden_cells() {
            let [rows, columns] = factors.map(|side| weights::sum(side.into_iter()));
            return Float::with_val(bits, rows * columns);
        }
        let [rows, columns] =
            factors.map(|side| side.iter().map(|x| x.to_float(bits)).collect::<Vec<_>>());
        let bands = in_bands(rows.len(), 20.0 * (rows.len() * columns.len()) as f64, |band| {
            band.fold(Float::new(bits), |sum, i| {
                sum + cost.allowed(i).fold(Float::new(bits), |sum, j| sum + &columns[j]) * &rows[i]
            })
        });
        Float::with_val(bits, Float::sum(bands.iter()))
    }

    /// The costs.
    pub fn cost(&self) -> &Cost {
        &self.cost
    }

    /// The regularization.
    pub fn gamma(&self) -> &Exact {
        &self.gamma
    }

    /// The row sums. In a partial problem these are their caps, and none is above the mass.
    pub fn mu(&self) -> Vec<Exact> {
        self.presolved.mu.clone()
    }

    /// The column sums, rescaled to match the row sums if both are exact.
    pub fn nu(&self) -> Vec<Exact> {
        (0..self.cost.columns()).map(|j| self.weight(Side::Columns, j)).collect()
    }

    /// The total mass, T. In an unbalanced problem this is the total of mu, and T is a solution's `mass`.
    pub fn total(&self) -> Exact {
        self.presolved.total.clone().into()
    }

    /// The most by which nu was rescaled in any block, in proportion.
    pub(crate) fn rescaling(&self) -> Float {
        let changes = self
            .presolved
            .factors
            .iter()
            .map(|factor| Float::with_val(53, factor.clone() - 1).abs());
        changes.fold(Float::new(53), |most, change| most.max(&change))
    }

    /// Refuses a solve whose vectors alone, at `bits` bits, would not fit in memory.
    pub(crate) fn reserve_lines(&self, bits: u32) -> Result<()> {
        /// Weights, potentials, sums and their copies that a solve holds at once, for each line.
        const NUMBERS_OF_A_LINE: f64 = 10.0;
        let lines = self.cost.rows() + self.cost.columns();
        memory::reserve(
            lines as f64 * NUMBERS_OF_A_LINE * mp_bytes(bits),
            format_args!("a solve of {lines} rows and columns"),
        )
    }

    /// Whether this is `other` or a clone of it. Equal problems that were built apart are not.
    pub(crate) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.presolved, &other.presolved) && self.gamma == other.gamma
    }

    /// The blocks, which hold each row and column of positive weight once. A cell outside them is
    /// zero in every feasible plan; if it is allowed, its row is in a later block than its column.
    pub(crate) fn blocks(&self) -> &[Block] {
        &self.presolved.blocks
    }

    /// The block of a row or a column, unless its weight is zero.
    pub(crate) fn block_of(&self, side: Side, index: usize) -> Option<usize> {
        self.presolved.block_of[side][index]
    }

    /// The weight of a row or a column.
    pub(crate) fn weight(&self, side: Side, index: usize) -> Exact {
        let given = &[&self.presolved.mu, &self.presolved.nu][side][index];
        match self.factor(side, index).filter(|&factor| *factor != 1) {
            Some(factor) => (given.rational() * factor).into(),
            None => given.clone(),
        }
    }

    /// Those weights over `total`, each within four roundings to `bits` bits.
    pub(crate) fn shares(
        &self,
        side: Side,
        indices: &[usize],
        total: &Rational,
        bits: u32,
    ) -> Vec<Float> {
        let given = [&self.presolved.mu, &self.presolved.nu][side];
        let mut scale = (None, Float::with_val(bits, total).recip());
        let share = |&index: &usize| {
            if let Some(factor) = self.factor(side, index)
                && scale.0 != self.block_of(side, index)
            {
                scale = (self.block_of(side, index), Float::with_val(bits, factor / total.clone()));
            }
            given[index].to_float(bits) * &scale.1
        };
        indices.iter().map(share).collect()
    }

    fn factor(&self, side: Side, index: usize) -> Option<&Rational> {
        let block = self.block_of(side, index).filter(|_| side == Side::Columns)?;
        Some(&self.presolved.factors[block])
    }
}

/// The problems that have no gamma 0, as a message names them.
const WITH_RHO: &str = "with `rho`";
const WITH_A_MASS: &str = "in partial transport";

fn check_gamma(gamma: &Exact, variant: Option<&str>) -> Result<()> {
    if !gamma.is_finite() || gamma.sign().is_lt() {
        let gamma = amount(gamma);
        return Err(Error::invalid(format!(
            "gamma is {gamma}; it must be finite and above 0, or 0 for the limit"
        )));
    }
    match variant.filter(|_| gamma.sign().is_eq()) {
        Some(variant) => Err(Error::invalid(format!(
            "gamma 0 is for balanced problems; {variant}, use a small gamma such as 1e-30"
        ))),
        None => Ok(()),
    }
}
