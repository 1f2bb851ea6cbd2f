//! Sinkhorn's method for transport. Over a `log-` format it is log-domain Sinkhorn.
//!
//! The plan is diag(u) K diag(v), with K = exp(-C / gamma). An iteration sets u = mu / K v, measures
//! the error of the column sums, and sets v = nu / K' u. It stops when that error, in l1 and over
//! the total mass, meets the tolerance.
//!
//! Relaxed by w, an update is u^(1 - w) (mu / K v)^w, and likewise for v. The rows then have an error too.
//! In an unbalanced problem, `soft` has the update of a side that is not exact.
//!
//! Source: Sinkhorn and Knopp (1967); Cuturi, "Sinkhorn distances" (2013).

use std::sync::Arc;

use rug::Float;

use super::outcome::{Held, MethodOutcome, entry, overflow_test};
use super::soft::SoftSide;
use super::stages;
use super::working::Working;
use crate::gibbs::kernel::RoundedKernel;
use crate::linalg::Side;
use crate::real::{Real, RowScaling};
use crate::run::{
    Cause, Driver, Goal, HeldPlan, HeldState, Iterative, Options, Status, Step, ln_scalings,
};
use crate::system::{Matrix, Result};
use crate::transport::marginals::Balance;

/// The state of Sinkhorn's iteration on some kernel.
pub(crate) struct Sinkhorn<'a, T: Real> {
    working: &'a Working<T>,
    pub kernel: RoundedKernel<T>,
    pub goal: Goal,
    /// The scalings of the plan that was last measured.
    pub u: Vec<T>,
    pub v: Vec<T>,
    /// The column scaling that the next iteration starts from.
    pub next_v: Vec<T>,
    /// The sides that are not exact.
    pub soft: [Option<SoftSide<T>>; 2],
    /// The kernel has changed under u, so the next update cannot be relaxed from it.
    pub is_u_stale: bool,
    /// The row or column whose scaling was not finite, if the last iteration failed.
    pub failed_line: Option<(Side, usize)>,
    /// w - 1, if the updates are relaxed.
    overshoot: Option<T::Bare>,
    row_sums: Vec<T>,
    column_sums: Vec<T>,
    steps: u64,
    last_residual: Option<Float>,
}

impl<'a, T: Real> Sinkhorn<'a, T> {
    pub fn new(working: &'a Working<T>, kernel: RoundedKernel<T>, goal: Goal) -> Self {
        let ones = |weights: &[T]| -> Vec<T> {
            weights.iter().map(|weight| weight.int(i32::from(!weight.is_zero()))).collect()
        };
        let (u, v) = (ones(working.mu()), ones(working.nu()));
        let (next_v, row_sums, column_sums) = (v.clone(), u.clone(), v.clone());
        Self {
            working,
            kernel,
            goal,
            u,
            v,
            next_v,
            soft: Side::BOTH.map(|side| SoftSide::new(working, side)),
            is_u_stale: false,
            failed_line: None,
            overshoot: None,
            row_sums,
            column_sums,
            steps: 0,
            last_residual: None,
        }
    }

    /// Relaxes the updates, if the options ask for that.
    pub fn relaxed(self, options: &Options) -> Self {
        let overshoot = options.relax.as_ref().map(|w| (w.rational() - 1u32).into());
        let overshoot = overshoot.map(|x| T::Bare::from_exact(&x, self.working.format));
        Self { overshoot: overshoot.filter(|x| !x.is_zero()), ..self }
    }

    /// Tells the soft sides the gamma of the kernel, and the potentials that it holds.
    pub fn follow_kernel(&mut self, gamma: &T::Bare, offsets: Option<[&[T::Bare]; 2]>) {
        for side in Side::BOTH {
            if let Some(soft) = &mut self.soft[side] {
                soft.follow(self.working, side, gamma, offsets.map(|offsets| offsets[side]));
            }
        }
    }

    /// The logarithms of u and v, on the sides that keep them.
    pub fn logarithms(&self) -> [Option<Vec<T::Bare>>; 2] {
        self.soft.each_ref().map(|soft| Some(soft.as_ref()?.held.clone()))
    }

    /// Starts from these multipliers of the columns, on a kernel of this gamma.
    pub fn start_from(&mut self, multipliers: &[T::Bare], gamma: &T::Bare) {
        for (v, multiplier) in self.next_v.iter_mut().zip(multipliers).filter(|(v, _)| !v.is_zero())
        {
            *v = T::exp_of(-multiplier.clone() / gamma);
        }
        if let Some(soft) = &mut self.soft[Side::Columns] {
            soft.next = multipliers.iter().map(|multiplier| -multiplier.clone() / gamma).collect();
        }
        self.is_u_stale = true;
    }

