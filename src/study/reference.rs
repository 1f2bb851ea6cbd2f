//! A certified optimum, and the distance of other plans from it.

use std::f64::consts::{LN_10, LOG2_10, LOG10_2};
use std::sync::Arc;

use rug::Float;
use rug::ops::Pow;

use super::lists::{ln, short};
use crate::exact::ln_f64;
use crate::gibbs::Accuracy;
use crate::linalg::Side;
use crate::run::{HeldPlan, Options, Prove, Status};
use crate::system::{Error, Result, parallel};
use crate::transport::{Plan, Subproblem, Transport, solve};

/// The relative error of entries that are computed in f64.
const F64_NOISE: f64 = 1e-11;

/// A distance above this has three right digits when it is measured in f64.
const F64_RESOLVES: f64 = 1e-7;

/// A plan that is proved to be near the optimum.
pub(super) struct Reference {
    plan: Plan,
    /// The proved bound on its `plan_error`.
    bound: Float,
}

impl Reference {
    /// Solves to this many proved digits, or as many as can be had. `None` if it was stopped.
    pub fn new(problem: &Transport, digits: u32) -> Result<Option<Self>> {
        problem.refuse_partial("a study")?;
        let options = Options {
            digits: Some(digits.min(Options::MAX_DIGITS)),
            prove: Prove::Plan,
            ..Options::default()
        };
        let solution = solve(problem, &options)?;
        match (solution.plan, solution.certificate) {
            _ if solution.status == Status::Interrupted => Ok(None),
            (Some(plan), Some(proof)) if proof.plan_error < 1e-3 => {
                Ok(Some(Self { plan, bound: proof.plan_error }))
            }
            _ => Err(Error::too_large(format!(
                "no reference could be proved at gamma {}: {}",
                short(problem.gamma()),
                solution.message.unwrap_or_else(|| solution.status.to_string())
            ))),
        }
    }

    /// A plan that others are measured from, as if it were the optimum.
    pub fn given(plan: Plan) -> Self {
        Self { plan, bound: Float::new(53) }
    }

    /// This reference with its entries worked out once, to this many digits, for many comparisons.
    pub fn tabulated(self, digits: u32) -> Self {
        let plan = self.plan(digits.max(11));
        let Subproblem { domain, .. } = &*plan.subproblem;
        let row = |i: usize| {
            let mut all = plan.row(domain.rows[i]);
            let take = |&j: &usize| std::mem::replace(&mut all[j], Float::new(2));
            domain.columns.iter().map(take).collect::<Vec<_>>()
        };
        let rows = parallel::map(domain.rows.len(), 1, &row);
        let rounded: Vec<Vec<f64>> =
            rows.iter().map(|row| row.iter().map(Float::to_f64).collect()).collect();
        let held = HeldPlan {
            cells: Arc::new(move |i, j| rows[i][j].clone()),
            in_f64: Some(Arc::new(move |i, row| row.copy_from_slice(&rounded[i]))),
        };
        Self { plan: plan.holding(held), ..self }
    }

    /// The mass of the optimum.
    pub fn total(&self) -> Float {
        Float::with_val(53, &self.plan.subproblem.total)
    }

    /// The l1 distance of these row and column sums from the optimum's, over its mass. That is the marginal
    /// error of an unbalanced plan that comes without potentials, and so without targets of its own.
    pub fn distance_of_sums(&self, mut sums: [Vec<Float>; 2]) -> Float {
        let optimum = &self.plan.subproblem;
        let total = Float::with_val(self.plan.accuracy.bits + 8, &optimum.total);
        for side in Side::BOTH {
            for (&k, share) in optimum.lines(side).iter().zip(optimum.shares(side, total.prec())) {
                sums[side][k] = share * &total - &sums[side][k];
            }
        }
        sums.iter().flatten().fold(Float::new(53), |sum, lack| sum + &*lack.as_abs()) / total
    }

