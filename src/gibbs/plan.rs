//! The plan that potentials imply, and its exponents at any gamma.
//!
//! An exponent (f_i + g_j - c_ij) / gamma is a small difference of large numbers. It is taken in f64
//! where that is accurate enough. Elsewhere f64 only screens out the cells that cannot matter, and
//! MPFR takes the rest.

use std::sync::{Arc, OnceLock};

use rug::Float;

use super::screen::RowReader;
use super::shortlist::Shortlist;
use crate::cost::FineCost;

/// Potentials for the shares of a subproblem's total: x_ij / T = exp((f_i + g_j - c_ij) / gamma).
#[derive(Debug)]
pub(crate) struct GibbsPlan {
    pub subproblem: Arc<Subproblem>,
    /// f and g: finite, or minus infinity.
    pub potentials: [Vec<Float>; 2],
    pub gamma: Float,
    /// Fine exponents have an error below 2^-bits.
    pub bits: u32,
    /// The potentials, gamma and the factor on coarse costs, in one unit that f64 can hold.
    pub(crate) coarse: [Vec<f64>; 2],
    pub(crate) coarse_gamma: f64,
    pub(crate) cost_factor: f64,
    /// The largest finite coarse potential of each side, in magnitude.
    reach: [f64; 2],
    /// Bits that hold a potential to 2^-bits of gamma.
    pub(crate) wide_bits: u32,
    fine: OnceLock<(FineCost, Float)>,
    /// With the depth that it serves.
    shortlist: Option<(Arc<Shortlist>, f64)>,
}

impl GibbsPlan {
    /// `gamma` needs a few more than `bits` bits.
    pub fn new(
        subproblem: Arc<Subproblem>,
        potentials: [Vec<Float>; 2],
        gamma: Float,
        bits: u32,
    ) -> Self {
        let cost_unit = &subproblem.cost().bounds().unit;
        let exponent = |x: &Float| x.get_exp().unwrap_or(i32::MIN / 2);
        let largest = potentials.iter().flatten().map(exponent).max().unwrap_or(0);
        let power = exponent(cost_unit).max(exponent(&gamma)).max(largest - 600);
        let shrunk = |x: &Float| {
            let (fraction, exponent) = x.to_f64_exp();
            if x.is_normal() { fraction * f64::from(exponent - power).exp2() } else { fraction }
        };
        let coarse = potentials.each_ref().map(|side| side.iter().map(shrunk).collect::<Vec<_>>());
        let reach = coarse.each_ref().map(|side| {
            side.iter().filter(|x| x.is_finite()).fold(0.0, |top: f64, x| top.max(x.abs()))
        });
        let wide_bits = bits + 4 + (largest - exponent(&gamma)).max(16) as u32;
        Self {
            coarse_gamma: shrunk(&gamma),
            // Above zero, so that a forbidden cell stays infinite.
            cost_factor: shrunk(cost_unit).max(1e-300),
            subproblem,
            potentials,
            gamma,
            bits,
            coarse,
            reach,
            wide_bits,
            fine: OnceLock::new(),
            shortlist: None,
        }
    }

    /// The relative and absolute error of the terms of a coarse exponent, times gamma.
    pub(crate) fn slack(&self) -> (f64, f64) {
        let bounds = self.subproblem.cost().bounds();
        // Potentials may underflow in their unit, and the factor on the costs may have been raised.
        let underflow = 1e-230 + 1e-300 * bounds.magnitude();
        (bounds.relative + 2.0 * f64::EPSILON, self.cost_factor * bounds.absolute + underflow)
    }

    /// The error of a coarse exponent, apart from a few roundings of the exponent itself.
    pub fn noise(&self) -> f64 {
        self.noise_at(self.reach[0])
    }

    pub(crate) fn noise_at(&self, potential: f64) -> f64 {
        let (relative, absolute) = self.slack();
        (relative * (potential + self.reach[1]) + absolute) / self.coarse_gamma
    }

