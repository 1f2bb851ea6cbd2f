//! Iterative refinement in mixed precision: residuals come from MPFR, and each correction from a solve in f64.

use rug::Float;

use super::driver::{Driver, Step};
use super::ending::Ending;
use super::patience::Patience;
use super::phase::Phase;

/// Steps without halving the residuals, after which they are rounding errors.
const PATIENCE: u64 = 3;

/// What the equations lack at some point.
pub(crate) struct Residuals {
    pub values: Vec<Float>,
    /// How many times too large they are.
    pub excess: Float,
    /// What the observer is shown.
    pub error: Float,
}

impl Residuals {
    /// The largest of `values` in size, or infinity if one is not a number.
    pub fn largest(values: &[Float]) -> Float {
        let size = |x: &Float| {
            if x.is_nan() {
                Float::with_val(53, f64::INFINITY)
            } else {
                Float::with_val(53, &*x.as_abs())
            }
        };
        values.iter().map(size).fold(Float::new(53), |most, size| most.max(&size))
    }
}

/// Equations that are nearly linear between here and their solution.
pub(crate) trait Correctable {
    fn residuals(&mut self) -> Residuals;

    /// Moves by the solution for `residuals` x 2^`power`, which are `excess` times too large. Gives its products.
    fn correct(&mut self, residuals: &[f64], power: i32, excess: f64) -> u64;
}

/// Corrects until the residuals are small enough. Unless a limit ends it, the last that it took are those of the result.
pub(crate) fn correct(equations: &mut dyn Correctable, driver: &mut Driver) -> Ending {
    let mut patience = Patience::default();
    driver.repeat(Phase::Refinement, &mut || {
        let Residuals { values, excess, error } = equations.residuals();
        let idle = patience.idle_after(excess.clone(), |excess| excess / 2u32);
        if !excess.is_finite() {
            return Err(Ending::AtFloor);
        }
        if excess <= 1 {
            return Ok(Step { done: true, ..Step::new(error, 2) });
        }
        if idle > PATIENCE {
            return Err(Ending::AtFloor);
        }
        let (scaled, power) = scaled_to_f64(values);
        Ok(Step::new(error, 2 + 2 * equations.correct(&scaled, power, excess.to_f64())))
    })
}

/// Numbers of up to 1, and the power of two that is their unit. Residuals soon leave the range of f64.
pub(crate) fn scaled_to_f64(values: Vec<Float>) -> (Vec<f64>, i32) {
    let power = values.iter().filter_map(Float::get_exp).max().unwrap_or(0);
    (values.into_iter().map(|value| (value >> power).to_f64()).collect(), power)
}
