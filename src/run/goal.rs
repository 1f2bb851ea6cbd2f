//! When a method may stop.

use rug::Float;

use super::options::Options;
use crate::real::FormatInfo;

/// A tolerance, and what a method does on reaching it.
#[derive(Clone, Debug)]
pub(crate) struct Goal {
    /// What the result is judged by.
    pub tolerance: Float,
    /// Run on, until rounding errors stop all progress.
    pub to_floor: bool,
    /// Run on even then.
    pub to_limit: bool,
}

impl Goal {
    pub fn new(options: &Options, format: &FormatInfo) -> Self {
        Self {
            tolerance: options.tolerance_in(format).to_float(64),
            to_floor: options.run_to_floor || options.run_to_limit,
            to_limit: options.run_to_limit,
        }
    }

    /// Stop at this tolerance, which is above zero.
    pub fn at(tolerance: Float) -> Self {
        Self { tolerance, to_floor: false, to_limit: false }
    }

    /// Whether the method should stop at this residual.
    pub fn is_met(&self, residual: &Float) -> bool {
        self.may_stall()
            && if self.to_floor { residual.is_zero() } else { *residual <= self.tolerance }
    }

    /// With a tolerance of 0, only a limit ends the run.
    pub fn may_stall(&self) -> bool {
        !(self.tolerance.is_zero() || self.to_limit)
    }
}

/// The bits after the point that a tolerance reaches to.
pub(crate) fn bits_of(tolerance: &Float) -> u32 {
    tolerance.get_exp().map_or(0, |exponent| (-exponent).max(0) as u32)
}
