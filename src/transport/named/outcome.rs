//! What a named method hands in.

use rug::Float;

use super::working::Working;
use crate::gibbs::Cells;
use crate::gibbs::kernel::RoundedKernel;
use crate::real::Real;
use crate::run::Status;

/// The share of a cell of the working kernel that underflow may have taken: 1 if it is zero, a part
/// if it is subnormal, and else 0.
pub(super) type Underflowed = Box<dyn Fn(usize, usize) -> f64 + Sync>;

/// What a method hands in.
pub(crate) struct Outcome {
    /// The driver's status, which is not yet audited.
    pub status: Status,
    /// From [`Working::potentials`].
    pub potentials: Option<[Vec<Float>; 2]>,
    /// The plan, for a method that averages. Its duality gap is then audited too.
    pub averaged: Option<Cells>,
    pub(super) underflowed: Option<Underflowed>,
}

impl Outcome {
    pub fn new(status: Status, potentials: Option<[Vec<Float>; 2]>) -> Self {
        Self { status, potentials, averaged: None, underflowed: None }
    }

    /// Adds the kernel that the method ended with.
    pub fn with_kernel<T: Real>(self, working: &Working<T>, kernel: RoundedKernel<T>) -> Self {
        let [smallest, normal] = [working.info.ln_smallest, working.info.ln_smallest_normal]
            .map(|ln| T::from_float(&Float::with_val(64, ln).exp(), working.format));
        if kernel.stays_above(&normal) {
            return self;
        }
        let underflowed = move |i, j| match kernel.least_factor(i, j) {
            cell if cell.is_zero() => 1.0,
            cell if cell < normal => {
                ((smallest.clone() / cell).to_f64() / 2.0).max(f64::MIN_POSITIVE)
            }
            _ => 0.0,
        };
        Self { underflowed: Some(Box::new(underflowed)), ..self }
    }
}
