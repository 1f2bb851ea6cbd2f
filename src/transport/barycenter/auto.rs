//! `auto` for a barycenter.
//!
//! Gamma falls in stages: by projections until those are slow, and then by Newton's method. At the problem's gamma the proof
//! is tried in f64, and then in MPFR, after steps to a residual that needs no routing.

use rug::Float;

use super::newton::{self, Aim, LEAST_IN_F64, Reached};
use super::plans;
use super::problem::Barycenter;
use super::projections::{Projections, Stores};
use super::proof::{self, Channels, Findings, Interior};
use super::result::BarycenterSolution;
use crate::gibbs::GibbsPlan;
use crate::linalg::Side;
use crate::run::{Descent, Driver, Ending, Options, Phase, Status, bits_of, descend};
use crate::system::{Result, simd};
use crate::transport::check::proof::Demand;

/// The first gamma is the spread of the costs over this. Projections need no start up to there.
const FIRST_SHARPNESS: f64 = 1024.0;

/// Projections end at this spread over gamma. Beyond it they see too little of what an earlier stage left wrong.
const LAST_SHARPNESS: f64 = 1e6;

/// Gamma falls by 2 to the first power at a stage. Newton's falls grow up to the second while its guesses are good.
const FALLS: [u32; 2] = [2, 4096];

/// A stage that takes no more of Newton's steps than the first allows a longer fall, which is taken back after the second.
const EASY_STEPS: u64 = 2;
const TENTATIVE_STEPS: u64 = 8;

/// Steps in which Newton's method must halve its error. It has more once there is no larger gamma to go back to.
const MOST_IDLE: u64 = 30;
const MOST_IDLE_AT_LAST: u64 = 500;

/// Going back raises gamma by 2 to this power, and at least to this sharpness.
const RISE: u32 = 6;
const SHARPNESS_TO_GO_BACK_TO: f64 = 1e4;

/// The tolerance of the first stages, which only lead to the next.
const LOOSE: f64 = 1e-3;

/// Times that a proof may fall short in one arithmetic. One is rare.
const MOST_PROOFS: u32 = 6;

/// The bits that a proof in MPFR has beyond the residual, so that its rounding is a small part of that.
const PROOF_GUARD_BITS: u32 = 8;

/// Cells that must be empty hold no more than about this many residuals.
const MOST_CROSSING: f64 = 1e6;

/// Fills in `found`, and gives the status that it has earned.
pub(super) fn solve(
    problem: &Barycenter,
    options: &Options,
    driver: &mut Driver,
    found: &mut BarycenterSolution,
) -> Result<Status> {
    let demand = Demand::of(options);
    let mut run = Run {
        problem,
        demand,
        interior: None,
        driver,
        found,
        shortfall: f64::INFINITY,
        finest: None,
        most_idle: MOST_IDLE,
    };
    if problem.cost().has_forbidden_cells() {
        run.interior = find_interior(problem, Float::with_val(53, LEAST_IN_F64), run.driver)?;
        if run.interior.is_none() {
            return Ok(run.status());
        }
    }
    if let Some((level, plans)) = run.project() {
        run.finish(level, plans)?;
    }
    Ok(run.status())
}

struct Run<'a, 'b> {
    problem: &'a Barycenter,
    demand: Demand,
    interior: Option<Interior>,
    driver: &'a mut Driver<'b>,
    /// The best result so far, and the powers of ten by which its proof falls short.
    found: &'a mut BarycenterSolution,
    shortfall: f64,
    /// Once the run has gone back: the tolerance that the proof needs, to which every stage is then solved.
    finest: Option<Float>,
    most_idle: u64,
}

impl Run<'_, '_> {
    fn status(&self) -> Status {
        match self.shortfall {
            0.0 => Status::Converged,
            _ => self.driver.ended().unwrap_or(Status::Stalled),
        }
    }

    fn is_over(&self) -> bool {
        self.shortfall == 0.0 || self.driver.ended().is_some()
    }

