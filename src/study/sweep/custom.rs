//! A user's own solver in a sweep.

use std::sync::Arc;
use std::time::Instant;

use rug::Float;

use super::cell::{Cell, Ended};
use crate::gibbs::Accuracy;
use crate::real::{FormatInfo, Precision, Real, Visitor};
use crate::run::{Cause, Claim, Options, Status};
use crate::study::reference::{Reference, digits_to_score, side_by_side};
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
///
/// A wrong plan is [`Status::Inaccurate`], since only the solver could know why. The one cause that a plan
/// shows is underflow: zeros where the optimum has mass, and exp(-c / gamma) is too small for the format.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answer<T> {
    /// A row for each of [`Working::mu`], and a column for each of [`Working::nu`].
    pub plan: Matrix<T>,
    /// The solver believes that it succeeded, so a failure is a silent one. If not, it says that it
    /// ran out of iterations.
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
    pub answer: Answer<Float>,
    pub subproblem: Arc<Subproblem>,
    pub seconds: f64,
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
                Attempt { answer, subproblem: working.subproblem, seconds }.checked()
            }
        }

        precision.visit(Run(self, problem, keep_zeros))
    }
}

impl Attempt {
    /// Refuses a plan of the wrong shape.
    pub fn checked(self) -> Result<Self> {
        let (rows, columns) = (self.answer.plan.rows(), self.answer.plan.columns());
        let (height, width) = (self.subproblem.rows.len(), self.subproblem.columns.len());
        if (rows, columns) != (height, width) {
            return Err(Error::invalid(format!(
                "the solver's plan is {rows} x {columns}, but its problem was {height} x {width}"
            )));
        }
        Ok(self)
    }

    pub fn score(self, cell: Cell, reference: &Reference, options: &Options) -> Result<Cell> {
        let Answer { plan: cells, claims_convergence, iterations, matvecs } = self.answer;
        let cell = Cell { iterations, matvecs, seconds: self.seconds, ..cell };
        if !cells.cells().iter().all(Float::is_finite) {
            return Ok(Cell { status: Status::Inaccurate, ended: Ended::Failure, ..cell });
        }
        let (info, digits) = (options.format(), digits_to_score(options));
        let tolerance = options.tolerance_in(&info).to_float(53);
        let cells = Arc::new(move |i, j| cells[(i, j)].clone());
        let plan = Plan::new(self.subproblem, None, Some(cells), Accuracy::mp(info.bits + 16));
        let marginal_error = match plan.problem().is_unbalanced() {
            true => reference.distance_of_sums(plan.precise_marginals()?),
            false => Audit::of(&plan).marginal_error,
        };
        let plan_error = reference.error_of(&plan, digits);
        let [missing, underflowed] = missing_shares(&plan, &reference.plan(digits), &info);
        let passes = |slack: u32| {
            missing <= tolerance
                && marginal_error <= tolerance.clone() * slack
                && plan_error <= tolerance.clone().sqrt()
        };
        let cause = (underflowed > tolerance).then_some(Cause::KernelUnderflow);
        let has_ended = claims_convergence || cause.is_some();
        let status = if has_ended { Status::Inaccurate } else { Status::IterationLimit };
        let status = Claim { status, met_tolerance: true }.earned(&passes, &|| cause);
        Ok(Cell {
            status,
            ended: Ended::at(status),
            silent: claims_convergence && status.is_failure(),
            marginal_error: Some(marginal_error),
            plan_error: Some(plan_error),
            ..cell
        })
    }
}

/// The share of the mass that `optimum` puts where `plan` is zero, and the part of that on cells
/// whose kernel is below the format's normal numbers.
fn missing_shares(plan: &Plan, optimum: &Plan, info: &FormatInfo) -> [Float; 2] {
    let Subproblem { problem, total, .. } = &*optimum.subproblem;
    let dearest = problem.gamma().to_float(53) * -info.ln_smallest_normal;
    let [mut missing, mut underflowed] = [Float::new(53), Float::new(53)];
    for i in 0..plan.rows() {
        let cells = side_by_side(plan.sparse_row(i), optimum.sparse_row(i));
        for (j, _, optimal) in cells.filter(|(_, given, _)| given.is_zero()) {
            missing += &optimal;
            if problem.cost().value(i, j, 53) > dearest {
                underflowed += optimal;
            }
        }
    }
    [missing / total, underflowed / total]
}
