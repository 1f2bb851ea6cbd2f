//! Sinkhorn's method for transport. Over a `log-` format it is log-domain Sinkhorn.
//!
//! The plan is diag(u) K diag(v), with K = exp(-C / gamma). An iteration sets u = mu / K v, measures
//! the error of the column sums, and sets v = nu / K' u. It stops when that error, in l1 and over
//! the total mass, meets the tolerance.
//!
//! Source: Sinkhorn and Knopp (1967); Cuturi, "Sinkhorn distances" (2013).

use std::sync::Arc;

use rug::Float;

use super::outcome::{Held, Outcome};
use super::working::Working;
use crate::gibbs::kernel::RoundedKernel;
use crate::real::Real;
use crate::run::{Cause, Driver, Goal, Iterative, Step};
use crate::system::Result;
use crate::transport::balance::Balance;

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
            row_sums,
            column_sums,
            steps: 0,
            last_residual: None,
        }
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

/// Replaces each sum by its target over it.
fn fit<T: Real>(targets: &[T], sums: &mut [T]) -> Result<(), Cause> {
    for (target, sum) in targets.iter().zip(sums) {
        if target.is_zero() {
            sum.clone_from(target);
            continue;
        }
        let quotient = Balance::scaling(target, sum);
        if !quotient.is_finite() || !sum.is_finite() {
            return Err(if sum.is_zero() { Cause::KernelUnderflow } else { Cause::Overflow });
        }
        *sum = quotient;
    }
    Ok(())
}

impl<T: Real> Iterative for Sinkhorn<'_, T> {
    fn step(&mut self) -> Result<Step, Cause> {
        let (mu, nu) = (self.working.mu(), self.working.nu());
        let scaling = Balance::rows(mu);
        self.kernel.pass(&self.next_v, &mut self.row_sums, scaling, &mut self.column_sums);
        fit(mu, &mut self.row_sums)?;
        let columns = self.column_sums.iter().zip(&self.next_v).zip(nu);
        let errors: Vec<T> =
            columns.map(|((sum, v), nu)| Balance::residual(nu, sum.clone() * v).abs()).collect();
        fit(nu, &mut self.column_sums)?;
        std::mem::swap(&mut self.u, &mut self.row_sums);
        std::mem::swap(&mut self.v, &mut self.next_v);
        std::mem::swap(&mut self.next_v, &mut self.column_sums);

        let mut step = Step::new(self.working.share(&T::sum(&errors, self.working.format)), 2);
        step.done = self.goal.is_met(&step.residual);
        step.near_floor = self.goal.may_stall() && self.near_floor(&step.residual);
        self.steps += 1;
        self.last_residual = Some(step.residual.clone());
        Ok(step)
    }
}

pub(crate) fn run<T: Real>(
    working: &Working<T>,
    goal: &Goal,
    driver: &mut Driver,
) -> Result<Outcome> {
    let mut method = Sinkhorn::new(
        working,
        RoundedKernel::for_products(&working.costs, working.gamma())?,
        goal.clone(),
    );
    let status = driver.run(&mut method);
    let potentials = working.potentials(None, [&method.u, &method.v]);
    let kernel = Arc::new(method.kernel);
    let held = Some(Held::scaled(working, Arc::clone(&kernel), [method.u, method.v]));
    Ok(Outcome { held, ..Outcome::new(status, potentials) }.with_kernel(working, kernel))
}
