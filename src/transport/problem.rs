//! The transport problem.

use std::sync::Arc;

use rug::{Float, Rational};

use super::presolve::{Block, Presolved};
use crate::cost::Cost;
use crate::exact::Exact;
use crate::exact::weights::require_positive;
use crate::system::Result;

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
        let presolved = Arc::new(Presolved::new(&cost, mu, nu)?);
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
        (0..self.cost.columns()).map(|j| self.weight(1, j)).collect()
    }

    /// The total mass, T.
    pub fn total(&self) -> Exact {
        self.presolved.total.clone().into()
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

    /// The block of a row (`side` 0) or a column (`side` 1), unless its weight is zero.
    pub(crate) fn block_of(&self, side: usize, index: usize) -> Option<usize> {
        self.presolved.block_of[side][index]
    }

    /// The weight of a row (`side` 0) or a column (`side` 1).
    pub(crate) fn weight(&self, side: usize, index: usize) -> Exact {
        let given = &[&self.presolved.mu, &self.presolved.nu][side][index];
        match self.factor(side, index).filter(|&factor| *factor != 1) {
            Some(factor) => (given.rational() * factor).into(),
            None => given.clone(),
        }
    }

    /// Those weights over `total`, each within four roundings to `bits` bits.
    pub(crate) fn shares(
        &self,
        side: usize,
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

    fn factor(&self, side: usize, index: usize) -> Option<&Rational> {
        let block = self.block_of(side, index).filter(|_| side == 1)?;
        Some(&self.presolved.factors[block])
    }
}
