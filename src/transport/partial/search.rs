//! Finding the lines that are full, by the primal-dual active-set method.
//!
//! Each round solves the merged problem of a guess. A slack line that is over its cap is then made full, and a full line whose
//! potential is above the slack ones' is released. At a small gamma a round would move only a few lines, so gamma falls in
//! stages. A guess that comes back halves the lines that a round may move, down to the first alone, which is Murty's rule.
//!
//! Source: Hintermüller, Ito and Kunisch, "The primal-dual active set strategy as a semismooth Newton method" (2002).

use std::collections::HashSet;
use std::sync::Arc;

use rug::{Float, Rational};

use super::merged::Merged;
use crate::bound::Enclosure;
use crate::exact::weights::{self, amounts};
use crate::exact::{Exact, bits_to_hold};
use crate::gibbs::Accuracy;
use crate::linalg::Side;
use crate::run::{Descent, Driver, Options, Phase, Status, Step, Values, WarningKind, descend};
use crate::system::Result;
use crate::transport::auto;
use crate::transport::check::Audit;
use crate::transport::check::proof::{ALLOWANCE, Demand, MergedOptimum, Standing};
use crate::transport::problem::{Subproblem, Transport};
use crate::transport::result::{Plan, Potentials, Solution};

/// The first gamma is within a fall of the spread of the costs over this.
const FIRST_SHARPNESS: u32 = 64;

/// The least and the most powers of two by which gamma falls at a stage.
const FALLS: std::ops::RangeInclusive<u32> = 2..=4096;

/// The aim of the rounds that only make a guess, and the most of them at one gamma.
const ROUGH_AIM: f64 = 1e-2;
const ROUGH_ROUNDS: usize = 8;

/// The proof adds up the excess of each side, and three times the drift. The transport cost's interval is twice that wide.
const AIMS_OF_A_PROOF: u32 = 8;

/// The drift is this far below the aim at first, so that a line which is too close to its cap to tell stays full once it is.
const MARGIN: u32 = 4;

/// The times that a search may come back to a guess under Murty's rule, or fall short with no line to move.
const MOST_SETBACKS: u32 = 8;

/// A line to move, by its place in the whole.
type Line = (Side, usize);

/// How a round ended.
enum Round {
    Proved,
    /// These lines are on the wrong side.
    Wrong(Vec<Line>),
    /// None is, but the proof is about so many powers of ten short.
    Short(f64),
    Ended(Status),
}

/// How closely a round works, in gammas.
#[derive(Clone)]
struct Aim {
    /// A full line is released if its potential is this far above the slack ones'.
    excess: Float,
    /// The potentials are this near those of the merged optimum.
    drift: Float,
}

impl Aim {
    fn new(excess: Float) -> Self {
        Self { drift: excess.clone() / MARGIN, excess }
    }
}

struct Search<'a> {
    /// At the gamma of the stage.
    whole: Arc<Subproblem>,
    is_full: [Vec<bool>; 2],
    /// The potentials that were found last, for each line of the whole.
    potentials: Option<[Vec<Float>; 2]>,
    solution: &'a mut Solution,
}

/// Fills in `solution`, and gives the status that it has earned.
pub(crate) fn solve(
    problem: &Transport,
    options: &Options,
    driver: &mut Driver,
    solution: &mut Solution,
) -> Result<Status> {
    problem.reserve_lines(f64::MANTISSA_DIGITS)?;
    let caps = problem.caps().expect("the problem is partial");
    if caps.asked.rational() / problem.total().rational() - 1u32 > options.accuracy().rational() {
        let (asked, total) = amounts(&caps.asked, &problem.total());
        solution.warnings.push(WarningKind::Rescaled.saying(format!(
            "the mass {asked} was lowered to {total}, the most that can move, which is by more than the \
             accuracy asked for; the result is that of the lower mass"
        )));
    }
    let whole = Arc::new(Subproblem::whole(problem, false));
    let is_full = Side::BOTH
        .map(|side| whole.lines(side).iter().map(|&line| caps.is_forced[side][line]).collect());
    let mut search = Search { whole: Arc::clone(&whole), is_full, potentials: None, solution };
    let status = driver.conduct(|driver| {
        search.guess(driver)?;
        search.whole = Arc::clone(&whole);
        search.settle(&Demand::of(options), driver)
    })?;
    if search.solution.plan.is_none() {
        search.whole = whole;
        search.leave_a_plan();
    }
    solution.claimed_convergence = status == Status::Converged;
    Ok(status)
}

