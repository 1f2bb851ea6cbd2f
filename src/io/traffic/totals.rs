//! Making the totals of rows and columns agree.

use crate::exact::Exact;
use crate::exact::weights::{scaled_to, total};
use crate::io::transport::Margin;
use crate::system::Result;

/// How to make the totals of rows and columns agree.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Totals {
    /// They must agree as they are.
    #[default]
    AsGiven,
    /// Scale both to 1.
    Normalized,
    /// Keep the total of these, and scale the others to it.
    Matching(Margin),
}

impl Totals {
    /// The row totals and the column totals, scaled.
    pub fn apply(self, mu: Vec<Exact>, nu: Vec<Exact>) -> Result<[Vec<Exact>; 2]> {
        let sum = |weights, name| total(weights).map_err(|error| error.at(name));
        let target = match self {
            Self::AsGiven => return Ok([mu, nu]),
            Self::Normalized => 1.into(),
            Self::Matching(Margin::Mu) => sum(&mu, "mu")?,
            Self::Matching(Margin::Nu) => sum(&nu, "nu")?,
        };
        let scaled = |weights, name| scaled_to(weights, &target).map_err(|error| error.at(name));
        Ok([scaled(&mu, "mu")?, scaled(&nu, "nu")?])
    }
}
