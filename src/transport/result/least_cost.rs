//! What is known of the plans of least cost, which are the optima at gamma 0.

use rug::{Float, Rational};

use super::face::Face;
use super::potentials::Potentials;
use crate::bound::Enclosure;
use crate::transport::problem::Transport;

#[derive(Debug)]
pub(crate) struct LeastCost {
    /// The problem at gamma 0.
    pub problem: Transport,
    pub face: Face,
    pub cost: Enclosure,
    pub exact: Option<Rational>,
    /// An optimal solution of the dual.
    pub potentials: Potentials,
    /// If the face holds cells whose reduced costs are too small to tell from zero, but not all zero: a bound on those.
    pub unproved_ties: Option<Float>,
}
