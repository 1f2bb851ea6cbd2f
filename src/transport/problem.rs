//! The transport problem.

use std::sync::Arc;

use rug::{Float, Rational};

use super::presolve::{Block, Presolved};
use crate::cost::Cost;
use crate::exact::weights::require_positive;
use crate::exact::{Exact, mp_bytes};
use crate::linalg::Side;
use crate::system::{Result, memory, scope};

/// Minimise `<C, X> + gamma * sum x ln x` over `X >= 0` with row sums mu and column sums nu.
///
/// A `Transport` is always feasible: [`Transport::new`] refuses the rest. Cloning it shares the data.
#[derive(Clone, Debug)]
pub struct Transport {
    cost: Cost,
    gamma: Exact,
    pub(crate) presolved: Arc<Presolved>,
}

impl Transport {
    /// Checks the problem exactly. If nu's total is within a millionth of mu's, nu is rescaled to
    /// it; likewise in each block that forbidden cells cut off from the rest.
    pub fn new(cost: Cost, mu: Vec<Exact>, nu: Vec<Exact>, gamma: Exact) -> Result<Self> {
        require_positive("gamma", &gamma)?;
        let presolved = Arc::new(scope::guarded(|| Presolved::new(&cost, mu, nu))?);
        Ok(Self { cost, gamma, presolved })
    }

    /// The same problem at another gamma.
    pub fn with_gamma(&self, gamma: Exact) -> Result<Self> {
        require_positive("gamma", &gamma)?;
        Ok(Self { gamma, ..self.clone() })
    }

    /// The costs.
    pub fn cost(&self) -> &Cost {
        &self.cost
    }

    /// The regularization.
    pub fn gamma(&self) -> &Exact {
        &self.gamma
    }

    /// The row sums.
    pub fn mu(&self) -> Vec<Exact> {
        self.presolved.mu.clone()
    }

    /// The column sums, rescaled to match the row sums.
    pub fn nu(&self) -> Vec<Exact> {
        (0..self.cost.columns()).map(|j| self.weight(Side::Columns, j)).collect()
    }

    /// The total mass, T.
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
