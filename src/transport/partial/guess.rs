//! A guess at the lines that are full, and one round of testing it.

use std::sync::Arc;

use rug::{Float, Rational};

use super::merged::Merged;
use super::scaling::{Scaled, scale};
use crate::bound::Enclosure;
use crate::exact::{Exact, bits_to_hold, weights};
use crate::gibbs::Accuracy;
use crate::linalg::Side;
use crate::run::{Driver, Options, Phase, Status, Step, Values};
use crate::system::Result;
use crate::transport::auto;
use crate::transport::check::proof::{ALLOWANCE, Demand, MergedOptimum, Standing};
use crate::transport::problem::{Subproblem, Transport};
use crate::transport::result::{Plan, Potentials, Solution};

/// A line, by its place in the whole.
pub(super) type Line = (Side, usize);

/// How a round ended.
pub(super) enum Round {
    Proved,
    /// These lines are on the wrong side.
    Wrong(Vec<Line>),
    /// None is, but the proof is about so many powers of ten short.
    Short(f64),
    Ended(Status),
}

/// How closely a round works.
pub(super) struct Aim {
    pub demand: Demand,
    /// A full line is released if its potential is this many gammas above the slack ones'.
    pub excess: Float,
    /// The potentials are within this many gammas of those of the merged optimum.
    pub drift: Float,
}

#[derive(Clone)]
pub(super) struct Guess {
    /// At the gamma of the stage.
    pub whole: Arc<Subproblem>,
    pub is_full: [Vec<bool>; 2],
    /// The potentials that were found last, for each line of the whole.
    potentials: Option<[Vec<Float>; 2]>,
}

impl Guess {
    /// Only the lines that must be are full.
    pub fn least(problem: &Transport) -> Self {
        let whole = Arc::new(Subproblem::whole(problem, false));
        let caps = problem.caps().expect("the problem is partial");
        let is_full = Side::BOTH
            .map(|side| whole.lines(side).iter().map(|&line| caps.is_forced[side][line]).collect());
        Self { whole, is_full, potentials: None }
    }

    /// Makes it a guess for the same problem at another gamma.
    pub fn set_problem(&mut self, problem: Transport) {
        self.whole = Arc::new(Subproblem { problem, ..(*self.whole).clone() });
    }

    /// Improves the least guess by scaling, and tells whether that settled.
    pub fn scale(&mut self, driver: &mut Driver) -> bool {
        let Some(Scaled { is_full, potentials, has_settled }) =
            scale(&self.whole, &self.is_full, driver)
        else {
            return false;
        };
        let filled = |side: Side| {
            let is_filled = |&k: &usize| is_full[side][k] && !self.is_full[side][k];
            Vec::from_iter((0..is_full[side].len()).filter(is_filled).map(|k| (side, k)))
        };
        self.mend(&Side::BOTH.map(filled).concat());
        self.potentials = Some(potentials);
        has_settled
    }

    /// Solves the merged problem, and checks its plan. With a `solution` to keep that in, a line that is too close to its
    /// cap to tell counts as wrong.
    pub fn round(
        &mut self,
        aim: &Aim,
        solution: Option<&mut Solution>,
        driver: &mut Driver,
    ) -> Result<Round> {
        if let Some(limit) = driver.ended() {
            return Ok(Round::Ended(limit));
        }
        // Half the drift is for the costs, and half for the solve, whose errors span twice their size.
        let whole = Arc::clone(&self.whole);
        let merged = Merged::new(&whole, &self.is_full, aim.drift.clone() / 2u32);
        let mut options = options_for(&(aim.drift.clone() / 4u32), &aim.demand);
        let (problem, is_elastic) = match merged.problem()? {
            Some(problem) => (problem, false),
            None => (merged.elastic()?, true),
        };
        if !is_elastic {
            options.start = self.potentials.as_ref().map(|last| merged.gathered(last));
        }
        let mut found = Solution::empty(Status::Converged, &options);
        driver.set_gamma(&problem.gamma().to_float(53));
        let status = auto::solve(&problem, &options, driver, &mut found)?;
        let (Status::Converged, Some(of_merged), Some(proved)) =
            (status, found.plan, found.certificate)
        else {
            return Ok(Round::Ended(status));
        };

        let potentials = merged.spread(&problem, of_merged.potentials().expect("auto has them"));
        if !is_elastic {
            self.potentials = Some(potentials.clone());
        }
        let (accuracy, gamma) = (of_merged.accuracy, Enclosure::exact(problem.gamma(), 53));
        let potentials = whole.potentials_for_shares(potentials, accuracy.bits);
        let plan = Plan::new(Arc::clone(&whole), Some(potentials), None, accuracy);
        // The potentials are rounded again as they are moved, and made those of shares.
        let error = Enclosure::point(&proved.potential_error) / gamma
            + Enclosure::point(&Potentials::error(accuracy.bits));
        let drift = (error * 2.0 + Enclosure::point(&merged.drift)).high;
        let optimum = MergedOptimum { is_full: &self.is_full, drift, objective: proved.objective };
        let released = too_high(&optimum, &plan, &aim.excess);
        Ok(match solution {
            _ if is_elastic && released.is_empty() => Round::Ended(Status::Stalled),
            _ if is_elastic => Round::Wrong(released),
            None => judge((&optimum, plan), released, &aim.demand, None, driver),
            Some(solution) => {
                solution.precision = found.precision;
                judge((&optimum, plan), released, &aim.demand, Some(solution), driver)
            }
        })
    }

