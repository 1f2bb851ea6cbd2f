//! How deep and how closely a fit is taken.

use std::f64::consts::{LN_2, LN_10};

use rug::Float;

use crate::exact::{Exact, ln_f64};

/// The fit's own error may be e^-this of what the plan's error leaves, which is 5%.
const MINOR: f64 = 3.0;

/// It aims e^-this below the plan's error, so that the first round serves unless 3 digits cancel.
const AIM: f64 = 10.0;

/// The fit of a looser plan is taken as for this error, since one solve in f64 gains as much.
const LOOSEST: f64 = 1e-9;

/// A search for cells of unknown depth goes this many times as deep in each round. Then six reach the least number.
const DEEPER: f64 = 4.0;

/// The logarithms of the errors that a round may leave.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Reach {
    /// The error of any remainder r, and of any node's value over gamma.
    pub slack: f64,
    /// The error of an offset, which is no more. Cycles whose costs agree this closely count as ties.
    pub noise: f64,
    /// The sum of x r^2 over the cells that are left out, as a share of the mass.
    pub left_out: f64,
}

/// What the fit is to reach, in logarithms.
pub(super) struct FitGoal {
    /// The relative error of the plan's entries.
    pub error: f64,
    /// No result below this, as a share of the mass or of gamma, needs any right digit.
    least: f64,
}

impl FitGoal {
    /// `unit` is the most that a result is multiplied by, before it is handed out.
    pub fn new(entry_error: &Float, bits: u32, unit: &Float) -> Self {
        let error = ln_f64(entry_error).clamp(-f64::from(bits) * LN_2, LOOSEST.ln());
        Self { error, least: -f64::from(Exact::MAX_EXPONENT) * LN_10 - ln_f64(unit).max(0.0) }
    }

    /// The first round, for results that are e^-`smaller` of their ordinary size.
    pub fn first_reach(&self, smaller: f64) -> Reach {
        let ln = self.error - AIM - smaller;
        Reach { slack: ln, noise: ln, left_out: ln }
    }

    /// The logarithm of a result's size, if that stands out from its `error`, and else of the least that matters.
    pub fn size(&self, size: &Float, error: &Float) -> f64 {
        if *size > error.clone() * 2u32 { ln_f64(size).max(self.least) } else { self.least }
    }

    /// The next value of a `setting`, which has left an error of e^`error` in a result of size e^`size`.
    pub fn tightened(&self, setting: f64, error: f64, size: f64) -> f64 {
        let excess = error - size - self.error;
        if excess > -MINOR { (setting - excess - AIM).max(DEEPER * setting) } else { setting }
    }
}
