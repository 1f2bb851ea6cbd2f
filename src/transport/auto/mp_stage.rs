//! Newton's method in MPFR, for errors that f64 cannot see.
//!
//! The kernel is formed once on the cells that matter, and only scalings change. Residuals are taken
//! in MPFR, and corrections come from a Hessian that is factored to 53 bits, so a step gains about a
//! dozen digits. Where links of the plan are far fainter than f64 can resolve beside the others, the
//! triangular solves run in MPFR too.

use rug::Float;

use super::hessian::Hessian;
use super::mp_kernel::{MpKernel, Scaled};
use super::path::{StageSolver, is_hopeless, patience, stage_end};
use crate::exact::ln_f64;
use crate::gibbs::GibbsPlan;
use crate::run::{Cause, Driver, Iterative, Patience, Stage, StageEnd, Status, Step};
use crate::system::{Result, parallel};
use crate::transport::subproblem::Subproblem;

/// Steps without halving the error, after which a stage gives up.
const PATIENCE: u64 = 30;

/// The precision that leaves room to reach this error.
pub(crate) fn bits_for(tolerance: &Float) -> u32 {
    (48 - tolerance.get_exp().unwrap_or(0)).max(64) as u32
}

pub(super) struct MpStages<'a> {
    pub subproblem: &'a Subproblem,
    pub tolerance: Float,
    /// Until a stage has settled, it is quicker to start further back than to be patient.
    pub has_settled: bool,
}

impl StageSolver for MpStages<'_> {
    fn solve(&mut self, plan: &mut GibbsPlan, stage: Stage, driver: &mut Driver) -> StageEnd {
        let Self { subproblem, tolerance, .. } = &*self;
        let anchor = plan.with_bits(subproblem.problem.gamma(), bits_for(tolerance));
        let (kernel, scaled) = MpKernel::new(anchor, subproblem, tolerance);
        let first_error = scaled.error.to_f64();
        if is_hopeless(stage, first_error) {
            return Status::Stalled.into();
        }
        let most =
            PATIENCE + if self.has_settled { 10 * subproblem.line_count() as u64 } else { 0 };
        let (most_idle, patience) = (patience(stage, most), Patience::default());
        let mut method = MpNewton {
            stages: self,
            kernel,
            plan: scaled,
            hessian: None,
            patience,
            idle: 0,
            most_idle,
        };
        let status = if method.is_done() { Status::Converged } else { driver.run(&mut method) };
        if method.plan.error.is_finite() {
            *plan = method.kernel.point(&method.plan);
        }
        self.has_settled |= status == Status::Converged;
        stage_end(status, first_error)
    }
}

struct MpNewton<'a> {
    stages: &'a MpStages<'a>,
    kernel: MpKernel,
    plan: Scaled,
    hessian: Option<Hessian>,
    patience: Patience<Float>,
    idle: u64,
    most_idle: u64,
}

impl MpNewton<'_> {
    fn is_done(&mut self) -> bool {
        let MpStages { subproblem, tolerance, .. } = self.stages;
        if !(self.kernel.hidden_mass(&self.plan) <= self.plan.error.clone().max(tolerance) / 4u32) {
            (self.kernel, self.plan) =
                MpKernel::new(self.kernel.point(&self.plan), subproblem, tolerance);
            self.hessian = None;
        }
        self.plan.error <= *tolerance
    }
}

impl Iterative for MpNewton<'_> {
    fn step(&mut self) -> Result<Step, Cause> {
        if self.idle > self.most_idle || !self.plan.error.is_finite() {
            return Err(Cause::RoundingFloor);
        }
        let (next, passes) =
            match self.kernel.is_lopsided(&self.plan) && self.idle.is_multiple_of(2) {
                true => (self.kernel.fit_columns(&self.plan), 1),
                false => {
                    newton_step(&self.kernel, &self.plan, &mut self.hessian, &self.stages.tolerance)
                }
            };
        if next.error > self.plan.error.clone() >> 20 {
            self.hessian = None;
        }
        self.plan = next;
        self.idle = self.patience.idle_after(self.plan.error.clone(), |error| error / 2u32);
        Ok(Step {
            done: self.is_done(),
            ..Step::new(Float::with_val(53, &self.plan.error), 2 * passes)
        })
    }
}

/// The plan after a Newton step with a line search, and the passes over the kernel that it took.
fn newton_step(
    kernel: &MpKernel,
    plan: &Scaled,
    hessian: &mut Option<Hessian>,
    tolerance: &Float,
) -> (Scaled, u64) {
    let hessian = match hessian {
        Some(known) => known,
        None => hessian.insert(Hessian::new(kernel, plan, tolerance)),
    };
    let step = hessian.solve(&plan.residual);
    let slope = |plan: &Scaled| {
        let terms = plan.residual.iter().zip(&step).map(|(residual, step)| residual.clone() * step);
        terms.fold(Float::new(plan.residual[0].prec()), |sum, term| sum + term)
    };
    let mut factors: Vec<Float> = parallel::map(step.len(), 32, &|j| step[j].clone().exp());
    let (first_slope, mut next, mut passes) = (slope(plan), kernel.scaled(plan, &factors), 1);
    if next.error < plan.error.clone() / 8u32 {
        return (next, passes);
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
    (next, passes)
}
