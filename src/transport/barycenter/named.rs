//! Iterative Bregman projection, in any format.
//!
//! Plan k is diag(u_k) K diag(v_k), with K = exp(-C / gamma). An iteration sets u_k = mu_k / K v_k, takes p as the geometric
//! mean of the K' u_k, and sets v_k = p / K' u_k. It stops when the column sums are within the tolerance of p, in l1 and
//! on average.
//!
//! Source: Benamou, Carlier, Cuturi, Nenna and Peyré, "Iterative Bregman projections for regularized transportation
//! problems" (2015).

use rug::Float;

use super::audit::Outcome;
use super::problem::Barycenter;
use crate::gibbs::kernel::{Layout, RoundedCosts, RoundedKernel};
use crate::linalg::vector::{all_finite, difference, l1_norm, max_norm};
use crate::real::{Entrywise, Real, RowScaling, Visitor};
use crate::run::{Cause, Driver, Goal, Iterative, Options, Step};
use crate::system::Result;

/// A residual within this many roundings may be noise, and within as many more for each unit of a logarithm.
const ROUNDINGS: f64 = 16.0;

/// With these bits more, rounding a number again to the format nearly always gives what one rounding would.
const GUARD_BITS: u32 = 64;

pub(super) fn run(problem: &Barycenter, options: &Options, driver: &mut Driver) -> Result<Outcome> {
    options.precision.clone().unwrap_or_default().visit(Run(problem, options, driver))
}

struct Run<'a, 'b>(&'a Barycenter, &'a Options, &'a mut Driver<'b>);

impl Visitor for Run<'_, '_> {
    type Output = Result<Outcome>;

    fn visit<T: Real>(self, format: T::Format) -> Self::Output {
        let Self(problem, options, driver) = self;
        let (info, gamma) = (options.format(), T::Bare::from_exact(problem.gamma(), format));
        let (bits, mut plans) = (info.bits + GUARD_BITS, Vec::new());
        for measure in problem.measures.iter() {
            let layout = Layout::smallest(&measure.domain);
            let mut costs = RoundedCosts::<T>::new(&measure.domain, layout, format);
            costs.kernel_format = options.precision.as_ref().and_then(|name| name.kernel_format());
            plans.push(Scaled {
                kernel: RoundedKernel::for_products(&costs, &gamma)?,
                share: T::Bare::from_float(&Float::with_val(bits, &measure.share), format),
                masses: measure.masses_to(bits).iter().map(|x| T::from_float(x, format)).collect(),
                v: Vec::new(),
                next_v: vec![T::from_f64(1.0, format); problem.columns().len()],
            });
        }
        let (goal, roundoff) = (Goal::new(options, &info), info.unit_roundoff());
        let mut method = Bregman { plans, weights: Vec::new(), goal, roundoff };
        let status = driver.run(&mut method);
        let cell = |v: &T| v.clone().into_cell().to_float();
        Ok(Outcome {
            status,
            residual: driver.residual().cloned(),
            holds_gamma: gamma.is_finite() && !gamma.is_zero(),
            weights: method.weights.iter().map(T::to_float).collect(),
            scalings: method.plans.iter().map(|plan| plan.v.iter().map(cell).collect()).collect(),
        })
    }
}

/// One measure's plan.
struct Scaled<T: Real> {
    kernel: RoundedKernel<T>,
    share: T::Bare,
    masses: Vec<T>,
    /// The scaling of the plan that was last measured, and the one that the next iteration starts from.
    v: Vec<T>,
    next_v: Vec<T>,
}

struct Bregman<T: Real> {
    plans: Vec<Scaled<T>>,
    weights: Vec<T>,
    goal: Goal,
    roundoff: Float,
}

impl<T: Real> Iterative for Bregman<T> {
    fn step(&mut self) -> Result<Step, Cause> {
        let (zero, format) = (self.plans[0].share.int(0), self.plans[0].share.format());
        let mut ln_weights = vec![zero; self.plans[0].next_v.len()];
        let (mut products, mut reach) = (Vec::new(), 1f64);
        for Scaled { kernel, share, masses, next_v, .. } in &self.plans {
            let (mut rows, mut columns) = (masses.clone(), next_v.clone());
            kernel.pass(next_v, &mut rows, RowScaling::Fit(masses), &mut columns);
            if rows.iter().chain(&columns).any(T::is_zero) {
                return Err(Cause::KernelUnderflow);
            }
            let lns: Vec<T::Bare> = columns.iter().map(|sum| sum.clone().ln_bare()).collect();
            T::Bare::axpy(share, &lns, &mut ln_weights);
            reach = reach.max(max_norm(&lns, format).to_f64());
            products.push(columns);
        }
        let weights: Vec<T> = ln_weights.into_iter().map(T::exp_of).collect();
        let scalings: Vec<_> =
            products.iter().map(|sums| weights.clone().over(&sums[..])).collect();
        if !scalings.iter().all(|v| all_finite(v)) {
            return Err(Cause::Overflow);
        }
        let (mut error, mut is_fixed) = (Float::new(53), true);
        for ((plan, product), v) in self.plans.iter_mut().zip(products).zip(scalings) {
            let residuals = difference(&product.times(&plan.next_v[..]), &weights);
            error += plan.share.to_float() * l1_norm(&residuals, format).to_float();
            is_fixed &= v == plan.next_v;
            plan.v = std::mem::replace(&mut plan.next_v, v);
        }
        self.weights = weights;
        let is_noise = is_fixed || error <= self.roundoff.clone() * (ROUNDINGS * reach);
        Ok(Step {
            done: self.goal.is_met(&error),
            near_floor: self.goal.may_stall() && is_noise,
            ..Step::new(error, 2 * self.plans.len() as u64)
        })
    }
}