    /// Keeps these weights for a run that ends before any are proved.
    fn keep(&mut self, weights: &[Float]) {
        if self.found.marginal_error.is_none() && weights.iter().all(Float::is_finite) {
            self.found.set_weights(self.problem, weights, f64::MANTISSA_DIGITS);
        }
    }

    /// Keeps the result of these findings if it is the best, and gives its shortfall.
    fn judge(&mut self, findings: &Findings) -> f64 {
        let mut next = self.found.clone();
        next.take(self.problem, findings, self.interior.as_ref(), None);
        let shortfall = next.shortfall(self.problem, &self.demand);
        if shortfall <= self.shortfall {
            (*self.found, self.shortfall) = (next, shortfall);
        }
        shortfall
    }

    /// Tries the proof in f64 on these g over gamma, and gives its shortfall.
    fn prove_in_f64(&mut self, g: &[f64], channels: Channels) -> f64 {
        // It does not measure the cells that must be empty.
        if self.interior.as_ref().is_some_and(|interior| interior.parts.is_some()) {
            return f64::INFINITY;
        }
        let findings = proof::in_f64(self.problem, g, channels);
        findings.map_or(f64::INFINITY, |findings| self.judge(&findings))
    }

    /// The tolerance of a stage. What it leaves wrong must be moved further at each later one, so it falls faster than gamma.
    fn tolerance_at(&self, level: u32) -> Float {
        /// At the default tolerance, the last stage needs about this over its sharpness.
        const OF_THE_PROOF: f64 = 1e-14;
        let softness = self.problem.sharpness(level).recip();
        let power = softness.clone().sqrt() * &softness;
        let usual = power.max(&(softness * OF_THE_PROOF)).min(&Float::with_val(53, LOOSE));
        self.finest.iter().fold(usual, Float::min)
    }

    /// Follows gamma down by projections. Unless that ends the run, gives the level that it reached, and its plans.
    fn project(&mut self) -> Option<(u32, Vec<GibbsPlan>)> {
        let problem = self.problem;
        let top = problem.level_of(FIRST_SHARPNESS);
        // The levels of the stages so far, and their g over gamma.
        let mut solved: Vec<(u32, Vec<f64>)> = Vec::new();
        let mut potentials = None;
        descend(top, FALLS[0]..=FALLS[0], &mut |stage| {
            self.driver.set_gamma(&problem.gamma_at(stage.level, f64::MANTISSA_DIGITS));
            let mut stores = Stores::new(problem, stage.level);
            let g = guess(problem, &solved, stage.level);
            let mut method = Projections::new(problem, &mut stores, g);
            let ending = match stage.is_last() {
                true => self.project_to_proof(&mut method),
                false => self.project_to(&mut method, self.tolerance_at(stage.level).to_f64()),
            };
            potentials = method.potentials();
            solved.push((stage.level, method.g().into()));
            match ending == Ending::Done && problem.sharpness(stage.level) < LAST_SHARPNESS {
                true => Descent::Steady,
                false => Descent::Stop,
            }
        });
        let level = solved.last().filter(|_| !self.is_over())?.0;
        let measures = problem.measures.iter();
        Some(match potentials {
            Some(all) => {
                let plan = |(measure, own)| plans::of_f64(problem, measure, own, level);
                (level, measures.zip(&all).map(plan).collect())
            }
            None => (top, plans::of_columns(problem, None, top, f64::MANTISSA_DIGITS)),
        })
    }

    fn project_to(&mut self, method: &mut Projections, tolerance: f64) -> Ending {
        let ending = self.driver.repeat(Phase::Anderson, &mut || method.step(tolerance));
        self.keep(&Vec::from_iter(method.weights().iter().map(|&x| Float::with_val(53, x))));
        ending
    }

