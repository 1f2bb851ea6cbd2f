//! Damped Newton on the cells that matter, in f64.
//!
//! The variables are the column potentials; the rows always fit. Each column is damped by its own
//! error over a cap, which keeps its step below that cap. The cap grows while steps succeed.

use super::dense::zipped;
use super::direction::direction;
use super::point::Point;
use super::quick::Shares;
use super::support::Support;
use crate::system::simd;

/// How far lines may drift, in logarithm, before the cells that were left out could matter.
const MARGIN: f64 = 6.0;

const FIRST_CAP: f64 = 8.0;

/// Keeps e^step in range.
const LARGEST_CAP: f64 = 150.0;

/// How far below its weights a cell can matter at this tolerance.
pub(crate) fn depth(shares: &Shares, tolerance: f64) -> f64 {
    (shares.plain[0].len().min(shares.plain[1].len()) as f64 / tolerance).ln() + MARGIN
}

pub(crate) struct SparseNewton<'a> {
    pub support: Support<'a>,
    shares: &'a Shares,
    tolerance: f64,
    cap: f64,
    pub error: f64,
}

impl<'a> SparseNewton<'a> {
    pub fn new(point: Point, shares: &'a Shares, tolerance: f64) -> Self {
        let (support, _) = Support::new(point, shares, depth(shares, tolerance), tolerance / 10.0);
        let mut method =
            Self { error: support.error(), support, shares, tolerance, cap: FIRST_CAP };
        method.look_again();
        method
    }

    fn screened(&self) -> (Support<'a>, f64) {
        let depth = depth(self.shares, self.tolerance);
        Support::new(self.support.point(), self.shares, depth, self.tolerance / 10.0)
    }

    fn may_hide_mass(&self) -> bool {
        !(self.support.hidden_mass() <= self.support.error().max(self.tolerance / 4.0))
    }

    /// Chooses the cells again if those left out could outweigh the error.
    fn look_again(&mut self) {
        if self.may_hide_mass() {
            self.support = self.screened().0;
        }
        self.error = self.support.error();
    }

    pub fn is_settled(&self) -> bool {
        self.error + self.support.hidden_mass() <= self.tolerance
    }

    /// Sinkhorn's steps, which cheaply settle what is local. Gives the number of products.
    pub fn smooth(&mut self, steps: u64) -> u64 {
        (0..steps).for_each(|_| self.support.fit_columns());
        self.look_again();
        2 * steps
    }

    /// One Newton step. Gives the number of products.
    pub fn step(&mut self) -> u64 {
        if self.error <= self.tolerance {
            self.support = self.screened().0;
            return self.smooth(1);
        }
        let (nu, cap) = (&self.shares.plain[1], self.cap);
        let residual = zipped(nu, &self.support.column_sums, |nu, sum| nu - sum);
        let damping = zipped(&residual, nu, |residual, nu| residual.abs() / cap + 1e-14 * nu);
        let forcing = self.error.sqrt().min(0.1).max(0.3 * self.tolerance / self.error).min(0.3);
        let (step, mut products) =
            direction(&self.support, self.shares, residual.clone(), &damping, forcing);
        let mut step = zipped(&step, &step, |step, _| step.clamp(-2.0 * cap, 2.0 * cap));
        let (mut slope, mut gain, mut halvings) =
            (simd::dot(&step, &residual), self.support.gain(&step), 0);
        let noise = 1e-15 * (1.0 + simd::max_of(&step, f64::abs));
        while !(gain >= 0.1 * slope - noise) && halvings < 12 {
            step.iter_mut().for_each(|step| *step /= 2.0);
            (slope, gain, halvings) = (slope / 2.0, self.support.gain(&step), halvings + 1);
        }
        self.cap = match halvings {
            0 => LARGEST_CAP.min(2.0 * cap),
            _ => (cap / f64::from(1 << halvings.min(2))).max(1.0),
        };
        products += halvings + 2;
        if halvings < 12 {
            self.take(step, gain);
        }
        2 * products + self.smooth(1)
    }

    /// Moves the columns, and goes back as far as the cells that were left out demand.
    fn take(&mut self, mut step: Vec<f64>, mut gain: f64) {
        self.support.scale_columns(&step);
        for tries_left in (0..4).rev() {
            if !self.may_hide_mass() {
                return;
            }
            let (support, loss) = self.screened();
            if loss <= 0.5 * gain + self.tolerance / 10.0 || tries_left == 0 {
                self.support = support;
                return;
            }
            self.support.scale_columns(&zipped(&step, &step, |step, _| -0.75 * step));
            step.iter_mut().for_each(|step| *step /= 4.0);
            (gain, self.cap) = (gain / 4.0, (self.cap / 4.0).max(1.0));
        }
    }
}
