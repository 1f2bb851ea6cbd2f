//! The gamma at which a method will fail in a format, without running it in that format.
//!
//! A method makes demands of a format, such as that the kernel's dearest needed cell does not
//! underflow. Each need is nearly linear in 1 / gamma, so it is read from solutions at gammas a
//! factor of 4 apart and interpolated. The largest gamma at which one is not met is the prediction.

use std::f64::consts::{LN_2, LN_10};
use std::sync::{Arc, Mutex, PoisonError};

use super::profile::{Line, Profile};
use super::threshold::Threshold;
use crate::exact::{Exact, ln_f64};
use crate::real::{FormatInfo, Precision};
use crate::run::{Cause, Method, Options};
use crate::study::contender::Contender;
use crate::study::jobs;
use crate::study::lists::{from_ln, ln};
use crate::system::Result;
use crate::transport::{Subproblem, Transport};

const LN_STEP: f64 = 2.0 * LN_2;
const MOST_PROFILES: usize = 30;

/// Once scalings pass this in logarithm, the solution is near its limit and needs only scale.
const SETTLED: f64 = 400.0;

/// What rounding the scalings and their sums adds to the marginal error, in unit roundoffs.
/// Fitted to runs in `bf16`.
const OTHER_ROUNDINGS: f64 = 1.8;

/// Predicts for one problem, and keeps its solutions for the next format.
pub(in crate::study) struct Predictor<'a> {
    problem: &'a Transport,
    /// The logarithm of the largest finite |cost|: the largest gamma that is considered.
    pub(super) ln_top: f64,
    /// The logarithm of minus the least cost, if that is negative.
    ln_reward: f64,
    profiles: Mutex<Vec<Arc<Profile>>>,
}

/// A method fails with `cause` where `need` exceeds e^`ln_limit`.
struct Demand {
    cause: Cause,
    need: f64,
    ln_limit: f64,
}

impl<'a> Predictor<'a> {
    pub fn new(problem: &'a Transport) -> Self {
        let [low, high] = problem.cost().extremes(53);
        let ln_reward = if low < 0 { ln_f64(&low.as_neg()) } else { f64::NEG_INFINITY };
        let ln_top = ln_f64(&high.abs()).max(ln_reward);
        let ln_top = if ln_top.is_finite() { ln_top } else { 0.0 };
        Self { problem, ln_top, ln_reward, profiles: Mutex::default() }
    }

    /// A threshold that is predicted but not measured. `None` if it was stopped.
    pub fn threshold(
        &self,
        contender: &Contender,
        precision: &Precision,
        tolerance: Exact,
    ) -> Result<Option<Threshold>> {
        let info = precision.info();
        // A tolerance of 0 is never met, and would put every breakdown at infinity.
        let judged =
            if tolerance.sign().is_gt() { tolerance.clone() } else { info.default_tolerance() };
        let failure =
            self.first_failure(|profile| self.demands(profile, contender, &info, ln(&judged)))?;
        let gamma = |ln: f64| if ln == f64::INFINITY { Some(Exact::INFINITY) } else { from_ln(ln) };
        let failure = failure.and_then(|(ln_gamma, cause)| Some((gamma(ln_gamma)?, cause)));
        let cause = failure.as_ref().map(|failure| failure.1);
        let is_predictable = self.has_model(&contender.options(precision), ln(&judged), cause);
        let failure = failure.filter(|_| is_predictable);
        let threshold = Threshold::predicted(contender, precision, tolerance, failure);
        Ok((!jobs::is_stopped()).then_some(Threshold { is_predictable, ..threshold }))
    }

    /// Whether the demands describe this run, of which they say that it fails by `cause`.
    fn has_model(&self, options: &Options, ln_tolerance: f64, cause: Option<Cause>) -> bool {
        let info = options.format();
        let is_plain = options.method == Method::Sinkhorn && !info.logarithmic;
        // These move the kernel and the scalings within the range, in ways that the optimum does not show.
        let is_varied = options.shift
            || options.relax.is_some()
            || options.warm_start.is_some()
            || options.has_stages();
        // With a few bits the floor is a matter of luck, and only a plain kernel's range can be foreseen.
        let is_erratic =
            info.bits < f32::MANTISSA_DIGITS && (!is_plain || cause == Some(Cause::RoundingFloor));
        // A subnormal entry of the plan is off by a quarter of the least number, on average. Where that could
        // take a tenth of the tolerance, as in f16 from some 70,000 cells, the scalings are subnormal too.
        let ln_cells = Subproblem::whole(self.problem, false).cells().ln();
        let ln_granularity = ln_cells + info.ln_smallest - 2.0 * LN_2 - ln(&self.problem.total());
        let is_grainy = ln_granularity > ln_tolerance - LN_10;
        cause == Some(Cause::InputRounding)
            || !(!info.is_usual || is_plain && is_varied || is_erratic || is_grainy)
    }

