//! What is stored of a solution: what its plan is made from, and not its problem.
//!
//! Nothing is computed that the solution does not have in hand, but for the entries of a small plan that
//! a named method held. A large one hangs on the method's kernel, so that run is repeated.

use std::sync::Arc;

use rug::{Float, Rational};

use crate::bound::{Enclosure, Interval};
use crate::cost::Cost;
use crate::exact::Listed;
use crate::exact::fields::{Field, fields};
use crate::gibbs::Accuracy;
use crate::run::{HeldPlan, HeldRows, Limits, Options, Status};
use crate::system::{Error, Result, scope};
use crate::transport::marginals::Targets;
use crate::transport::problem::{Subproblem, Transport};
use crate::transport::result::certificate::Certificate;
use crate::transport::result::face::Face;
use crate::transport::result::least_cost::LeastCost;
use crate::transport::result::plan::Plan;
use crate::transport::result::potentials::Potentials;
use crate::transport::result::solution::Solution;
use crate::transport::solve::solve;

/// The most entries of a held plan that are written out, which then take about a megabyte.
const MOST_HELD_CELLS: f64 = 65_536.0;

pub(super) type Sides = [Vec<Float>; 2];

/// Of an unbalanced plan: the logarithms of its targets, its total and its constant.
pub(super) type Scale = Option<(Sides, (Rational, Float))>;

fn scale_of(part: &Subproblem) -> Scale {
    part.ln_targets.clone().map(|lns| (lns, (part.total.clone(), part.constant.clone())))
}

pub(super) fn damaged() -> Error {
    Error::invalid("the stored plan is damaged, or is of another problem")
}

fields!(Interval: low, high);
fields!(Enclosure: low, high);
fields!(Accuracy: bits, noise);
fields!(Potentials: f, g);
fields!(Certificate: objective, objective_kl, transport_cost, mass, plan_error, entry_error, potential_error);

fields! {
    struct Record {
        status: usize,
        iterations: u64,
        values: Vec<Option<Float>>,
        exact_cost: Option<Rational>,
        certificate: Option<Certificate>,
        proved_digits: Option<u32>,
        proved_marginal_error: Option<Float>,
        plan: Option<PlanRecord>,
    }
}

fields! {
    struct PlanRecord {
        keeps_zeros: bool,
        /// The rows and the columns in the order of the numbers below, unless that is ascending.
        order: Option<[Vec<usize>; 2]>,
        accuracy: Accuracy,
        potentials: Option<Sides>,
        targets: Scale,
        /// The rows of a held plan: all, or the first and the last, by which to know it again.
        held: Option<Vec<Vec<Float>>>,
        is_held_in_f64: bool,
        has_proved_entries: bool,
        limit: Option<LimitRecord>,
    }
}

fields! {
    struct LimitRecord {
        /// The columns that optimal plans may use in each row.
        face: Vec<Vec<u32>>,
        cost: Enclosure,
        exact: Option<Rational>,
        potentials: Potentials,
        unproved_ties: Option<Float>,
    }
}

impl Record {
    pub fn of(found: &Solution) -> Self {
        let Solution { objective, objective_kl, transport_cost, mass, marginal_error, .. } = found;
        Self {
            status: Status::ALL.iter().position(|&it| it == found.status).expect("all are listed"),
            iterations: found.iterations,
            values: [objective, objective_kl, transport_cost, mass, marginal_error]
                .map(Clone::clone)
                .into(),
            exact_cost: found.exact_cost.clone(),
            certificate: found.certificate.clone(),
            proved_digits: found.proved_digits,
            proved_marginal_error: found.proved_marginal_error.clone(),
            plan: found.plan.as_ref().map(PlanRecord::of),
        }
    }

    pub fn restore(self, problem: &Transport, options: &Options) -> Result<Solution> {
        let status = *Status::ALL.get(self.status).ok_or_else(damaged)?;
        let [objective, objective_kl, transport_cost, mass, marginal_error] =
            self.values.try_into().map_err(|_| damaged())?;
        let again = || {
            // The count of iterations stands in for a clock or an observer.
            let max_iterations =
                if status.is_limit() { self.iterations } else { options.limits.max_iterations };
            let limits = Limits { max_iterations, ..Limits::default() };
            Ok(solve(problem, &Options { limits, certify: false, ..options.clone() })?.plan)
        };
        Ok(Solution {
            plan: self.plan.map(|plan| plan.restore(problem, &again)).transpose()?,
            iterations: self.iterations,
            objective,
            objective_kl,
            transport_cost,
            mass,
            marginal_error,
            exact_cost: self.exact_cost,
            certificate: self.certificate,
            proved_digits: self.proved_digits,
            proved_marginal_error: self.proved_marginal_error,
            ..Solution::empty(status, options)
        })
    }
}

