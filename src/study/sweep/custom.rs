//! A user's own solver in a sweep.

use std::sync::Arc;
use std::time::Instant;

use rug::Float;

use super::Cell;
use crate::gibbs::Accuracy;
use crate::real::{Precision, Real, Visitor};
use crate::run::{Cause, Claim, Status};
use crate::study::reference::{Reference, side_by_side};
use crate::system::{Error, Matrix, Result};
use crate::transport::{Audit, Plan, Subproblem, Transport, Working};

/// A solver of your own, written once for every format.
///
/// ```
/// use unsink::problem::{Metric, Working, weights::uniform};
/// use unsink::study::{Answer, Solver, Sweep};
/// use unsink::{Cost, Real, Transport, linalg::Matrix};
///
/// struct Independent;
///
/// impl Solver for Independent {
///     fn solve<T: Real>(&self, problem: &Working<T>) -> Answer<T> {
///         let (mu, nu) = (problem.mu(), problem.nu());
///         Answer::new(Matrix::from_fn(mu.len(), nu.len(), |i, j| mu[i].clone() * &nu[j]))
///     }
/// }
///
/// let cost = Cost::grids((2, 2), (2, 2), Metric::Euclidean)?;
/// let problem = Transport::new(cost, uniform(4), uniform(4), 1.into())?;
/// let result = Sweep::new(&problem, "1e6,1", "", "f64")?.with_solver("mine", Independent).run()?;
/// assert!(result.cell("mine", "f64", "1e6").unwrap().correct_digits() > 6.0);
/// assert!(result.cell("mine", "f64", "1").unwrap().silent);
/// # Ok::<(), unsink::Error>(())
/// ```
pub trait Solver: Send + Sync {
    /// Solves the problem as the format `T` holds it.
    fn solve<T: Real>(&self, problem: &Working<T>) -> Answer<T>;
}

/// What a [`Solver`] returns.
///
/// It has converged if its marginal error is within twice the tolerance, its `plan_error` is within
/// the tolerance's square root, and it is not zero on cells that need more than the tolerance.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answer<T> {
    /// A row for each of [`Working::mu`], and a column for each of [`Working::nu`].
    pub plan: Matrix<T>,
    /// The solver believes that it succeeded, so a failure is a silent one.
    pub claims_convergence: bool,
    /// Its iterations.
    pub iterations: u64,
    /// Its matrix-vector products.
    pub matvecs: u64,
}

impl<T> Answer<T> {
    /// This plan, claimed to have converged, with no work counted.
    pub fn new(plan: Matrix<T>) -> Self {
        Self { plan, claims_convergence: true, iterations: 0, matvecs: 0 }
    }
}

/// A [`Solver`] without its type.
pub(super) trait Erased: Send + Sync {
    fn attempt(
        &self,
        problem: &Transport,
        precision: &Precision,
        keep_zeros: bool,
    ) -> Result<Attempt>;
}

/// An answer that is not yet scored.
pub(super) struct Attempt {
    answer: Answer<Float>,
    subproblem: Arc<Subproblem>,
    bits: u32,
    seconds: f64,
}

impl<S: Solver> Erased for S {
    fn attempt(
        &self,
        problem: &Transport,
        precision: &Precision,
        keep_zeros: bool,
    ) -> Result<Attempt> {
        struct Run<'a, S>(&'a S, &'a Transport, bool);

        impl<S: Solver> Visitor for Run<'_, S> {
            type Output = Result<Attempt>;

            fn visit<T: Real>(self, format: T::Format) -> Self::Output {
                let started = Instant::now();
                let working = Working::<T>::new(self.1, format, self.2)?;
                let Answer { plan, claims_convergence, iterations, matvecs } =
                    self.0.solve(&working);
                let seconds = started.elapsed().as_secs_f64();
                let answer =
                    Answer { plan: plan.map(T::to_float), claims_convergence, iterations, matvecs };
                Ok(Attempt {
                    answer,
                    subproblem: working.subproblem,
                    bits: working.info.bits,
                    seconds,
                })
            }
        }

        let attempt = precision.visit(Run(self, problem, keep_zeros))?;
        let (rows, columns) = (attempt.answer.plan.rows(), attempt.answer.plan.columns());
        let (height, width) = (attempt.subproblem.rows.len(), attempt.subproblem.columns.len());
        if (rows, columns) != (height, width) {
            return Err(Error::invalid(format!(
                "the solver's plan is {rows} x {columns}, but its problem was {height} x {width}"
            )));
        }
        Ok(attempt)
    }
}

impl Attempt {
    pub fn score(self, cell: Cell, reference: &Reference, digits: u32, tolerance: Float) -> Cell {
        let Answer { plan: cells, claims_convergence, iterations, matvecs } = self.answer;
        let cell = Cell { iterations, matvecs, seconds: self.seconds, ..cell };
        if !cells.cells().iter().all(Float::is_finite) {
            return Cell { status: Status::BrokeDown(Cause::Overflow), ..cell };
        }
        let accuracy = Accuracy::mp(self.bits + 16);
        let plan = Plan::new(
            self.subproblem,
            None,
            Some(Arc::new(move |i, j| cells[(i, j)].clone())),
            accuracy,
        );
        let marginal_error = Audit::of(&plan).marginal_error;
        let plan_error = reference.error_of(&plan, digits);
        let has_underflowed = missing_share(&plan, &reference.plan(digits)) > tolerance;
        let passes = |slack: u32| {
            !has_underflowed
                && marginal_error <= tolerance.clone() * slack
                && plan_error <= tolerance.clone().sqrt()
        };
        // A solver that makes no claim is taken to have run out of iterations, unless it has failed.
        let status = if claims_convergence || has_underflowed {
            Status::Stalled
        } else {
            Status::IterationLimit
        };
        let status = Claim { status, met_tolerance: true }
            .earned(&passes, &|| has_underflowed.then_some(Cause::KernelUnderflow));
        let silent = claims_convergence && status != Status::Converged;
        Cell {
            status,
            silent,
            marginal_error: Some(marginal_error),
            plan_error: Some(plan_error),
            ..cell
        }
    }
}

/// The share of the mass that `optimum` puts where `plan` is zero.
fn missing_share(plan: &Plan, optimum: &Plan) -> Float {
    let cells =
        (0..plan.rows()).flat_map(|i| side_by_side(plan.sparse_row(i), optimum.sparse_row(i)));
    let missing = cells.filter(|(_, given, _)| given.is_zero());
    missing.fold(Float::new(53), |sum, (_, _, optimal)| sum + optimal) / &plan.subproblem.total
}
