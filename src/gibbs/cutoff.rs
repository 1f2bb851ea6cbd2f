//! The depth below which cells are left out.
//!
//! A cell's depth is how far it lies, in logarithm, below the lesser of the masses of its row and its
//! column. An empty line counts as having the whole mass.

use std::f64::consts::LN_2;

use super::domain::Domain;
use crate::linalg::Side;

/// How far lines may drift, in logarithm, before the cells that a solver left out could matter.
pub(crate) const MOST_DRIFT: f64 = 6.0;

impl Domain {
    /// The depth for a solver, at which the cells left out hold e^`ln_mass` or less.
    ///
    /// The lesser masses of all the cells add up to at most the length of the shorter side.
    pub fn depth_for_mass(&self, ln_mass: f64) -> f64 {
        (self.shorter_side() as f64).ln() - ln_mass
    }

    /// The inverse of that, once the rows and columns have together risen by `rise` since the cut.
    pub fn ln_mass_below(&self, depth: f64, rise: f64) -> f64 {
        self.depth_for_mass(depth - rise)
    }

    /// The depth for measuring a plan, at which the cells left out hold under a quarter of 2^-`bits`.
    ///
    /// With empty lines each cell may count as 1, and there are at most (lines / 2)^2 of them.
    pub fn depth_for_bits(&self, bits: u32) -> f64 {
        f64::from(bits) * LN_2 + 2.0 * (self.line_count() as f64).ln()
    }

    /// The exponent, negated, below which all the cells together vanish at `bits` bits beside the
    /// lightest line. It allows a factor of e for each bit, which is ample.
    pub fn vanishing_exponent(&self, bits: u32) -> f64 {
        f64::from(bits) + self.cells().ln() - self.ln_lightest()
    }

    /// The least exponent that a cell of this line needs, to be within `depth`.
    pub fn floor(&self, side: Side, index: usize, depth: f64) -> f64 {
        let ln_mass = self.ln_masses[side][index];
        if ln_mass.is_finite() { ln_mass - depth } else { -depth }
    }

    /// The least exponent that a cell needs to be within `depth`, by the lighter of its lines.
    pub fn cell_floor(&self, i: usize, j: usize, depth: f64) -> f64 {
        self.floor(Side::Rows, i, depth).min(self.floor(Side::Columns, j, depth))
    }

    /// The logarithm of the least mass of a line that has any.
    pub fn ln_lightest(&self) -> f64 {
        self.ln_masses
            .iter()
            .flatten()
            .filter(|ln| ln.is_finite())
            .fold(0.0, |low, &ln| ln.min(low))
    }
}

/// The bits, up to `most`, that an entry needs if it lies `height` above the cut-off, in logarithm.
/// Its error is then under a quarter of a cell at the cut-off.
pub(crate) fn bits_above_cutoff(height: f64, most: u32) -> u32 {
    ((height / LN_2 + 4.0) as u32).clamp(16, most.max(16))
}