impl Search<'_> {
    /// Follows the full lines as gamma falls to the problem's.
    fn guess(&mut self, driver: &mut Driver) -> Result<()> {
        let (last, aim) = (Arc::clone(&self.whole), Aim::new(Float::with_val(53, ROUGH_AIM)));
        let (gamma, spread) = (last.problem.gamma(), last.cost().bounds().spread());
        let top = (spread / FIRST_SHARPNESS / gamma.to_float(53)).get_exp().unwrap_or(0).max(0);
        let demand = Demand::of(&options_for(&aim.excess));
        let mut refusal = Ok(());
        descend(top as u32, FALLS, &mut |stage| {
            let before = (self.is_full.clone(), self.potentials.clone());
            let rounds = last
                .problem
                .with_gamma((gamma.rational() << stage.level).into())
                .and_then(|problem| {
                    self.whole = Arc::new(Subproblem { problem, ..(*last).clone() });
                    self.rough_rounds(&aim, &demand, driver)
                });
            match rounds {
                Err(error) => {
                    refusal = Err(error);
                    Descent::Stop
                }
                Ok(_) if driver.ended().is_some() => Descent::Stop,
                Ok(ROUGH_ROUNDS) if stage.is_tentative => {
                    (self.is_full, self.potentials) = before;
                    Descent::Retreat
                }
                Ok(0..=1) => Descent::Faster,
                Ok(_) => Descent::Steady,
            }
        });
        refusal
    }

    /// Gives the number of rounds that moved a line.
    fn rough_rounds(&mut self, aim: &Aim, demand: &Demand, driver: &mut Driver) -> Result<usize> {
        for round in 0..ROUGH_ROUNDS {
            match self.round(aim, (demand, false), driver)? {
                Round::Wrong(lines) => self.mend(&lines),
                _ => return Ok(round),
            }
        }
        Ok(ROUGH_ROUNDS)
    }

    /// Takes rounds at the problem's gamma until one is proved.
    fn settle(&mut self, demand: &Demand, driver: &mut Driver) -> Result<Status> {
        // The marginal error counts the drift on both sides and in the total. A tolerance of 0 is never met.
        let wanted =
            (demand.fraction.clone() / AIMS_OF_A_PROOF).min(&Float::with_val(53, ROUGH_AIM));
        let is_endless = wanted.is_zero();
        let mut aim = Aim::new(if is_endless { Float::with_val(53, 1e-9) } else { wanted });
        let (mut seen, mut setbacks) = (HashSet::new(), 0);
        let (mut fewest, mut most) = (usize::MAX, usize::MAX);
        while setbacks < MOST_SETBACKS || is_endless {
            let mut lines = match self.round(&aim, (demand, true), driver)? {
                Round::Proved => return Ok(Status::Converged),
                Round::Ended(status) => return Ok(status),
                Round::Short(_) if is_endless => continue,
                Round::Short(orders) => {
                    // An infinite bound does not say how many digits it needs.
                    let orders = if orders.is_finite() { orders } else { 10.0 };
                    aim = Aim::new(aim.drift * Float::with_val(53, -orders).exp10());
                    setbacks += 1;
                    seen.clear();
                    continue;
                }
                Round::Wrong(lines) => lines,
            };
            if lines.len() < fewest {
                (fewest, most) = (lines.len(), usize::MAX);
            }
            if !seen.insert(self.is_full.clone()) {
                seen.clear();
                if most.min(lines.len()) == 1 {
                    // What is left is a line too close to its cap to tell.
                    aim.drift >>= 10 << setbacks.min(MOST_SETBACKS);
                    setbacks += 1;
                }
                most = most.min(lines.len()).div_ceil(2);
            }
            lines.truncate(most);
            self.mend(&lines);
        }
        Ok(Status::Stalled)
    }

    /// Solves for the present guess, and checks that. Only the plan of a round that `is_final` is kept.
    fn round(
        &mut self,
        aim: &Aim,
        (demand, is_final): (&Demand, bool),
        driver: &mut Driver,
    ) -> Result<Round> {
        if let Some(limit) = driver.ended() {
            return Ok(Round::Ended(limit));
        }
        // Half the drift is for the costs, and half for the solve, whose errors span twice their size.
        let whole = Arc::clone(&self.whole);
        let merged = Merged::new(&whole, &self.is_full, aim.drift.clone() / 2u32);
        let (problem, is_elastic) = match merged.problem()? {
            Some(problem) => (problem, false),
            None => (merged.elastic()?, true),
        };
        let mut options = options_for(&(aim.drift.clone() / 4u32));
        if is_final && !demand.tolerance.is_zero() {
            options.tolerance =
                options.tolerance.min(Exact::try_from(&(demand.tolerance.clone() / 2u32)).ok());
        }
        let in_f64 = |side: &Vec<Float>| side.iter().map(Float::to_f64).collect();
        options.start = (self.potentials.as_ref().filter(|_| !is_elastic))
            .map(|both| merged.gathered(&both.each_ref().map(in_f64)));
        let mut found = Solution::empty(Status::Converged, &options);
        driver.set_gamma(&problem.gamma().to_float(53));
        let status = auto::solve(&problem, &options, driver, &mut found)?;
        let Some((of_merged, both)) =
            found.plan.as_ref().and_then(|it| Some((it, it.potentials()?)))
        else {
            return Ok(Round::Ended(status));
        };
        let potentials = merged.spread(&problem, both);
        if !is_elastic && potentials.iter().flatten().all(Float::is_finite) {
            self.potentials = Some(potentials.clone());
        }
        let (Status::Converged, Some(certificate)) = (status, found.certificate.clone()) else {
            return Ok(Round::Ended(status));
        };

        let (mut plan, gamma) = (self.plan(potentials, of_merged.accuracy), problem.gamma());
        let of_solve = Enclosure::point(&certificate.potential_error) / Enclosure::exact(gamma, 53);
        // The potentials are rounded again as they are moved, and made those of shares.
        let of_moves = Enclosure::point(&Potentials::error(plan.accuracy.bits));
        let drift = ((of_solve + of_moves) * 2.0 + Enclosure::point(&merged.drift)).high;
        let optimum =
            MergedOptimum { is_full: &self.is_full, drift, objective: certificate.objective };
        let mut excesses = optimum.excesses(&plan);
        excesses.retain(|line| line.2.low > aim.excess);
        if is_elastic {
            // The highest come first, since one line that cannot be full may lift others.
            excesses.sort_by(|a, b| b.2.low.total_cmp(&a.2.low));
            let lines = Vec::from_iter(excesses.into_iter().map(|(side, k, _)| (side, k)));
            return Ok(if lines.is_empty() {
                Round::Ended(Status::Stalled)
            } else {
                Round::Wrong(lines)
            });
        }

        let findings = optimum.check(&plan, demand);
        let error = findings.audit.marginal_error.clone();
        let is_wrong = |standing: Standing| is_final || standing == Standing::Over;
        let over = findings.doubts.iter().filter(|doubt| is_wrong(doubt.2)).map(|it| (it.0, it.1));
        let mut lines = Vec::from_iter(excesses.iter().map(|it| (it.0, it.1)).chain(over));
        lines.sort_by_key(|&(side, k)| (side == Side::Columns, k));
        let orders = demand.shortfall(&findings.proof, &whole.problem);
        if is_final {
            let proof = &findings.proof;
            plan.has_proved_entries = proof.certificate.entry_error.is_finite();
            self.solution.set_plan(plan);
            self.solution.set_values(findings.audit.within(&proof.certificate));
            self.solution.set_proof(proof, demand.proved_digits(proof, &whole.problem));
            self.solution.precision = found.precision;
        }
        driver.record(Phase::ActiveSet, Step::new(error, 2), None);
        Ok(match lines.is_empty() {
            _ if is_final && orders == 0.0 => Round::Proved,
            true => Round::Short(orders),
            false => Round::Wrong(lines),
        })
    }

    /// Moves these lines, but leaves the slack ones some mass to carry.
    fn mend(&mut self, lines: &[Line]) {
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

    fn plan(&self, potentials: [Vec<Float>; 2], accuracy: Accuracy) -> Plan {
        let potentials = self.whole.potentials_for_shares(potentials, accuracy.bits);
        Plan::new(Arc::clone(&self.whole), Some(potentials), None, accuracy)
    }

    /// Leaves the plan of the last potentials, whatever their gamma, with its total set right.
    fn leave_a_plan(&mut self) {
        let (whole, accuracy) = (&self.whole, Accuracy::f64(Accuracy::MOST_NOISE));
        let zeros = || self.is_full.each_ref().map(|side| vec![Float::new(2); side.len()]);
        let mut potentials = self.potentials.take().unwrap_or_else(zeros);
        let (gibbs, gamma) =
            (whole.gibbs(potentials.clone(), accuracy.bits), whole.problem.gamma());
        let Some(ln_total) = gibbs.ln_totals((1, |_, _| Some(0)), gamma, 30).remove(0) else {
            return;
        };
        let shift = gamma.to_float(ln_total.bits()) * ln_total.middle();
        let terms = potentials[Side::Rows].iter().chain([&shift]);
        let bits = bits_to_hold(terms, &gibbs.gamma, accuracy.bits);
        potentials[Side::Rows].iter_mut().for_each(|f| *f = Float::with_val(bits, &*f - &shift));
        let plan = Plan::new(Arc::clone(whole), Some(potentials), None, accuracy);
        let plan = self.solution.set_plan(plan);
        self.solution.set_values(Audit::of(&plan));
    }
}

/// The options that prove every potential to within this share of gamma, and no value.
fn options_for(error: &Float) -> Options {
    let tolerance = (error.clone() / ALLOWANCE).to_rational().map(Exact::from);
    Options { tolerance, values: Values::None, ..Options::default() }
}
