//! Making the totals of rows and columns agree.

use crate::cost::Cost;
use crate::exact::Exact;
use crate::exact::weights::{scaled_to, total};
use crate::system::{Error, Result};

/// One of the two lists of weights.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Margin {
    /// The row sums.
    Mu,
    /// The column sums.
    Nu,
}

crate::system::names::named!(Margin, "margin", { Mu => "mu", Nu => "nu", });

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

/// The totals that are `given`. On a side that has none, each line of the seed that is not empty gets an equal one: a share
/// of the other side's sum, or if neither has any, 1 for a row.
#[doc(hidden)]
pub fn totals_of_seed(seed: &Cost, given: [Option<Vec<Exact>>; 2]) -> Result<[Vec<Exact>; 2]> {
    let [mu, nu] = match given {
        [Some(mu), Some(nu)] => return Ok([mu, nu]),
        given => given,
    };
    let [mut rows, mut columns] = [seed.rows(), seed.columns()].map(|n| vec![Exact::ZERO; n]);
    for (i, row) in rows.iter_mut().enumerate() {
        seed.allowed(i).for_each(|j| (*row, columns[j]) = (1.into(), 1.into()));
    }
    if !rows.contains(&1.into()) {
        return Err(Error::invalid("the seed is all zeros"));
    }
    let sum = total(mu.as_ref().or(nu.as_ref()).unwrap_or(&rows))?;
    let filled = |own: Option<Vec<Exact>>, lines| own.map_or_else(|| scaled_to(lines, &sum), Ok);
    Ok([filled(mu, &rows)?, filled(nu, &columns)?])
}
