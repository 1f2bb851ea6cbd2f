//! The cells that were anywhere near mattering for some potentials. While the potentials stay close
//! to those, a screen need look at no others.

use super::plan::GibbsPlan;
use crate::system::in_bands;
use crate::system::simd::{self, vectorized};

#[derive(Debug)]
pub(crate) struct Shortlist {
    /// The columns and the coarse costs of each row.
    pub rows: Vec<Vec<(u32, f64)>>,
    depth: f64,
    /// The coarse potentials, gamma and factor on the costs when the list was made.
    potentials: [Vec<f64>; 2],
    gamma: f64,
    cost_factor: f64,
    /// No cell's lesser weight has a larger logarithm.
    heaviest: f64,
}

impl Shortlist {
    pub fn new(implied: &GibbsPlan, depth: f64) -> Self {
        let subproblem = &implied.subproblem;
        let bands = in_bands(subproblem.rows.len(), subproblem.cells() / 8.0, |band| {
            let mut reader = implied.reader(depth);
            band.map(|i| reader.screen(i).to_vec()).collect::<Vec<_>>()
        });
        let [rows, columns] = subproblem.ln_shares.each_ref().map(|side| simd::max(side));
        Self {
            rows: bands.into_iter().flatten().collect(),
            depth,
            potentials: implied.coarse.clone(),
            gamma: implied.coarse_gamma,
            cost_factor: implied.cost_factor,
            heaviest: rows.min(columns),
        }
    }

    /// The depth down to which the list holds every cell of `implied`.
    pub fn depth_at(&self, implied: &GibbsPlan) -> f64 {
        let gamma = implied.coarse_gamma;
        if implied.cost_factor != self.cost_factor || gamma > self.gamma {
            return f64::NEG_INFINITY;
        }
        let rise = |side: usize| {
            let lines = implied.coarse[side].iter().zip(&self.potentials[side]);
            let rises: Vec<f64> = lines.map(|(now, then)| now - then).collect();
            vectorized!(simd::max(&rises))
        };
        let room = self.gamma * self.depth - (self.gamma - gamma) * self.heaviest;
        (room - rise(0) - rise(1)) / gamma - 4.0 * implied.noise()
    }
}
