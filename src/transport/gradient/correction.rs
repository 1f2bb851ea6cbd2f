//! Iterative refinement of a fit: each correction comes from the cuts in f64, and each residual from MPFR.

use rug::{Assign, Float};

use crate::run::{Cause, Driver, Iterative, Limits, Patience, Status, Step};
use crate::system::{Error, ErrorKind, Result};

/// The error of the equations in f64 and of their solve, and so what a step leaves of the residual.
/// Any less would take most exponents from MPFR.
pub(super) const GAIN: f64 = 1e-9;

/// Steps without halving the residual, after which the solve has met its floor.
const PATIENCE: u64 = 3;

/// The flow out across each cut, over its link, at some values of the nodes.
type Outflows<'a> = dyn Fn(&[Float]) -> Vec<Float> + 'a;

/// The change of the values that would add such flows.
pub(super) type Solve<'a> = dyn Fn(&[f64]) -> Vec<f64> + Sync + 'a;

/// Moves `values` until no flow above `tolerance` is left, or they stall. Gives the largest flow that is left.
pub(super) fn correct(
    values: &mut [Float],
    outflows: &Outflows,
    solve: &Solve,
    tolerance: &Float,
) -> Result<Float> {
    let worst = Float::with_val(53, f64::INFINITY);
    let mut method =
        Correction { values, outflows, solve, tolerance, worst, patience: Patience::default() };
    match Driver::new(Limits::default()).run(&mut method) {
        Status::TimeLimit => {
            Err(Error::new(ErrorKind::TimeLimit, "the time ran out; raise `limits.time`"))
        }
        Status::Interrupted => Err(Error::new(ErrorKind::Interrupted, "interrupted")),
        _ => Ok(method.worst),
    }
}

struct Correction<'a> {
    values: &'a mut [Float],
    outflows: &'a Outflows<'a>,
    solve: &'a Solve<'a>,
    tolerance: &'a Float,
    /// The largest flow at the values as they stand, or infinity if that is not known.
    worst: Float,
    patience: Patience<Float>,
}

impl Iterative for Correction<'_> {
    fn step(&mut self) -> Result<Step, Cause> {
        let outflows = (self.outflows)(self.values);
        let worst = outflows.iter().fold(Float::new(53), |worst, flow| worst.max(&flow.as_abs()));
        let is_finite = outflows.iter().all(Float::is_finite);
        let (step, unknown) = (Step::new(worst.clone(), 2), Float::with_val(53, f64::INFINITY));
        self.worst.assign(if is_finite { &worst } else { &unknown });
        if self.worst <= *self.tolerance {
            return Ok(Step { done: true, ..step });
        }
        if !is_finite || self.patience.idle_after(worst.clone(), |worst| worst / 2u32) > PATIENCE {
            return Err(Cause::RoundingFloor);
        }
        // The flows may lie outside the range of f64, on either side.
        let power = worst.get_exp().unwrap_or(0);
        let scaled: Vec<f64> = outflows.into_iter().map(|flow| (flow >> power).to_f64()).collect();
        for (value, change) in self.values.iter_mut().zip((self.solve)(&scaled)) {
            *value -= Float::with_val(53, change) << power;
        }
        self.worst = unknown;
        Ok(step)
    }
}
