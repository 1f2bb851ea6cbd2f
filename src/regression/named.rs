//! The named methods on a regression, in a format's own arithmetic.
//!
//! For PDASTM and STM the residuals r are variables too, under the constraint `X w + r = y`.

use rug::Float;

use super::newton::{Data, Newton};
use super::problem::Centered;
use crate::accelerated::primal_dual::Aim;
use crate::accelerated::{ElasticNet, Pdastm, Program, StepSize, cone};
use crate::linalg::MatrixFree;
use crate::real::{Real, Visitor};
use crate::run::{Cause, Driver, Goal, Method, Options, Run, Status};
use crate::system::Result;

pub(crate) struct Named<'a, 'b> {
    pub exact: &'a Centered<'a>,
    pub options: &'a Options,
    pub goal: &'a Goal,
    pub driver: &'a mut Driver<'b>,
}

impl Visitor for Named<'_, '_> {
    type Output = Run;

    fn visit<T: Real>(mut self, format: T::Format) -> Run {
        let data = Data::<T>::new(self.exact, format);
        let failed = Status::BrokeDown(Cause::Overflow);
        let (status, w, residuals) = if self.options.method == Method::Newton {
            let mut newton =
                Newton::new(&data, vec![data.l2.int(0); data.columns.len()], self.goal);
            (self.driver.run(&mut newton), newton.w, Vec::new())
        } else {
            self.accelerate(&data).unwrap_or((failed, Vec::new(), Vec::new()))
        };
        let [x, multipliers] = [w, residuals].map(|all| all.iter().map(T::to_float).collect());
        Run { status, x, multipliers, holds_input: data.is_held() }
    }
}

impl Named<'_, '_> {
    /// The status, the coefficients, and the dual's estimate of the residuals.
    fn accelerate<T: Real>(&mut self, data: &Data<T>) -> Result<(Status, Vec<T>, Vec<T>)> {
        let Data { format, columns, response, l1, l2, .. } = data;
        let (count, rows, one) = (columns.len(), response.len(), l2.int(1));
        let weights = |first: &T, rest: T| [vec![first.clone(); count], vec![rest; rows]].concat();
        let penalty = ElasticNet::new(weights(l1, one.int(0)), weights(l2, one.clone()))?;
        let apply = |x: &[T], out: &mut [T]| {
            T::axpy(&one, &data.combine(0..count, &x[..count]), out);
            T::axpy(&one, &x[count..], out);
        };
        let adjoint = |y: &[T], out: &mut [T]| {
            columns
                .iter()
                .zip(&mut *out)
                .for_each(|(column, out)| *out += &T::dot(column, y, *format));
            T::axpy(&one, y, &mut out[count..]);
        };
        let operator = MatrixFree::new(rows, count + rows, apply, adjoint);
        let program = Program::new(penalty).subject_to(operator, response.clone(), cone::Zero)?;

        let squares: Vec<T> =
            columns.iter().map(|column| T::dot(column, column, *format)).collect();
        let bound = T::sum(&squares, *format) / l2 + &one;
        // Mending the constraint adds at most |y| times its violation to the gap.
        let (mut aim, spread) =
            (Aim::from(self.goal), self.exact.response.dot(&self.exact.response));
        if let Some(tolerances) = &mut aim.tolerances {
            tolerances.gap *= Float::with_val(53, &spread) / 2u32;
            tolerances.equality *= Float::with_val(53, &spread).sqrt() / 2u32;
        }
        let method = Pdastm::aiming(&program, StepSize::chosen(self.options, bound), aim, None)?;
        let mut method = if self.options.restart { method.restarting() } else { method };
        let status = self.driver.run(&mut method);
        let residuals = method.multipliers().iter().map(|y| -y.clone()).collect();
        Ok((status, method.x()[..count].to_vec(), residuals))
    }
}