    fn project_to_proof(&mut self, method: &mut Projections) -> Ending {
        // The bound is about the residual times the columns, whose lightest links it must cross.
        let of_weights = 2.0 * self.demand.fraction.to_f64() / self.problem.columns().len() as f64;
        let mut tolerance = of_weights.min(self.demand.tolerance.to_f64()).min(LOOSE);
        let mut ending = Ending::Done;
        for _ in 0..MOST_PROOFS {
            ending = self.project_to(method, tolerance);
            let shortfall = self.prove_in_f64(method.g(), Channels::Quickest);
            if self.is_over() || ending != Ending::Done {
                break;
            }
            tolerance = method.error() / 10f64.powf(shortfall).clamp(2.0, 50.0) / 2.0;
        }
        ending
    }

    fn newton(&mut self, start: &[GibbsPlan], tolerance: &Float, most_steps: u64) -> Reached {
        let aim = Aim { tolerance: tolerance.clone(), most_idle: self.most_idle, most_steps };
        if *tolerance < LEAST_IN_F64 {
            self.found.precision = format!("f64+{}", newton::format_for(tolerance).name);
        }
        let reached = newton::run(self.problem, start, &aim, self.driver);
        self.keep(&reached.weights);
        reached
    }

    /// Ends the run by Newton's method, from these plans at this `level`.
    ///
    /// An imbalance that is below the tolerance of a stage may have to move a potential by the whole spread of the costs,
    /// which takes too many steps at a small gamma. The run then goes back to a larger one, at the tolerance of the proof.
    fn finish(&mut self, mut level: u32, mut plans: Vec<GibbsPlan>) -> Result<()> {
        let problem = self.problem;
        loop {
            let is_last_chance = self.finest.is_some() && level >= problem.level_of(1.0);
            self.most_idle = if is_last_chance { MOST_IDLE_AT_LAST } else { MOST_IDLE };
            if self.follow(level, &mut plans) {
                self.refine(&mut plans)?;
            }
            if self.is_over() || is_last_chance {
                return Ok(());
            }
            let gamma = problem.gamma_at(0, f64::MANTISSA_DIGITS);
            let needed = self.needed(&plans) * gamma / &plans[0].gamma / 2u32;
            let finest = self.finest.iter().fold(needed, Float::min);
            let earlier = self.finest.replace(finest);
            let least = problem.level_of(SHARPNESS_TO_GO_BACK_TO).max(RISE);
            level = if earlier.is_some() { level + RISE } else { level.max(least) };
        }
    }

    /// About the residual that a proof in MPFR needs of plans like these.
    fn needed(&self, plans: &[GibbsPlan]) -> Float {
        let Demand { tolerance, fraction, .. } = &self.demand;
        let allowed =
            proof::allowed_residual(self.problem, plans, self.interior.as_ref(), fraction);
        allowed.min(tolerance).min(&Float::with_val(53, LOOSE))
    }

    /// Follows gamma down from this `level`, and tells whether it got to the problem's.
    fn follow(&mut self, level: u32, last: &mut Vec<GibbsPlan>) -> bool {
        let (problem, mut before, mut has_arrived) = (self.problem, None::<Vec<GibbsPlan>>, false);
        descend(level, FALLS[0]..=FALLS[1], &mut |stage| {
            let mut tolerance = self.tolerance_at(stage.level);
            if stage.is_last() {
                tolerance.min_mut(&Float::with_val(53, LEAST_IN_F64));
            }
            let bits = newton::format_for(&tolerance).bits;
            let gamma = problem.gamma_at(stage.level, bits);
            let guess = plans::extrapolated(last, before.as_deref(), &gamma, bits);
            let most_steps = if stage.is_tentative { TENTATIVE_STEPS } else { u64::MAX };
            let reached = self.newton(&guess, &tolerance, most_steps);
            if reached.ending != Ending::Done && stage.is_tentative && !self.is_over() {
                return Descent::Retreat;
            }
            let older = std::mem::replace(last, reached.plans);
            before = (stage.level < level).then_some(older);
            has_arrived = stage.is_last() && (reached.ending == Ending::Done || self.is_over());
            match reached.ending {
                Ending::Done if reached.coarse_steps <= EASY_STEPS => Descent::Faster,
                Ending::Done => Descent::Steady,
                _ => Descent::Stop,
            }
        });
        has_arrived
    }