    /// Whether rounding errors could account for this residual.
    fn near_floor(&self, residual: &Float) -> bool {
        let info = &self.working.info;
        // Most iterations improve on the last, and need no such test.
        if self.last_residual.as_ref().is_some_and(|last| *residual < last.clone() * 0.95) {
            return false;
        }
        // Long sums can lose more than a few roundings, but a slow run deserves the doubt first.
        let mut roundings = 16.0 + if self.steps > 2000 { self.v.len() as f64 } else { 0.0 };
        // A logarithm loses a rounding of its own size in each of the four operations on a cell.
        if info.logarithmic {
            let logarithms = self.u.iter().chain(&self.v).map(|x| x.clone().ln_bare().to_f64());
            roundings +=
                4.0 * logarithms.filter(|x| x.is_finite()).fold(0.0, |top, x| x.abs().max(top));
        }
        *residual <= info.unit_roundoff() * roundings || self.v == self.next_v
    }
}

/// One side's rule for its next scalings.
#[derive(Clone, Copy)]
struct Update<'a, T: Real> {
    targets: &'a [T],
    soft: Option<&'a SoftSide<T>>,
    /// w - 1 and the scalings so far, if the update is relaxed.
    relaxation: Option<(&'a T::Bare, &'a [T])>,
}

impl<T: Real> Update<'_, T> {
    fn scaling(&self, k: usize, sum: &T) -> T {
        if self.targets[k].is_zero() {
            return self.targets[k].clone();
        }
        if let Some(ln) = self.ln_scaling(k, sum) {
            return T::exp_of(ln);
        }
        let fitted = Balance::scaling(&self.targets[k], sum);
        match self.relaxation {
            Some((overshoot, old)) if !fitted.is_zero() => {
                T::exp_of((fitted.clone() / &old[k]).ln_bare() * overshoot) * fitted
            }
            _ => fitted,
        }
    }

    /// The logarithm of the scaling of a line of a soft side.
    fn ln_scaling(&self, k: usize, sum: &T) -> Option<T::Bare> {
        let soft = self.soft?;
        Some(match self.targets[k].is_zero() {
            true => soft.next[k].clone(),
            false => soft.ln_scaling(k, sum, self.relaxation.map(|relaxation| relaxation.0)),
        })
    }

    /// Replaces each sum by its scaling, or gives the first line at which that fails. A soft side
    /// gives their logarithms.
    fn apply(&self, sums: &mut [T]) -> Result<Vec<T::Bare>, (usize, Cause)> {
        let mut lns = Vec::new();
        for (k, sum) in sums.iter_mut().enumerate() {
            let scaling = self.scaling(k, sum);
            lns.extend(self.ln_scaling(k, sum));
            if !(scaling.is_finite() && (sum.is_finite() || self.targets[k].is_zero())) {
                return Err((
                    k,
                    if sum.is_zero() { Cause::KernelUnderflow } else { Cause::Overflow },
                ));
            }
            *sum = scaling;
        }
        Ok(lns)
    }
}

/// The error of each line, from its sum before it is scaled.
fn errors<T: Real>(
    weights: &[T],
    soft: Option<&SoftSide<T>>,
    sums: &[T],
    scalings: &[T],
) -> Vec<T> {
    let own: Option<Vec<T>> = soft.map(|soft| (0..sums.len()).map(|k| soft.target(k)).collect());
    let lines = own.as_deref().unwrap_or(weights).iter().zip(sums).zip(scalings);
    lines.map(|((target, sum), x)| Balance::residual(target, sum.clone() * x).abs()).collect()
}

impl<T: Real> Iterative for Sinkhorn<'_, T> {
    fn step(&mut self) -> Result<Step, Cause> {
        let (mu, nu, overshoot) = (self.working.mu(), self.working.nu(), self.overshoot.as_ref());
        let relaxation = overshoot.filter(|_| !self.is_u_stale).zip(Some(&self.u[..]));
        let [soft_rows, soft_columns] = self.soft.each_ref().map(Option::as_ref);
        let rows = Update { targets: mu, soft: soft_rows, relaxation };
        let columns = Update {
            targets: nu,
            soft: soft_columns,
            relaxation: overshoot.zip(Some(&self.next_v[..])),
        };
        let rule = |i: usize, sum: &T| rows.scaling(i, sum);
        let scaling = if relaxation.is_some() || soft_rows.is_some() {
            RowScaling::By(&rule)
        } else {
            Balance::rows(mu)
        };
        self.kernel.pass(&self.next_v, &mut self.row_sums, scaling, &mut self.column_sums);

        self.failed_line = None;
        let mut failure = |side: Side, (line, cause)| {
            self.failed_line = Some((side, line));
            cause
        };
        let unscaled_rows = relaxation.map(|_| self.row_sums.clone());
        let ln_u = rows.apply(&mut self.row_sums).map_err(|at| failure(Side::Rows, at))?;
        let mut line_errors = errors(nu, soft_columns, &self.column_sums, &self.next_v);
        let is_unbalanced = soft_rows.or(soft_columns).is_some();
        let mass =
            is_unbalanced.then(|| T::dot(&self.column_sums, &self.next_v, self.working.format));
        let ln_v = columns.apply(&mut self.column_sums).map_err(|at| failure(Side::Columns, at))?;
        if let Some(mass) = mass.as_ref().filter(|mass| mass.is_zero() || !mass.is_finite()) {
            return Err(if mass.is_zero() { Cause::KernelUnderflow } else { Cause::Overflow });
        }
        let [soft_rows, soft_columns] = &mut self.soft;
        soft_rows.iter_mut().for_each(|soft| (soft.held, soft.next) = (ln_u.clone(), ln_u.clone()));
        soft_columns
            .iter_mut()
            .for_each(|soft| soft.held = std::mem::replace(&mut soft.next, ln_v.clone()));
        line_errors.extend(
            unscaled_rows
                .iter()
                .flat_map(|sums| errors(mu, soft_rows.as_ref(), sums, &self.row_sums)),
        );
        std::mem::swap(&mut self.u, &mut self.row_sums);
        std::mem::swap(&mut self.v, &mut self.next_v);
        std::mem::swap(&mut self.next_v, &mut self.column_sums);
        self.is_u_stale = false;

        let error = T::sum(&line_errors, self.working.format);
        let share = |mass: T| Float::with_val(53, error.to_float()) / mass.to_float();
        let mut step = Step::new(mass.map_or_else(|| self.working.share(&error), share), 2);
        step.done = self.goal.is_met(&step.residual);
        step.near_floor = self.goal.may_stall() && self.near_floor(&step.residual);
        self.steps += 1;
        self.last_residual = Some(step.residual.clone());
        Ok(step)
    }

    fn state(&self) -> Option<&dyn HeldState> {
        Some(self)
    }
}

