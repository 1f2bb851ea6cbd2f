//! Newton's method in MPFR, for errors that f64 cannot see.
//!
//! The kernel is formed once on the cells that matter, and only scalings change. Residuals are taken
//! in MPFR, and corrections come from a Hessian that is factored to 53 bits, so a step gains about a
//! dozen digits. Where links of the plan are far fainter than f64 can resolve beside the others, the
//! triangular solves run in MPFR too.

use rayon::prelude::*;
use rug::Float;

use super::hessian::Hessian;
use super::path::{Demand, Ending, Guess, Stage};
use super::point::{self, Point};
use super::wide_kernel::{Scaled, WideKernel};
use crate::exact::ln_f64;
use crate::run::{Driver, Step};
use crate::system::Result;

/// Steps without halving the error, after which a stage gives up.
const PATIENCE: u32 = 30;

/// The precision that leaves room to reach this error.
pub(crate) fn bits_for(tolerance: &Float) -> u32 {
    (48 - tolerance.get_exp().unwrap_or(0)).max(64) as u32
}

pub(crate) struct Wide<'a, 'd> {
    pub driver: &'a mut Driver<'d>,
    pub tolerance: Float,
    /// Until a stage has settled, it is quicker to start further back than to be patient.
    pub has_settled: bool,
}

impl Stage for Wide<'_, '_> {
    fn settle(&mut self, point: &mut Point, demand: Demand) -> Result<Ending> {
        let (mut kernel, mut plan) =
            WideKernel::new(point::widened(point, bits_for(&self.tolerance)), &self.tolerance)?;
        let guess = Guess::of(plan.error.to_f64());
        if demand.is_bold && guess == Guess::Poor {
            return Ok(Ending::Refused);
        }
        let (mut hessian, mut record, mut idle) = (None, plan.error.clone(), 0);
        let lines = (point.subproblem.rows.len() + point.subproblem.columns.len()) as u32;
        let patience = PATIENCE + if self.has_settled { 10 * lines } else { 0 };
        let ending = loop {
            if !(kernel.hidden_mass(&plan) <= plan.error.clone().max(&self.tolerance) / 4u32) {
                let point = kernel.point(&plan);
                drop(kernel);
                (kernel, plan) = WideKernel::new(point, &self.tolerance)?;
                hessian = None;
            }
            if plan.error <= self.tolerance {
                self.has_settled = true;
                break Ending::Settled(guess);
            } else if self.driver.ended().is_some() {
                break Ending::Stopped;
            } else if idle > demand.patience(patience) || !plan.error.is_finite() {
                break Ending::Stuck;
            }
            let (next, passes) = match kernel.is_lopsided(&plan) && idle % 2 == 0 {
                true => (kernel.fit_columns(&plan), 1),
                false => newton_step(&kernel, &plan, &mut hessian, &self.tolerance)?,
            };
            if next.error > plan.error.clone() >> 20 {
                hessian = None;
            }
            plan = next;
            self.driver.record(Step::new(Float::with_val(53, &plan.error), 2 * passes));
            idle += 1;
            if plan.error < record.clone() / 2u32 {
                (record, idle) = (plan.error.clone(), 0);
            }
        };
        if plan.error.is_finite() {
            *point = kernel.point(&plan);
        }
        Ok(ending)
    }
}

/// The plan after a Newton step with a line search, and the passes over the kernel that it took.
fn newton_step(
    kernel: &WideKernel,
    plan: &Scaled,
    hessian: &mut Option<Hessian>,
    tolerance: &Float,
) -> Result<(Scaled, u64)> {
    let hessian = match hessian {
        Some(known) => known,
        None => hessian.insert(Hessian::new(kernel, plan, tolerance)?),
    };
    let step = hessian.solve(&plan.residual);
    let slope = |plan: &Scaled| {
        let terms = plan.residual.iter().zip(&step).map(|(residual, step)| residual.clone() * step);
        terms.fold(Float::new(plan.residual[0].prec()), |sum, term| sum + term)
    };
    let mut factors: Vec<Float> =
        step.par_iter().with_min_len(32).map(|step| step.clone().exp()).collect();
    let (first_slope, mut next, mut passes) = (slope(plan), kernel.scaled(plan, &factors), 1);
    if next.error < plan.error.clone() / 8u32 {
        return Ok((next, passes));
    }
    let mut last_slope = slope(&next);
    while !(last_slope >= -first_slope.clone() / 2u32) && passes < 12 {
        factors.iter_mut().for_each(Float::sqrt_mut);
        next = kernel.scaled(plan, &factors);
        (last_slope, passes) = (slope(&next), passes + 1);
    }
    // A link that should vanish falls by only a factor of e in a Newton step, so try longer ones.
    let ends = |sign: f64| step.iter().map(|step| sign * step.to_f64()).fold(f64::MIN, f64::max);
    let (mut range, room) = (ends(1.0) + ends(-1.0), ln_f64(&plan.error) - ln_f64(tolerance) + 8.0);
    let may_extend = passes == 1 && last_slope > first_slope / 5u32;
    while may_extend && 2.0 * range < room && passes < 12 {
        factors.iter_mut().for_each(Float::square_mut);
        let further = kernel.scaled(plan, &factors);
        (range, passes) = (2.0 * range, passes + 1);
        if !(slope(&further) > 0) {
            break;
        }
        next = further;
    }
    Ok((next, passes))
}