    /// The least error that a comparison to this many digits can show.
    pub fn resolution(&self, digits: u32) -> Float {
        Float::with_val(53, 10).pow(-i64::from(digits)).max(&self.bound)
    }

    /// The optimum, in arithmetic that is just wide enough for this many digits.
    pub fn plan(&self, digits: u32) -> Plan {
        let in_mp = Accuracy::mp((f64::from(digits) * LOG2_10) as u32 + 16);
        narrowed(&self.plan, if digits <= 10 { Accuracy::f64(F64_NOISE) } else { in_mp })
    }

    /// The `plan_error` of `plan`, down to the resolution of this many digits.
    /// It is not finite if the plan is not.
    pub fn error_of(&self, plan: &Plan, digits: u32) -> Float {
        let total = self.total();
        let [given, optimal] =
            [plan, &self.plan].map(|plan| narrowed(plan, Accuracy::f64(F64_NOISE)));
        let in_f64 = |i| {
            let pairs = given.row_f64(i).into_iter().zip(optimal.row_f64(i));
            pairs.map(|(given, optimal)| (given - optimal).abs()).sum::<f64>()
        };
        let mut error =
            Float::with_val(53, parallel::map(plan.rows(), 1, &in_f64).iter().sum::<f64>())
                / &total;
        if !(error.is_finite() && error > F64_RESOLVES && ln_f64(&total).abs() < 600.0) {
            let optimal = self.plan(digits.max(11));
            let in_mp = |i| {
                let cells = side_by_side(plan.sparse_row(i), optimal.sparse_row(i));
                cells.fold(Float::new(53), |sum, (_, given, optimal)| {
                    sum + difference(&given, &optimal)
                })
            };
            error = Float::with_val(53, Float::sum(parallel::map(plan.rows(), 1, &in_mp).iter()))
                / &total;
        }
        // `max` would pass over a NaN, and score a wrecked plan as exact.
        if error.is_finite() { error.max(&self.resolution(digits)) } else { error }
    }
}

/// The digits that it takes to score a run with these options. Newton's last step can square its error.
pub(super) fn digits_to_score(options: &Options) -> u32 {
    let of_format = f64::from(options.format().bits) * LOG10_2;
    let stop =
        options.tolerance.as_ref().filter(|_| !(options.run_to_floor || options.run_to_limit));
    let of_tolerance = stop.map_or(f64::INFINITY, |tolerance| -2.0 * ln(tolerance) / LN_10);
    of_format.min(of_tolerance.max(16.0)).ceil() as u32 + 3
}

/// `plan`, evaluated less closely where its potentials allow that.
fn narrowed(plan: &Plan, accuracy: Accuracy) -> Plan {
    match (&plan.entries, &plan.gibbs) {
        (None, Some(gibbs)) if accuracy.bits < plan.accuracy.bits => {
            Plan::new(Arc::clone(&plan.subproblem), Some(gibbs.potentials.clone()), None, accuracy)
        }
        _ => plan.clone(),
    }
}

/// The columns of two sparse rows, each with its entry in both.
pub(super) fn side_by_side(
    first: Vec<(usize, Float)>,
    second: Vec<(usize, Float)>,
) -> impl Iterator<Item = (usize, Float, Float)> {
    let mut rows = [first, second].map(|row| row.into_iter().peekable());
    std::iter::from_fn(move || {
        let column = rows.iter_mut().filter_map(|row| row.peek().map(|cell| cell.0)).min()?;
        let [first, second] = rows.each_mut().map(|row| {
            row.next_if(|cell| cell.0 == column).map_or_else(|| Float::new(53), |cell| cell.1)
        });
        Some((column, first, second))
    })
}

/// |a - b|, with no digit lost to cancellation.
pub(super) fn difference(a: &Float, b: &Float) -> Float {
    Float::with_val(53, a - b).abs()
}

/// -log10 of a `plan_error`, and at least 0.
pub(super) fn correct_digits(error: &Float) -> f64 {
    let digits = -ln_f64(error) / LN_10;
    if digits > 0.0 { digits } else { 0.0 }
}