impl<T: Real> HeldState for Sinkhorn<'_, T> {
    fn ln_scalings(&self) -> Vec<f64> {
        ln_scalings(&self.u, &self.v)
    }

    fn plan(&self) -> Option<HeldPlan> {
        let Self { kernel, u, v, .. } = self;
        let plan = Matrix::from_fn(u.len(), v.len(), |i, j| entry(kernel, [u, v], i, j));
        Some(HeldPlan::new(&self.working.info, move |i, j| plan[(i, j)].clone()))
    }
}

pub(crate) fn run<T: Real>(
    working: &Working<T>,
    options: &Options,
    goal: &Goal,
    driver: &mut Driver,
) -> Result<MethodOutcome> {
    if options.shift {
        // The costs, the kernel, and that of an earlier stage.
        working.costs.reserve(3.0)?;
    }
    let zeros = || vec![working.gamma().int(0); working.nu().len()];
    let offsets = options.shift.then(|| [least_costs(working), zeros()]);
    let offsets = offsets.as_ref().map(|[f, g]| [&f[..], &g[..]]);
    let (mut outcome, mut refusal) = (MethodOutcome::new(Status::Stalled, None), None);
    let mut multipliers: Option<Vec<T::Bare>> = None;
    let status = stages::follow(working, options, (goal, stages::TOLERANCE), &mut |stage| {
        let kernel = match offsets {
            Some([f, g]) => Ok(working.kernel_around([f, g], &stage.gamma)),
            None => RoundedKernel::for_products(&working.costs, &stage.gamma),
        };
        let Ok(kernel) = kernel.map_err(|error| refusal = Some(error)) else {
            return Status::Interrupted;
        };
        let mut method = Sinkhorn::new(working, kernel, stage.goal.clone()).relaxed(options);
        method.follow_kernel(&stage.gamma, offsets);
        multipliers.iter().for_each(|start| method.start_from(start, &stage.gamma));
        let status = driver.run(&mut method);
        let lns = method.logarithms();
        let Sinkhorn { kernel, u, v, steps, failed_line, .. } = method;
        // Until its first iteration, a later stage has only a start, and the plan is the earlier one's.
        let has_plan = steps > 0 || multipliers.is_none();
        multipliers = (!stage.is_last).then(|| match &lns[Side::Columns] {
            Some(ln_v) => ln_v.iter().map(|ln| -ln.clone() * &stage.gamma).collect(),
            None => stages::multipliers(working, &v, &stage.gamma),
        });
        let potentials = has_plan.then(|| working.potentials(offsets, [&u, &v], &lns)).flatten();
        let has_overflowed = overflow_test::<T>(&working.info, working.format);
        let saturated = |side: Side| Some((side, [&u, &v][side].iter().position(&has_overflowed)?));
        let failed_line = failed_line.or_else(|| Side::BOTH.into_iter().find_map(saturated));
        let (kernel, mut later) = (Arc::new(kernel), MethodOutcome::new(status, potentials));
        later.held = has_plan.then(|| Held::scaled(working, Arc::clone(&kernel), [u, v]));
        (later.faults.line, later.faults.kernel_age) = (failed_line, steps);
        outcome.advance_to(later.with_kernel(working, kernel), stage.is_last);
        status
    });
    refusal.map_or(Ok(MethodOutcome { status, ..outcome }), Err)
}

/// The least cost of each row, or zero if it has none.
fn least_costs<T: Real>(working: &Working<T>) -> Vec<T::Bare> {
    let zero = || working.gamma().int(0);
    working.costs.map_rows(&|_, costs| least(costs.iter().cloned()).unwrap_or_else(zero))
}

/// The least of the finite values.
pub(super) fn least<T: Real>(values: impl Iterator<Item = T>) -> Option<T> {
    values.filter(T::is_finite).reduce(|least, value| if value < least { value } else { least })
}
