//! A user's function in a sweep: a solver that is not generic over formats.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use rug::Float;

use super::custom::{Answer, Attempt, Erased};
use crate::exact::Table;
use crate::real::{Precision, Real, Visitor};
use crate::system::environment::Environment;
use crate::system::{Matrix, Result};
use crate::transport::{Subproblem, Transport, Working};

/// A [`Working`] problem as plain numbers, each of which the format holds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RoundedProblem {
    /// The format.
    pub precision: Precision,
    /// The costs, infinite where forbidden.
    pub cost: Matrix<Float>,
    /// The row sums.
    pub mu: Vec<Float>,
    /// The column sums.
    pub nu: Vec<Float>,
    /// The regularization.
    pub gamma: Float,
}

type Solve = dyn FnMut(RoundedProblem) -> Result<Table> + Send;

pub(super) struct Function(pub Mutex<Box<Solve>>);

struct Round<'a>(&'a Transport, &'a Precision, bool);

impl Visitor for Round<'_> {
    type Output = Result<(RoundedProblem, Arc<Subproblem>)>;

    fn visit<T: Real>(self, format: T::Format) -> Self::Output {
        let working = Working::<T>::new(self.0, format, self.2)?;
        let [mu, nu] =
            [working.mu(), working.nu()].map(|side| side.iter().map(T::to_float).collect());
        let (cost, gamma) = (working.cost().map(Real::to_float), working.gamma().to_float());
        Ok((RoundedProblem { precision: self.1.clone(), cost, mu, nu, gamma }, working.subproblem))
    }
}

impl Erased for Function {
    fn attempt(
        &self,
        problem: &Transport,
        precision: &Precision,
        keep_zeros: bool,
    ) -> Result<Attempt> {
        let (rounded, subproblem) = precision.visit(Round(problem, precision, keep_zeros))?;
        let (plan, seconds) = {
            let mut solve = self.0.lock().unwrap_or_else(PoisonError::into_inner);
            let started = Instant::now();
            (Environment::of_caller().lend(|| solve(rounded))?, started.elapsed().as_secs_f64())
        };
        // The plan may be in a wider type than it was asked for, and is scored as it is.
        let bits = precision.info().bits.max(f64::MANTISSA_DIGITS) + 16;
        let plan =
            Matrix::from_fn(plan.rows(), plan.columns(), |i, j| plan.get(i, j).to_float(bits));
        Attempt { answer: Answer::new(plan), subproblem, seconds }.checked()
    }
}
