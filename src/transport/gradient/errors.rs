//! Derivatives with bounds on their errors, from the certificate of their plan.

use rug::Float;

use crate::bound::{Enclose, Enclosure, Interval};
use crate::system::{Matrix, checkpoint};
use crate::transport::check::proof::entropy_change;
use crate::transport::result::{Certificate, Plan, Solution};

/// Some derivatives, no finite one of which is further than `error` from the truth.
pub(super) struct Slopes {
    pub values: Matrix<Float>,
    pub error: Enclosure,
}

impl Slopes {
    pub fn one(value: Float, error: Enclosure) -> Self {
        Self { values: Matrix::filled(1, 1, value), error }
    }

    /// These less `factor` times others of the same shape.
    pub fn less(mut self, factor: &Float, other: &Self) -> Self {
        for (sum, term) in self.values.cells_mut().iter_mut().zip(other.values.cells()) {
            checkpoint(term.prec() as usize);
            // A bit more holds the difference of two numbers of one size exactly.
            sum.set_prec(sum.prec().max(term.prec()) + 1);
            *sum -= factor * term;
        }
        self.error = self.error + Enclosure::point(factor).abs() * &other.error;
        self
    }
}

/// What is proved of a plan as it is read. What is not has an infinite bound.
pub(super) struct PlanErrors {
    /// No more than this is the optimum's mass.
    pub total: Enclosure,
    /// Each entry's error over the entry.
    pub of_entries: Enclosure,
    /// The error of all the entries in l1, and that of those in any one line.
    pub of_plan: Enclosure,
    pub of_line: Enclosure,
    pub of_potentials: Enclosure,
    pub cost: Interval,
}

impl PlanErrors {
    pub fn new(solution: &Solution, plan: &Plan) -> Self {
        let (problem, unproved) = (plan.problem(), Certificate::unproved());
        let certificate = solution.certificate.as_ref().unwrap_or(&unproved);
        let total = match &certificate.mass {
            Some(mass) => Enclosure::point(&mass.high),
            None => Enclosure::exact(&problem.total(), 53),
        };
        let of_plan = Enclosure::point(&certificate.plan_error) * &total;
        // The plan differs from the optimum by a flow without cycles, so each path meets a line at most twice. That
        // flow is half the error of the sums, which in an unbalanced plan is up to twice their misfit.
        let of_line =
            match solution.proved_marginal_error.as_ref().filter(|_| of_plan.high.is_finite()) {
                Some(error) => {
                    let rounding = Enclosure::point(&plan.writing_error());
                    let factor = if problem.is_unbalanced() { 2.0 } else { 1.0 };
                    of_plan.min(&((Enclosure::point(error) * factor + rounding) * &total))
                }
                None => of_plan.clone(),
            };
        let of_potentials = match &plan.limit {
            // They are an exact solution of the dual, rounded.
            Some(least) => {
                let both =
                    least.potentials.f.iter().chain(&least.potentials.g).filter(|x| x.is_finite());
                let largest = both.fold(Float::new(53), |most, x| {
                    most.max(&(Float::with_val(53, &*x.as_abs()) >> (x.prec() - 1)))
                });
                Enclosure::point(&largest)
            }
            None => Enclosure::point(&certificate.potential_error),
        };
        Self {
            of_entries: Enclosure::point(&certificate.entry_error).exp_m1(),
            cost: certificate.transport_cost.clone(),
            total,
            of_plan,
            of_line,
            of_potentials,
        }
    }

    /// The error of the sum of x ln x over the cells of `plan`, or of x ln(x / (mu nu)).
    pub fn of_entropy(&self, plan: &Plan) -> Enclosure {
        let subproblem = &plan.subproblem;
        let cells = Enclosure::of(subproblem.cells(), 53);
        let [distance, surplus] = [&self.of_plan, &self.of_line].map(|error| error / &self.total);
        let of_shares = entropy_change(&cells, &distance, &surplus) * &self.total;
        // The total and the weights count with the sums of the lines.
        let given =
            subproblem.ln_weights.iter().flatten().fold(0f64, |most, ln| most.max(ln.abs()));
        let of_shares_of_lines =
            if subproblem.problem.is_unbalanced() { 0.0 } else { -subproblem.ln_lightest() };
        let ln_total = Enclosure::of(&subproblem.total, 53).ln().abs();
        of_shares + (ln_total + given + of_shares_of_lines + 1.0) * &self.of_line * 2.0
    }
}