    /// Proves these plans at the problem's gamma, with further steps if need be.
    fn refine(&mut self, plans: &mut Vec<GibbsPlan>) -> Result<()> {
        let problem = self.problem;
        let over_gamma = |plan: &GibbsPlan| plan.scaled.over_gamma()[Side::Columns].clone();
        self.prove_in_f64(&Vec::from_iter(plans.iter().map(over_gamma)).concat(), Channels::Cells);
        let mut tolerance = self.tolerance_at(0);
        for _ in 0..MOST_PROOFS {
            if self.is_over() {
                break;
            }
            tolerance.min_mut(&self.needed(plans));
            let Reached { ending, plans: reached, .. } = self.newton(plans, &tolerance, u64::MAX);
            *plans = reached;
            let parts = self.interior.as_ref().and_then(|interior| interior.parts.as_deref());
            let bits = bits_of(&tolerance) + PROOF_GUARD_BITS;
            let Some(findings) = proof::in_mpfr(problem, plans, parts, bits) else { break };
            let shortfall = self.judge(&findings);
            if ending != Ending::Done {
                self.finest.iter_mut().for_each(|finest| finest.min_mut(&tolerance));
            }
            if self.is_over() || ending != Ending::Done || !shortfall.is_finite() {
                break;
            }
            if let Some(interior) = &self.interior
                && findings.crossing > tolerance.clone() * MOST_CROSSING
            {
                // Cells that were taken for empty are only light.
                let finer = findings.crossing.square().min(&interior.tolerance).square();
                self.interior =
                    find_interior(problem, finer, self.driver)?.or(self.interior.take());
            } else {
                // The bound is the root of the residual.
                tolerance /= Float::with_val(53, 2.0 * shortfall + 1.0).exp10();
            }
        }
        Ok(())
    }
}

/// Solves at a gamma so large that only the cells that must be empty are faint, from this `tolerance` on, until that
/// shows which they are.
fn find_interior(
    problem: &Barycenter,
    mut tolerance: Float,
    driver: &mut Driver,
) -> Result<Option<Interior>> {
    let problem = &problem.with_equal_shares();
    let mut plans = plans::of_columns(problem, None, problem.level_of(1.0), f64::MANTISSA_DIGITS);
    // A heavy link is above the root of the tolerance, which is squared each time and must allow for the repair too.
    let most_bits = 8 * (problem.bits_of_masses() + bits_of(&tolerance));
    loop {
        let aim = Aim {
            tolerance: tolerance.clone(),
            most_idle: MOST_IDLE_AT_LAST,
            most_steps: u64::MAX,
        };
        let Reached { ending, plans: reached, .. } = newton::run(problem, &plans, &aim, driver);
        if matches!(ending, Ending::Limit(_)) {
            return Ok(None);
        }
        let interior = Interior::find(problem, &reached, &tolerance)?;
        if interior.is_some() || ending != Ending::Done || bits_of(&tolerance) > most_bits {
            return Ok(interior);
        }
        plans = reached;
        tolerance.square_mut();
    }
}

/// The g over gamma at a `level`, on the line through the last two stages that were `solved`.
fn guess(problem: &Barycenter, solved: &[(u32, Vec<f64>)], level: u32) -> Vec<f64> {
    let ratio = |other: &u32| f64::from(other - level).exp2();
    match solved {
        [] => vec![0.0; problem.measures.len() * problem.columns().len()],
        [(last, g)] => simd::zipped(g, g, |g, _| ratio(last) * g),
        [.., (before, old), (last, new)] => {
            let (before, last) = (ratio(before), ratio(last));
            let slope = (last - 1.0) / (before - last);
            simd::zipped(new, old, |new, old| last * new + slope * (last * new - before * old))
        }
    }
}
