//! Iterative refinement of a fit: each correction comes from the cuts in f64, and each residual from MPFR.

use rug::Float;

use crate::run::{Correctable, Driver, Ending, Limits, Residuals, Status, correct};
use crate::system::{Error, ErrorKind, Result};

/// The error of the equations in f64 and of their solve, and so what a step leaves of the residual.
/// Any less would take most exponents from MPFR.
pub(super) const GAIN: f64 = 1e-9;

/// The flow out across each cut, over its link, at some values of the nodes.
type Outflows<'a> = dyn Fn(&[Float]) -> Vec<Float> + 'a;

/// The change of the values that would add such flows.
pub(super) type Solve<'a> = dyn Fn(&[f64]) -> Vec<f64> + Sync + 'a;

/// Moves `values` until no flow above `tolerance` is left, or they stall. Gives the largest flow that is left.
pub(super) fn balance(
    values: &mut [Float],
    outflows: &Outflows,
    solve: &Solve,
    tolerance: &Float,
) -> Result<Float> {
    let mut flows = FlowEquations { values, outflows, solve, tolerance, worst: Float::new(53) };
    match correct(&mut flows, &mut Driver::new(Limits::default())) {
        Ending::Limit(Status::TimeLimit) => {
            Err(Error::new(ErrorKind::TimeLimit, "the time ran out; raise `limits.time`"))
        }
        Ending::Limit(_) => Err(Error::new(ErrorKind::Interrupted, "interrupted")),
        _ => Ok(flows.worst),
    }
}

struct FlowEquations<'a> {
    values: &'a mut [Float],
    outflows: &'a Outflows<'a>,
    solve: &'a Solve<'a>,
    tolerance: &'a Float,
    /// The largest flow that was last measured.
    worst: Float,
}

impl Correctable for FlowEquations<'_> {
    fn residuals(&mut self) -> Residuals {
        let values = (self.outflows)(self.values);
        self.worst = Residuals::largest(&values);
        Residuals { values, excess: self.worst.clone() / self.tolerance, error: self.worst.clone() }
    }

    fn correct(&mut self, outflows: &[f64], power: i32, _: f64) -> u64 {
        for (value, change) in self.values.iter_mut().zip((self.solve)(outflows)) {
            *value -= Float::with_val(53, change) << power;
        }
        0
    }
}
