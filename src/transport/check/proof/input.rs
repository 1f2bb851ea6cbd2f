//! The problem's own numbers as enclosures, for a total mass of 1.

use rug::{Float, Rational};

use crate::bound::{Enclose, Enclosure};
use crate::transport::problem::Transport;
use crate::transport::result::Plan;

/// More than the bits of any format, and of any number of cells.
const UNDERFLOW_GUARD_BITS: i32 = 1 << 20;

/// What the proof needs of a problem.
pub(super) struct InputBounds<'a> {
    pub problem: &'a Transport,
    /// The relative error of a sum over the cells is about 2^-bits.
    pub bits: u32,
    pub gamma: Enclosure,
    pub total: Enclosure,
    /// Holds every finite cost.
    pub costs: Enclosure,
}

impl<'a> InputBounds<'a> {
    /// For entries that are shares of `total`.
    pub fn new(problem: &'a Transport, total: &Rational, bits: u32) -> Self {
        let bounds = problem.cost().bounds();
        // The exact ends take a pass over the cells, which only costs that may all be zero are worth in f64.
        let costs = match bits <= f64::MANTISSA_DIGITS && bounds.magnitude() > 0.0 {
            true => {
                let end = |cost: f64| {
                    let error = Enclosure::of(cost.abs(), 53) * bounds.relative + bounds.absolute;
                    Enclosure::of(cost, 64).widened(&error.high) * Enclosure::near(&bounds.unit, 62)
                };
                Enclosure::new(end(bounds.low).low, end(bounds.high).high)
            }
            false => cost_range(problem),
        };
        let gamma = Enclosure::exact(problem.gamma(), bits + 32);
        Self { problem, bits, gamma, total: Enclosure::of(total, bits + 32), costs }
    }

    /// Bounds the distance of a plan's text from the plan that was summed to this `mass`, over the total.
    pub fn writing_error(&self, plan: &Plan, mass: &Enclosure) -> Enclosure {
        let own_total = Enclosure::of(&plan.subproblem.total, 64) / &self.total;
        // The sums may be those of one written form, and the text another. Huge entries lose more bits.
        let forms =
            if mass.high <= 2 { Enclosure::of(3, 53) } else { mass.ln().positive_part() + 2.0 };
        Enclosure::point(&plan.writing_error()) * (own_total + mass) * forms
    }

    /// The sum of the reference.
    pub fn reference_mass(&self) -> Enclosure {
        Enclosure::near(&self.problem.reference_mass(self.bits + 32), self.bits + 32)
    }

    /// The number of cells.
    pub fn cells(&self) -> Enclosure {
        Enclosure::of(self.problem.cost().rows(), 64) * self.problem.cost().columns() as f64
    }

    /// 2^-bits.
    pub fn roundoff(&self) -> Enclosure {
        Enclosure::point(&(Float::with_val(64, 1) >> self.bits))
    }

    /// What the underflow of costs can take from a sum of c x.
    pub fn lost_cost(&self) -> Float {
        if self.problem.cost().decays() { underflowing() } else { Float::new(2) }
    }
}

/// Near the end of MPFR's range, a decaying cost or its product with a share may underflow.
fn underflowing() -> Float {
    Float::with_val(64, 1) << (rug::float::exp_min() + UNDERFLOW_GUARD_BITS)
}

/// From the least finite cost to the greatest.
pub(super) fn cost_range(problem: &Transport) -> Enclosure {
    let [least, greatest] = problem.cost().extremes(64).map(|end| Enclosure::near(&end, 64));
    match problem.cost().decays() && greatest.high < underflowing() {
        true => Enclosure::new(Float::new(64), underflowing()),
        false => Enclosure::new(least.low, greatest.high),
    }
}
