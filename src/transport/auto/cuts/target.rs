//! When the methods on the cuts may stop.

use rug::Float;

use crate::exact::ln_f64;
use crate::gibbs::Domain;
use crate::run::bits_of;

/// The length of step at which the links are settled in f64. Refinement gains as much at each of its steps.
pub(crate) const SETTLED: f64 = 1e-7;

/// How far below the tolerance the cells are cut off, in logarithm. What is left out then stays below the tolerance of
/// a link that is a millionth of its line.
const MARGIN: f64 = 14.0;

#[derive(Clone)]
pub(crate) struct CutTarget {
    /// The l1 error of the row and column sums.
    pub marginal: Float,
    /// What any cut may lack, over its link.
    pub link: Float,
    /// The mean over the lines of the changes of the links that would mend that. The proof by cuts adds them up.
    pub change: Float,
    /// The error of a link at which all three are surely met.
    pub least: Float,
}

impl CutTarget {
    pub fn scale(&mut self, factor: &Float) {
        for error in [&mut self.marginal, &mut self.link, &mut self.change, &mut self.least] {
            *error *= factor;
        }
    }

    pub fn depth(&self, domain: &Domain) -> f64 {
        domain.depth_for_mass(ln_f64(&self.least)) + MARGIN
    }

    pub fn bits(&self) -> u32 {
        bits_for(&self.least)
    }
}

/// The precision that leaves room to reach this error, on a link that is 2^-48 of the mass near it.
pub(crate) fn bits_for(error: &Float) -> u32 {
    (bits_of(error) + 56).max(64)
}