    /// Moves these lines to the other side, but leaves the slack ones some mass to carry.
    pub fn mend(&mut self, lines: &[Line]) {
        let (whole, is_full) = (&self.whole, &mut self.is_full);
        let (released, filled): (Vec<Line>, Vec<Line>) =
            lines.iter().partition(|&&(side, k)| is_full[side][k]);
        released.iter().for_each(|&(side, k)| is_full[side][k] = false);
        let mut left: [Rational; 2] = Side::BOTH.map(|side| {
            let full = whole.weights(side).zip(&is_full[side]).filter(|line| *line.1);
            &whole.total - weights::sum(full.map(|line| line.0))
        });
        for (side, k) in filled {
            let cap = whole.problem.weight(side, whole.lines(side)[k]).rational();
            if cap < left[side] {
                left[side] -= cap;
                is_full[side][k] = true;
            }
        }
    }

    /// The plan of the last potentials, at whatever gamma they were found, with its total set right.
    pub fn into_plan(self) -> Plan {
        /// The total is then right to more than the noise of the entries.
        const BITS: u32 = 32;
        let (whole, accuracy) = (self.whole, Accuracy::f64(Accuracy::MOST_NOISE));
        let zeros = || self.is_full.map(|side| vec![Float::new(2); side.len()]);
        let gibbs = whole.gibbs(self.potentials.unwrap_or_else(zeros), accuracy.bits);
        let gamma = whole.problem.gamma();
        let ln_total = gibbs.ln_totals((1, |_, _| Some(0)), gamma, BITS).remove(0);
        let ln_total = ln_total.expect("a feasible problem has a cell").middle();
        let (shift, [f, g]) = (gamma.to_float(ln_total.prec()) * ln_total, gibbs.potentials);
        let bits = bits_to_hold(f.iter().chain([&shift]), &gibbs.gamma, accuracy.bits);
        let f = f.iter().map(|f| Float::with_val(bits, f - &shift)).collect();
        Plan::new(whole, Some([f, g]), None, accuracy)
    }
}

/// The options that prove every potential to within this share of gamma, and no value. They leave half the marginal error
/// of the demand, if it has any.
fn options_for(error: &Float, demand: &Demand) -> Options {
    let mut tolerance = error.clone() / ALLOWANCE;
    if !demand.tolerance.is_zero() {
        tolerance.min_mut(&(demand.tolerance.clone() / 2u32));
    }
    let tolerance = tolerance.to_rational().map(Exact::from);
    Options { tolerance, values: Values::None, ..Options::default() }
}

/// The full lines whose potentials are more than `allowed` above the slack ones'. The highest come first, since one that
/// cannot be full may lift others.
fn too_high(optimum: &MergedOptimum, plan: &Plan, allowed: &Float) -> Vec<Line> {
    let mut excesses = optimum.excesses(plan);
    excesses.retain(|(.., excess)| excess.low > *allowed);
    excesses.sort_by(|a, b| b.2.low.total_cmp(&a.2.low));
    excesses.into_iter().map(|(side, k, _)| (side, k)).collect()
}

/// Checks the plan of a round, of which some lines are already known to be `wrong`.
fn judge(
    (optimum, mut plan): (&MergedOptimum, Plan),
    mut wrong: Vec<Line>,
    demand: &Demand,
    solution: Option<&mut Solution>,
    driver: &mut Driver,
) -> Round {
    let (found, problem) = (optimum.check(&plan, demand), plan.problem().clone());
    let counts = |standing: Standing| solution.is_some() || standing == Standing::Over;
    wrong.extend(found.doubts.iter().filter(|it| counts(it.2)).map(|it| (it.0, it.1)));
    // Murty's rule needs an order that does not change.
    wrong.sort_by_key(|&(side, k)| (side == Side::Columns, k));
    let step = Step::new(found.audit.marginal_error.clone(), 2);
    if let Some(solution) = solution {
        plan.has_proved_entries = found.proof.certificate.entry_error.is_finite();
        solution.set_plan(plan);
        solution.set_values(found.audit.within(&found.proof.certificate));
        solution.set_proof(&found.proof, demand.proved_digits(&found.proof, &problem));
    }
    driver.record(Phase::ActiveSet, step, None);
    match demand.shortfall(&found.proof, &problem) {
        0.0 => Round::Proved,
        orders if wrong.is_empty() => Round::Short(orders),
        _ => Round::Wrong(wrong),
    }
}