    /// The potentials over gamma, in f64. Meaningful while [`GibbsPlan::noise`] is small.
    pub fn coarse_potentials(&self) -> [Vec<f64>; 2] {
        self.coarse.each_ref().map(|side| side.iter().map(|x| x / self.coarse_gamma).collect())
    }

    /// What turns a coarse cost into c / gamma.
    pub fn sharpness(&self) -> f64 {
        self.cost_factor / self.coarse_gamma
    }

    /// Row `i`'s exponents, from its coarse costs.
    #[inline(always)]
    pub fn coarse_row(&self, i: usize, costs: &[f64], out: &mut [f64]) {
        let (f, factor, inverse) = (self.coarse[0][i], self.cost_factor, self.coarse_gamma.recip());
        for ((out, g), cost) in out.iter_mut().zip(&self.coarse[1]).zip(costs) {
            *out = (f + g - factor * cost) * inverse;
        }
    }

    /// Does once what each thread would otherwise do on its first fine row.
    pub fn prepare(&self) -> &(FineCost, Float) {
        // Built outside the lock: a mean cost is summed in parallel, and workers must not wait on it.
        self.fine.get().unwrap_or_else(|| {
            let built = (self.subproblem.cost().fine(self.wide_bits), self.gamma.clone().recip());
            self.fine.get_or_init(|| built)
        })
    }

    /// Reads the cells whose share may exceed e^-`depth` of the lesser of their two weights' shares.
    pub fn reader(&self, depth: f64) -> RowReader<'_> {
        let shortlist = self.shortlist.as_ref().filter(|(_, deepest)| depth <= *deepest);
        RowReader::new(self, depth, shortlist.map(|(list, _)| &**list))
    }

    /// Other potentials for the same subproblem, whose readers may go by this one's shortlist.
    pub fn followed_by(&self, potentials: [Vec<Float>; 2], gamma: Float, bits: u32) -> Self {
        let mut next = Self::new(Arc::clone(&self.subproblem), potentials, gamma, bits);
        next.shortlist =
            self.shortlist.as_ref().map(|(list, _)| (Arc::clone(list), list.depth_at(&next)));
        next
    }

    /// Makes a shortlist for readers of this depth, unless one serves or it would not be short.
    pub fn shorten(&mut self, depth: f64) {
        const MOST_FOR_A_LINE: f64 = 60.0;
        if self.shortlist.as_ref().is_some_and(|(_, deepest)| depth <= *deepest) {
            return;
        }
        self.shortlist = None;
        let lines = (self.subproblem.rows.len() + self.subproblem.columns.len()) as f64;
        let most = (self.subproblem.cells() / 16.0).min(MOST_FOR_A_LINE * lines);
        let mut deeper = [1000.0, 100.0, 20.0, 8.0, 3.0].map(|factor| factor * depth).into_iter();
        if most > 4.0 * lines
            && self.cells_within(3.0 * depth) <= most
            && let Some(deeper) = deeper.find(|&deeper| self.cells_within(deeper) <= most)
        {
            self.shortlist = Some((Arc::new(Shortlist::new(self, deeper)), deeper));
        }
    }

    /// About how many cells a reader of this depth visits, from a sample of the rows.
    pub fn cells_within(&self, depth: f64) -> f64 {
        let (rows, mut reader) = (self.subproblem.rows.len(), self.reader(depth));
        let count = |i| reader.screen(i).len();
        // An odd stride does not line up with the columns of an image.
        let counts: Vec<usize> = (0..rows).step_by((rows / 24) | 1).map(count).collect();
        counts.iter().sum::<usize>() as f64 * rows as f64 / counts.len() as f64
    }

    /// An empty line's cells are judged against the whole mass.
    pub(crate) fn floor(&self, side: usize, index: usize, depth: f64) -> f64 {
        let ln_share = self.subproblem.ln_shares[side][index];
        if ln_share.is_finite() { ln_share - depth } else { -depth }
    }
}

pub(crate) use crate::transport::Subproblem;