    /// The logarithm of the largest gamma at which a demand is not met, and the cause.
    fn first_failure(
        &self,
        demands: impl Fn(&Profile) -> Vec<Demand>,
    ) -> Result<Option<(f64, Cause)>> {
        let mut above: Option<(f64, Vec<Demand>)> = None;
        for level in 0..MOST_PROFILES {
            let Some(profile) = self.profile(level)? else { break };
            let here = demands(&profile);
            let settled = profile.largest(|line| line.scaling.abs()) > SETTLED;
            let crossing = |(k, demand): (usize, &Demand)| {
                let is_met = demand.need <= 0.0 || demand.need.ln() <= demand.ln_limit;
                let ln_gamma = match &above {
                    None if is_met => return None,
                    None => f64::INFINITY,
                    Some((ln_above, before)) if !is_met => {
                        let part = (demand.ln_limit.exp() - before[k].need)
                            / (demand.need - before[k].need);
                        ln_above - (part * (ln_above - profile.ln_gamma).exp_m1()).ln_1p()
                    }
                    Some((_, before)) if settled && demand.need > 1.5 * before[k].need.abs() => {
                        profile.ln_gamma + demand.need.ln() - demand.ln_limit
                    }
                    Some(_) => return None,
                };
                Some((ln_gamma, demand.cause))
            };
            let first = here
                .iter()
                .enumerate()
                .filter_map(crossing)
                .reduce(|a, b| if b.0 > a.0 { b } else { a });
            if first.is_some() || settled && above.is_some() {
                return Ok(first);
            }
            above = Some((profile.ln_gamma, here));
        }
        Ok(None)
    }

    fn profile(&self, level: usize) -> Result<Option<Arc<Profile>>> {
        let mut known = self.profiles.lock().unwrap_or_else(PoisonError::into_inner);
        if known.len() == level
            && let Some(gamma) = from_ln(self.ln_top - level as f64 * LN_STEP)
        {
            known.extend(Profile::new(&self.problem.with_gamma(gamma)?)?.map(Arc::new));
        }
        Ok(known.get(level).cloned())
    }

    fn demands(
        &self,
        profile: &Profile,
        contender: &Contender,
        info: &FormatInfo,
        ln_tolerance: f64,
    ) -> Vec<Demand> {
        let demand = |cause, need, ln_limit| Demand { cause, need, ln_limit };
        let accelerated = matches!(contender.method, Method::Pdastm | Method::Stm);
        let plain = contender.method == Method::Sinkhorn;
        // The range of the numbers that hold costs, gamma and potentials.
        let ln_largest_bare = if info.logarithmic { info.ln_largest.ln() } else { info.ln_largest };
        let mut demands = Vec::new();

        if !info.logarithmic {
            let heaviest = profile.largest(|line| line.ln_weight);
            let lost = profile.total(|line| {
                line.share * (info.ln_smallest - line.ln_weight).min(0.0).exp() / 4.0
            });
            demands.push(demand(Cause::InputRounding, heaviest, info.ln_largest.ln()));
            demands.push(demand(Cause::InputRounding, lost, ln_tolerance + LN_2));
        }
        if (plain || contender.fixed_kernel) && !info.logarithmic {
            // A subnormal cell is off by up to half the smallest number, so harm starts above it.
            let needed = profile.needed_cost(ln_tolerance.exp());
            let reach = |line: &Line| {
                let scalings = [line.scaling, if plain { line.early } else { line.scaling }];
                scalings.map(|ln| ln.max(line.ln_weight - ln)).into_iter().fold(0.0, f64::max)
            };
            demands.push(demand(Cause::KernelUnderflow, needed, (-info.ln_smallest).ln()));
            if self.problem.is_unbalanced() {
                // An outlier holds next to no mass, but its update still divides by its sum of the kernel.
                let depth = profile.largest(|line| line.scaling.max(line.early) - line.ln_weight);
                demands.push(demand(Cause::KernelUnderflow, depth, (-info.ln_smallest).ln()));
            }
            demands.push(demand(Cause::Overflow, profile.largest(reach), info.ln_largest.ln()));
            demands.push(demand(
                Cause::Overflow,
                (self.ln_reward - profile.ln_gamma).exp(),
                info.ln_largest.ln(),
            ));
        }
        if accelerated && !contender.restart {
            // The averaged plan's error is the multipliers' l1 norm over the sum C of the step
            // weights. The step's formula takes 4 M C, for the curvature M.
            let weights = profile.total(|line| line.centered.abs());
            let curvature = if contender.method == Method::Stm {
                2.0
            } else {
                profile.largest(|line| line.share)
            };
            let largest = (4.0 * curvature).max(profile.ln_gamma.min(700.0).exp());
            demands.push(demand(
                Cause::Overflow,
                weights * largest,
                ln_largest_bare + ln_tolerance,
            ));
        }

        // Each exponent is off by a rounding of its terms, and each cell by that fraction.
        let others = match (plain, info.logarithmic) {
            (true, false) => OTHER_ROUNDINGS,
            (true, true) => profile.total(|line| line.share * line.scaling.abs()),
            (false, _) => profile.total(|line| line.share * line.centered.abs()),
        };
        let ln_roundings = ln_tolerance + LN_2 + f64::from(info.bits) * LN_2;
        demands.push(demand(Cause::RoundingFloor, profile.mean_cost + others, ln_roundings));
        demands
    }
}
