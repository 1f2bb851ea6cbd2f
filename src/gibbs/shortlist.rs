//! The cells that were anywhere near mattering for some potentials. While the potentials stay close
//! to those, a screen need look at no others.

use super::scaled::ScaledPotentials;
use crate::linalg::Side;
use crate::system::simd::{self, vectorized};

#[derive(Debug)]
pub(crate) struct Shortlist {
    /// The columns and the f64 costs of each row.
    pub rows: Vec<Vec<(u32, f64)>>,
    /// The depth and the potentials that the list was made for.
    pub depth: f64,
    pub made_for: ScaledPotentials,
    /// No cell's lesser mass has a larger logarithm.
    pub ln_heaviest: f64,
}

impl Shortlist {
    /// The depth down to which the list holds every cell of these potentials.
    pub fn depth_at(&self, now: &ScaledPotentials) -> f64 {
        let then = &self.made_for;
        if now.cost_factor != then.cost_factor || now.gamma > then.gamma {
            return f64::NEG_INFINITY;
        }
        let rise = |side: Side| {
            let rises = simd::zipped(&now.values[side], &then.values[side], |now, then| now - then);
            vectorized!(simd::max(&rises))
        };
        let room = then.gamma * self.depth - (then.gamma - now.gamma) * self.ln_heaviest;
        // Each of the two screens may be off by twice the noise.
        (room - rise(Side::Rows) - rise(Side::Columns)) / now.gamma - 4.0 * now.noise()
    }
}