impl PlanRecord {
    fn of(plan: &Plan) -> Self {
        let part = &plan.subproblem;
        Self {
            keeps_zeros: part.line_count() == plan.rows() + plan.columns() && !part.is_masked(),
            order: (!(part.rows.is_sorted() && part.columns.is_sorted()))
                .then(|| [part.rows.clone(), part.columns.clone()]),
            accuracy: plan.accuracy,
            potentials: plan.gibbs.as_ref().map(|gibbs| gibbs.potentials.clone()),
            targets: scale_of(part),
            held: held_rows(plan),
            is_held_in_f64: plan.entries_in_f64.is_some(),
            has_proved_entries: plan.has_proved_entries,
            limit: plan.limit.as_ref().map(|least| LimitRecord::of(least, part.cost())),
        }
    }

    fn restore(self, given: &Transport, again: &dyn Fn() -> Result<Option<Plan>>) -> Result<Plan> {
        let (problem, limit) = match self.limit {
            Some(limit) => {
                limit.restore(given).map(|(face, least)| (face, Some(Arc::new(least))))?
            }
            None => (given.clone(), None),
        };
        let whole = Subproblem::whole(&problem, self.keeps_zeros);
        let domain =
            self.order.map(|lines| whole.domain.in_order(lines).ok_or_else(damaged)).transpose()?;
        let whole = Arc::new(domain.into_iter().fold(whole, Subproblem::reordered));
        let fits = |part: &Subproblem, [f, g]: Sides| {
            let is_right = (f.len(), g.len()) == (part.rows.len(), part.columns.len());
            is_right.then_some([f, g]).ok_or_else(damaged)
        };
        let part = match self.targets {
            Some((lns, (total, constant))) => {
                let normalizers = [Float::new(2), Float::new(2)];
                let targets = Targets { ln_shares: fits(&whole, lns)?, normalizers };
                Arc::new(whole.with_targets(targets, total, constant))
            }
            None => Arc::clone(&whole),
        };
        let potentials = self.potentials.map(|sides| fits(&whole, sides)).transpose()?;
        let mut plan = Plan::new(part, potentials, None, self.accuracy);
        if let Some(least) = limit {
            return Ok(plan.with_bridges(least));
        }
        plan.has_proved_entries = self.has_proved_entries;
        match self.held {
            Some(rows) if rows.iter().any(|row| row.len() != whole.columns.len()) => Err(damaged()),
            Some(rows) if rows.len() == whole.rows.len() => {
                let rounded: Vec<Vec<f64>> =
                    rows.iter().map(|row| row.iter().map(Float::to_f64).collect()).collect();
                let in_f64: HeldRows = Arc::new(move |i, out| out.copy_from_slice(&rounded[i]));
                let cells = Arc::new(move |i: usize, j: usize| rows[i][j].clone());
                Ok(plan.holding(HeldPlan { cells, in_f64: self.is_held_in_f64.then_some(in_f64) }))
            }
            Some(rows) => {
                let repeated = again()?;
                scope::cancel_if_interrupted();
                repeated.filter(|plan| held_rows(plan) == Some(rows)).ok_or_else(|| {
                    Error::invalid(
                        "a large plan of a named method is restored by repeating its run, which has now \
                         ended otherwise; solve the problem again",
                    )
                })
            }
            None => Ok(plan),
        }
    }
}

fn held_rows(plan: &Plan) -> Option<Vec<Vec<Float>>> {
    // Those at gamma 0 are worked out again.
    let (cell, part) = (plan.entries.as_ref().filter(|_| plan.limit.is_none())?, &plan.subproblem);
    let step = if part.cells() <= MOST_HELD_CELLS { 1 } else { (part.rows.len() - 1).max(1) };
    let row = |i| (0..part.columns.len()).map(|j| cell(i, j)).collect();
    Some((0..part.rows.len()).step_by(step).map(row).collect())
}

impl LimitRecord {
    fn of(least: &LeastCost, face: &Cost) -> Self {
        let row = |i| face.allowed(i).map(|j| j as u32).collect();
        Self {
            face: (0..face.rows()).map(row).collect(),
            cost: least.cost.clone(),
            exact: least.exact.clone(),
            potentials: least.potentials.clone(),
            unproved_ties: least.unproved_ties.clone(),
        }
    }

    /// With the problem on the face.
    fn restore(self, problem: &Transport) -> Result<(Transport, LeastCost)> {
        let Self { face, cost, exact, potentials, unproved_ties } = self;
        let columns = problem.cost().columns();
        if face.iter().flatten().any(|&j| j as usize >= columns) {
            return Err(damaged());
        }
        let face = Face::new(problem, Listed::new(columns, face))?.ok_or_else(damaged)?;
        let (on_face, problem) = (face.problem.clone(), problem.clone());
        Ok((on_face, LeastCost { problem, face, cost, exact, potentials, unproved_ties }))
    }
}
