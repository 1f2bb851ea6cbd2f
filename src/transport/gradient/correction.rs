//! Iterative refinement of a fit: each correction comes from the cuts in f64, and each residual from MPFR.

use rug::Float;

use crate::run::{Cause, Driver, Iterative, Limits, Patience, Status, Step};
use crate::system::{Error, ErrorKind, Result};

/// The error of the equations in f64 and of their solve, and so what a step leaves of the residual.
/// Any less would take most exponents from MPFR.
pub(super) const GAIN: f64 = 1e-9;

/// The last bits of a plan are beyond its tolerance, so the fit need not reach them.
const SPARE_BITS: u32 = 8;

/// Steps without halving the residual, after which the solve has met its floor.
const PATIENCE: u64 = 3;

/// The flow out across each cut, over its link, at some values of the nodes.
type Outflows<'a> = dyn Fn(&[Float]) -> Vec<Float> + 'a;

/// The change of the values that would take away such flows.
type Solve<'a> = dyn Fn(&[f64]) -> Vec<f64> + 'a;

/// Moves `values` until no flow is left at so many bits, and tells whether that came about.
pub(super) fn correct(
    values: &mut [Float],
    outflows: &Outflows,
    solve: &Solve,
    bits: u32,
) -> Result<bool> {
    let tolerance = Float::with_val(53, 1) >> (bits - SPARE_BITS);
    let mut method =
        Correction { values, outflows, solve, tolerance, patience: Patience::default() };
    match Driver::new(Limits::default()).run(&mut method) {
        Status::TimeLimit => {
            Err(Error::new(ErrorKind::TimeLimit, "the time ran out; raise `limits.time`"))
        }
        Status::Interrupted => Err(Error::new(ErrorKind::Interrupted, "interrupted")),
        status => Ok(status == Status::Converged),
    }
}

struct Correction<'a> {
    values: &'a mut [Float],
    outflows: &'a Outflows<'a>,
    solve: &'a Solve<'a>,
    tolerance: Float,
    patience: Patience<Float>,
}

impl Iterative for Correction<'_> {
    fn step(&mut self) -> Result<Step, Cause> {
        let outflows = (self.outflows)(self.values);
        let worst = outflows.iter().fold(Float::new(53), |worst, flow| worst.max(&flow.as_abs()));
        let is_finite = outflows.iter().all(Float::is_finite);
        let step = Step::new(worst.clone(), 2);
        if is_finite && worst <= self.tolerance {
            return Ok(Step { done: true, ..step });
        }
        if !is_finite || self.patience.idle_after(worst.clone(), |worst| worst / 2u32) > PATIENCE {
            return Err(Cause::RoundingFloor);
        }
        // The flows may lie outside the range of f64, on either side.
        let power = worst.get_exp().unwrap_or(0);
        let scaled: Vec<f64> = outflows.into_iter().map(|flow| (flow >> power).to_f64()).collect();
        for (value, change) in self.values.iter_mut().zip((self.solve)(&scaled)) {
            *value += Float::with_val(53, change) << power;
        }
        Ok(step)
    }
}
