//! The audit of iterative Bregman projection: the plans that its scalings imply are measured again from the exact input.

use rug::Float;

use super::plans;
use super::problem::Barycenter;
use super::proof::{Channels, Findings, in_f64, in_mpfr};
use super::result::BarycenterSolution;
use crate::real::FormatInfo;
use crate::run::{Cause, Claim, Goal, Options, Status};
use crate::system::checkpoint;

/// The audit's own rounding must be below this share of what it decides on.
const NOISE: f64 = 0.1;

/// The bits that an audit in MPFR has beyond the format's.
const GUARD_BITS: u32 = 16;

/// Rounding explains an audited error of up to this many times the method's own, or the format's roundoff.
const EXPLAINED: u32 = 64;

/// What the method hands in.
pub(super) struct Outcome {
    /// The driver's status, and the method's own last residual.
    pub status: Status,
    pub residual: Option<Float>,
    /// The format kept gamma from zero and infinity.
    pub holds_gamma: bool,
    /// Out of a total of 1. Empty if the first iteration failed.
    pub weights: Vec<Float>,
    /// Each plan's v, or in a `log-` format its logarithm.
    pub scalings: Vec<Vec<Float>>,
}

/// Audits the outcome into `found`, and gives the status that it has earned.
pub(super) fn judge(
    problem: &Barycenter,
    options: &Options,
    outcome: &Outcome,
    found: &mut BarycenterSolution,
) -> Status {
    let info = options.format();
    let tolerance = Goal::new(options, &info).tolerance;
    let own = outcome.residual.clone().map_or(tolerance.clone(), |own| own.max(&tolerance));
    if !outcome.weights.is_empty() {
        // Stored before they are measured, since a limit may cut the audit off.
        found.set_weights(problem, &outcome.weights, info.bits.max(f64::MANTISSA_DIGITS));
        if let Some(findings) = measure(problem, &outcome.scalings, &info, &own) {
            found.take(problem, &findings, None, Some(&outcome.weights));
        }
    }
    let is_within = |limit: Float| found.marginal_error.as_ref().is_some_and(|x| *x <= limit);
    let diagnose = || {
        let ln_least_cell = -problem.cost().bounds().largest() / problem.gamma().to_float(53);
        let is_belied = !is_within(info.unit_roundoff().max(&own) * EXPLAINED);
        if !outcome.holds_gamma {
            Some(Cause::InputRounding)
        } else if ln_least_cell < info.of_kernel().ln_smallest_normal && is_belied {
            Some(Cause::KernelUnderflow)
        } else {
            None
        }
    };
    Claim::from(outcome.status).earned(&|slack| is_within(tolerance.clone() * slack), &diagnose)
}

/// Measures the plans of these `scalings`, finely enough to confirm an `error`.
fn measure(
    problem: &Barycenter,
    scalings: &[Vec<Float>],
    info: &FormatInfo,
    error: &Float,
) -> Option<Findings> {
    let bits = info.bits.max(f64::MANTISSA_DIGITS) + GUARD_BITS;
    let ln = |v: &Float| {
        checkpoint(10 * bits as usize);
        if info.logarithmic { v.clone() } else { Float::with_val(bits, v.ln_ref()) }
    };
    let g: Vec<Vec<Float>> = scalings.iter().map(|v| v.iter().map(ln).collect()).collect();
    if !g.iter().flatten().all(Float::is_finite) {
        return None;
    }
    let rounded: Vec<f64> = g.iter().flatten().map(Float::to_f64).collect();
    let findings = in_f64(problem, &rounded, Channels::Quickest);
    findings
        .filter(|findings| findings.rounding <= error.clone() * NOISE)
        .or_else(|| in_mpfr(problem, &plans::of_columns(problem, Some(&g), 0, bits), None, bits))
}
