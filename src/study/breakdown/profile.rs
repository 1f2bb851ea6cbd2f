//! The sizes of the numbers that a method must hold at one gamma, read from an `f64` solution.

use crate::exact::ln_f64;
use crate::gibbs::GibbsPlan;
use crate::linalg::Side;
use crate::run::{Method, Options, Status};
use crate::study::lists::ln;
use crate::system::Result;
use crate::transport::{Plan, Transport, solve};

/// Sinkhorn's first iterations favour one side. After these, both sides move alike.
const EARLY_ITERATIONS: u64 = 8;

/// Cells further than this below their weights, in logarithm, matter at no usual tolerance.
const DEPTH: f64 = 50.0;

/// Costs and potentials are in units of gamma, so they are the logarithms of what is stored.
pub(super) struct Profile {
    pub ln_gamma: f64,
    /// The share of the mass on each cost, with the costs rounded to 8 bits, dearest first.
    mass_by_cost: Vec<(f64, f64)>,
    /// The mean of |c| over the plan.
    pub mean_cost: f64,
    /// The rows and the columns.
    pub lines: [Vec<Line>; 2],
}

/// A row or a column of positive weight.
pub(super) struct Line {
    pub share: f64,
    pub ln_weight: f64,
    /// ln u or ln v, where Sinkhorn's method ends.
    pub scaling: f64,
    /// ln u or ln v after its first iterations.
    pub early: f64,
    /// The scaling less its side's mean: the multiplier of a dual method.
    pub centered: f64,
}

impl Profile {
    /// `None` if it was stopped, or the solves gave no potentials.
    pub fn new(problem: &Transport) -> Result<Option<Self>> {
        let mut early = Options { method: Method::Sinkhorn, ..Options::default() };
        (early.precision, early.limits.max_iterations) =
            (Some("log-f64".parse()?), EARLY_ITERATIONS);
        let optimal = Options { tolerance: Some("1e-6".parse()?), ..Options::default() };
        let potentials = |options: &Options| -> Result<Option<Plan>> {
            let solution = solve(problem, options)?;
            Ok(solution
                .plan
                .filter(|plan| solution.status != Status::Interrupted && plan.gibbs.is_some()))
        };
        let (Some(early), Some(optimal)) = (potentials(&early)?, potentials(&optimal)?) else {
            return Ok(None);
        };
        let (mass_by_cost, mean_cost) =
            optimal.gibbs.as_deref().map(weigh_costs).unwrap_or_default();
        let lines = lines(&optimal, &early);
        Ok(Some(Self { ln_gamma: ln(problem.gamma()), mass_by_cost, mean_cost, lines }))
    }

    /// The greatest cost such that more than this share of the mass pays it or more.
    pub fn needed_cost(&self, share: f64) -> f64 {
        let mut dearer = 0.0;
        let needed = self.mass_by_cost.iter().find(|(_, mass)| {
            dearer += mass;
            dearer > share
        });
        needed.map_or(0.0, |bin| bin.0)
    }

    /// The greatest `size` of a row or a column.
    pub fn largest(&self, size: impl Fn(&Line) -> f64) -> f64 {
        self.lines.iter().flatten().map(size).fold(f64::NEG_INFINITY, f64::max)
    }

    /// The sum of `size` over the rows and the columns.
    pub fn total(&self, size: impl Fn(&Line) -> f64) -> f64 {
        self.lines.iter().flatten().map(size).sum()
    }
}

fn in_gammas(gibbs: &GibbsPlan) -> [Vec<f64>; 2] {
    let scaled = |x: &rug::Float| (x.clone() / &gibbs.gamma).to_f64();
    gibbs.potentials.each_ref().map(|side| side.iter().map(scaled).collect())
}

/// ln u and ln v. The potentials are for shares of the total, which the method keeps in u.
fn ln_scalings(plan: &Plan) -> [Vec<f64>; 2] {
    let (subproblem, mut sides) =
        (&plan.subproblem, plan.gibbs.as_deref().map(in_gammas).unwrap_or_default());
    let constant =
        (subproblem.problem.gamma().to_float(53).recip() * &subproblem.constant).to_f64();
    let shifts = [ln_f64(&rug::Float::with_val(53, &subproblem.total)) + constant, -constant];
    for (side, shift) in sides.iter_mut().zip(shifts) {
        side.iter_mut().for_each(|ln| *ln += shift);
    }
    sides
}

fn weigh_costs(optimal: &GibbsPlan) -> (Vec<(f64, f64)>, f64) {
    let [f, g] = in_gammas(optimal);
    let (mut bins, mut mean) = (vec![0.0; 1 << 15], 0.0);
    let mut reader = optimal.reader(DEPTH);
    for (i, f) in f.iter().enumerate() {
        reader.in_f64(i, 0.01, |j, exponent| {
            let (cost, share) = (f + g[j] - exponent, exponent.exp());
            mean += share * cost.abs();
            if cost > 0.0 {
                bins[(cost as f32).to_bits() as usize >> 16] += share;
            }
        });
    }
    let bins = bins.into_iter().enumerate().rev().filter(|bin| bin.1 > 0.0);
    (bins.map(|(bits, mass)| (f32::from_bits((bits as u32) << 16).into(), mass)).collect(), mean)
}

/// The optimum fixes u and v only up to a factor moved from one to the other, in each block.
/// Sinkhorn's two half-steps raise the dual objective about equally, and that settles the factor.
/// An unbalanced optimum fixes them whole.
fn lines(optimal: &Plan, early: &Plan) -> [Vec<Line>; 2] {
    let (subproblem, of_early, [optimal, early]) =
        (&optimal.subproblem, &early.subproblem, [optimal, early].map(ln_scalings));
    let early = Side::BOTH.map(|side| {
        let places = subproblem.lines(side).iter().filter_map(|&line| of_early.place(side, line));
        places.map(|place| early[side][place]).collect::<Vec<_>>()
    });
    let block = |side: Side, k: usize| {
        subproblem.problem.block_of(side, subproblem.lines(side)[k]).unwrap_or(0)
    };
    let means = |side: Side, values: &[f64]| {
        let mut sums = vec![(0.0, f64::MIN_POSITIVE); subproblem.problem.blocks().len()];
        for (k, value) in values.iter().enumerate().filter(|value| value.1.is_finite()) {
            let (share, sum) = (subproblem.ln_masses[side][k].exp(), &mut sums[block(side, k)]);
            *sum = (sum.0 + share * value, sum.1 + share);
        }
        sums.into_iter().map(|(sum, mass)| sum / mass).collect::<Vec<_>>()
    };
    let [optimal_means, early_means] =
        [&optimal, &early].map(|sides| Side::BOTH.map(|side| means(side, &sides[side])));
    let ln_total = ln_f64(&rug::Float::with_val(53, &subproblem.total));
    Side::BOTH.map(|side| {
        let line = |(k, &ln_share): (usize, &f64)| {
            let gain = |side: Side, block| optimal_means[side][block] - early_means[side][block];
            let block = block(side, k);
            Line {
                share: ln_share.exp(),
                ln_weight: ln_share + ln_total,
                scaling: optimal[side][k]
                    + match subproblem.problem.is_unbalanced() {
                        true => 0.0,
                        false => (gain(side.other(), block) - gain(side, block)) / 2.0,
                    },
                early: early[side][k],
                centered: optimal[side][k] - optimal_means[side][block],
            }
        };
        subproblem.ln_masses[side]
            .iter()
            .enumerate()
            .map(line)
            .filter(|line| line.scaling.is_finite())
            .collect()
    })
}
