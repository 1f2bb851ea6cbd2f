//! What is known of the plans of least cost, which are the optima at gamma 0.

use rug::{Float, Rational};

use super::potentials::Potentials;
use super::problem::Transport;
use crate::bound::Enclosure;

#[derive(Debug)]
pub(crate) struct LeastCost {
    /// The problem at gamma 0.
    pub problem: Transport,
    pub cost: Enclosure,
    pub exact: Option<Rational>,
    /// An optimal solution of the dual.
    pub potentials: Potentials,
    /// If some irrational reduced costs were taken for zero: a bound on their size.
    pub unproved_ties: Option<Float>,
}
